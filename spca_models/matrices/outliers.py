"""Finds rows that carry most of some variables' variance, as a total or a misread header does.

Skewed data has such rows too. So a row counts only if its lead over the next row is more than the tail of the
other rows explains, by the estimate of Hill (1975).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.matrices.covariance import Standardizer, extremes

_FEWEST_ROWS = 10
_LEAST_SHARE = 0.2
_SHORTEST_TAIL, _LONGEST_TAIL = 4, 15
_LEAST_INDEX = 0.2
# Under a power law, a surprise above s has a chance of about exp(-s). Less will do if several variables agree.
_SURPRISE_ALONE, _SURPRISE_TOGETHER, _TOGETHER = 9.0, 3.5, 3


@dataclass(frozen=True)
class Outliers:
    """A few numbers for each variable, from which any choice of variables can be judged."""

    variances: Floats = field(default_factory=lambda: np.empty(0))
    carried: dict[int, dict[int, float]] = field(default_factory=dict)
    """By row and then by variable, the variance that would go with the row."""
    places: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Matrix, variances: Floats, standardizer: Standardizer) -> Self:
        """`data` is an array or in CSC format, and `variances` are those of its standardised columns."""
        rows, means = data.shape[0], standardizer.means
        if rows < _FEWEST_ROWS:
            return cls()
        (low, high), surprises = extremes(data), defaultdict[int, dict[int, float]](dict)
        with np.errstate(all="ignore"):
            parts = (np.maximum(high - means, means - low) / standardizer.spreads / (rows - 1)) ** 2 * rows
            for column in np.flatnonzero((variances > 0) & (parts > _LEAST_SHARE * variances)).tolist():
                row, surprise = _farthest(_column(data, column), means[column])
                surprises[row][column] = surprise
        carried = {
            row: {column: float(parts[column]) for column in columns}
            for row, own in surprises.items()
            if (columns := _unexplained(own))
        }
        return cls(np.array(variances), carried) if carried else cls()

    def named(self, place: Callable[[int], str]) -> Self:
        """`place` says where the user finds a row."""
        return replace(self, places={row: place(row) for row in self.carried})

    def warnings(self, supports: Iterable[Sequence[int] | Indices]) -> list[str]:
        rows = dict.fromkeys(
            row
            for support in supports
            for row, parts in self.carried.items()
            if 2 * sum(parts.get(column, 0.0) for column in support) > self.variances[support].sum()
        )
        return [
            f"Warning: {self.places[row]} alone carries most of the variance of the chosen variables, so the "
            "result is mostly about that row. If it is a total, a header, a code or a slip, remove or mend it."
            for row in rows
        ]


def _unexplained(surprises: dict[int, float]) -> list[int]:
    """Of the variables in which one row is the farthest, those where no tail explains it."""
    known = [surprise for surprise in surprises.values() if not math.isnan(surprise)]
    if len(known) >= _TOGETHER and np.median(known) > _SURPRISE_TOGETHER:
        return list(surprises)
    return [column for column, surprise in surprises.items() if surprise > _SURPRISE_ALONE]


def _column(data: Matrix, column: int) -> Floats:
    if isinstance(data, np.ndarray):
        return np.array(data[:, column])
    stored, values = slice(*data.indptr[column : column + 2]), np.zeros(data.shape[0])
    values[data.indices[stored]] = data.data[stored]
    return values


def _farthest(values: Floats, mean: float) -> tuple[int, float]:
    """The row, and its surprise: the logarithm of its lead over the next row, divided by the others' tail index.

    It is NaN if the others are all equal, as for a word that one document uses.
    """
    row = int(np.abs(values - mean).argmax())
    others = np.delete(values, row)
    centre = 0.0 if 2 * np.count_nonzero(others) < len(others) else np.median(others)
    distances = np.sort(np.abs(others[others != centre] - centre))
    if not len(distances):
        return row, math.nan
    tail = np.log(distances[-1 - min(max(len(distances) // 4, _SHORTEST_TAIL), _LONGEST_TAIL) :])
    # Few rows say little about a tail, so it is taken to be long.
    index = max((tail - tail[0]).sum() / max(len(tail) - 1, 1), _LEAST_INDEX, 2 / math.sqrt(len(distances)))
    return row, float((np.log(abs(values[row] - centre)) - tail[-1]) / index)
