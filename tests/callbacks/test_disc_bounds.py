import numpy as np
import pytest

from matrices import all_supports, enumerate_optimum, random_cases, random_choices
from spca_callbacks.arrays import FREE, IN, OUT
from spca_callbacks.kernels.discs import (
    gershgorin_bound,
    magnitude_order,
    row_radii,
    trace_bound,
    variance_order,
)

CASES = random_cases(3)


def random_nodes(p, k):
    for seed in range(8):
        include, exclude = random_choices(p, k, seed) if seed else ([], [])
        state = np.full(p, FREE, dtype=np.int8)
        state[include], state[exclude] = IN, OUT
        yield state, include, exclude


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_trace_bound_is_the_largest_trace_and_holds(matrix, k):
    shift = max(0.0, -np.linalg.eigvalsh(matrix)[0])
    for state, include, exclude in random_nodes(len(matrix), k):
        supports = all_supports(len(matrix), k, include, exclude)
        expected = max(matrix.diagonal()[s].sum() + (len(s) - 1) * shift for s in supports)
        bound = trace_bound(matrix, state, k, variance_order(matrix), shift)
        assert bound == pytest.approx(expected, rel=1e-12, abs=0)
        assert bound >= enumerate_optimum(matrix, k, include, exclude) * (1 - 1e-14)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_gershgorin_bound_is_the_largest_row_sum_and_holds(matrix, k):
    for state, include, exclude in random_nodes(len(matrix), k):
        rows = np.abs(matrix[state != OUT])
        expected = max(rows[:, s].sum(axis=1).max() for s in all_supports(len(matrix), k, include, exclude))
        bound = gershgorin_bound(matrix, state, k, magnitude_order(matrix))
        assert bound == pytest.approx(expected, rel=1e-12, abs=0)
        assert bound >= enumerate_optimum(matrix, k, include, exclude) * (1 - 1e-14)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_each_radius_is_the_largest_over_supports_that_hold_its_row(matrix, k):
    p = len(matrix)
    off_diagonal = np.abs(matrix - np.diag(matrix.diagonal()))
    for state, include, exclude in random_nodes(p, k):
        expected = np.zeros(p)
        for s in all_supports(p, k, include, exclude):
            expected[s] = np.maximum(expected[s], off_diagonal[np.ix_(s, s)].sum(axis=1))
        radii = np.full(p, np.nan)
        row_radii(matrix, state, k, magnitude_order(matrix), radii)
        np.testing.assert_allclose(radii, expected, rtol=1e-12)
        assert (radii >= expected).all()


def test_trace_bound_pays_for_a_negative_eigenvalue():
    matrix = np.array([[1.0, 1.001], [1.001, 1.0]])
    assert trace_bound(matrix, np.zeros(2, np.int8), 2, variance_order(matrix), 0.001) >= 2.001


def test_gershgorin_bound_keeps_nan():
    matrix = np.diag([np.nan, 1.0])
    assert np.isnan(gershgorin_bound(matrix, np.zeros(2, np.int8), 2, magnitude_order(matrix)))
