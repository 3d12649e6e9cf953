import numpy as np
import pytest

import spca_models as spca
from enumeration import assert_sound, shared_optimum
from matrices import make_matrix, random_cases, random_choices
from spca_plugins.heuristics.row_swap import row_scores

both = pytest.mark.parametrize("method", ["row-swap", "greedy-determinant"])


def solve(matrix, k, r, method, **arguments):
    return spca.solve(matrix, k, components=r, mode="shared", method=method, **arguments)


@both
@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=4))
def test_supports_are_allowed(method, matrix, k):
    include, exclude = random_choices(len(matrix), k, 1)
    for r in range(1, min(k, 3, len(matrix) - len(exclude)) + 1):
        optimum = shared_optimum(matrix, k, r, include, exclude)
        for time_limit in (0, 60):
            result = solve(matrix, k, r, method, include=include, exclude=exclude, time_limit=time_limit)
            assert_sound(result, matrix, optimum, include, exclude)


@pytest.mark.parametrize("r", [1, 2, 3])
def test_scores_are_changes_in_the_residual(r):
    matrix, support, row = make_matrix("dense", 8, 0), np.array([0, 2, 3, 6]), 1
    root = np.linalg.cholesky(matrix)
    loadings = np.linalg.eigh(matrix[np.ix_(support, support)])[1][:, -r:]

    def residual(holder, sign):
        full = np.zeros((8, r))
        full[support] = loadings
        full[support[row]], full[holder] = 0, sign * loadings[row]
        return ((root - full @ full.T @ root) ** 2).sum()

    candidates = np.array([2, 1, 4, 5, 7])
    scores = row_scores(matrix, support, loadings, row, candidates)
    gains = [residual(2, 1) - min(residual(i, 1), residual(i, -1)) for i in candidates]
    np.testing.assert_allclose(scores - scores[0], gains, atol=1e-10)


@pytest.mark.parametrize("r", [1, 2, 3])
def test_restarts_reach_the_optimum(r):
    matrix = make_matrix("noise", 14, 0)
    result = solve(matrix, 5, r, "row-swap")
    assert result.value == pytest.approx(shared_optimum(matrix, 5, r))


def test_the_seed_decides_the_starts():
    matrix = make_matrix("noise", 60, 0)
    found = [
        solve(matrix, 6, 2, "row-swap", seed=seed, options={"restarts": 3}).support
        for seed in (0, 0, 1, 2, 3)
    ]
    assert found[0] == found[1]
    assert any(support != found[0] for support in found)


@pytest.mark.parametrize("include", [[], [7, 8]])
def test_each_step_maximises_the_determinant(include):
    matrix, chosen = make_matrix("dense", 9, 1), list(include)
    while len(chosen) < 5:
        others = [i for i in range(9) if i not in chosen]
        chosen.append(max(others, key=lambda i: np.linalg.det(matrix[np.ix_([*chosen, i], [*chosen, i])])))
    assert solve(matrix, 5, 2, "greedy-determinant", include=include).support == sorted(chosen)


def test_variances_decide_once_the_rank_is_used_up():
    vector = np.array([1.0, 4, 2, 5, 3])
    assert solve(np.outer(vector, vector), 3, 2, "greedy-determinant").support == [1, 3, 4]


@both
def test_ties_ignore_rounding(method):
    matrix = np.eye(7) + 0.3
    noise = np.random.default_rng(0).standard_normal((7, 7)) * 1e-13
    assert solve(matrix + noise + noise.T, 3, 1, method).support == [0, 1, 2]
