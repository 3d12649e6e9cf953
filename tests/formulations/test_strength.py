"""A model's own bounds, the option `unaided`, and seeds."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from sklearn.datasets import load_wine

import spca_models as spca
from matrices import all_supports, assert_optimal, random_cases, top_eigenvalue
from spca_callbacks import Cut, SupportCallback, UserCuts
from spca_models.formulations.benders import Benders
from spca_models.formulations.outer_approx import OuterApproximation
from spca_models.output.report import charts
from spca_models.problem.bounds import cheap_bound

pytestmark = pytest.mark.usefixtures("skip_absent_program")
UNAIDED = {"unaided": True}
MIP_SOLVERS = ["scip", "gurobi", "highs", "cbc", "glpk"]
WINE = np.corrcoef(load_wine().data, rowvar=False)
OPTIMUM, GERSHGORIN, LARGEST_EIGENVALUE = 3.439778, 3.847928, 4.70585


@pytest.mark.parametrize(
    ("method", "own"),
    [("sdp-boolean", LARGEST_EIGENVALUE), ("lagrangian", LARGEST_EIGENVALUE), ("soc", 3.51277)],
)
def test_a_relaxation_shows_its_own_bound_in_the_users_units(method, own):
    result = spca.solve(1000 * WINE, 5, method=method)
    assert result.stats["root_bound"] == result.stats["solver_bound"] == pytest.approx(1000 * own, rel=1e-4)
    assert result.upper_bound == pytest.approx(1000 * min(own, GERSHGORIN), rel=1e-4)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_an_unaided_bound_falls_from_the_root_to_the_optimum(solver):
    matrix = 7 * WINE[:7, :7]
    result = spca.solve(matrix, 3, method="outer-approx", solver=solver, options=UNAIDED)
    stats = result.stats
    seconds, bounds = np.array(stats["solver_history"]).T
    assert_optimal(result, matrix, 3)
    assert result.value <= stats["root_bound"] < 1.001 * np.sort(abs(matrix))[:, -3:].sum(axis=1).max()
    assert stats["nodes"] <= 1 or stats["root_bound"] > 1.001 * result.value
    assert result.value <= stats["solver_bound"] == bounds[-1] <= 1.0001 * result.value
    assert (np.diff(bounds) <= 0).all()
    assert (np.diff(seconds) >= 0).all()
    assert {len(row) for row in result.history} == {3}


def test_a_solver_that_counts_no_nodes_has_no_root_bound():
    stats = spca.solve(WINE, 3, method="outer-approx", solver="appsi_highs", options=UNAIDED).stats
    assert stats["root_bound"] is None
    assert stats["solver_bound"] == pytest.approx(spca.solve(WINE, 3).value, rel=1e-4)


def test_unaided_has_no_cap_no_pruner_and_no_warm_start():
    problem = spca.Problem(WINE, 5)
    assert Benders().build(problem).w.ub == cheap_bound(problem)
    assert Benders(unaided=True).build(problem).w.ub > 2 * problem.k
    result = spca.solve(problem, method="benders", options=UNAIDED | {"root_cuts": 0})
    assert result.stats["root_bound"] > 1.1 * GERSHGORIN
    assert set(result.stats["callbacks"]) == {"benders-cuts", "repair"}
    assert result.history[0][1] < 0.99 * OPTIMUM


@pytest.mark.parametrize(
    "method", ["benders", "mio", "misdp", "milp", "cip", "soc", "first-order", "packing"]
)
def test_unaided_does_not_stop_for_a_cheap_bound(method):
    matrix = np.diag([3.0, 2.0, 1.0])
    result = spca.solve(matrix, 2, method=method, options=UNAIDED)
    assert_optimal(result, matrix, 2)
    assert result.stats["solver_bound"] == pytest.approx(3, rel=2e-3)


@pytest.mark.parametrize("mode", ["deflation", "shared", "disjoint"])
def test_unaided_with_several_components(mode):
    problem = spca.Problem(WINE[:6, :6], 3, components=2, mode=mode)
    result = spca.solve(problem, method="benders", options=UNAIDED)
    assert result.value == pytest.approx(spca.solve(problem).value, rel=1e-4)
    assert result.stats["root_bound"] >= result.stats["solver_bound"] == pytest.approx(result.value, rel=1e-4)


def test_a_retracted_bound_leaves_the_stats():
    class Invalid(SupportCallback, UserCuts):
        def separate(self, point):
            yield Cut([self.w], [1.0], upper=2.0)

    result = spca.solve(WINE, 5, method="outer-approx", options=UNAIDED, callbacks=[Invalid])
    assert "safer settings did not help" in result.notes[0]
    assert [result.stats[name] for name in ("root_bound", "solver_bound", "solver_history")] == [
        None,
        None,
        [],
    ]


def test_the_chart_draws_the_own_bound_of_a_stored_result(tmp_path):
    spca.solve(WINE, 5, method="sdp-boolean").save(tmp_path / "result.json")
    own = charts.search_history(spca.Result.load(tmp_path / "result.json")).marks[0]
    assert own.pieces[0][-1][1] == pytest.approx(LARGEST_EIGENVALUE, rel=1e-4)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_a_seed_varies_a_tree_with_lazy_cuts_and_repeats_it(solver):
    nodes = [
        spca.solve(WINE[:10, :10], 4, method="benders", solver=solver, options=UNAIDED, seed=seed).stats[
            "nodes"
        ]
        for seed in (0, 1, 2, 1)
    ]
    assert len(set(nodes)) > 1
    assert nodes[1] == nodes[3]


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
def test_a_seed_varies_a_program_and_keeps_each_value_with_its_variable(solver):
    def chosen(seed):
        """Any 4 of the even items are best."""
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(24), domain=pyo.Binary)
        model.room = pyo.Constraint(expr=sum(model.x.values()) <= 4)
        model.gain = pyo.Objective(expr=sum((2 - i % 2) * x for i, x in model.x.items()), sense=pyo.maximize)
        assert spca.solve_model(model, solver=solver, seed=seed).objective == pytest.approx(8)
        return tuple(i for i, x in model.x.items() if x.value > 0.5)

    answers = [chosen(seed) for seed in (0, 1, 2, 1)]
    assert len(set(answers)) > 1
    assert answers[1] == answers[3]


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
    stats = spca.solve(WINE, 5, method="soc", options={"psd_cuts": 20, "cuts_per_round": 1}).stats
    assert stats["solves"] == 21
    assert 0.0156 <= stats["solver_bound"] / OPTIMUM - 1 <= 0.0159  # With the whole cone, and as published.
