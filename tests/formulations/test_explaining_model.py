"""`benders` for the goals that explain by regression, against enumeration."""

from itertools import combinations

import numpy as np
import pytest

import spca_models as spca
from matrices import random_cases
from spca_callbacks import LazyCuts, SupportCallback
from spca_models.engine.settings import Settings
from spca_models.formulations.explaining import pruner
from spca_models.formulations.explaining.benders import RegressionCuts
from spca_models.formulations.explaining.completions import Tables, best_completion
from spca_models.output.model_files import export
from spca_models.testing import CounterexampleError, check

SOLVERS = ["scip", "gurobi", "highs"]
GOALS = ["principal_variables", "explaining_scores"]
SHAPES = [{"goal": GOALS[0]}, {"explain": "all"}, {"explain": "all", "components": 2, "mode": "shared"}]
DATA = np.random.default_rng(0).standard_normal((40, 11)).cumsum(axis=1)


def supports(problem, holds=lambda support: True):
    listed = (
        each for size in range(problem.rank, problem.k + 1) for each in combinations(range(problem.p), size)
    )
    return [np.array(each) for each in listed if holds(set(each)) and problem.allows(set(each))]


def assert_best(result, problem, holds):
    best = max(map(problem.value, supports(problem, holds)))
    slack = 1e-8 * problem.regression.whole * problem.regression.unit
    assert holds(set(result.support))
    assert best * (1 - 1e-4) - slack <= result.value <= best + slack
    assert best - slack <= result.upper_bound <= best * (1 + 1e-4) + 1000 * slack


def rows(model):
    return [model.z[0] + model.z[1] + model.z[2] == 1, model.z[3] + model.z[4] <= 1]


def keeps_rows(support):
    return len(support & {0, 1, 2}) == 1 and not support >= {3, 4}


def installed(solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    return solver


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("matrix", "k"), random_cases(1, 5, 7))
def test_awkward_matrices_under_rows(matrix, k, solver, monkeypatch):
    turn = len(matrix) + k + SOLVERS.index(solver)
    monkeypatch.setattr(pruner, "_WORK", [150, 10**6][turn % 2])
    problem, options = spca.Problem(matrix, k, **SHAPES[turn % 3]), {"warm_start": turn % 4 == 0}
    result = spca.solve(problem, solver=installed(solver), constraints=rows, options=options, check_cuts=True)
    assert_best(result, problem, keeps_rows)


@pytest.mark.parametrize("scores", [1, 2, 4])
@pytest.mark.parametrize("work", [0, 300, 3000, 10**7])
def test_a_completion_misses_nothing_that_it_claims_to_have_tried(scores, work):
    rng, regression = np.random.default_rng(work), spca.Problem.from_data(DATA, 4, explain="all").regression
    every = np.arange(11)
    for taken in (0, 1, 2, 3, 4):
        terms, names = rng.integers(-2, 3, (11, 2)) * 1.0, rng.permutation(11)
        tables = Tables(
            regression.block(every, every), regression.cross(every), terms, np.zeros(2), 2, 4, scores
        )
        found, reached = best_completion(tables, names, taken, -np.inf, work)
        tried = [
            np.append(names[:taken], names[list(rest)])
            for size in range(max(2 - taken, 0), 5 - taken)
            for rest in combinations(range(taken, 11), size)
            if reached == 11 or (rest and rest[0] < reached)
        ]
        values = [regression.value(each, scores) for each in tried if terms[each].sum(axis=0).max() <= 0]
        assert reached == 11 or work < 10**7
        assert terms[found].sum(axis=0).max() <= 0
        assert (regression.value(found, scores) if len(found) else 0) >= max(values, default=0) - 1e-8


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("work", [100, 10**6])
def test_the_pruner_passes_the_check(goal, work, monkeypatch):
    monkeypatch.setattr(pruner, "_WORK", work)
    assert check(pruner.RegressionPruner, goal=goal, largest=4, seeds=1)["verdicts"]


@pytest.mark.parametrize("goal", GOALS)
def test_the_cuts_pass_the_check_and_steeper_ones_do_not(goal):
    class TooStrong(RegressionCuts):
        @property
        def _least_eigenvalue(self):
            return 1.2 * super()._least_eigenvalue

    assert check(RegressionCuts, goal=goal, largest=5, seeds=1)["lazy cuts"]
    with pytest.raises(CounterexampleError):
        check(TooStrong, goal=goal, largest=5, seeds=1)


class NoNeighbours(SupportCallback, LazyCuts):
    goals, is_side_constraint = frozenset(GOALS), True

    def cuts(self, point):
        return [self.model.z[i] + self.model.z[i + 1] <= 1 for i in range(self.problem.p - 1)]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limits", [{"costs": np.arange(8) % 3, "budget": 2}, {"groups": np.arange(8) % 6}])
def test_targets_with_limits_and_a_users_cut(solver, limits):
    problem = spca.Problem.from_data(DATA[:, :8], 3, explain=DATA[:, 8:], goal=GOALS[0], **limits)
    result = spca.solve(
        problem, solver=installed(solver), constraints=rows, callbacks=[NoNeighbours], keep_model=True
    )
    assert_best(result, problem, lambda support: keeps_rows(support) and 1 not in np.diff(sorted(support)))
    assert [i for i, z in result.model.z.items() if z.value > 0.5] == result.support


def test_the_warm_start_keeps_to_the_rows():
    problem = spca.Problem.from_data(DATA, 3, goal=GOALS[0])
    result = spca.solve(problem, constraints=lambda m: sum(m.z[i] for i in range(4)) == 3, gap=10.0)
    assert max(result.support) == 3 or result.support == [0, 1, 2]
    assert not result.stats["nodes"]


def test_the_model_is_built_and_exported():
    problem = spca.Problem.from_data(DATA, 3, goal=GOALS[0])
    assert len(spca.build(problem).model.z) == 11
    assert "at_most_k" in export(problem, "benders", {}, Settings(), "lp").texts[0]
