"""Any MIP solver that Pyomo knows, by its Pyomo name."""

import math
import subprocess
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from spca_callbacks import Session
from spca_callbacks.arrays import Floats
from spca_models import Availability, Capability, Limits, Solver, SolverError, Termination
from spca_models.runtime.printing import printing_to
from spca_plugins.solvers.linear import linear_form
from spca_plugins.solvers.programs.cbc import Cbc
from spca_plugins.solvers.programs.glpk import Glpk
from spca_plugins.solvers.programs.program import Program

if TYPE_CHECKING:
    from pyomo.opt import OptSolver, SolverResults

# Pyomo's interfaces to these lose the incumbent at a limit, misstate the bound, and cannot be interrupted.
_PROGRAMS: dict[str | None, type[Program]] = {"cbc": Cbc, "glpk": Glpk}
_TERMINATIONS = {
    "optimal": Termination.FINISHED,
    "infeasible": Termination.INFEASIBLE,
    "unbounded": Termination.UNBOUNDED,
    "infeasibleOrUnbounded": Termination.UNBOUNDED,
    "maxTimeLimit": Termination.TIME_LIMIT,
    "userInterrupt": Termination.INTERRUPTED,
}
# Pyomo's interfaces NAME_direct and NAME_persistent accept `timelimit`, and do not pass it on.
_TIME_OPTIONS = {
    f"{solver}_{interface}": option
    for solver, option in [
        ("gurobi", "TimeLimit"),
        ("cplex", "timelimit"),
        ("xpress", "timelimit"),
        ("mosek", "dparam.optimizer_max_time"),
    ]
    for interface in ("direct", "persistent")
}
_USUAL_TOLERANCE = 1e-6


class AnyPyomoSolver(Solver):
    """Any other Pyomo MIP solver, such as glpk or cbc, through the re-solve loop."""

    capabilities: ClassVar = frozenset({Capability.INTEGERS})

    def __init__(self, name: str | None = None) -> None:
        self._name, self.counts_nodes = name, name in _PROGRAMS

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
        if self._name not in _PROGRAMS:
            return self._solve_through_pyomo(session, limits)
        if (form := linear_form(session)) is None:
            return Termination.STOPPED
        return _PROGRAMS[self._name](self._interface().executable(), form, session, limits).solve()

    def _solve_through_pyomo(self, session: Session, limits: Limits) -> Termination:
        from pyomo.common.tempfiles import TempfileManager
        from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

        interface = self._interface()
        tee = {} if limits.log is None else {"tee": True}
        # A solve that fails leaves its context of temporary files open.
        outer = TempfileManager.push()
        try:
            if isinstance(interface, PersistentSolver):
                interface.set_instance(session.model)
            seconds, options = limits.remaining_seconds(), dict(limits.options)
            limit = {"timelimit": max(1, round(seconds))} if seconds < 1e9 else {}
            if limit and self._name in _TIME_OPTIONS:
                options = {_TIME_OPTIONS[self._name]: seconds, **options}
            # Pyomo copies the log on a thread of its own.
            with printing_to(limits.log, every_thread=True):
                results = interface.solve(
                    session.model, load_solutions=False, options=options, **limit, **tee
                )
        except subprocess.TimeoutExpired:
            return Termination.TIME_LIMIT
        except Exception as error:  # Each solver's library has a class of its own.
            # Ctrl-C also reaches a solver that runs as a child process.
            session.report(session.unknown_bound, 0)
            if session.stopped:
                return Termination.STOPPED
            raise SolverError(f"{self._name} failed: {error}") from error
        finally:
            while TempfileManager.pop() is not outer:
                pass
        termination = _TERMINATIONS.get(results.solver.termination_condition.name, Termination.STOPPED)
        if termination in (Termination.INFEASIBLE, Termination.UNBOUNDED):
            return termination
        objective = None
        if (values := _solution(session, results)) is not None:
            objective = float(session.objective())
            # At a limit, some solvers hand back the point of a relaxation.
            if termination is Termination.FINISHED:
                session.record(values)
            elif not session.submit(values):
                objective = None
        if objective is not None:
            session.report(_bound(session, results, objective, termination is Termination.FINISHED), 0)
        return termination

    def _interface(self) -> "OptSolver":
        from pyomo.environ import SolverFactory

        return SolverFactory(self._name)


def _solution(session: Session, results: "SolverResults") -> Floats | None:
    """The solver's point, which is also loaded into the model."""
    from pyomo.opt import SolverStatus

    columns = session.columns
    if not len(results.solution) and results.solver.termination_condition.name != "optimal":
        return None
    columns.load(np.clip(0.0, columns.lower, columns.upper))
    # Pyomo refuses, or warns of, the solution of a run that met a limit.
    results.solver.status = SolverStatus.ok
    session.model.solutions.load_from(results)
    return np.array([variable.value for variable in columns.variables], dtype=float)


def _bound(session: Session, results: "SolverResults", objective: float, is_solved: bool) -> float:
    """The solver's own bound, widened by the usual tolerance. Unknown if it gives none, or one on the wrong side."""
    reported = results.problem.upper_bound if session.sign > 0 else results.problem.lower_bound
    if is_solved and not session.columns.is_integer.any():
        reported = objective
    error = _USUAL_TOLERANCE * max(1.0, abs(objective))
    distance = session.sign * (reported - objective) if isinstance(reported, int | float) else math.inf
    # Some interfaces fill in the objective for a bound that they lack, which an unfinished search has not proved.
    if not (-error if is_solved else error) <= distance < 1e20:
        return session.unknown_bound
    return objective + session.sign * (max(distance, 0.0) + error)
