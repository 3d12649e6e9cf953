"""What a solver says is a claim. The session tests each solution and bound; here are the statuses, and the retries."""

import math
from collections.abc import Callable

import numpy as np

from spca_callbacks import Session
from spca_callbacks.arrays import Floats
from spca_callbacks.session import FalseClaimError
from spca_models.modeling.accounts import timed_solve
from spca_models.modeling.solver import Limits, Solver, Termination

_ATTEMPTS = 3


class UnconfirmedError(FalseClaimError):
    """Nothing refutes the claim, but it is too final to take from one run."""


def confirm_infeasibility(caution: int) -> None:
    if not caution:
        raise UnconfirmedError


def until_believed(attempt: Callable[[int], object], solver: Callable[[], str], notes: list[str]) -> bool:
    """Calls `attempt` with rising caution until no claim is refuted, and says whether it came to that."""
    refuted = None
    for caution in range(_ATTEMPTS):
        try:
            attempt(caution)
        except UnconfirmedError:
            continue
        except FalseClaimError as error:
            refuted = refuted or f"The solver {solver()} {error}"
        else:
            if refuted:
                notes.append(f"{refuted}, so it was run again with safer settings.")
            return True
    notes.append(
        f"{refuted}, and safer settings did not help. The fault is in the solver, or in a cut or pruner. "
        "The bound is one that needs no solver."
    )
    return False


def checked_termination(
    termination: Termination, solver: Solver, session: Session, limits: Limits
) -> Termination:
    """The status that the evidence supports."""
    if termination is Termination.UNBOUNDED:
        # Solvers also say this when they mean "infeasible or unbounded".
        if session.best is None:
            termination = _feasibility(solver, session, limits)
        if termination is Termination.UNBOUNDED and math.isfinite(box_bound(session)):
            session.refute("called a bounded model unbounded")
    if termination is Termination.INFEASIBLE:
        if not (limits.remaining_seconds() or solver.is_certified):
            return Termination.TIME_LIMIT  # Some solvers say "infeasible" of a search that was cut short.
        session.report(-session.unknown_bound, 0)
        # With a solution, pruners discarded all that it does not already match.
        termination = termination if session.best is None else Termination.FINISHED
    elif termination is Termination.FINISHED and session.best is None:
        termination = Termination.STOPPED
    return termination


def challenge(session: Session) -> None:
    """Dive to a solution along the objective's linear part, and hand it in if it would refute the bound."""
    if session.bound == session.unknown_bound:
        return
    unknown = np.full(len(session.columns), np.nan)
    # A corner can break a row by rounding, and any solution will do against "infeasible".
    for preferred in [_best_corner(session), *([np.zeros(len(unknown))] if session.best is None else [])]:
        if (values := session.model_check.completed(unknown, preferred)) is not None:
            session.columns.load(values)
            objective = session.objective(exception=False)
            if objective is not None and session.sign * (objective - session.bound) > 0:
                session.submit(values)


def box_bound(session: Session) -> float:
    """What the variables' bounds alone say of the objective."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    bound = compute_bounds_on_expr(session.objective.expr)[session.sign > 0]
    return session.unknown_bound if bound is None else bound + session.sign * 1e-12 * abs(bound)


def _best_corner(session: Session) -> Floats:
    """Each variable at the bound that the objective's linear part favours, or else near zero."""
    from pyomo.repn import generate_standard_repn

    columns, form = session.columns, generate_standard_repn(session.objective.expr, quadratic=False)
    corner = np.zeros(len(columns))
    corner[columns.positions(form.linear_vars)] = np.copysign(
        np.inf, session.sign * np.array(form.linear_coefs)
    )
    return corner


def _feasibility(solver: Solver, session: Session, limits: Limits) -> Termination:
    """Solves with no objective and no callbacks, which cannot be unbounded."""
    objective = session.objective.expr
    session.objective.set_value(0.0)
    try:
        plain = Session(session.model, [], session.gap, session.tolerance)
        plain.native_cones = session.native_cones
        termination = timed_solve(solver, plain, limits)
    finally:
        session.objective.set_value(objective)
    session.error = session.error or plain.error
    return Termination.UNBOUNDED if termination is Termination.FINISHED else termination
