"""Gives COPT the model, runs it, and reads off how it ended."""

import functools
import os
from typing import TextIO

import coptpy
import numpy as np
from coptpy import COPT

from spca_callbacks import Session
from spca_copt.callback import CONTEXTS, Callback
from spca_models import Availability, Capability, InputError, Limits, Solver, SolverError, Termination

TERMINATIONS = {
    COPT.OPTIMAL: Termination.FINISHED,
    COPT.INFEASIBLE: Termination.INFEASIBLE,
    COPT.UNBOUNDED: Termination.UNBOUNDED,
    COPT.INF_OR_UNB: Termination.UNBOUNDED,
    COPT.TIMEOUT: Termination.TIME_LIMIT,
}


class Copt(Solver):
    """COPT, with lazy cuts, user cuts and heuristics in one tree."""

    capabilities = frozenset({Capability.INTEGERS, Capability.LAZY_CUTS})

    def availability(self) -> Availability:
        return Availability(True, f"COPT {COPT.VERSION_MAJOR}.{COPT.VERSION_MINOR}")

    def solve(self, session: Session, limits: Limits) -> Termination:
        try:
            model = environment().createModel()
            configure(model, session, limits)
            if limits.log is not None:
                model.setLogCallback(log := Log(limits.log))  # noqa: F841, since COPT keeps no reference
                model.setParam("Logging", 1)
            return run(model, load(model, session), session, limits)
        except coptpy.CoptError as error:
            raise SolverError(
                f"COPT failed: {error}. Without a licence it allows 2,000 variables and 2,000 constraints. "
                "SCIP (solver 'scip') is free and has no limit."
            ) from error


class Log(coptpy.LogCallback):
    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self.stream = stream

    def Display(self, line: str) -> None:
        print(line, file=self.stream)


@functools.cache
def environment() -> coptpy.Envr:
    """COPT prints its licence notice to standard output, where it would spoil `--json`. It goes to standard error."""
    config, output = coptpy.EnvrConfig(), os.dup(1)
    config.set("nobanner", "1")
    try:
        os.dup2(2, 1)
        return coptpy.Envr(config)
    finally:
        os.dup2(output, 1)
        os.close(output)


def configure(model: coptpy.Model, session: Session, limits: Limits) -> None:
    parameters = {
        "Logging": 0,
        "RelGap": session.gap,
        "AbsGap": 0.0,
        "FeasTol": session.tolerance,
        "DualTol": session.tolerance,
        "IntTol": session.tolerance,
        "LazyConstraints": int(bool(session.lazy or session.pruners)),
    }
    if (session.lazy or session.pruners) and not session.wants_solvers_help:
        parameters |= {"CutLevel": 0, "HeurLevel": 0}
    if session.lazy or session.pruners or limits.caution:
        # Beside lazy cuts, COPT 9's presolve can lose solutions.
        parameters["Presolve"] = 0
    # A session is not thread-safe, and COPT can deadlock when two threads call back into Python.
    for name, value in {**parameters, **limits.options, "Threads": 1}.items():
        try:
            model.setParam(name, value)
        except (coptpy.CoptError, AttributeError, TypeError, ValueError) as error:
            raise InputError(f"COPT has no parameter {name!r} that can be {value!r}.") from error


def load(model: coptpy.Model, session: Session) -> list[coptpy.Var]:
    form, columns = session.form, session.columns
    if missed := form.beyond():
        raise InputError(f"The plugin copt cannot take {missed}. Use scip.")
    costs = np.bincount(form.objective.positions, form.objective.coefficients, len(columns)).astype(float)
    sides = [
        np.clip(x, -COPT.INFINITY, COPT.INFINITY)
        for x in (form.lower, form.upper, columns.lower, columns.upper)
    ]
    types = [COPT.INTEGER if each else COPT.CONTINUOUS for each in columns.is_integer]
    model.loadMatrix(costs, form.matrix.tocsc(), *sides, types)
    model.setObjSense(COPT.MAXIMIZE if session.sign > 0 else COPT.MINIMIZE)
    model.setObjConst(form.objective.constant)
    variables = model.getVars().getAll()
    if not columns.is_integer.any():
        model.addVar(vtype=COPT.BINARY)  # COPT calls back only for a MIP.
    start = session.start if session.best is None else session.best
    if start is not None and len(known := np.flatnonzero(~np.isnan(start))):
        model.setMipStart([variables[i] for i in known], start[known].tolist())
        model.loadMipStart()
    return variables


def run(model: coptpy.Model, variables: list[coptpy.Var], session: Session, limits: Limits) -> Termination:
    model.setCallback(callback := Callback(session, variables), CONTEXTS)
    model.setParam("TimeLimit", min(limits.remaining_seconds(), model.getParam("TimeLimit")))
    model.solve()
    termination = TERMINATIONS.get(model.status, Termination.STOPPED)
    if session.error is None and termination not in (Termination.INFEASIBLE, Termination.UNBOUNDED):
        if model.hasmipsol:
            session.record(np.array(model.getInfo(COPT.Info.Value, variables)))
        if model.status != COPT.NUMERICAL and abs(model.bestbnd) < COPT.INFINITY:
            session.report(model.bestbnd, callback.nodes)
    return termination
