"""Many linear rows as flat arrays, and what they imply for the variables' bounds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.rows import Row

# Far above the rounding error of a row's terms, and far below any solver's tolerance.
_PROPAGATION_MARGIN = 1e-12
_MOST_ROUNDS = 20


class LinearRows:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._starts = np.cumsum([0, *(len(row.positions) for row in rows)])
        self.owners: Indices = np.repeat(np.arange(len(rows)), np.diff(self._starts))
        self.positions: Indices = np.concatenate(
            [np.empty(0, dtype=np.int64), *(row.positions for row in rows)]
        )
        self.coefficients: Floats = np.concatenate([np.empty(0), *(row.coefficients for row in rows)])
        self.upper: Floats = np.array([row.upper for row in rows], dtype=np.float64)

    @classmethod
    def of_matrix(cls, matrix: Sparse, upper: Floats) -> "LinearRows":
        """matrix x <= upper, for a matrix in CSR format."""
        rows = cls([])
        rows._starts, rows.owners = matrix.indptr, np.repeat(np.arange(len(upper)), np.diff(matrix.indptr))
        rows.positions, rows.coefficients, rows.upper = matrix.indices.astype(np.int64), matrix.data, upper
        return rows

    def row(self, i: int) -> Row:
        own = slice(self._starts[i], self._starts[i + 1])
        return Row(self.positions[own], self.coefficients[own], float(self.upper[i]))

    @cached_property
    def rows(self) -> list[Row]:
        return list(map(self.row, range(len(self.upper))))

    def sums(self, terms: Floats | NDArray[np.bool_]) -> Floats:
        return np.bincount(self.owners, terms, len(self.upper)).astype(np.float64)

    def largest(self, terms: Floats) -> Floats:
        largest = np.zeros(len(self.upper))
        np.maximum.at(largest, self.owners, np.abs(terms))
        return largest

    def tightened(self, lower: Floats, upper: Floats, is_integer: np.ndarray) -> tuple[Floats, Floats] | None:
        """A smaller box that holds every point of this one that satisfies the rows; None if there is no such point."""
        owners, positions, coefficients = self.owners, self.positions, self.coefficients
        rises = coefficients > 0
        for _ in range(_MOST_ROUNDS):
            least = coefficients * np.where(rises, lower[positions], upper[positions])
            is_open = np.isinf(least)
            least[is_open] = 0
            margin = _PROPAGATION_MARGIN * (self.sums(np.abs(least)) + np.abs(self.upper))
            room, open_terms = self.upper + margin - self.sums(least), self.sums(is_open * 1.0)
            if ((room < 0) & (open_terms == 0)).any():
                return None
            limits = (room[owners] + least) / coefficients
            is_limited = open_terms[owners] == is_open
            low, high = lower.copy(), upper.copy()
            np.minimum.at(high, positions[is_limited & rises], limits[is_limited & rises])
            np.maximum.at(low, positions[is_limited & ~rises], limits[is_limited & ~rises])
            low[is_integer], high[is_integer] = np.ceil(low[is_integer]), np.floor(high[is_integer])
            if (low > high).any():
                return None
            if np.array_equal(low, lower) and np.array_equal(high, upper):
                break
            lower, upper = low, high
        return lower, upper


class RowReader(ABC):
    """A pruner that reasons from the model's linear rows, which the session has translated already."""

    @abstractmethod
    def read_rows(self, rows: LinearRows, columns: Columns) -> None:
        """Called once in each solve, before the first node."""
