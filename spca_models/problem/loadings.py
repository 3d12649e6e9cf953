"""The best loadings on a given support."""

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.matrices.factored import Entries

# Within this share of the largest entry, rounding can turn the leading eigenvector far enough to change its signs.
_NEARLY_TIED = 1e-4


def leading_vectors(matrix: Entries, support: Indices, count: int) -> Floats:
    """Orthonormal columns, the heaviest first, each with its largest entry positive."""
    vectors = np.linalg.eigh(matrix[support[:, None], support])[1][:, : -count - 1 : -1]
    loadings = np.zeros((len(matrix), count))
    loadings[support] = signed(vectors)
    return loadings


def signed(columns: Floats) -> Floats:
    """Each column with its largest entry positive, and no negative zero."""
    return columns * np.sign(columns[np.abs(columns).argmax(axis=0), np.arange(columns.shape[1])]) + 0.0


def nonnegative_vector(matrix: Entries, support: Indices) -> Floats:
    """A good non-negative unit column within `support`; the best one, if that uses all of `support`."""
    block = matrix[support[:, None], support]
    block = block / (np.abs(block).max() or 1.0)
    values, vectors = np.linalg.eigh(block)
    best = vectors[:, -1] * np.sign(vectors[np.abs(vectors[:, -1]).argmax(), -1])
    if best.min() < 0:
        starts = [best.clip(0), (-best).clip(0)]
        if values[-1] - values[-2] <= _NEARLY_TIED:
            starts.append(_nearest_to_leading(values, vectors))
        candidates = np.column_stack([climb(block, start) for start in starts if start.any()])
        reached = variances(block, candidates)
        best = candidates[:, np.argmax(reached >= reached.max() - 1e-13)]
    loadings = np.zeros((len(matrix), 1))
    loadings[support, 0] = best + 0.0
    return loadings


def climb(matrix: Floats, start: Floats) -> Floats:
    """From a non-negative vector to one that is no worse, and is the leading eigenvector of its own support.

    The variance only rises on the way to the leading eigenvector. A variable that reaches zero first is dropped.
    """
    used = np.flatnonzero(start > 0)
    point = start[used]
    while True:
        point = point / point.max()
        goal = np.linalg.eigh(matrix[used[:, None], used])[1][:, -1]
        goal = goal if goal @ point >= 0 else -goal
        falling = np.flatnonzero(goal < 0)
        if not len(falling):
            break
        shares = point[falling] / (point[falling] - goal[falling])
        point += shares.min() * (goal - point)
        point[falling[shares.argmin()]] = 0
        used, point = used[point > 0], point[point > 0]
    vector = np.zeros(len(matrix))
    vector[used] = goal
    return vector


def _nearest_to_leading(values: Floats, vectors: Floats) -> Floats:
    """The non-negative x of unit sum with the least x'(top I - A)x, which is a convex problem."""
    from scipy.optimize import nnls

    size = len(values)
    system = np.vstack([np.sqrt(values[-1] - values)[:, None] * vectors.T, np.ones(size)])
    try:
        return nnls(system, np.append(np.zeros(size), 1.0), maxiter=100 * size)[0]
    except RuntimeError:
        return np.ones(size)


def variances(matrix: Entries, loadings: Floats) -> Floats:
    """x'Ax for each column x."""
    used = np.flatnonzero(loadings.any(axis=1))
    return np.einsum("ij,ij->j", loadings[used], matrix[used[:, None], used] @ loadings[used])


def checked_loadings(given: ArrayLike, support: Indices, shape: tuple[int, int], goal: str) -> Floats:
    """What a user's goal returned, as unit columns over all the variables that are zero outside `support`."""
    columns, loadings = np.asarray(given, dtype=np.float64), np.zeros(shape)
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.shape == shape:
        loadings[support] = columns[support]
    elif columns.shape == (len(support), shape[1]):
        loadings[support] = columns
    lengths = np.linalg.norm(loadings, axis=0)
    if not (np.abs(lengths - 1) <= 1e-8).all() or np.count_nonzero(loadings) != np.count_nonzero(columns):
        raise InputError(
            f"The loadings of the goal {goal!r} must be {shape[1]} unit vector(s) that are zero outside the support. "
            f"For the support {support.tolist()} it gave an array of shape {np.shape(given)} that is not."
        )
    return loadings / lengths


def score_overlap(matrix: Entries, loadings: Floats) -> tuple[Floats, float]:
    """Each score's variance once those before it are regressed out, and the largest correlation of two scores.

    The first is the adjusted variance of Zou, Hastie and Tibshirani (2006).
    """
    used = np.flatnonzero(loadings.any(axis=1))
    block, weights = matrix[used[:, None], used], loadings[used]
    left = weights.T @ block @ weights
    # A score whose terms cancel is rounding noise, and correlates with nothing.
    noise = (1e-6 * np.sqrt(block.diagonal().clip(0)) @ np.abs(weights)) ** 2
    spreads = np.sqrt(np.where(left.diagonal() > noise, left.diagonal(), np.inf))
    largest = float(np.abs(np.triu(left / spreads / spreads[:, None], 1)).max())
    adjusted = np.zeros(len(left))
    for t in range(len(left)):
        if left[t, t] > noise[t]:
            adjusted[t] = left[t, t]
            left = left - np.outer(left[t] / left[t, t], left[t])
    return adjusted, min(largest, 1.0)
