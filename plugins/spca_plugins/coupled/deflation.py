"""Starts that find one component after another, by truncated power on what the others leave."""

from collections.abc import Generator

import numpy as np

from spca_callbacks.arrays import OUT, Floats, Indices
from spca_models import Problem
from spca_models.matrices.factored import Factored
from spca_models.problem.joint_fit import Mask

_SEEDS = 16
_POWER_STEPS = 8


def completed(
    problem: Problem, loadings: Floats, ranking: Indices, rng: np.random.Generator | None
) -> Generator[int, None, Floats]:
    """`loadings` with its zero columns filled in, from seeds that come early in `ranking`. Yields the work.

    Without `rng` it is greedy. With it, the order of the components and the seeds are drawn.
    """
    loadings, missing = loadings.copy(), np.flatnonzero(~loadings.any(axis=0)).tolist()
    order = sorted(missing, key=lambda t: -problem.ks[t]) if rng is None else rng.permutation(missing)
    is_allowed, variances = problem.state != OUT, problem.entries.diagonal()
    depth = problem.entries.dense.shape[1] + 50 if isinstance(problem.entries, Factored) else problem.p
    for t in order:
        rest, k = _Rest(problem, loadings), problem.ks[t]
        is_fresh = rest.explained <= variances * (0.3 if rng is None else rng.uniform(0.05, 0.6))
        seeds = ranking[np.lexsort((~is_fresh[ranking], ~is_allowed[ranking]))][: is_allowed.sum()]
        if rng is not None:
            places = len(seeds) ** rng.uniform(rng.random(), 1, rng.integers(1, _SEEDS + 1))
            seeds = seeds[places.astype(int) - 1]
        ridge = 1e-6 if rng is None else 10 ** rng.uniform(-4, 1)
        vectors = (seeds[:_SEEDS, None] == np.arange(problem.p)).astype(float)
        images, pushes, best = rest.times(vectors), np.zeros(vectors.shape), -np.inf
        for _ in range(_POWER_STEPS):
            sizes = np.where(is_allowed, np.abs(images - pushes), -1.0)
            kept = np.zeros(images.shape, bool)
            np.put_along_axis(kept, sizes.argpartition(-k)[:, -k:], True, axis=1)
            pushes = rest.pushes(images, kept, ridge)
            stepped = (images - pushes) * kept
            lengths = np.linalg.norm(stepped, axis=1, keepdims=True)
            vectors = np.where(lengths > 1e-100, stepped / (lengths + 1e-100), vectors)
            images = rest.times(vectors)
            if (values := (vectors * images).sum(axis=1)).max() > best:
                best, loadings[:, t] = values.max(), vectors[values.argmax()]
            yield 5_000 + vectors.size * (100 + depth) // 200
    return loadings


class _Rest:
    """Q'AQ, where Q removes a vector's parts along the given loadings, in the goal's metric."""

    def __init__(self, problem: Problem, loadings: Floats) -> None:
        self._entries, self._loadings = problem.entries, loadings
        images = problem.entries @ loadings
        normals = images if problem.goal.constrains_scores else loadings
        self._normals = normals / (np.linalg.norm(normals, axis=0) + 1e-100)
        self._duals = normals @ np.linalg.pinv(loadings.T @ normals, 1e-10)
        self.explained = ((images @ np.linalg.pinv(loadings.T @ images, 1e-10)) * images).sum(axis=1)
        """How much of each variable's variance the loadings' scores explain."""

    def pushes(self, rows: Floats, kept: Mask, ridge: float) -> Floats:
        """The mix of the constraints' normals to take from each row, so that its kept part nearly meets them."""
        parts = self._normals[np.nonzero(kept)[1]].reshape(len(rows), -1, self._normals.shape[1])
        gram = parts.swapaxes(1, 2) @ parts + ridge * np.eye(parts.shape[2])
        return np.linalg.solve(gram, ((rows * kept) @ self._normals)[:, :, None])[:, :, 0] @ self._normals.T

    def times(self, rows: Floats) -> Floats:
        images = (rows - (rows @ self._duals) @ self._loadings.T) @ self._entries
        return images - (images @ self._loadings) @ self._duals.T
