"""What variables would be worth to groups. The estimates steer searches, and prove nothing."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices

_TINY = 1e-9


def group_values(matrix: Floats, groups: Indices) -> Floats:
    """The top eigenvalue on each row of `groups`."""
    return np.asarray(np.linalg.eigvalsh(matrix[groups[:, :, None], groups[:, None, :]])[:, -1], np.float64)


def explained(matrix: Floats, groups: Indices) -> Floats:
    """The variance of every variable that each group's component explains. A group's own sum to its value."""
    values, _, images = _components(matrix[groups], groups)
    return images**2 / np.maximum(values, _TINY)[:, None]


def swap_gains(matrix: Floats, groups: Indices) -> Floats:
    """[g, i, j] is the least that group g gains if an outside variable j replaces its i-th member.

    It is the best variance in the plane of j and the group's component without that member.
    """
    return swap_gains_from_rows(matrix[groups], matrix.diagonal()[None], groups)


def swap_gains_from_rows(rows: Floats, variances: Floats, groups: Indices) -> Floats:
    """The same where each group has a matrix of its own, given by the group's rows and by its diagonal."""
    values, x, images = _components(rows, groups)
    rest = np.where(1 - x**2 > _TINY, 1 - x**2, np.inf)
    own, others = np.take_along_axis(variances, groups, axis=1), variances[:, None, :]
    kept = ((values[:, None] * (1 - 2 * x**2) + own * x**2) / rest)[:, :, None]
    couplings = (images[:, None, :] - x[:, :, None] * rows) ** 2 / rest[:, :, None]
    return (kept + others) / 2 + np.sqrt((kept - others) ** 2 / 4 + couplings) - values[:, None, None]


def _components(rows: Floats, groups: Indices) -> tuple[Floats, Floats, Floats]:
    """Each group's value, its loadings x, and Ax."""
    values, vectors = np.linalg.eigh(np.take_along_axis(rows, groups[:, None, :], axis=2))
    x = vectors[:, :, -1]
    return values[:, -1], x, np.einsum("gi,gij->gj", x, rows)
