"""`mio` and `sdp-strong` for orthogonal and uncorrelated components, against enumeration with a multi-start fit."""

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import make_matrix
from spca_callbacks import Cut, UserCuts
from spca_callbacks.support import SupportCallback
from spca_models.engine.lookup import load_method
from spca_models.testing.enumeration import best_solution, worth
from spca_models.testing.matrices import overcorrelated
from spca_models.testing.truth import Truth
from spca_plugins.coupled.heuristic import CoupledLocalSearch

MODES = ("orthogonal", "uncorrelated")
both_modes = pytest.mark.parametrize("mode", MODES)
COLD = {"warm_start": False}
AWKWARD = {
    "orthogonal": ("rank-one", "duplicated", "zero", "badly-scaled", "indefinite"),
    "uncorrelated": ("low-rank", "diagonal", "badly-scaled", "blocks", "rounded"),
}
DENSE = make_matrix("dense", 4, 1)


@pytest.fixture(autouse=True)
def no_heuristic(request, monkeypatch):
    """Local search would hide a false bound by refuting it, and would take most of the time."""
    if "warm" not in request.node.name:
        monkeypatch.setattr(CoupledLocalSearch, "solve", lambda self, problem, run: None)


def awkward(p, ks):
    def matrix(family):
        return overcorrelated(p, 1) if family == "indefinite" else make_matrix(family, p, 1)

    return [
        pytest.param(spca.Problem(matrix(family), ks, mode=mode), id=f"{mode}-{family}")
        for mode, families in AWKWARD.items()
        for family in families
    ]


def judged(result, problem, most=None):
    """The result is feasible, and neither its bound nor the model's own is below the truth, which this returns."""
    truth, loadings = worth(problem, best_solution(problem, most)), result.loadings
    products = loadings.T @ problem.goal.metric(problem.matrix) @ loadings
    assert np.abs(np.triu(products, 1)).max() <= 1e-10 * products.max()
    assert (np.count_nonzero(loadings, axis=0) <= result.k).all()
    assert problem.allows(result.support)
    assert len(result.support) <= (most or problem.p)
    assert result.value == pytest.approx(np.vdot(loadings, problem.matrix @ loadings))
    assert min(result.upper_bound, result.stats.get("solver_bound") or np.inf) >= truth * (1 - 1e-12)
    return truth


def assert_optimal(result, problem, most=None):
    assert result.value == pytest.approx(judged(result, problem, most), rel=1e-4)
    assert result.status == "optimal"
    assert not any("safer settings" in note for note in result.notes)


def at_most(count):
    return lambda model: sum(model.z.values()) <= count


@pytest.mark.parametrize("problem", awkward(3, [1, 2]))
def test_the_exact_model_needs_no_help(problem):
    solver = "scip" if problem.mode == "orthogonal" else "gurobi"
    result = spca.solve(problem, method="mio", solver=solver, options={"unaided": True})
    truth, variances = judged(result, problem), problem.matrix.diagonal()
    # Covariances below a solver's tolerance look like zeros to it, and then the gap stays open.
    if problem.mode == "orthogonal" or variances[variances > 0].min() > 1e-6 * variances.max():
        assert result.value == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "mode", "ks", "limits"),
    [
        ("scip", "orthogonal", [2, 2], {"include": [0], "exclude": [3]}),
        ("gurobi", "orthogonal", [1, 2, 1], {"costs": [1, 2, 3, 4], "budget": 8}),
        ("scip", "uncorrelated", [2, 1], {"groups": [0, 1, 1, 0]}),
    ],
)
def test_the_exact_model_keeps_to_the_limits(solver, mode, ks, limits):
    problem = spca.Problem(DENSE, ks, mode=mode, **limits)
    assert_optimal(spca.solve(problem, method="mio", solver=solver, options=COLD), problem)


@both_modes
def test_the_pruner_closes_a_flat_optimum(mode):
    problem = spca.Problem(DENSE, [2, 2], mode=mode)
    assert_optimal(spca.solve(problem, method="mio", constraints=at_most(2), time_limit=20), problem, most=2)


def test_the_warm_start_is_a_solution_of_the_model():
    result = spca.solve(DENSE, [2, 2], mode="orthogonal", method="mio", gap=0.5, keep_model=True)
    judged(result, result.problem)
    assert result.stats["nodes"] == 0
    assert pyo.value(result.model.variance) * result.model_unit == pytest.approx(result.value)


def test_scip_keeps_a_solution_at_the_corners_of_its_boxes():
    problem = spca.Problem(make_matrix("low-rank", 4, 26) * 1000, [1, 1, 2], mode="orthogonal")
    assert_optimal(spca.solve(problem, method="mio", options=COLD), problem)


