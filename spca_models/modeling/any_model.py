"""`solve_model`: any Pyomo model and its callbacks on a solver plugin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from spca_callbacks import Callback, Monitor, SearchState, Session
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_models.modeling.accounts import BUILD, Account, accounting, spending
from spca_models.modeling.authors import is_checked_here, outside_callbacks
from spca_models.modeling.claims import box_bound, challenge, confirm_infeasibility, until_believed
from spca_models.modeling.cut_loop import REACHES
from spca_models.modeling.sessions import add_stats, drive, limits_of, open_session
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options, SolverSettings
from spca_models.modeling.solver import Termination
from spca_models.modeling.solver_choice import load_solver, model_needs
from spca_models.result import joined_vouchers
from spca_models.runtime.clock import Clock
from spca_models.runtime.solver_log import Verbose


@dataclass(frozen=True, kw_only=True)
class ModelResult:
    """What `solve_model` returns. `objective` is None if there is no solution. `vouched_by` is as in a `Result`."""

    termination: Termination
    objective: float | None
    bound: float
    stats: dict[str, Any]
    vouched_by: str | None = None
    notes: Sequence[str] = ()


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
    verbose: Verbose = False,
) -> ModelResult:
    """Solve a Pyomo model, which need not be about PCA, and leave its best solution in its variables.

    Disjunctions and logical constraints are rewritten in the model, by Pyomo's own transformations.
    """
    from spca_models.modeling.whole_model import load_logic, make_algebraic

    settings = SolverSettings(
        time_limit=math.inf if time_limit is None else time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
        solver_options=solver_options or {},
        verbose=verbose,
    )
    termination, sessions, notes = Termination.INTERRUPTED, list[Session](), list[str]()
    stats: dict[str, float] = {"nodes": 0}
    account = Account(stats, notes, [type(callback) for callback in callbacks])
    with accounting(account), spending(BUILD):
        make_algebraic(model)
        needs = model_needs(model)
    plugin, clock = load_solver(solver, needs, "this model"), Clock(settings.time_limit)
    account.clock = clock

    def attempt(caution: int) -> None:
        nonlocal termination
        cautious = replace(settings, caution=caution)
        with open_session(plugin, model, [*callbacks, _Deadline(clock)], cautious) as session:
            before = [variable.value for variable in session.columns.variables]
            sessions.append(session)
            try:
                with clock.watching():
                    if caution and (earlier := sessions[-2]).best is not None:
                        session.submit(earlier.best)
                    elif start is not None:
                        session.warm_start(start)
                    termination = drive(plugin, session, limits_of(cautious, solver, clock))
                    if not plugin.is_certified:
                        challenge(session)
                if isinstance(session.error, Exception):
                    raise session.error
                if termination is Termination.INFEASIBLE and not plugin.is_certified:
                    confirm_infeasibility(caution)
            finally:
                add_stats(stats, session)["nodes"] += session.nodes
                for variable, value in zip(session.columns.variables, before, strict=True):
                    variable.set_value(value, skip_validation=True)

    with accounting(account):
        is_believed = until_believed(attempt, lambda: solver, notes)
    account.note_if_never_started(is_cut_short=termination is not Termination.FINISHED)
    last = sessions[-1]
    if not is_believed:
        termination, last.bound = Termination.STOPPED, box_bound(last)
    if termination is Termination.STOPPED and (clock.interrupted or not clock.remaining):
        termination = Termination.INTERRUPTED if clock.interrupted else Termination.TIME_LIMIT
    if termination is Termination.UNBOUNDED and last.lazy:
        notes.append(
            f"The model is unbounded with the lazy cuts found at points of size up to {REACHES[-1]:g}. "
            "If cuts further out would bound it, give its variables bounds."
        )
    if last.best is not None:
        last.columns.load(last.best)
        load_logic(model)
    relied_on = [*([] if is_checked_here(plugin) else [solver]), *outside_callbacks(callbacks)]
    return ModelResult(
        termination=termination,
        objective=last.best_objective,
        bound=last.bound,
        stats=stats,
        vouched_by=joined_vouchers(relied_on if is_believed else []),
        notes=notes,
    )


class _Deadline(Monitor):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def on_progress(self, state: SearchState) -> bool:
        return self._clock.interrupted or not self._clock.remaining
