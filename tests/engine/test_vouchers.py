"""A bound names every piece of outside code that it rests on."""

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import make_matrix
from spca_callbacks import Heuristic, Pruner, UserCuts, Verdict
from spca_models.engine import registry
from spca_models.formulations.benders import Benders
from spca_models.formulations.sdp.one_cone import SdpStrong
from spca_models.output.wording import voucher_text
from spca_plugins.search.bnb import BranchAndBound
from spca_plugins.solvers.clarabel import Clarabel
from spca_plugins.solvers.highs import Highs

NOISE = make_matrix("noise", 6, 0)


class Boastful(spca.Goal):
    def loadings(self, problem, support):
        return np.ones(len(support)) / np.sqrt(len(support))

    def evaluate(self, problem, loadings):
        return 1.0

    def cheap_bound(self, problem):
        return 1.0


class Idle:
    def __init__(self, model, problem=None):
        self.variables = model.z


class IdleCuts(Idle, UserCuts):
    def separate(self, point):
        return None


class IdlePruner(Idle, Pruner):
    def prune(self, node):
        return Verdict()


class IdleHeuristic(Idle, Heuristic):
    def propose(self, point):
        return None


def test_a_users_goal_is_named_and_the_report_claims_no_certificate(tmp_path):
    result = spca.solve(NOISE, 3, goal=Boastful(), method="local-search")
    assert (result.status, result.vouched_by) == ("optimal", "Boastful")
    result.save(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert "the code of Boastful" in report
    assert "computed itself" not in report


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"callbacks": [IdleCuts]}, "scip, IdleCuts"),
        ({"callbacks": [IdlePruner], "components": 2}, "scip, IdlePruner"),
        ({"callbacks": [IdleHeuristic]}, "scip"),
        ({"callbacks": [IdleCuts], "method": "sdp-strong"}, "IdleCuts"),
        ({"method": type("Mine", (Benders,), {"__module__": __name__})}, "scip, Mine"),
        ({"method": type("Mine", (SdpStrong,), {"__module__": __name__})}, "Mine"),
        ({"method": type("Mine", (BranchAndBound,), {"__module__": __name__, "takes_solver": True})}, "Mine"),
    ],
)
def test_cuts_pruners_and_methods_are_named(arguments, expected):
    result = spca.solve(NOISE, 3, **arguments)
    assert result.vouched_by == expected
    assert all(name in voucher_text(result) for name in expected.split(", "))


def test_a_solver_plugin_cannot_certify_itself(monkeypatch):
    class Proud(Highs):
        is_certified = True

    class Rewired(Clarabel):
        def solve(self, session, limits):
            return super().solve(session, limits)

    for solver, method in ((Proud, "benders"), (Rewired, "sdp-strong")):
        monkeypatch.setitem(registry.solvers._loaded, "mine", solver)
        assert spca.solve(NOISE, 3, method=method, solver="mine").vouched_by == "mine"


def test_any_model_names_its_callbacks():
    model = pyo.ConcreteModel()
    model.z = pyo.Var(range(3), domain=pyo.Binary)
    model.total = pyo.Objective(expr=sum(model.z.values()), sense=pyo.maximize)
    assert spca.solve_model(model, [IdleCuts(model)]).vouched_by == "scip, IdleCuts"
