"""Sets Xpress up, runs it, and reads off how it ended."""

import warnings

import numpy as np
import xpress
from xpress import SolStatus, SolveStatus, StopType

from spca_callbacks import Session
from spca_models import InputError, Limits, SolverError, Termination
from spca_models.errors import unknown_name
from spca_plugins.solvers.tree_search import report
from spca_plugins.solvers.tree_solver import may_resume
from spca_plugins.solvers.xpress.callback import Callbacks, proved_bound
from spca_plugins.solvers.xpress.model import load

_ERRORS = xpress.SolverError, xpress.ModelError, xpress.InterfaceError
_COMPLETED = {
    SolStatus.OPTIMAL: Termination.FINISHED,
    SolStatus.INFEASIBLE: Termination.INFEASIBLE,
    SolStatus.UNBOUNDED: Termination.UNBOUNDED,
}
_STOPPED = {
    StopType.MIPGAP: Termination.FINISHED,
    StopType.TIMELIMIT: Termination.TIME_LIMIT,
    StopType.CTRLC: Termination.INTERRUPTED,
}


def optimize(session: Session, limits: Limits) -> Termination:
    try:
        with warnings.catch_warnings(action="ignore", category=xpress.LicenseWarning):
            problem = xpress.problem()
        try:
            problem.setOutputEnabled(False)
            if (log := limits.log) is not None:
                problem.addMessageCallback(lambda _, __, line, kind: print(line or "", file=log))
            _configure(problem, session, limits)
            load(problem, session)
            termination = _run(problem, session, limits)
        finally:
            problem.reset()
    except _ERRORS as error:
        raise _explained(error) from error
    if isinstance(session.error, _ERRORS):
        raise _explained(session.error) from session.error
    return termination


def _explained(error: BaseException) -> SolverError:
    if "too many rows and columns" in str(error):
        return SolverError(
            "The model, with the cuts added to it, is too large for this Xpress licence. The licence that pip "
            "installs allows 5,000 variables and constraints together. "
            "Use SCIP (solver 'scip'), which is free and has no limit, or get a full licence."
        )
    return SolverError(f"Xpress failed: {error}. SCIP (solver 'scip') is free and needs no licence.")


def _configure(problem: xpress.problem, session: Session, limits: Limits) -> None:
    ours: dict[str, float] = {
        "miprelstop": session.gap,
        # By default it drops the nodes that promise less than 1e-4 more, and its bound does not show that.
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
        "feastol": session.tolerance,
        "optimalitytol": session.tolerance,
        "miptol": session.tolerance,
        "matrixtol": 1e-30,
        "threads": limits.threads,
        "randomseed": limits.seed % 2**31,
        # One callback at a time, on the thread where Python handles Ctrl-C.
        "callbackfrommainthread": int(limits.threads > 1),
        "callbackchecktimedelay": 10,
    }
    # Cuts and bounds must be in the model's own variables: Xpress 9.9 can crash when it presolves a cut.
    # Dual reductions and symmetry argue from the rows that Xpress can see.
    plain = {"presolve": 0, "miprestart": 0, "mipdualreductions": 0, "symmetry": 0}
    has_callbacks = session.lazy or session.pruners or session.user_cuts or session.branchers
    if (session.lazy or session.pruners) and not session.wants_solvers_help:
        ours |= {"cutstrategy": 0, "heuremphasis": 0}
    if limits.caution:
        ours |= {**plain, "numericalemphasis": limits.caution, "mippresolve": 0, "cutstrategy": 0}
    known = problem.getControl()
    for name, value in [*ours.items(), *limits.options.items(), *(plain.items() if has_callbacks else ())]:
        if (key := name.lower().removeprefix("xprs_")) not in known:
            raise unknown_name("Xpress control", name, map(str, known))
        try:
            kind = next(kind for kind in (int, float, str) if isinstance(known[key], kind))
            problem.setControl(key, kind(value) if isinstance(value, str | bool) else value)
        except (*_ERRORS, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"Xpress control {name!r} cannot be {value!r}.") from error


def _run(problem: xpress.problem, session: Session, limits: Limits) -> Termination:
    controls, attributes = problem.controls, problem.attributes
    Callbacks(session).add_to(problem)
    own_limit = controls.timelimit
    while True:
        controls.timelimit = max(min(own_limit, limits.remaining_seconds()), 1e-3)
        ending, found = problem.optimize()
        termination = _STOPPED.get(attributes.stopstatus, Termination.STOPPED)
        if ending == SolveStatus.COMPLETED or found == SolStatus.UNBOUNDED:
            termination = _COMPLETED.get(found, termination)
        if not may_resume(termination, session, limits, own_limit < xpress.infinity):
            break
    session.nodes = max(session.nodes, attributes.nodes)
    if session.error is None and termination not in (Termination.INFEASIBLE, Termination.UNBOUNDED):
        if found in (SolStatus.OPTIMAL, SolStatus.FEASIBLE):
            session.record(np.array(problem.getSolution()[: len(session.columns)]))
        if ending != SolveStatus.FAILED and attributes.mipstatus >= xpress.MIPStatus.LP_OPTIMAL:
            report(session, proved_bound(problem, session), attributes.nodes)
    return termination
