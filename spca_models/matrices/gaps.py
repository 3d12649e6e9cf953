"""Finds and fills the missing cells, NaN, of dense or sparse samples."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.matrices.validation import densified


def gap_counts(data: Matrix) -> tuple[Indices, Indices]:
    """How many gaps each row has, and each column."""
    if isinstance(data, np.ndarray):
        gaps = np.isnan(data)
        return np.count_nonzero(gaps, axis=1), np.count_nonzero(gaps, axis=0)
    stored = data.tocoo()
    gaps, (rows, columns) = np.isnan(stored.data), data.shape
    return np.bincount(stored.row[gaps], minlength=rows), np.bincount(stored.col[gaps], minlength=columns)


def has_gaps(data: Matrix) -> bool:
    return bool(np.isnan(data if isinstance(data, np.ndarray) else data.data).any())


def filled(data: Matrix, weights: Floats | None = None) -> Matrix:
    """A copy with each gap at its column's mean. A column with no known cell of any weight keeps its gaps."""
    whole = data.copy() if isinstance(data, np.ndarray) else data.tocsc(copy=True)
    for column in np.flatnonzero(gap_counts(data)[1]):
        cells = densified(whole[:, [column]]).ravel()
        counts = ~np.isnan(cells) if weights is None else ~np.isnan(cells) & (weights > 0)
        if len(known := cells[counts]):
            # Taken from the first value, so that a constant variable stays exactly constant.
            mean = known[0] + np.average(
                known - known[0], weights=None if weights is None else weights[counts]
            )
            stored = (
                whole[:, column]
                if isinstance(whole, np.ndarray)
                else whole.data[slice(*whole.indptr[column : column + 2])]
            )
            stored[np.isnan(stored)] = mean
    return whole