def test_side_constraints_need_not_treat_the_parts_or_the_signs_alike():
    def lopsided(model):
        yield model.part[0].x[2] <= -0.5
        yield model.part[1].z[0] == 1

    matrix = np.diag([3.0, 2.0, 1.0])
    result = spca.solve(
        matrix, [1, 1], mode="orthogonal", method="mio", constraints=lopsided, keep_model=True
    )
    assert (result.status, result.value, result.support) == ("optimal", 4, [0, 2])
    assert result.model.part[0].x[2].value == pytest.approx(-1)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_what_holds_only_within_a_tolerance_is_no_solution(solver):
    matrix = np.array([[1, 0, 5e-9], [0, 1e-16, 0], [5e-9, 0, 0.5]])
    result = spca.solve(matrix, [1, 1], mode="uncorrelated", method="mio", solver=solver)
    assert (result.support, result.status) == ([0, 1], "bounded")


def test_a_problem_with_no_solution_is_called_infeasible():
    chain = np.eye(3) + 0.5 * (np.eye(3, k=1) + np.eye(3, k=-1))
    with pytest.raises(spca.InfeasibleError, match=r"no uncorrelated components with k = \[1, 1, 1\]"):
        spca.solve(chain, [1, 1, 1], mode="uncorrelated", method="mio", options=COLD)
    for method in ("mio", "sdp-strong"):
        with pytest.raises(spca.InfeasibleError, match="no orthogonal components"):
            spca.solve(DENSE[:2, :2], [1, 1], mode="orthogonal", method=method, constraints=at_most(1))


@pytest.mark.parametrize("problem", awkward(4, [2, 2]))
def test_the_relaxation_is_safe_and_no_weaker_than_pca(problem):
    result = spca.solve(problem, method="sdp-strong", options={"samples": 3})
    judged(result, problem)
    leading = np.linalg.eigvalsh(problem.matrix)[-2:].sum()
    assert result.stats["solver_bound"] <= leading * (1 + 1e-4) + 8 * problem.psd_shift + 1e-5


@both_modes
def test_the_relaxation_beats_its_parts_and_is_safe_when_cut_short(mode):
    problem = spca.Problem(make_matrix("noise", 5, 0), [2, 2], mode=mode)
    result = spca.solve(problem, method="sdp-strong")
    assert result.value >= 0.99 * judged(result, problem)
    assert result.upper_bound < 0.99 * spca.solve(problem, method=Idle).upper_bound
    judged(spca.solve(problem, method="sdp-strong", solver="scs", solver_options={"max_iters": 25}), problem)


class Idle(spca.Method):
    goals = frozenset(MODES)

    def solve(self, problem, run):
        pass


@pytest.mark.parametrize(
    ("mode", "limits", "most"),
    [
        ("uncorrelated", {"include": [1], "exclude": [0]}, None),
        ("orthogonal", {"costs": [4, 3, 2, 1], "budget": 6}, None),
        ("uncorrelated", {"groups": [0, 1, 1, 2]}, 2),
    ],
)
def test_the_relaxation_rounds_within_the_limits(mode, limits, most):
    problem = spca.Problem(DENSE, [2, 2], mode=mode, **limits)
    judged(spca.solve(problem, method="sdp-strong", constraints=most and at_most(most)), problem, most)


@pytest.mark.parametrize(
    ("mode", "method", "family", "ks"),
    [
        ("orthogonal", "mio", "rounded", [2, 2]),
        ("orthogonal", "sdp-strong", "low-rank", [3, 1]),
        ("uncorrelated", "sdp-strong", "rounded", [2, 2]),
        ("uncorrelated", "sdp-strong", "low-rank", [3, 1]),
    ],
)
def test_each_solution_is_a_point_of_the_built_model(mode, method, family, ks):
    built = spca.build(spca.Problem(make_matrix(family, 3, 0), ks, mode=mode), method=method)
    truth = Truth(load_method(method, None, mode), built.model, built.problem)
    for values, value in zip(truth.points, truth.values, strict=True):
        assert truth.check.fault(values, 1e-10) is None
        truth.columns.load(values)
        assert pyo.value(truth.objective) == pytest.approx(value)


def test_an_invalid_cut_is_caught():
    class OneVariable(SupportCallback, UserCuts):
        goals = frozenset(MODES)

        def separate(self, point):
            return [Cut(self.model.z, np.ones(4), upper=1)]

    with pytest.raises(spca.CertificateError, match="invalid cut"):
        spca.solve(
            DENSE, [2, 2], mode="orthogonal", method="sdp-strong", callbacks=[OneVariable], check_cuts=True
        )
