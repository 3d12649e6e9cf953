"""Projections onto the two simple sets of the relaxation: the capped simplex and the Fantope."""

import numpy as np
from scipy.linalg import eigh

from spca_callbacks.arrays import Floats

_SPARE_VECTORS = 4
_KRYLOV_BLOCKS = 3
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


class Fantope:
    """Projects a slowly changing matrix onto 0 <= X <= I, tr X = r, from its leading eigenvectors only."""

    def __init__(self, size: int, components: int) -> None:
        self._components = components
        self._vectors = np.empty((size, 0))
        self.rank = components

    def project(self, matrix: Floats, afresh: bool) -> Floats:
        """Unless `afresh`, the last call's eigenvectors are only refined, so the result is approximate."""
        size, tracked = self._vectors.shape
        count = min(self.rank + _SPARE_VECTORS, size)
        if not afresh and 0 < 3 * _KRYLOV_BLOCKS * tracked < size:
            values, vectors = _refined(matrix, self._vectors)
            weights = capped_simplex(values, self._components)
        else:
            while True:
                values, vectors = _leading(matrix, count)
                weights = capped_simplex(values, self._components)
                if weights[0] == 0 or len(values) == size:
                    break
                count *= 3
        self.rank = int(np.count_nonzero(weights))
        self._vectors = vectors[:, -self.rank - _SPARE_VECTORS :]
        used = vectors[:, -self.rank :]
        return (used * weights[-self.rank :]) @ used.T


def _leading(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    size = len(matrix)
    if 5 * count < size <= _LARGEST_UNDER_THE_GIL:
        values, vectors = eigh(matrix, subset_by_index=(size - count, size - 1), check_finite=False)
        # LAPACK may return too few when the cut falls among tied eigenvalues.
        if len(values) == count:
            return values, vectors
    return np.linalg.eigh(matrix)


def _refined(matrix: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Ritz pairs from a short block Krylov space."""
    blocks = [vectors]
    for _ in range(_KRYLOV_BLOCKS - 1):
        blocks.append(matrix @ blocks[-1])
    basis = np.linalg.qr(np.hstack(blocks))[0]
    values, rotation = np.linalg.eigh(basis.T @ (matrix @ basis))
    return values, basis @ rotation
