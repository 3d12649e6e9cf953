"""Finds and fills the missing cells, NaN, of dense or sparse samples."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.matrices.validation import densified


def gap_marks(data: Matrix) -> Matrix:
    """True at each gap, and sparse if the data is."""
    if isinstance(data, np.ndarray):
        return np.isnan(data)
    from scipy import sparse

    stored = data.tocoo()
    at = np.isnan(stored.data)
    return sparse.csr_array((at[at], (stored.row[at], stored.col[at])), shape=data.shape)


def gap_counts(data: Matrix) -> tuple[Indices, Indices]:
    """How many gaps each row has, and each column."""
    marks = gap_marks(data)
    return marks.sum(axis=1), marks.sum(axis=0)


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


def with_gaps_at(data: Matrix, values: Floats) -> Matrix:
    """A copy with each gap at its column's entry of `values`."""
    if isinstance(data, np.ndarray):
        return np.where(np.isnan(data), values, data)
    whole = data.tocsr(copy=True)
    whole.data = np.where(np.isnan(whole.data), values[whole.indices], whole.data)
    return whole
