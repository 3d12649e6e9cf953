"""`check_solver` catches each fault that a plugin is likely to have, and names it."""

import math
import signal
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import spca_models as spca
from spca_callbacks import Session
from spca_models import Capability
from spca_models.engine import registry
from spca_models.testing import ConformanceError, check, check_solver, solver_trials, solvers
from spca_plugins.solvers.highs import Highs
from spca_plugins.solvers.scip import Scip


class AlwaysMaximises(Highs):
    def solve(self, session, limits):
        if session.sign > 0:
            return super().solve(session, limits)
        session.objective.sense = pyo.maximize
        termination = super().solve(upward := Session(session.model, [], session.gap, 1e-7), limits)
        session.objective.sense = pyo.minimize
        session.record(upward.best)
        session.report(upward.bound, 0)
        return termination


class DropsTheOffset(Highs):
    def solve(self, session, limits):
        from pyomo.repn import generate_standard_repn

        report, offset = session.report, generate_standard_repn(session.objective.expr).constant
        session.report = lambda bound, nodes: report(bound - offset, nodes)
        return super().solve(session, limits)


class ClaimsEveryRole(Highs):
    capabilities = Highs.capabilities | {
        Capability.LAZY_CUTS,
        Capability.NODE_BOUNDS,
        Capability.NODE_SELECTION,
    }


class Swallows(Highs):
    def solve(self, session, limits):
        termination = super().solve(session, limits)
        session.error = None
        return termination


class IgnoresTheTimeLimit(Highs):
    def solve(self, session, limits):
        return super().solve(session, replace(limits, remaining_seconds=lambda: math.inf))


class HidesCtrlC(Highs):
    def solve(self, session, limits):
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            return super().solve(session, replace(limits, options={"mip_max_nodes": 20, "time_limit": 1e3}))
        finally:
            signal.signal(signal.SIGINT, handler)


def dropping(**parts):
    class Drops(Scip):
        def solve(self, session, limits):
            prune = session.prune
            session.prune = lambda *arguments: replace(prune(*arguments), **parts)
            return super().solve(session, limits)

    return Drops


@pytest.mark.parametrize(
    ("plugin", "trial", "words"),
    [
        (AlwaysMaximises, "minimising", "the optimum is -7"),
        (DropsTheOffset, "offset when maximising", "a bound that a known solution beats"),
        (ClaimsEveryRole, "lazy cuts", "the optimum is"),
        (ClaimsEveryRole, "pruners", "declares the capability node-bounds"),
        (ClaimsEveryRole, "branchers", "declares the capability node-bounds"),
        (ClaimsEveryRole, "node selectors", "declares the capability node-selection"),
        (Swallows, "exceptions", "swallowed an exception in a Monitor"),
        (IgnoresTheTimeLimit, "time limit", "past the time limit"),
        (HidesCtrlC, "Ctrl-C", "hid Ctrl-C"),
        (dropping(clear=False), "pruners", "inside a node that a pruner had cleared"),
        (dropping(bound=None), "pruner's bound when minimising", "though a pruner had proved"),
    ],
)
def test_a_fault_is_named(plugin, trial, words, monkeypatch):
    monkeypatch.setattr(solver_trials, "GRACE_SECONDS", 0.2)
    monkeypatch.setattr(solvers, "_TRIALS", {trial: solvers._TRIALS[trial]})
    with pytest.raises(
        ConformanceError, match=f"{plugin.__name__} failed these trials:\n- {trial}: .*{words}"
    ):
        check_solver(plugin)


def test_check_does_not_pass_a_plugin_that_always_maximises(monkeypatch):
    monkeypatch.setitem(registry.solvers._loaded, "upward", AlwaysMaximises)
    with pytest.raises(ConformanceError) as caught:
        check("benders", solver="upward", goal="single", largest=2, seeds=1)
    assert list(caught.value.failures) == ["minimising", "offset when minimising"]


@pytest.mark.parametrize("given", [Highs(), None, "hihgs"])
def test_what_is_no_solver_is_refused(given):
    with pytest.raises(spca.InputError):
        check_solver(given)
