from itertools import combinations

import numpy as np
import pytest

import spca_models as spca
from matrices import assert_valid, make_matrix, random_cases, random_choices, top_eigenvalue, worst_support

HEURISTICS = ["sorting", "truncation", "truncated-power", "greedy", "local-search"]


@pytest.mark.parametrize(("matrix", "k"), random_cases(3))
def test_heuristics_are_feasible_with_a_valid_bound(matrix, k):
    for include, exclude in [((), ()), random_choices(len(matrix), k, 1)]:
        for method in HEURISTICS:
            result = spca.solve(matrix, k, method=method, include=include, exclude=exclude)
            assert_valid(result, matrix, k, include, exclude)
            assert result.status in ("optimal", "bounded")


def test_sorting_takes_the_largest_variances():
    assert spca.solve(np.diag([1, 5, 3, 5, 3]), 3, method="sorting").support == [1, 2, 3]


@pytest.mark.parametrize("seed", range(10))
def test_greedy_takes_the_best_addition_each_time(seed):
    matrix, chosen = make_matrix("dense", 12, seed), []
    for _ in range(6):
        chosen.append(max(set(range(12)) - set(chosen), key=lambda j: top_eigenvalue(matrix, [*chosen, j])))
    assert spca.solve(matrix, 6, method="greedy").support == sorted(chosen)


@pytest.mark.parametrize("seed", range(5))
def test_truncation_is_the_best_of_its_candidates(seed):
    matrix = make_matrix("dense", 12, seed)
    vectors = [np.linalg.eigh(matrix)[1][:, -1], *matrix]
    best = max(top_eigenvalue(matrix, np.argsort(-np.abs(vector))[:4]) for vector in vectors)
    assert spca.solve(matrix, 4, method="truncation").value == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_truncated_power_ends_at_a_fixed_point(seed):
    matrix = make_matrix("dense", 30, seed)
    result = spca.solve(matrix, 6, method="truncated-power")
    assert sorted(np.argsort(-np.abs(matrix @ result.loadings[:, 0]))[:6]) == result.support


@pytest.mark.parametrize("swaps", [1, 2, 3])
@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=6))
def test_local_search_leaves_no_improving_swap(matrix, k, swaps):
    start = worst_support(matrix, k)
    result = spca.solve(matrix, k, method="local-search", options={"swaps": swaps}, start=start)
    for other in combinations(range(len(matrix)), k):
        if len(set(other) - set(result.support)) <= swaps:
            assert top_eigenvalue(matrix, other) <= result.value * (1 + 1e-7)


def test_two_swaps_escape_where_one_cannot():
    matrix = np.diag([1.1, 1.1, 1.0, 1.0])
    matrix[2, 3] = matrix[3, 2] = 1
    assert spca.solve(matrix, 2, method="local-search").value == pytest.approx(1.1)
    assert spca.solve(matrix, 2, method="local-search", options={"swaps": 2}).value == pytest.approx(2)
