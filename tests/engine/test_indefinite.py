"""Pairwise gaps can make a matrix strongly indefinite, and every bound must hold for it."""

from itertools import combinations

import numpy as np
import pytest

import spca_models as spca
from spca_models.testing.enumeration import best_solution, enumerate_optimum, worth

COLD, PLAIN = {"warm_start": False}, {"local_search": False}
SHARED = {"k": 3, "components": 2, "mode": "shared"}


def at_odds(seed, k=3, **shape):
    """Each pair has three rows of its own, so the covariances need not agree, nor stay below the variances."""
    rng, pairs = np.random.default_rng(seed), list(combinations(range(6), 2))
    data = np.full((len(pairs), 3, 6), np.nan)
    for rows, pair in zip(data, pairs, strict=True):
        rows[:, pair] = rng.normal(size=(3, 1)) * rng.choice([-1, 1, 2], 2) + 0.3 * rng.normal(size=(3, 2))
    problem = spca.Problem.from_data(np.vstack(data), k, missing="pairwise", scale=seed % 2 == 0, **shape)
    assert np.linalg.eigvalsh(problem.matrix)[0] < -0.5 * problem.matrix.diagonal().max()
    return problem


@pytest.mark.parametrize(
    ("method", "options", "shape"),
    [
        ("sorting", {}, {}),
        ("bnb", COLD, {}),
        ("optimal-spca", {}, {}),
        ("lagrangian", PLAIN, {}),
        ("first-order", PLAIN, {}),
        ("benders", {**COLD, "prune": "none"}, {}),
        ("sorting", {}, SHARED),
        ("bnb", COLD, SHARED),
        ("bnb", COLD, {"nonnegative": True}),
        ("auto", {}, {"k": 2, "components": 2, "mode": "disjoint"}),
    ],
)
def test_bounds_hold(method, options, shape):
    for seed in range(2):
        problem = at_odds(seed, **shape)
        optimum = worth(problem, best_solution(problem))
        result = spca.solve(problem, method=method, options=options)
        assert result.value - 1e-9 <= optimum <= result.upper_bound + 1e-9


@pytest.mark.parametrize("deflation", ["projection", "schur"])
def test_each_step_of_a_deflation_is_bounded(deflation):
    problem = at_odds(1, components=3, deflation=deflation)
    result, left = spca.solve(problem, method="sorting"), problem.matrix
    for step, x in zip(result.components, result.loadings.T, strict=True):
        assert step.upper_bound >= enumerate_optimum(left, 3) - 1e-9
        away = np.eye(6) - np.outer(left @ x / (x @ left @ x) if deflation == "schur" else x, x)
        left = away @ left @ away.T


def test_uncorrelated_components_say_why_their_gap_may_stay_open():
    result = spca.solve(at_odds(1, k=2, components=2, mode="uncorrelated"), time_limit=1e-6)
    assert any("more time may not close this gap" in note for note in result.notes)
