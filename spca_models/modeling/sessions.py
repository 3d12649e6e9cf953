"""Opens a session for a model, and runs a solver plugin in it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from spca_callbacks import Callback, Session
from spca_callbacks.bound_tree import BoundTree
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError
from spca_models.modeling.accounts import CALLBACKS, TRANSLATE, add_counts, current_account, spending
from spca_models.modeling.building import marking_the_start, session_phase
from spca_models.modeling.claims import checked_termination
from spca_models.modeling.cut_loop import solved_with_cuts
from spca_models.modeling.hints import WatchedSession, skipped_hints
from spca_models.modeling.settings import SolverSettings
from spca_models.modeling.solver import Capability, Limits, Solver, Termination
from spca_models.runtime.clock import Clock
from spca_models.runtime.solver_log import log_for


def limits_of(settings: SolverSettings, solver: str, clock: Clock) -> Limits:
    """A table within `solver_options` holds the options of the solver that it is named for."""
    common = {key: value for key, value in settings.solver_options.items() if not isinstance(value, Mapping)}
    own = settings.solver_options.get(solver)
    return Limits(
        remaining_seconds=lambda: clock.remaining,
        threads=settings.threads,
        seed=settings.seed + settings.caution,
        caution=settings.caution,
        log=log_for(settings.verbose),
        options={**common, **own} if isinstance(own, Mapping) else common,
    )


@contextmanager
def open_session(
    solver: Solver, model: Model, callbacks: Sequence[Callback], settings: SolverSettings
) -> Iterator[Session]:
    """A session, with what the solver lacks supplied. The model is as it was once the block ends."""
    from spca_models.modeling.reductions import bridge_cones, bridge_special_sets, scaled_rows

    for callback in callbacks:
        if not isinstance(callback, Callback):
            raise InputError(
                f"{callback!r} is not a callback. Subclass LazyCuts, UserCuts, Pruner or the like."
            )
    # Solvers fail more often at their finest tolerances, so the last attempt does without them.
    tolerance = min(max(settings.gap / 1000, 1e-9 if settings.caution < 2 else 1e-7), 1e-7)
    # The solver stops well inside the gap, to leave room for the margin on its bound and the model's own slack.
    gap = max(0.4 * settings.gap - 10 * tolerance, 0.0)
    with session_phase(), spending(TRANSLATE) as account, ExitStack() as rewritten:
        # A session fixes its columns, so the binaries come first.
        rewritten.enter_context(bridge_special_sets(model, solver))
        try:
            session = account.session = WatchedSession(model, callbacks, gap=gap, tolerance=tolerance)
            session.clock = account.clock
            account.switch(TRANSLATE)
            session.trusts_solutions = solver.is_certified
            rewritten.enter_context(bridge_cones(session, solver))
            if not solver.is_certified:
                rewritten.enter_context(scaled_rows(session))
        except ValueError as error:
            raise InputError(str(error)) from error
        free = [i for i in session.columns.integers if session.columns.lower[i] < session.columns.upper[i]]
        if free and Capability.INTEGERS not in solver.capabilities:
            raise InputError(
                f"This solver has no integer variables, and {session.columns.variables[free[0]]} is one."
            )
        yield session
        if account.has_solver_started:
            account.notes += [
                note
                for note in skipped_hints(session, solver, account.asked_for)
                if note not in account.notes
            ]


def drive(solver: Solver, session: Session, limits: Limits) -> Termination:
    """Solve. Raises whatever a callback raised, or `FalseClaimError`."""
    if session.pruners and Capability.NODE_BOUNDS not in solver.capabilities:
        session.monitors.append(BoundTree(session, limits.remaining_seconds()))
    session.report(session.unknown_bound, 0)
    if session.stopped:
        return Termination.STOPPED
    limits, account = marking_the_start(limits), current_account()
    try:
        with solved_with_cuts(solver, session, limits) as claimed:
            termination = claimed if session.error else checked_termination(claimed, solver, session, limits)
    finally:
        account.switch(None)  # What is left of the session checks the answer.
    if session.error is not None:
        raise session.error
    return termination


def add_stats(stats: dict[str, Any], session: Session) -> dict[str, Any]:
    """Add each callback's calls, cuts and seconds to those of earlier sessions."""
    add_counts(callbacks := stats.setdefault("callbacks", {}), session.stats)
    stats["cuts"] = sum(counts["cuts"] for counts in callbacks.values())
    stats[CALLBACKS] = sum((counts["seconds"] for counts in callbacks.values()), 0.0)
    return stats
