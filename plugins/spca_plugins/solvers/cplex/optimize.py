"""Runs CPLEX, and reads off how it ended."""

import cplex
import numpy as np
from cplex.exceptions import CplexError, CplexSolverError, error_codes

from spca_callbacks import Session
from spca_models import Limits, SolverError, Termination
from spca_plugins.solvers.any_pyomo import AnyPyomoSolver
from spca_plugins.solvers.cplex.callback import Callback
from spca_plugins.solvers.cplex.model import load
from spca_plugins.solvers.cplex.parameters import configure
from spca_plugins.solvers.tree_search import report
from spca_plugins.solvers.tree_solver import may_resume

_TERMINATIONS = {
    "MIP_optimal": Termination.FINISHED,
    "optimal_tolerance": Termination.FINISHED,
    "MIP_infeasible": Termination.INFEASIBLE,
    "MIP_unbounded": Termination.UNBOUNDED,
    "MIP_infeasible_or_unbounded": Termination.UNBOUNDED,
    "relaxation_unbounded": Termination.UNBOUNDED,
    "MIP_time_limit_feasible": Termination.TIME_LIMIT,
    "MIP_time_limit_infeasible": Termination.TIME_LIMIT,
}


def optimize(session: Session, limits: Limits) -> Termination:
    try:
        with cplex.Cplex() as model:
            for kind in ("log", "results", "warning", "error"):
                getattr(model, f"set_{kind}_stream")(limits.log)
            configure(model, session, limits)
            load(model, session)
            termination = _run(model, session, limits)
        if isinstance(session.error, CplexError):
            raise session.error
        return termination
    except CplexError as error:
        if not (
            isinstance(error, CplexSolverError) and error.args[2] == error_codes.CPXERR_RESTRICTED_VERSION
        ):
            raise SolverError(
                f"CPLEX failed: {str(error).strip()} SCIP (solver 'scip') is free and needs no licence."
            ) from error
        # A licensed executable may be installed beside the free package.
        if (program := AnyPyomoSolver("cplex")).availability().usable:
            return program.solve(session, limits)
        raise SolverError(
            "The model is too large for this CPLEX licence. The edition that pip installs allows 1,000 variables "
            "and 1,000 constraints. Use SCIP (solver 'scip'), which is free and has no limit, or get a full licence."
        ) from error


def _run(model: cplex.Cplex, session: Session, limits: Limits) -> Termination:
    callback, limit, solution = Callback(session), model.parameters.timelimit, model.solution
    model.set_callback(callback, callback.contexts)
    own_limit = limit.get()
    while True:
        limit.set(min(own_limit, limits.remaining_seconds()))
        model.solve()
        status = solution.status[solution.get_status()]
        termination = _TERMINATIONS.get(status, Termination.STOPPED)
        if not may_resume(termination, session, limits, own_limit < limit.default()):
            break
    if session.error is None and termination not in (Termination.INFEASIBLE, Termination.UNBOUNDED):
        if solution.is_primal_feasible():
            session.record(np.array(solution.get_values()))
        if not status.startswith("fail") and status != "MIP_optimal_infeasible":
            report(session, solution.MIP.get_best_objective(), solution.progress.get_num_nodes_processed())
    session.nodes = max(session.nodes, solution.progress.get_num_nodes_processed())
    return termination
