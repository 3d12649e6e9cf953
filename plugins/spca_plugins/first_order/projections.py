"""Projections onto the two simple sets of the relaxation: the capped simplex and the Fantope."""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import sgeqrf, sorgqr

from spca_callbacks.arrays import Floats
from spca_plugins.first_order.row_cones import Singles

_SPARE_VECTORS = 3
# A third Krylov block finds the rising eigenvectors of a large matrix sooner. Elsewhere it costs more than it gains.
_LEAST_SIZE_FOR_THREE_BLOCKS = 400
# SciPy's LAPACK holds the GIL, which keeps Ctrl-C and the time limit waiting. NumPy's does not.
_LARGEST_UNDER_THE_GIL = 2000


def capped_simplex(values: Floats, total: int) -> Floats:
    """The nearest point with entries in [0, 1] that add up to `total`."""
    if not 0 < total < len(values):
        return np.full(len(values), float(total > 0))
    rising = np.sort(values)
    # The sum is piecewise linear in the shift, and bends where an entry leaves 1 or reaches 0.
    bends = np.sort(np.concatenate([rising - 1, rising]))
    partial_sums = np.concatenate([[0.0], rising.cumsum()])
    low, high = rising.searchsorted(bends), rising.searchsorted(bends + 1)
    sums = len(values) - high + partial_sums[high] - partial_sums[low] - (high - low) * bends
    shift = float(np.interp(-total, -sums, bends))
    return (values - shift).clip(0, 1)


def fantope_factor(
    matrix: Singles | Floats, components: int, tracked: Floats, afresh: bool
) -> tuple[Floats, Floats]:
    """F such that FF' is nearest to `matrix` with 0 <= FF' <= I and trace r, and the eigenvectors to track next.

    Unless `afresh`, the `tracked` vectors of a slowly changing matrix are only refined, so F is approximate.
    """
    size, count = tracked.shape
    if not afresh and 0 < 4 * count < size:
        blocks = 3 if size >= max(_LEAST_SIZE_FOR_THREE_BLOCKS, 14 * count) else 2
        values, vectors = ritz_pairs(matrix, tracked, blocks)
        weights = capped_simplex(values, components)
    else:
        count = min(max(count, components + _SPARE_VECTORS), size)
        while True:
            values, vectors = _leading(matrix.astype(np.float64), count)
            weights = capped_simplex(values, components)
            if weights[0] == 0 or len(values) == size:
                break
            count *= 3
    rank = int(np.count_nonzero(weights))
    return vectors[:, -rank:] * np.sqrt(weights[-rank:]), vectors[:, -rank - _SPARE_VECTORS :]


def _leading(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    size = len(matrix)
    if 5 * count < size <= _LARGEST_UNDER_THE_GIL:
        values, vectors = eigh(matrix, subset_by_index=(size - count, size - 1), check_finite=False)
        # LAPACK may return too few when the cut falls among tied eigenvalues.
        if len(values) == count:
            return values, vectors
    return np.linalg.eigh(matrix)


def ritz_pairs(matrix: Singles | Floats, start: Floats, blocks: int) -> tuple[Floats, Floats]:
    """Estimates of the leading eigenpairs, rising, from a block Krylov space."""
    basis = start.astype(np.float32)
    for _ in range(blocks - 1):
        basis = _orthonormal(np.hstack([basis, matrix @ basis[:, -start.shape[1] :]]))
    values, rotation = np.linalg.eigh((basis.T @ (matrix @ basis)).astype(np.float64))
    return values, basis @ rotation


def _orthonormal(block: Singles) -> Singles:
    """By LAPACK directly, since NumPy's wrapper costs more than the work on a thin block."""
    return sorgqr(*sgeqrf(block)[:2])[0]
