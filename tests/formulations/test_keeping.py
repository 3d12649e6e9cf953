"""`build`, `keep_model`, and the public names of what is built in."""

import importlib
import io
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import enumerate_optimum
from spca_models import datasets
from spca_models.engine import registry
from spca_models.formulations import Benders, SdpL1, Soc

MATRIX = 40 * np.cov(np.random.default_rng(3).normal(size=(9, 7)).T)
UNAIDED = {"unaided": True}


def test_a_built_model_solves_to_the_optimum():
    built = spca.build(MATRIX, 3, options={"prune": "trace"}, constraints=lambda m: m.z[0] == 0)
    assert [callback.name for callback in built.callbacks] == ["benders-cuts", "benders-root-cuts", "trace"]
    objective = spca.solve_model(built.model, built.callbacks).objective
    assert objective * built.unit == pytest.approx(enumerate_optimum(MATRIX[1:, 1:], 3))
    with pytest.raises(spca.InputError, match="no model"):
        spca.build(MATRIX, 3, method="bnb")


def test_printing_shows_the_cones():
    spca.build(MATRIX[:2, :2], 1, method="sdp-strong").model.pprint(text := io.StringIO())
    assert "norm(X[0,0], X[0,1])^2 <= (X[0,0]) * (z[0])" in text.getvalue()
    assert "semidefinite : PsdCone" in text.getvalue()


@pytest.mark.parametrize(
    ("solver", "options"), [("scip", UNAIDED), ("highs", UNAIDED), ("gurobi", {"prune": "trace"})]
)
def test_the_kept_model_holds_the_solution_and_every_cut(solver, options):
    result = spca.solve(MATRIX, 3, method="benders", solver=solver, options=options, keep_model=True)
    model = result.model
    assert (
        [i for i, z in model.z.items() if z.value > 0.5]
        == result.support
        == np.flatnonzero(result.z).tolist()
    )
    assert model.w.value * result.model_unit == pytest.approx(result.value)
    assert len(result.cuts) == result.stats["cuts"] > 0
    for cut in result.cuts:
        assert cut.violation > 0
        values = [model.find_component(name).value for name in cut.variables]
        assert cut.callback == "trace" or cut.coefficients @ values <= cut.upper + 1e-6


def test_a_relaxation_gives_arrays_and_its_own_cuts():
    matrix = 40 * np.corrcoef(datasets.load("wine").data.T)
    result = spca.solve(matrix, 5, method="soc", options={"psd_cuts": 2}, keep_model=True)
    assert np.sum(result.X * matrix) == pytest.approx(result.stats["relaxation_value"])
    assert result.z == pytest.approx([z.value for z in result.model.z.values()])
    assert len(result.cuts) == len(result.model.eigenvector_cuts) > 0


@pytest.mark.parametrize("scale", [1, 1e-6, -1e6])
def test_a_dual_is_the_slope_of_the_optimum(scale):
    def solved(most):
        def constraints(m):
            body = scale * sum(m.z[i] for i in range(7))
            m.few = pyo.Constraint(expr=body <= scale * most if scale > 0 else body >= scale * most)

        return spca.solve(MATRIX, 3, method="sdp-strong", constraints=constraints, keep_model=True, gap=1e-7)

    low, middle, high = map(solved, (1.49, 1.5, 1.51))
    slope = (high.stats["relaxation_value"] - low.stats["relaxation_value"]) / 0.02
    assert slope > 1
    assert middle.duals["few"] * scale == pytest.approx(slope, rel=1e-2)


def test_the_duals_of_cones_are_stationary_and_complementary():
    result = spca.solve(MATRIX, 3, method=SdpL1, keep_model=True)
    duals, x = result.duals, result.X
    diagonal = MATRIX.diagonal() + duals["semidefinite"].diagonal()
    assert diagonal == pytest.approx(duals["unit_trace"] + duals["l1_budget"], rel=1e-5)
    assert np.abs(duals["semidefinite"] @ x).max() < 1e-2
    result = spca.solve(MATRIX, 3, method=Soc, keep_model=True)
    for i, dual in enumerate(result.duals["row_cones"]):
        assert dual @ [result.X[i, i], result.z[i], *result.X[i]] == pytest.approx(0, abs=1e-3)
        assert dual[2:] @ dual[2:] <= 4 * dual[0] * dual[1] + 1e-3


@pytest.mark.parametrize("method", ["benders", "sdp-strong", "cip"])
def test_such_a_result_pickles_and_saves(method, tmp_path):
    options = {"intervals": 2} if method == "cip" else {}
    result = spca.solve(
        MATRIX[:4, :4], 2, method=method, options=options | UNAIDED, keep_model=True, gap=1e-2
    )
    copy = pickle.loads(pickle.dumps(result))
    assert next(copy.model.component_data_objects(pyo.Objective))() > 0
    assert list(map(str, copy.cuts)) == list(map(str, result.cuts))
    result.save(tmp_path / "result.json")
    assert spca.Result.load(tmp_path / "result.json").model is None


def test_each_step_and_each_k_keeps_its_own():
    result = spca.solve(MATRIX, 2, components=2, keep_model=True)
    assert [kept.model.w.value * kept.unit for kept in result.kept] == pytest.approx(
        result.explained_variance
    )
    for each in spca.path(MATRIX, 2, method="benders", keep_model=True).results:
        assert np.flatnonzero(each.z).tolist() == each.support


def test_nothing_is_kept_unless_asked():
    result = spca.solve(MATRIX, 3, method="soc")
    assert (result.model, result.cuts, result.X, result.duals) == (None,) * 4
    with pytest.raises(spca.InputError, match="keep_model"):
        spca.solve(MATRIX, 3, method="bnb", keep_model=True)


def test_what_is_built_in_has_a_public_name():
    packages = ("spca_models.formulations", "spca_callbacks.cuts", "spca_callbacks.pruners")
    modules = [importlib.import_module(name) for name in packages]
    public = {getattr(module, name) for module in modules for name in module.__all__}
    for plugins in (
        registry.methods,
        registry.callbacks,
        *map(registry.variants, ("nonnegative", "disjoint", "orthogonal", "uncorrelated")),
    ):
        classes = {plugins.load(name) for name in plugins.names()}
        assert {each for each in classes if each.__module__.startswith(packages)} <= public


def test_a_subclass_of_a_formulation_runs():
    class WithTrace(Benders):
        def build(self, problem):
            model = super().build(problem)
            model.within_trace = pyo.Constraint(
                expr=model.w <= sum(model.z.values()) * (1 + problem.psd_shift)
            )
            return model

    assert spca.solve(MATRIX, 3, method=WithTrace).value == pytest.approx(enumerate_optimum(MATRIX, 3))
