"""`check` passes valid bounds, and catches those that are wrong in one small way."""

import numba
import numpy as np
import pytest

import spca_models as spca
from block_sums import BlockSum, block_sum, symmetric
from spca_models.formulations.machinery.goal_pruner import GoalPruner
from spca_models.testing import CounterexampleError, check

in_both_senses = pytest.mark.parametrize("minimize", [False, True], ids=["max", "min"])


@pytest.fixture(autouse=True)
def brief_shrinking(monkeypatch):
    monkeypatch.setattr("spca_models.testing.shrinking._MOST_CPU_SECONDS", 0.3)


def refuted(**arguments):
    with pytest.raises(CounterexampleError) as caught:
        check(**{"seeds": 1, **arguments})
    return caught.value.counterexample


@in_both_senses
@pytest.mark.parametrize("exact_size", [True, False])
def test_a_valid_bound_passes(minimize, exact_size):
    assert (
        check(goal=block_sum(minimize, exact_size), matrices="indefinite", largest=4, seeds=1)["bounds"] > 100
    )


def deep(self, problem, node):
    answer = BlockSum.bound(self, problem, node)
    answer.value -= 1e-5 * self.sign * (len(node.fixed) >= 5)
    return answer.value


def hasty(claim):
    def bound(self, problem, node):
        answer = BlockSum.bound(self, problem, node)
        raised = spca.Node(node.fixed, node.free, node.places, node.cutoff + 1e-5 * self.sign)
        setattr(answer, claim, getattr(BlockSum.bound(self, problem, raised), claim))
        return answer

    return bound


def spoils_its_siblings_state(self, problem, node):
    """The state is a bound for the parent, which each child wrongly tightens in place."""
    state = [np.inf] if node.state is None else node.state
    state[0] = min(state[0], self.most(problem, node.fixed, node.free, node.places))
    return spca.Bound(self.sign * state[0], state=[state[0]])


@in_both_senses
@pytest.mark.parametrize(
    ("bound", "words"),
    [
        (deep, "the bound is"),
        (hasty("include"), "the bound includes"),
        (hasty("exclude"), "the bound excludes"),
        (spoils_its_siblings_state, "state that its parent left"),
    ],
    ids=["deep", "include", "exclude", "state"],
)
def test_a_subtly_wrong_bound_is_caught(bound, words, minimize, capsys):
    found = refuted(goal=block_sum(minimize, bound=bound), matrices="indefinite")
    assert words in found.reason
    assert f"is worth {found.problem.value(found.removed):.9g}" in capsys.readouterr().out
    assert len(found.matrix) <= (7 if bound is deep else 4)


def test_a_compiled_bound_is_checked_beside_the_plain_one_and_on_single_supports():
    @numba.njit
    def forgets_single_supports(data, fixed, free, places):
        return np.inf if places else -1.0

    goal = block_sum(compiled_bound=lambda self, problem: (forgets_single_supports, 0))
    assert "the compiled_bound is -1" in refuted(goal=goal).reason


def test_a_further_bound_on_the_variance():
    def trace(problem, node, shift=True):
        variances = problem.matrix.diagonal() + shift * problem.psd_shift
        return variances[node.fixed].sum() + np.sort(variances[node.free])[-node.places :].sum()

    assert check(bound=trace, largest=4, seeds=1)["bounds"] > 100
    assert refuted(bound=lambda problem, node: trace(problem, node, shift=False)).goal == "single"
    assert check(bound=lambda problem, node: trace(problem, node, False), matrices="definite", largest=3)


def test_the_kinds_of_matrices():
    def least_eigenvalues(matrices):
        seen = []
        goal = block_sum(cheap_bound=lambda _, problem: seen.append(problem.matrix) or np.inf)
        check(goal=goal, matrices=matrices, largest=3, seeds=1)
        return np.array([np.linalg.eigvalsh(matrix)[0] for matrix in seen])

    assert least_eigenvalues("definite").min() > 1e-3
    assert abs(least_eigenvalues("semidefinite").min()) < 1e-12
    assert least_eigenvalues("indefinite").min() < -0.5
    assert (least_eigenvalues(lambda p, rng: 7 * np.eye(p)) == 7).all()
    for matrices, words in (("positive", "'definite', "), (lambda p, rng: np.eye(p + 1), "1 x 1 matrix")):
        with pytest.raises(spca.InputError, match=words):
            check(goal=block_sum(), matrices=matrices)


def test_a_counterexample_keeps_the_entries_of_a_users_matrices():
    found = refuted(goal=block_sum(bound=hasty("exclude")), matrices=lambda p, rng: symmetric(p, 0))
    assert any(np.isin(found.matrix, symmetric(p, 0)).all() for p in range(1, 9))


def test_a_goal_that_needs_a_definite_matrix_is_told_how_to_ask():
    class Inverse(spca.SubsetGoal):
        def value(self, problem, support):
            return np.linalg.inv(problem.matrix[np.ix_(support, support)]).trace()

    assert 'matrices="definite"' in refuted(goal=Inverse()).reason
    with pytest.raises(np.linalg.LinAlgError) as caught:
        check(goal=lambda matrix, rng: (np.linalg.inv(matrix), Inverse())[1])
    assert 'matrices="definite"' in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("plugin", "minimize"),
    [("bnb", False), ("bnb", True), ("local-search", True), ("benders", True), (GoalPruner, True)],
)
def test_methods_and_pruners_pass_for_a_subset_goal(plugin, minimize):
    check(plugin, goal=block_sum(minimize), matrices="indefinite", largest=3, seeds=1)


@in_both_senses
def test_a_method_that_overclaims_is_caught(minimize):
    class First(spca.Method):
        goals = frozenset({"blocksum"})

        def solve(self, problem, run):
            run.offer(problem.largest(np.zeros(problem.p)))
            run.prove(run.value)

    assert "but the best is" in refuted(plugin=First, goal=block_sum(minimize), largest=3).reason
