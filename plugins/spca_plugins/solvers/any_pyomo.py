"""Any MIP solver that Pyomo knows, by its Pyomo name."""

import math
from typing import Any, ClassVar

import numpy as np

from spca_callbacks import Session
from spca_models.errors import SolverError
from spca_models.modeling.solver import Availability, Capability, Limits, Solver, Termination

_TERMINATIONS = {
    "optimal": Termination.FINISHED,
    "infeasible": Termination.INFEASIBLE,
    "unbounded": Termination.UNBOUNDED,
    "infeasibleOrUnbounded": Termination.UNBOUNDED,
    "maxTimeLimit": Termination.TIME_LIMIT,
    "userInterrupt": Termination.INTERRUPTED,
}
# Pyomo has no one name for the gap, and many solvers stop at this one unless told otherwise.
_USUAL_GAP = 1e-4
_USUAL_TOLERANCE = 1e-6


class AnyPyomoSolver(Solver):
    """Any other Pyomo MIP solver, such as glpk or cbc, through the re-solve loop."""

    capabilities: ClassVar = frozenset({Capability.INTEGERS})

    def __init__(self, name: str | None = None) -> None:
        self._name = name

    @staticmethod
    def knows(name: object) -> bool:
        from pyomo.environ import SolverFactory

        return isinstance(name, str) and name in SolverFactory

    def availability(self) -> Availability:
        if self._name is None:
            return Availability(False, "Give the solver's own Pyomo name, such as glpk or cbc.")
        if not self._interface().available(exception_flag=False):
            return Availability(False, "Pyomo cannot find it. Install it, or use scip, which is free.")
        return Availability(True, f"{self._name} through Pyomo")

    def solve(self, session: Session, limits: Limits) -> Termination:
        from pyomo.common.errors import ApplicationError

        seconds = limits.remaining_seconds()
        limit = {"timelimit": math.ceil(seconds)} if 0 < seconds < 1e9 else {}
        try:
            results = self._interface().solve(
                session.model, load_solutions=False, options=dict(limits.options), **limit
            )
        except ApplicationError as error:
            # Ctrl-C also reaches a solver that runs as a child process.
            session.report(session.unknown_bound, 0)
            if session.stopped:
                return Termination.STOPPED
            raise SolverError(f"{self._name} failed: {error}") from error
        termination = _TERMINATIONS.get(results.solver.termination_condition.name, Termination.STOPPED)
        if termination is Termination.FINISHED:
            session.record(_solution(session, results))
            session.report(_bound(session, results), 0)
        return termination

    def _interface(self) -> Any:
        from pyomo.environ import SolverFactory

        return SolverFactory(self._name)


def _solution(session: Session, results: Any) -> Any:
    columns = session.columns
    columns.load(np.clip(0.0, columns.lower, columns.upper))
    session.model.solutions.load_from(results)
    return np.array([variable.value for variable in columns.variables], dtype=float)


def _bound(session: Session, results: Any) -> float:
    """The solver's own bound where it gives a plausible one, and never tighter than its usual tolerance."""
    objective = session.objective()
    reported = results.problem.upper_bound if session.sign > 0 else results.problem.lower_bound
    size = max(1.0, abs(objective))
    distance = session.sign * (float(math.inf if reported is None else reported) - objective)
    if not -_USUAL_TOLERANCE * size <= distance < 1e20:
        distance = _USUAL_GAP * size
    return objective + session.sign * max(distance, _USUAL_TOLERANCE * size)
