"""A model's own bounds, the option `unaided`, and seeds."""

import itertools
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import all_supports, assert_optimal, make_matrix, random_cases, top_eigenvalue
from spca_callbacks import Cut, SupportCallback, UserCuts
from spca_models import datasets
from spca_models.formulations.benders import Benders
from spca_models.formulations.outer_approx import OuterApproximation
from spca_models.output.report import charts
from spca_models.problem.bounds import cheap_bound

UNAIDED = {"unaided": True}
MIP_SOLVERS = [
    "scip",
    "gurobi",
    "highs",
    pytest.param("cbc", marks=pytest.mark.skipif(not shutil.which("cbc"), reason="needs cbc")),
    pytest.param("glpk", marks=pytest.mark.skipif(not shutil.which("glpsol"), reason="needs glpsol")),
]
PITPROPS = PITPROPS_EXPRESSION
OPTIMUM, GERSHGORIN, LARGEST_EIGENVALUE = 3.406155, 3.674, 4.218633


@pytest.mark.parametrize(
    ("method", "own"), [("sdp-boolean", LARGEST_EIGENVALUE), ("lagrangian", LARGEST_EIGENVALUE), ("soc", 3.45747)]
)
def test_a_relaxation_shows_its_own_bound_in_the_users_units(method, own):
    result = spca.solve(1000 * PITPROPS, 5, method=method)
    assert result.stats["root_bound"] == result.stats["solver_bound"] == pytest.approx(1000 * own, rel=1e-4)
    assert result.upper_bound == pytest.approx(1000 * min(own, GERSHGORIN), rel=1e-4)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_an_unaided_bound_falls_from_the_root_to_the_optimum(solver):
    result = spca.solve(7 * PITPROPS, 5, method="outer-approx", solver=solver, options=UNAIDED)
    stats = result.stats
    seconds, bounds = np.array(stats["solver_history"]).T
    assert_optimal(result, 7 * PITPROPS, 5)
    assert 1.01 * OPTIMUM < stats["root_bound"] / 7 < 1.001 * GERSHGORIN
    assert result.value <= stats["solver_bound"] == bounds[-1] <= 1.0001 * result.value
    assert (np.diff(bounds) <= 0).all() and (np.diff(seconds) >= 0).all()
    assert {len(row) for row in result.history} == {3}


def test_a_solver_that_counts_no_nodes_has_no_root_bound():
    stats = spca.solve(PITPROPS, 3, method="outer-approx", solver="appsi_highs", options=UNAIDED).stats
    assert stats["root_bound"] is None
    assert stats["solver_bound"] == pytest.approx(spca.solve(PITPROPS, 3).value, rel=1e-4)


def test_unaided_has_no_cap_no_pruner_and_no_warm_start():
    problem = spca.Problem(PITPROPS, 5)
    assert Benders().build(problem).w.ub == cheap_bound(problem)
    assert Benders(unaided=True).build(problem).w.ub > 2 * problem.k
    result = spca.solve(problem, method="benders", options=UNAIDED | {"root_cuts": 0})
    assert result.stats["root_bound"] > 1.1 * GERSHGORIN
    assert set(result.stats["callbacks"]) == {"benders-cuts", "repair"}
    assert result.history[0][1] < 0.99 * OPTIMUM


@pytest.mark.parametrize("method", ["benders", "mio", "misdp", "milp", "cip", "soc", "first-order", "packing"])
def test_unaided_does_not_stop_for_a_cheap_bound(method):
    matrix = np.diag([3.0, 2.0, 1.0])
    result = spca.solve(matrix, 2, method=method, options=UNAIDED)
    assert_optimal(result, matrix, 2)
    assert result.stats["solver_bound"] == pytest.approx(3, rel=2e-3)


@pytest.mark.parametrize("mode", ["deflation", "shared", "disjoint"])
def test_unaided_with_several_components(mode):
    problem = spca.Problem(PITPROPS[:6, :6], 3, components=2, mode=mode)
    result = spca.solve(problem, method="benders", options=UNAIDED)
    assert result.value == pytest.approx(spca.solve(problem).value, rel=1e-4)
    assert result.stats["root_bound"] >= result.stats["solver_bound"] == pytest.approx(result.value, rel=1e-4)


def test_a_retracted_bound_leaves_the_stats():
    class Invalid(SupportCallback, UserCuts):
        def separate(self, point):
            yield Cut([self.w], [1.0], upper=2.0)

    result = spca.solve(PITPROPS, 5, method="outer-approx", options=UNAIDED, callbacks=[Invalid])
    assert "safer settings did not help" in result.notes[0]
    assert [result.stats[name] for name in ("root_bound", "solver_bound", "solver_history")] == [None, None, []]


def test_the_chart_draws_the_own_bound_of_a_stored_result(tmp_path):
    spca.solve(PITPROPS, 5, method="sdp-boolean").save(tmp_path / "result.json")
    own = charts.search_history(spca.load_result(tmp_path / "result.json")).marks[0]
    assert own.pieces[0][-1][1] == pytest.approx(LARGEST_EIGENVALUE, rel=1e-4)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_a_seed_varies_the_search_and_repeats_it(solver):
    results = [
        spca.solve(PITPROPS[:10, :10], 5, method="outer-approx", solver=solver, options=UNAIDED, seed=seed)
        for seed in (0, 1, 2, 1)
    ]
    paths = [(each.stats["nodes"], each.stats["cuts"], each.stats["root_bound"]) for each in results]
    assert len(set(paths)) > 1 and paths[1] == paths[3]
    for result in results:
        assert_optimal(result, PITPROPS[:10, :10], 5)


@pytest.mark.parametrize(("matrix", "k"), [*random_cases(1, 4, 7), (np.ones((5, 5)), 3), (np.eye(3), 3)])
def test_every_support_satisfies_the_discs_of_outer_approx(matrix, k):
    """With equal entries the rows are tight, so any that is too strong fails."""
    problem, method = spca.Problem(matrix, k), OuterApproximation()
    model = method.build(problem)
    for support in map(np.array, itertools.chain(*(all_supports(len(matrix), n) for n in range(1, k + 1)))):
        chosen, disc = np.isin(np.arange(len(matrix)), support), method.assign(model, problem, support)[1][1]
        model.z.set_values(dict(enumerate(chosen.astype(int).tolist())))
        model.disc.set_values(dict(enumerate(disc.astype(int).tolist())))
        model.w.set_value(top_eigenvalue(matrix, support), skip_validation=True)
        for row in model.component_data_objects(pyo.Constraint):
            assert row.slack() >= -1e-9 * np.abs(matrix).max()


def test_one_cut_in_each_round_takes_a_solve_for_each():
    stats = spca.solve(PITPROPS, 5, method="soc", options={"psd_cuts": 20, "cuts_per_round": 1}).stats
    assert stats["solves"] == 21
    assert stats["solver_bound"] / OPTIMUM - 1 == pytest.approx(0.0072, abs=2e-4)
