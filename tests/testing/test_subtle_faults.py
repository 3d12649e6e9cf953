import numpy as np
import pyomo.environ as pyo
import pytest
from faulty_cuts import FiveLargest, LocalCut, RowSums

import spca_models as spca
from spca_callbacks import LazyCuts, SupportCallback, SupportPruner, UserCuts, Verdict
from spca_callbacks.cuts.benders import BendersCuts
from spca_models.formulations import Formulation, variance_model
from spca_models.formulations.benders import Benders
from spca_models.testing import CounterexampleError, check, enumeration, shrinking

QUICK = {"largest": 3, "seeds": 1}


@pytest.fixture(autouse=True)
def _little_shrinking(monkeypatch):
    monkeypatch.setattr(shrinking, "_MOST_CPU_SECONDS", 0.05)


def counterexample(*plugin, **arguments):
    with pytest.raises(CounterexampleError) as caught:
        check(*plugin, **arguments)
    return caught.value.counterexample


def halved_if(condition):
    def gains(self, support):
        return RowSums.gains(self, support) / (4 if condition(self.problem, support) else 1)

    return type("Halved", (RowSums,), {"gains": gains})


def test_a_local_cut_is_refuted():
    assert "At z = [" in counterexample(LocalCut).reason


def test_a_cut_that_is_wrong_only_for_a_large_k_is_refuted():
    assert counterexample(FiveLargest, seeds=1).k > 5


def test_a_cut_that_is_wrong_only_with_included_variables_is_refuted():
    assert counterexample(halved_if(lambda problem, _: problem.include)).include


def test_a_cut_that_is_wrong_only_at_small_supports_is_refuted():
    found = counterexample(halved_if(lambda problem, support: len(support) < problem.k))
    assert len(found.made_at) < found.k


def test_a_cut_that_is_wrong_only_at_an_lp_point_is_refuted():
    class AfterCuts(SupportCallback, UserCuts):
        def separate(self, point):
            # The checker's own points have w at its bound.
            yield self.model.w <= (0 if point[self.model.w] < self.model.w.ub - 1e-3 else self.model.w.ub)

    assert len(counterexample(AfterCuts, seeds=1).matrix) > 1


@pytest.mark.parametrize("goal", ["shared", "disjoint"])
def test_a_cut_is_tried_for_each_goal_that_it_declares(goal):
    class OneComponent(SupportCallback, LazyCuts):
        goals = frozenset({"single", goal})

        def cuts(self, point):
            yield self.model.w <= np.linalg.eigvalsh(self.problem.matrix)[-1]

    found = counterexample(OneComponent, **QUICK)
    assert (found.goal, len(found.k)) == (goal, 2)


def test_a_pruner_is_tried_for_the_goals_that_it_inherits():
    class Floor(SupportPruner):
        def judge(self, state, cutoff):
            return Verdict(clear=self.problem.nonnegative or cutoff > self.problem.p)

    assert counterexample(Floor, **QUICK).goal == "nonnegative"


def test_a_pruner_that_is_wrong_only_deep_in_a_tree_is_refuted():
    class Impatient(SupportPruner):
        def judge(self, state, cutoff):
            return None

        def prune(self, node):
            return Verdict(clear=node.depth > 30)

    assert "clears the node" in counterexample(Impatient).reason


def test_a_formulation_is_tried_for_the_goals_that_it_inherits():
    class Capped(Benders):
        def build(self, problem):
            model = super().build(problem)
            model.cap = pyo.Constraint(expr=model.w <= np.linalg.eigvalsh(problem.matrix)[-1] + 1e-9)
            return model

    assert counterexample(Capped, largest=2, seeds=1).goal == "shared"


def test_a_model_that_is_loose_only_under_side_constraints_is_refuted():
    class AtFullSupports(BendersCuts):
        def cuts(self, point):
            if len(self.support(point)) == self.problem.k:
                return super().cuts(point)
            return self.w <= max(map(self.problem.value, all_supports(self.problem)))

    def all_supports(problem):
        return enumeration.all_supports(problem.p, problem.k, problem.include, problem.exclude)

    class Lazy(Formulation):
        def build(self, problem):
            return variance_model(problem)

        def callbacks(self, model, problem):
            return [AtFullSupports(model, problem)]

    assert "With the side constraint" in counterexample(Lazy, **QUICK).reason


def test_a_method_is_tried_for_each_goal_that_it_declares():
    class TopEigenvalue(spca.Method):
        goals = frozenset({"single", "disjoint"})

        def solve(self, problem, run):
            run.prove(np.linalg.eigvalsh(problem.matrix)[-1] + 1e-9)

    assert counterexample(TopEigenvalue, **QUICK).goal == "disjoint"


class Weighted(spca.Goal):
    """The largest weight of a chosen variable."""

    def __init__(self, weights):
        self.weights = weights

    def loadings(self, problem, support):
        return np.eye(len(support))[self.weights[support].argmax()]

    def evaluate(self, problem, loadings):
        return self.weights @ loadings[:, 0] ** 2

    def cheap_bound(self, problem):
        return self.weights.max()


def maker(goal=Weighted, **methods):
    kind = type("Weighted", (goal,), methods)
    return lambda matrix, rng: kind(matrix.diagonal() + rng.random(len(matrix)))


def test_a_goal_is_checked_by_itself():
    assert check(goal=maker(), **QUICK)["goal values"] > 0
    low = maker(cheap_bound=lambda self, problem: self.weights.mean())
    assert "cheap_bound" in counterexample(goal=low).reason
    hasty = maker(value=lambda self, problem, support: self.weights[support[0]])
    assert "Its loadings evaluate to" in counterexample(goal=hasty).reason


def test_a_plugin_is_checked_for_a_goal_of_the_user():
    class Mean(SupportCallback, LazyCuts):
        goals = frozenset({"weighted"})

        def cuts(self, point):
            yield self.w <= self.problem.goal.weights.mean()

    assert counterexample(Mean, goal=maker()).goal == "weighted"
    assert check("local-search", goal=maker(), **QUICK)["solves"] > 0
    with pytest.raises(spca.InputError, match="Pass goal="):
        check(Mean)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a plugin"),
        ({"goal": Weighted}, "a function of"),
        ({"plugin": Weighted}, "by its keyword"),
        ({"goal": lambda matrix, rng: None}, "must return"),
        ({"plugin": RowSums, "goal": "shared"}, "does not hold"),
    ],
)
def test_a_misused_goal_is_explained(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        check(**arguments)


def test_a_cut_that_is_wrong_only_far_from_semidefinite_is_refuted():
    found = counterexample(halved_if(lambda problem, _: problem.psd_shift > 0.1), **QUICK)
    assert 'missing="pairwise"' in found.reason
    assert np.linalg.eigvalsh(found.problem.matrix)[0] < -0.1
