"""Sets Gurobi up, runs it, and reads off how it ended."""

import math
from contextlib import nullcontext

import gurobipy
import numpy as np
from gurobipy import GRB, GurobiError

from spca_callbacks import Session
from spca_models import InputError, Limits, SolverError, Termination
from spca_models.errors import unknown_name
from spca_plugins.solvers.gurobi.bridge import translate
from spca_plugins.solvers.gurobi.callback import Callback, as_constraint, finite_or_infinite

_TERMINATIONS = {
    GRB.OPTIMAL: Termination.FINISHED,
    GRB.INFEASIBLE: Termination.INFEASIBLE,
    GRB.UNBOUNDED: Termination.UNBOUNDED,
    GRB.TIME_LIMIT: Termination.TIME_LIMIT,
    GRB.INTERRUPTED: Termination.INTERRUPTED,
}
_MOST_IDLE_ROUNDS = 3


def optimize(session: Session, limits: Limits) -> Termination:
    try:
        with (
            nullcontext() if limits.log is None else limits.log.file() as log_file,
            translate(session) as (model, variables),
        ):
            if log_file is not None:
                model.Params.LogToConsole, model.Params.LogFile, model.Params.OutputFlag = 0, str(log_file), 1
            _configure(model, session, limits)
            _pass_hints(session, variables)
            if model.IsMIP or not session.lazy:
                _run(model, variables, session, limits)
            else:
                _run_cutting_planes(model, variables, session, limits)
            if session.error is None:
                return _read_outcome(model, variables, session)
    except GurobiError as error:
        session.error = error
    if isinstance(session.error, GurobiError):
        raise _explained(session.error) from session.error
    return Termination.STOPPED


def _explained(error: GurobiError) -> SolverError:
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        return SolverError(
            "The model, with the cuts added to it, is too large for this Gurobi licence. The licence that pip "
            "installs allows 2,000 variables and constraints, or 200 variables with a quadratic term. "
            "Use SCIP (solver 'scip'), which is free and has no limit, or get a full licence."
        )
    return SolverError(f"Gurobi failed: {error}. SCIP (solver 'scip') is free and needs no licence.")


def _configure(model: gurobipy.Model, session: Session, limits: Limits) -> None:
    parameters = {
        "MIPGap": session.gap,
        "MIPGapAbs": 0.0,
        "FeasibilityTol": session.tolerance,
        "OptimalityTol": session.tolerance,
        "IntFeasTol": session.tolerance,
        "Threads": limits.threads,
        "Seed": limits.seed % 2_000_000_000,
        # This also turns off the dual reductions that lazy cuts would make unsound.
        "LazyConstraints": int(bool(session.lazy or session.pruners)),
        "PreCrush": int(bool(session.user_cuts)),
    }
    if limits.caution:
        parameters |= {"Presolve": 0, "NumericFocus": 1 + limits.caution, "IntegralityFocus": 1}
    known = [name for name in dir(GRB.Param) if not name.startswith("_")]
    for name, value in {**parameters, **limits.options}.items():
        if name.lower() not in map(str.lower, known):
            raise unknown_name("Gurobi parameter", name, known)
        try:
            model.setParam(name, value)
        except (GurobiError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"Gurobi parameter {name!r} cannot be {value!r}.") from error


def _pass_hints(session: Session, variables: list[gurobipy.Var]) -> None:
    """The warm start, and the branchers' choices down one path as fixed priorities."""
    start = session.take_unsent_solution()
    start = session.start if start is None else start
    if start is not None:
        for i in np.flatnonzero(~np.isnan(start)):
            variables[i].Start = start[i]
    lower, upper = session.columns.lower.copy(), session.columns.upper
    for depth in range(len(variables) if session.branchers else 0):
        variable = session.branch(session.node(lower.__getitem__, upper.__getitem__, depth))
        if variable is None:
            break
        position = session.columns.position(variable)
        variables[position].BranchPriority = len(variables) - depth
        lower[position] = upper[position]


def _run(model: gurobipy.Model, variables: list[gurobipy.Var], session: Session, limits: Limits) -> None:
    own_limit = model.Params.TimeLimit
    while True:
        model.Params.TimeLimit = min(limits.remaining_seconds(), own_limit)
        model.optimize(Callback(session, variables))
        if model.Status == GRB.INF_OR_UNBD and model.Params.DualReductions:
            model.Params.DualReductions = 0
        # Gurobi's clock also counts the time that a callback spends compiling; ours does not.
        elif model.Status != GRB.TIME_LIMIT or not 0.05 < limits.remaining_seconds() <= own_limit == math.inf:
            return
        if session.stopped:
            return


def _run_cutting_planes(
    model: gurobipy.Model, variables: list[gurobipy.Var], session: Session, limits: Limits
) -> None:
    """Gurobi asks for lazy cuts only in a tree. A continuous model gets them between warm-started solves."""
    if model.IsQCP:
        # The barrier cannot honour a cut more finely than this, so it would be cut for ever.
        session.tolerance = max(session.tolerance, 2 * model.Params.BarQCPConvTol)
    idle: dict[gurobipy.Constr, int] = {}
    while True:
        _run(model, variables, session, limits)
        if model.Status not in (GRB.OPTIMAL, GRB.SUBOPTIMAL) or session.error is not None:
            return
        session.iterate = np.array(model.getAttr("X", variables))
        if model.Status == GRB.OPTIMAL:
            _report_continuous(model, session)
        broken = session.check(session.point(session.iterate))
        if not broken or session.stopped:
            return
        # Dropping cuts that have long been slack keeps the solves fast, and within a size-limited licence.
        for cut, slack in zip(list(idle), model.getAttr("Slack", list(idle)), strict=True):
            idle[cut] = idle[cut] + 1 if slack > 10 * session.tolerance else 0
            if idle[cut] > _MOST_IDLE_ROUNDS:
                model.remove(cut)
                del idle[cut]
        idle.update({model.addConstr(as_constraint(row, variables)): 0 for row in broken})


def _read_outcome(model: gurobipy.Model, variables: list[gurobipy.Var], session: Session) -> Termination:
    termination = _TERMINATIONS.get(model.Status, Termination.STOPPED)
    if termination is Termination.INTERRUPTED and session.stopped:
        termination = Termination.STOPPED
    if termination in (Termination.INFEASIBLE, Termination.UNBOUNDED):
        return termination
    if model.SolCount:
        values = np.array(model.getAttr("X", variables))
        if session.record(values) and termination is Termination.FINISHED and not model.IsMIP:
            termination = Termination.STOPPED
    if model.IsMIP and model.Status != GRB.NUMERIC:
        session.report(
            finite_or_infinite(getattr(model, "ObjBound", session.unknown_bound)), int(model.NodeCount)
        )
    elif termination is Termination.FINISHED:
        _report_continuous(model, session)
    return termination


def _report_continuous(model: gurobipy.Model, session: Session) -> None:
    """The barrier's primal value falls short of the optimum by up to about its convergence tolerance.

    A nonconvex model is solved in a tree, only to the gap, so there the tree's bound is the weaker of the two.
    """
    shortfall = 10 * model.Params.BarQCPConvTol * (1 + abs(model.ObjVal)) if model.IsQCP else 0.0
    bounds = [model.ObjVal + session.sign * shortfall]
    if model.IsQCP or model.IsQP:
        bounds += [bound for bound in [getattr(model, "ObjBound", math.inf)] if abs(bound) < GRB.INFINITY]
    session.report(session.sign * max(session.sign * bound for bound in bounds), 0)
