"""Runs any Pyomo model and its callbacks on a solver plugin."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from spca_callbacks import Callback, Monitor, SearchState, Session
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError
from spca_models.modeling.building import marking_the_start, session_phase
from spca_models.modeling.cut_loop import resolve
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options, SolverSettings
from spca_models.modeling.solver import Capability, Limits, Solver, Termination
from spca_models.modeling.solver_choice import load_solver, model_needs
from spca_models.runtime.clock import Clock


@dataclass(frozen=True, kw_only=True)
class ModelResult:
    """What `solve_model` returns. `objective` is None if there is no solution."""

    termination: Termination
    objective: float | None
    bound: float
    stats: dict[str, Any]


def solve_model(
    model: Model,
    callbacks: Sequence[Callback] = (),
    *,
    solver: str = "scip",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float = DEFAULT_GAP,
    threads: int = 1,
    seed: int = 0,
    solver_options: Options | None = None,
    start: Assignment | None = None,
) -> ModelResult:
    """Solve a Pyomo model, which need not be about PCA, and leave its best solution in its variables."""
    settings = SolverSettings(
        time_limit=math.inf if time_limit is None else time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
        solver_options=solver_options or {},
    )
    plugin = load_solver(solver, model_needs(model), "this model")
    clock = Clock(settings.time_limit)
    termination = Termination.INTERRUPTED
    with open_session(plugin, model, [*callbacks, _Deadline(clock)], settings.gap) as session:
        before = [variable.value for variable in session.columns.variables]
        with clock.watching():
            if start is not None:
                session.warm_start(start)
            termination = drive(plugin, session, limits_of(settings, solver, clock))
    if termination is Termination.STOPPED and (clock.interrupted or not clock.remaining):
        termination = Termination.INTERRUPTED if clock.interrupted else Termination.TIME_LIMIT
    for variable, value in zip(session.columns.variables, before, strict=True):
        variable.set_value(value, skip_validation=True)
    if session.best is not None:
        session.columns.load(session.best)
    stats = add_stats({"nodes": session.nodes}, session)
    return ModelResult(
        termination=termination, objective=session.best_objective, bound=session.bound, stats=stats
    )


class _Deadline(Monitor):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def on_progress(self, state: SearchState) -> bool:
        return self._clock.interrupted or not self._clock.remaining


def limits_of(settings: SolverSettings, solver: str, clock: Clock) -> Limits:
    """A table within `solver_options` holds the options of the solver that it is named for."""
    common = {key: value for key, value in settings.solver_options.items() if not isinstance(value, Mapping)}
    own = settings.solver_options.get(solver)
    return Limits(
        remaining_seconds=lambda: clock.remaining,
        threads=settings.threads,
        seed=settings.seed,
        options={**common, **own} if isinstance(own, Mapping) else common,
    )


@contextmanager
def open_session(
    solver: Solver, model: Model, callbacks: Sequence[Callback], gap: float
) -> Iterator[Session]:
    """A session, with what the solver lacks supplied. The model is as it was once the block ends."""
    from spca_models.modeling.reductions import bridge_cones, bridge_special_sets

    for callback in callbacks:
        if not isinstance(callback, Callback):
            raise InputError(
                f"{callback!r} is not a callback. Subclass LazyCuts, UserCuts, Pruner or the like."
            )
    tolerance = min(max(gap / 1000, 1e-9), 1e-7)
    # A session fixes its columns, so the binaries come first.
    with session_phase(), bridge_special_sets(model, solver):
        # The solver stops well inside the gap, to leave room for the margin on its bound and the model's own
        # slack.
        try:
            session = Session(model, callbacks, gap=max(0.4 * gap - 10 * tolerance, 0.0), tolerance=tolerance)
        except ValueError as error:
            raise InputError(str(error)) from error
        with bridge_cones(session, solver):
            yield session


def drive(solver: Solver, session: Session, limits: Limits) -> Termination:
    """Solve, and raise whatever a callback raised."""
    session.report(session.unknown_bound, 0)
    if session.stopped:
        return Termination.STOPPED
    limits = marking_the_start(limits)
    if (session.lazy or session.pruners) and Capability.LAZY_CUTS not in solver.capabilities:
        termination = resolve(solver, session, limits)
    else:
        termination = solver.solve(session, limits)
    if session.error is not None:
        raise session.error
    if termination is Termination.INFEASIBLE:
        session.report(-session.unknown_bound, session.nodes)
        if session.best is not None:
            return (
                Termination.FINISHED
            )  # Pruners discarded all that the best solution does not already match.
    return termination


def add_stats(stats: dict[str, Any], session: Session) -> dict[str, Any]:
    """Add each callback's calls, cuts and seconds to those of earlier sessions."""
    callbacks = stats.setdefault("callbacks", {})
    for name, counts in session.stats.items():
        totals = callbacks.setdefault(name, {})
        totals.update({key: totals.get(key, 0) + count for key, count in counts.items()})
    stats["cuts"] = sum(counts["cuts"] for counts in callbacks.values())
    return stats
