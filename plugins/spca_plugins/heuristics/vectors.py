"""Linear algebra that several heuristics share."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.matrices.factored import Entries, Factored, leading_eigenpairs
from spca_models.runtime.overrun import dense_step

_LARGEST_FULL_EIGENPROBLEM = 300
# Lanczos iteration may end at once, so it is worth starting even with little time.
_ORDER_LIKE_LANCZOS = 1000


def leading_eigenvector(matrix: Entries) -> Floats:
    if len(matrix) <= _LARGEST_FULL_EIGENPROBLEM:
        return np.linalg.eigh(matrix[:, :])[1][:, -1]
    if not (matrix.diagonal() if isinstance(matrix, Factored) else matrix).any():
        return np.eye(1, len(matrix))[0]
    order = min(len(matrix), _ORDER_LIKE_LANCZOS)
    return dense_step(order, leading_eigenpairs, matrix, 1)[1][:, 0]


def spectrum(matrix: Entries, support: Indices) -> tuple[Floats, Floats]:
    """Eigenvalues, rising, and eigenvectors of the block on `support`."""
    return np.linalg.eigh(matrix[support[:, None], support])
