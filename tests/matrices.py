"""Seeded awkward matrices as pytest cases, and assertions against enumeration."""

import numpy as np
import pytest

from spca_models.testing.enumeration import all_supports, enumerate_optimum, top_eigenvalue
from spca_models.testing.matrices import FAMILIES, make_matrix
from spca_models.testing.matrices import random_choices as random_choices


def random_cases(seeds, smallest=2, largest=9):
    """(matrix, k) pytest parameters: every family once for each seed."""
    cases = []
    for family in FAMILIES:
        for seed in range(seeds):
            rng = np.random.default_rng([seed, FAMILIES.index(family)])
            p = int(rng.integers(smallest, largest + 1))
            k = int(rng.integers(2, p)) if p > 2 else 1
            cases.append(pytest.param(make_matrix(family, p, seed), k, id=f"{family}-p{p}-k{k}-s{seed}"))
    return cases


def worst_support(matrix, k):
    return min(all_supports(len(matrix), k), key=lambda support: top_eigenvalue(matrix, support))


def assert_valid(result, matrix, k, include=(), exclude=()):
    """The result is feasible, its value is its loadings' own, and its bound holds. Returns the optimum."""
    optimum = enumerate_optimum(matrix, k, include, exclude)
    slack = 1e-12 * abs(optimum)
    x = result.loadings[:, 0]
    assert result.loadings.shape == (len(matrix), 1)
    assert len(result.support) <= k
    assert set(np.flatnonzero(x)) | set(include) <= set(result.support)
    assert not set(exclude) & set(result.support)
    assert np.linalg.norm(x) == pytest.approx(1, abs=1e-12)
    assert x.max() == np.abs(x).max()
    assert result.value == pytest.approx(x @ matrix @ x, abs=slack)
    assert result.value <= optimum + slack
    assert result.upper_bound >= optimum - slack
    return optimum


def assert_optimal(result, matrix, k, include=(), exclude=(), gap=1e-4):
    optimum = assert_valid(result, matrix, k, include, exclude)
    assert result.status == "optimal"
    assert result.gap <= gap
    assert result.value >= optimum - gap * abs(optimum)


def shared_optimum(matrix, k, components=1, include=(), exclude=()):
    supports = all_supports(len(matrix), k, include, exclude)
    return max(np.linalg.eigvalsh(matrix[np.ix_(s, s)])[-components:].sum() for s in supports)
