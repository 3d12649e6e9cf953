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
    def of(
        cls, data: Matrix, variances: Floats, standardizer: Standardizer, weights: Floats | None = None
    ) -> Self:
        """`data` is an array or in CSC format, and `variances` are those of its standardised columns.

        A row counts as many times as its weight, rounded, and at least once. So it has no lead if it is repeated.
        """
        copies = np.ones(data.shape[0]) if weights is None else np.maximum(weights.round(), 1)
        rows, means = data.shape[0] if weights is None else weights.sum(), standardizer.means
        if copies.sum() < _FEWEST_ROWS:
            return cls()
        (low, high), surprises = extremes(data), defaultdict[int, dict[int, float]](dict)
        with np.errstate(all="ignore"):
            parts = (np.maximum(high - means, means - low) / standardizer.spreads / (rows - 1)) ** 2 * rows
            for column in np.flatnonzero((variances > 0) & (parts > _LEAST_SHARE * variances)).tolist():
                row, surprise = _farthest(data, column, means[column], copies)
                if weights is not None:
                    parts[column] *= weights[row] * (rows - 1) / (rows - weights[row])
                if copies[row] == 1 and parts[column] > _LEAST_SHARE * variances[column]:
                    surprises[row][column] = surprise
        carried = {
            row: {column: float(parts[column]) for column in columns}
            for row, own in surprises.items()
            if (columns := _unexplained(own))
        }
        return cls(np.array(variances), carried) if carried else cls()

    def among(self, rows: Indices) -> Self:
        """If the data was these rows of a larger table, with the row numbers of that table."""
        return replace(self, carried={int(rows[row]): parts for row, parts in self.carried.items()})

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


def _farthest(data: Matrix, column: int, mean: float, copies: Floats) -> tuple[int, float]:
    """The row, and its surprise. A column that is mostly zeros is judged by its other cells."""
    if isinstance(data, np.ndarray):
        rows = np.flatnonzero(data[:, column])
        values = data[rows, column]
    else:
        stored = slice(*data.indptr[column : column + 2])
        is_filled = data.data[stored] != 0
        rows, values = data.indices[stored][is_filled], data.data[stored][is_filled]
    if 2 * copies[rows].sum() <= copies.sum():
        at = int(np.abs(values - mean).argmax())
        return int(rows[at]), _surprise(values, at, copies[rows])
    whole = np.zeros(data.shape[0])
    whole[rows] = values
    row = int(np.abs(whole - mean).argmax())
    return row, _surprise(whole - _median(np.delete(whole, row), np.delete(copies, row)), row, copies)


def _median(values: Floats, copies: Floats) -> float:
    if not len(values):
        return 0.0
    order = np.argsort(values)
    ranks = np.cumsum(copies[order])
    below, above = np.searchsorted(ranks, ranks[-1] / 2), np.searchsorted(ranks, ranks[-1] / 2, side="right")
    return float(values[order[[below, above]]].mean())


def _surprise(deviations: Floats, at: int, copies: Floats) -> float:
    """The logarithm of one deviation's lead over the next, divided by the tail index of the others.

    It is NaN if the others are all zero, as for a word that one document uses.
    """
    is_other = (deviations != 0) & (np.arange(len(deviations)) != at)
    if not (others := copies[is_other].sum()):
        return math.nan
    sizes, length = (
        np.abs(deviations[is_other]),
        1 + int(min(max(others // 4, _SHORTEST_TAIL), _LONGEST_TAIL)),
    )
    largest = np.argsort(sizes)[-length:]
    tail = np.log(
        np.repeat(sizes[largest], np.minimum(copies[is_other][largest], length).astype(int))[-length:]
    )
    # Few rows say little about a tail, so it is taken to be long.
    index = max((tail - tail[0]).sum() / max(len(tail) - 1, 1), _LEAST_INDEX, 2 / math.sqrt(others))
    return float((np.log(abs(deviations[at])) - tail[-1]) / index)
