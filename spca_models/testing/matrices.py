"""Seeded awkward matrices."""

import numpy as np

from spca_callbacks.arrays import Floats

FAMILIES = [
    "dense", "noise", "low-rank", "rank-one", "tied", "duplicated", "diagonal", "zero", "zero-rows",
    "badly-scaled", "blocks", "rounded",
]  # fmt: skip


def make_matrix(family: str, p: int, seed: int) -> Floats:
    rng = np.random.default_rng([seed, p, FAMILIES.index(family)])
    factor = rng.standard_normal((p + 2, p))
    if family == "noise":
        return np.atleast_2d(np.corrcoef(rng.standard_normal((3 * p, p)), rowvar=False))
    if family == "rounded":
        return np.atleast_2d(np.corrcoef(factor[:3], rowvar=False)).round(3)
    if family == "diagonal":
        return np.diag(rng.integers(0, 4, p).astype(float))
    if family == "zero":
        return np.zeros((p, p))
    if family == "low-rank":
        factor = factor[:2]
    elif family == "rank-one":
        factor = factor[:1]
    elif family == "tied":
        factor = rng.integers(-1, 2, (3, p)).astype(float)
    elif family == "duplicated":
        factor = factor[:, rng.integers(0, max(1, p // 2), p)]
    elif family == "zero-rows":
        factor *= rng.random(p) < 0.6
    elif family == "badly-scaled":
        factor *= 10.0 ** rng.uniform(-4, 4, p)
    elif family == "blocks":
        # One loud variable beside a quiet correlated block traps greedy and single swaps.
        block = rng.integers(0, 3, p)
        factor = np.vstack([(block == 1) * 1.0, (block == 2) * 0.9, np.diag((block == 0) * 1.2 + 0.05)])
    return factor.T @ factor


def overcorrelated(p: int, seed: int) -> Floats:
    """Correlations just past 1, so that a bound that assumes semidefiniteness is too low."""
    signs = np.random.default_rng([seed, p]).choice([-1.0, 1.0], p)
    return np.outer(signs, signs) * np.where(np.eye(p), 1.0, 1.0004)


def at_odds(p: int, seed: int) -> Floats:
    """Strong correlations that contradict each other, as pairwise gaps can give. It needs p > 2."""
    rng = np.random.default_rng([seed, p])
    upper = np.triu(rng.choice([-1.0, 1.0], (p, p)) * rng.uniform(0.7, 1, (p, p)), 1)
    # No three variables can all oppose each other so strongly.
    upper[:3, :3] = -np.abs(upper[:3, :3])
    # A pair's covariance comes from other rows than its variances, so it can exceed them.
    return upper + upper.T + np.diag(rng.uniform(0.2, 1, p) if seed % 2 else np.ones(p))


def definiteness(matrix: Floats) -> int:
    """1 if it is safely positive definite, -1 if it is indefinite, and otherwise 0."""
    least = np.linalg.eigvalsh(matrix)[0] / (np.abs(matrix).max() or 1.0)
    return int(least > 1e-6) - int(least < -1e-12)


def random_choices(p: int, k: int, seed: int) -> tuple[list[int], list[int]]:
    """A consistent (include, exclude) pair."""
    rng = np.random.default_rng([seed, p, k])
    order = rng.permutation(p).tolist()
    included = int(rng.integers(0, min(k, p) + 1))
    excluded = int(rng.integers(0, max(1, (p - included + 1) // 2)))
    return sorted(order[:included]), sorted(order[included : included + excluded])
