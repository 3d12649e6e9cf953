"""What variables would be worth to supports. The estimates steer searches, and prove nothing."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices

_TINY = 1e-9


def support_values(matrix: Floats, supports: Indices) -> Floats:
    """The top eigenvalue on each row of `supports`."""
    return np.asarray(
        np.linalg.eigvalsh(matrix[supports[:, :, None], supports[:, None, :]])[:, -1], np.float64
    )


def explained(matrix: Floats, supports: Indices) -> Floats:
    """The variance of every variable that each support's component explains. A support's own sum to its value."""
    values, _, images = _components(matrix[supports], supports)
    return images**2 / np.maximum(values, _TINY)[:, None]


def swap_gains(matrix: Floats, supports: Indices) -> Floats:
    """[g, i, j] is the least that support g gains if an outside variable j replaces its i-th member.

    It is the best variance in the plane of j and the support's component without that member.
    """
    return swap_gains_from_rows(matrix[supports], matrix.diagonal()[None], supports)


def swap_gains_from_rows(rows: Floats, variances: Floats, supports: Indices) -> Floats:
    """The same where each support has a matrix of its own, given by the support's rows and by its diagonal."""
    values, x, images = _components(rows, supports)
    rest = np.where(1 - x**2 > _TINY, 1 - x**2, np.inf)
    own, others = np.take_along_axis(variances, supports, axis=1), variances[:, None, :]
    kept = ((values[:, None] * (1 - 2 * x**2) + own * x**2) / rest)[:, :, None]
    couplings = (images[:, None, :] - x[:, :, None] * rows) ** 2 / rest[:, :, None]
    return (kept + others) / 2 + np.sqrt((kept - others) ** 2 / 4 + couplings) - values[:, None, None]


def _components(rows: Floats, supports: Indices) -> tuple[Floats, Floats, Floats]:
    """Each support's value, its loadings x, and Ax."""
    values, vectors = np.linalg.eigh(np.take_along_axis(rows, supports[:, None, :], axis=2))
    x = vectors[:, :, -1]
    return values[:, -1], x, np.einsum("gi,gij->gj", x, rows)
