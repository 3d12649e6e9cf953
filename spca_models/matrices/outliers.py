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
                row, surprise = _farthest(data, column, means[column])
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


def _farthest(data: Matrix, column: int, mean: float) -> tuple[int, float]:
    """The row, and its surprise. A column that is mostly zeros is judged by its other cells."""
    if isinstance(data, np.ndarray):
        rows = np.flatnonzero(data[:, column])
        values = data[rows, column]
    else:
        stored = slice(*data.indptr[column : column + 2])
        is_filled = data.data[stored] != 0
        rows, values = data.indices[stored][is_filled], data.data[stored][is_filled]
    if 2 * len(rows) <= data.shape[0]:
        at = int(np.abs(values - mean).argmax())
        return int(rows[at]), _surprise(values, at)
    whole = np.zeros(data.shape[0])
    whole[rows] = values
    row = int(np.abs(whole - mean).argmax())
    return row, _surprise(whole - np.median(np.delete(whole, row)), row)


def _surprise(deviations: Floats, at: int) -> float:
    """The logarithm of one deviation's lead over the next, divided by the tail index of the others.

    It is NaN if the others are all zero, as for a word that one document uses.
    """
    others = np.sort(np.abs(deviations[(deviations != 0) & (np.arange(len(deviations)) != at)]))
    if not len(others):
        return math.nan
    tail = np.log(others[-1 - min(max(len(others) // 4, _SHORTEST_TAIL), _LONGEST_TAIL) :])
    # Few rows say little about a tail, so it is taken to be long.
    index = max((tail - tail[0]).sum() / max(len(tail) - 1, 1), _LEAST_INDEX, 2 / math.sqrt(len(others)))
    return float((np.log(abs(deviations[at])) - tail[-1]) / index)
