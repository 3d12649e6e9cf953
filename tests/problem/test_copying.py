"""Copies of a problem with changes, and the matrices that only a `SubsetGoal` may have."""

import itertools
import pickle

import numpy as np
import pytest

import spca_models as spca

POINTS = np.array([0.0, 1.0, 3.0, 7.0, 12.0])
DISTANCES = np.abs(POINTS - POINTS[:, None])


class Total(spca.SubsetGoal):
    def value(self, problem, support):
        return problem.matrix[np.ix_(support, support)].sum()


@pytest.mark.parametrize(
    ("copy", "changes", "message"),
    [
        ("derived", {"k": 3}, r"Use reshaped\(k="),
        ("derived", {"goal": "single"}, r"Use reshaped\(goal="),
        ("derived", {"exlude": [0]}, "Did you mean 'exclude'"),
        ("derived", {"state": None}, "Unknown attribute"),
        ("derived", {"allows": None}, "Unknown attribute"),
        ("reshaped", {"componets": 2}, "Did you mean 'components'"),
        ("reshaped", {"exclude": [0]}, "Unknown argument"),
    ],
)
def test_a_change_that_would_do_nothing_is_refused(copy, changes, message):
    with pytest.raises(spca.InputError, match=message):
        getattr(spca.Problem(np.eye(4), 2), copy)(**changes)


def test_derived_sets_defaults_and_a_subclasss_attributes():
    problem = type("Mine", (spca.Problem,), {"weight": 1})(np.eye(4), 2)
    changed = problem.derived(weight=2, threshold=1.0, exclude=[0])
    assert (changed.weight, changed.threshold, changed.exclude, problem.exclude) == (2, 1.0, [0], [])


@pytest.mark.parametrize("matrix", [DISTANCES, DISTANCES - 20 * np.eye(5), -np.eye(5) - DISTANCES])
def test_only_a_subset_goal_takes_an_indefinite_matrix(matrix):
    problem = pickle.loads(pickle.dumps(spca.Problem(matrix, 2, goal=Total()))).reshaped(k=3)
    result = spca.solve(problem)
    assert result.status == "optimal"
    assert result.value == max(map(problem.value, itertools.combinations(range(5), 3)))
    assert np.linalg.eigvalsh(matrix)[0] + problem.psd_shift >= 0
    for attempt in (
        lambda: spca.solve(problem, goal="single"),
        lambda: problem.reshaped(goal="shared", components=2),
        lambda: problem.derived(own_goal=None),
    ):
        with pytest.raises(spca.InputError, match="indefinite"):
            attempt()
    with pytest.raises(spca.InputError, match="not all positive"):
        spca.Problem.from_matrix(matrix, 2, goal=Total(), scale=True)


def test_a_covariance_given_for_a_subset_goal_serves_the_variance_too():
    matrix = np.exp(-DISTANCES)
    result, plain = spca.solve(spca.Problem(matrix, 2, goal=Total()), goal="single"), spca.solve(matrix, 2)
    assert (result.value, result.upper_bound) == (plain.value, plain.upper_bound)


@pytest.mark.parametrize(
    ("matrix", "message"), [(np.triu(DISTANCES), "symmetric"), (DISTANCES * np.nan, "NaN")]
)
def test_a_subset_goals_matrix_is_symmetric_and_finite(matrix, message):
    with pytest.raises(spca.InputError, match=message):
        spca.Problem(matrix, 2, goal=Total())
