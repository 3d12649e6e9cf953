"""Sets SCIP up, runs it, and reads off how it ended."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import pyscipopt

from spca_callbacks import Session
from spca_models import Availability, Capability, InputError, Limits, Solver, Termination
from spca_models.errors import unknown_name
from spca_plugins.solvers.scip.handlers import include_handlers
from spca_plugins.solvers.scip.tree import Tree

# SCIP cannot see constraints that callbacks will add, so it must not argue from those it has.
_SOUND_WITH_CALLBACKS = {
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
}
# SCIP gives up on an LP that it cannot solve accurately, or trips over its own presolve. Another path gets through.
_AFTER_NUMERICAL_TROUBLE: list[dict[str, object]] = [
    {},
    {"lp/scaling": 0, "presolving/donotmultaggr": True},
    {"lp/scaling": 2, "presolving/maxrounds": 0},
    {"lp/presolving": False},
]
_TERMINATIONS = {
    "optimal": Termination.FINISHED,
    "gaplimit": Termination.FINISHED,
    "infeasible": Termination.INFEASIBLE,
    "unbounded": Termination.UNBOUNDED,
    "inforunbd": Termination.UNBOUNDED,
    "timelimit": Termination.TIME_LIMIT,
}


class Scip(Solver):
    """SCIP, through PySCIPOpt: free, with every kind of callback in one tree."""

    capabilities: ClassVar = frozenset(Capability) - {Capability.PSD}

    def availability(self) -> Availability:
        return Availability(True, f"PySCIPOpt {pyscipopt.__version__}")

    def solve(self, session: Session, limits: Limits) -> Termination:
        for attempt, changes in enumerate(_AFTER_NUMERICAL_TROUBLE):
            try:
                with nullcontext() if limits.log is None else limits.log.file() as log_file:
                    return self._solve(
                        session, replace(limits, seed=limits.seed + attempt), changes, log_file
                    )
            except Exception as error:  # PySCIPOpt has no class of its own for this.
                if not str(error).startswith("SCIP: "):
                    raise
            if session.stopped:
                break
        return Termination.STOPPED

    def _solve(
        self, session: Session, limits: Limits, changes: dict[str, object], log_file: Path | None
    ) -> Termination:
        tree = Tree(session)
        scip = tree.scip
        scip.hideOutput(log_file is not None or "display/verblevel" not in limits.options)
        if log_file is not None:
            scip.setLogfile(str(log_file))
        include_handlers(tree)
        if session.lazy and not scip.getNBinVars() + scip.getNIntVars():
            scip.setParam("lp/scaling", 0)  # Many nearly parallel cuts upset its scaling.
        scip.setParams(changes)
        _configure(scip, session, limits)
        tree.send_solution()
        tree.send_partial_start()
        try:
            _optimize(scip, session, limits)
            termination = _TERMINATIONS.get(scip.getStatus(), Termination.STOPPED)
            if session.error is None and termination is not Termination.UNBOUNDED:
                if scip.getNSols():
                    session.record(tree.point(scip.getBestSol()).at(session.columns.every))
                tree.report()
            return termination
        finally:
            scip.freeProb()
            if log_file is not None:
                scip.setLogfile(None)


def _optimize(scip: pyscipopt.Model, session: Session, limits: Limits) -> None:
    while True:
        # SCIP's clock also counts the time that a callback spends compiling; ours does not.
        seconds = scip.getSolvingTime() + limits.remaining_seconds()
        if "limits/time" not in limits.options:
            scip.setParam("limits/time", min(seconds, 1e20))
        scip.optimizeNogil()
        has_time = limits.remaining_seconds() > 0.05 and "limits/time" not in limits.options
        if scip.getStatus() != "timelimit" or session.stopped or not has_time:
            return


def _configure(scip: pyscipopt.Model, session: Session, limits: Limits) -> None:
    if session.pruners or session.selectors:
        scip.setParam("misc/scaleobj", False)
    if (session.lazy or session.pruners) and not session.wants_solvers_help:
        # Its own cuts and primal heuristics work on a model that lacks most of what the callbacks know.
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        for name in (
            "heuristics/spca_solutions/freq",
            "heuristics/completesol/freq",
            "constraints/nonlinear/sepafreq",
        ):
            scip.resetParam(name)
        if session.user_cuts:
            scip.resetParam("separating/spca_cuts/freq")
    if session.lazy or session.pruners or session.user_cuts or session.branchers or session.selectors:
        scip.setParams(_SOUND_WITH_CALLBACKS)
    scip.setParams(
        {
            "limits/gap": session.gap,
            "numerics/feastol": session.tolerance,
            # SCIP's presolve takes a bound within epsilon as met, and goes wrong unless that is well below feastol.
            "numerics/epsilon": min(1e-9, session.tolerance / 10),
            # It is unsound with callbacks, and on some small nonlinear models it never returns.
            "misc/usesymmetry": 0,
            # On an equation with coefficients near 1e9 it runs for minutes, and ignores the time limit.
            "constraints/linear/rangedrowpropagation": False,
            # These inequalities on products can cut off a solution at a corner of the variables' box.
            "propagating/obbt/createbilinineqs": False,
            "numerics/dualfeastol": session.tolerance,
            "randomization/randomseedshift": limits.seed % 2**31,
            "lp/threads": min(limits.threads, 64),
            # SCIP's own handler prints to standard output, and hides the interrupt from Python.
            "misc/catchctrlc": False,
        }
    )
    if seed := limits.seed % 2**31:
        # The shift alone only breaks ties, and many trees have none. Another order of the variables does more.
        scip.setParams({"randomization/permutationseed": seed, "randomization/permutevars": True})
    if limits.caution:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParams(
            {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "conflict/enable": False}
        )
    known = scip.getParams() if limits.options else {}
    for name, value in limits.options.items():
        if name not in known:
            raise unknown_name("SCIP parameter", name, known)
        try:
            scip.setParam(name, value)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"SCIP parameter {name!r} cannot be {value!r}.") from error
