"""A pruner's bounds, local cuts and states, and node selectors, on a knapsack with pairs and on sparse PCA."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import assert_optimal, enumerate_optimum, make_matrix
from spca_callbacks import Cut, LazyCuts, Monitor, NodeSelector, Pruner, Session, SupportPruner, Verdict
from spca_callbacks.arrays import FREE, IN
from spca_callbacks.bound_tree import BoundTree
from spca_models.testing import check

SOLVERS = ["scip", "gurobi", "highs"]
VALUES = np.sin(np.arange(64) ** 2).reshape((2,) * 6) * 3
BARE = {"prune": "none", "warm_start": False, "root_cuts": 0}


def table_model(sign, offset=7.0):
    """Only lazy cuts know the value of each z, and they say nothing of any other."""
    model = pyo.ConcreteModel()
    model.z, model.w = pyo.Var(range(6), domain=pyo.Binary), pyo.Var(bounds=(-10, 10))
    model.best = pyo.Objective(
        expr=2 * sign * model.w + offset, sense=pyo.maximize if sign > 0 else pyo.minimize
    )
    return model


class Table(LazyCuts):
    def __init__(self, model):
        self.model = model

    def cuts(self, point):
        z = point.values(self.model.z).round()
        return Cut(
            [self.model.w, self.model.z], [1, *20 * (2 * z - 1)], upper=VALUES[*z.astype(int)] + 20 * z.sum()
        )


class Looking(Pruner):
    """Looks the best value of the node up, and adds a little for each free variable."""

    def __init__(self, model, sign, as_cut=False):
        self.model, self.variables, self.sign, self.as_cut = model, model.z, sign, as_cut
        self.inherited = self.points = 0

    def prune(self, node):
        lower, upper = node.lower(self.variables).round(), node.upper(self.variables).round()
        if node.state is not None:
            assert (node.state[0] <= lower).all()
            assert (node.state[1] >= upper).all()
            self.inherited += 1
        if node.point is not None:
            assert np.abs(node.point.values(self.variables) - (lower + upper) / 2).max() <= 0.5 + 1e-6
            self.points += 1
        best = (
            VALUES[*map(slice, lower.astype(int), upper.astype(int) + 1)].max() + 0.1 * (upper - lower).sum()
        )
        said = {"cuts": [self.model.w <= best]} if self.as_cut else {"bound": 2 * self.sign * best + 7}
        return Verdict(state=(lower, upper), **said)


@pytest.mark.parametrize("as_cut", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("solver", SOLVERS)
def test_bounds_and_local_cuts_keep_the_optimum_and_save_work(solver, sign, as_cut):
    model = table_model(sign)
    pruner = Looking(model, sign, as_cut)
    result = spca.solve_model(model, [Table(model), pruner], solver=solver)
    best = 2 * sign * VALUES.max() + 7
    assert (result.termination, result.objective, result.notes) == ("finished", pytest.approx(best, 1e-4), [])
    assert 0 <= sign * (result.bound - best) < 1e-2
    assert result.stats["callbacks"]["Table"]["cuts"] < 50
    assert pruner.inherited > 0
    assert pruner.points > 0 or solver != "scip"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pruners_bound_reaches_an_unfinished_result(solver, sign):
    class Impatient(Monitor):
        def on_progress(self, state):
            return sign * (state.bound - 7) < 10

    model = table_model(sign)
    result = spca.solve_model(model, [Table(model), Looking(model, sign), Impatient()], solver=solver)
    assert 2 * VALUES.max() <= sign * (result.bound - 7) <= 2 * (VALUES.max() + 0.6) + 1e-3
    assert result.stats["callbacks"].get("Table", {"cuts": 0})["cuts"] < 20


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pruners_own_tree_comes_down_to_the_optimum_and_no_further(sign):
    model = table_model(sign)
    session = Session(model, [Looking(model, sign)], gap=1e-6, tolerance=1e-9)
    session.monitors.append(BoundTree(session, seconds=0))
    while sign * (session.bound - 7) > 2 * VALUES.max() + 1e-6:
        session.report(session.unknown_bound, 0)
    session.report(session.unknown_bound, 0)
    assert sign * (session.bound - 7) >= 2 * VALUES.max()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_selector_sees_open_nodes_and_sets_their_order(sign):
    class Selecting(NodeSelector):
        def __init__(self, direction):
            self.direction = direction

        def priority(self, node):
            assert np.sum(node.lower(model.z) == node.upper(model.z)) == node.depth
            assert -20.01 <= sign * (node.bound - 7) <= 20.01
            return self.direction * node.depth

    class Depths(Pruner):
        def prune(self, node):
            depths.append(node.depth)

    steps_back = []
    for direction in (1, -1):
        model, depths, watcher = table_model(sign), [], Depths()
        watcher.variables = model.z
        result = spca.solve_model(model, [Table(model), watcher, Selecting(direction)])
        assert result.objective == pytest.approx(2 * sign * VALUES.max() + 7, 1e-4)
        steps_back.append(sum(b < a for a, b in itertools.pairwise(depths)))
    assert steps_back[0] > 0 == steps_back[1]


class LocalTrace(SupportPruner):
    share, as_cut = 1.0, True

    def judge(self, state, cutoff):
        variances = self.problem.matrix.diagonal() + self.problem.psd_shift
        places = self.problem.k - np.sum(state == IN)
        trace = variances[state == IN].sum() + np.sort(variances[state == FREE])[::-1][:places].sum()
        trace *= self.share if (state == IN).any() else 1
        return Verdict(cuts=[self.w <= trace]) if self.as_cut else Verdict(bound=trace)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_local_cut_is_checked_only_within_its_node(solver):
    matrix = make_matrix("dense", 7, 0)
    result = spca.solve(
        matrix, 3, method="benders", solver=solver, options=BARE, callbacks=[LocalTrace], check_cuts=True
    )
    assert_optimal(result, matrix, 3)
    assert result.stats["callbacks"]["LocalTrace"]["cuts"] > 0


@pytest.mark.parametrize(("as_cut", "words"), [(True, "makes the local cut"), (False, "gives the bound")])
def test_a_local_cut_or_a_bound_that_is_too_strong_is_caught(as_cut, words):
    check(type("Sound", (LocalTrace,), {"as_cut": as_cut}), largest=4, seeds=1)
    with pytest.raises(AssertionError, match=words):
        check(type("Strong", (LocalTrace,), {"as_cut": as_cut, "share": 0.999}))


def test_check_cuts_catches_a_local_cut_that_removes_a_better_support():
    strong, matrix = type("Strong", (LocalTrace,), {"share": 0.3}), make_matrix("dense", 7, 0)
    assert enumerate_optimum(matrix, 3) > 0
    with pytest.raises(spca.CertificateError, match="for the node at depth"):
        spca.solve(
            matrix, 3, method="benders", solver="gurobi", options=BARE, callbacks=[strong], check_cuts=True
        )


def test_a_bound_of_nan_is_an_error():
    model, pruner = table_model(1), type("Lost", (Pruner,), {"prune": lambda *_: Verdict(bound=math.nan)})()
    pruner.variables = model.z
    with pytest.raises(ValueError, match="bound NaN"):
        spca.solve_model(model, [Table(model), pruner])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_monitor_finds_each_solution_in_the_models_own_variables(solver):
    model, seen = table_model(1), []

    class Reading(Monitor):
        def on_solution(self, point):
            seen.append((model.w.value, point[model.w]))

    spca.solve_model(model, [Table(model), Reading()], solver=solver)
    assert seen
    assert all(loaded == given for loaded, given in seen)
