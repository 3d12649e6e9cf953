"""Means and centred cross products of blocks of samples, merged as by Chan, Golub and LeVeque (1979)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.matrices.covariance import Standardizer, covariance_from_scatter, reach_of, require_samples


@dataclass(frozen=True)
class Moments:
    """A NaN counts as its column's mean over all the blocks that are ever merged.

    Let Z be the centred samples divided by `reach`, with 0 for NaN, and let K mark the known cells. Then
    `scatter` is Z'Z, `sums` is Z'K and `pairs` is K'K. Without a NaN, the last two are the numbers 0 and n.
    """

    rows: int
    known: Floats
    low: Floats
    high: Floats
    offsets: Floats
    """The means less `low`. A huge mean, kept as one number, would lose the digits of a small spread."""
    scatter: Floats
    sums: Floats | float
    pairs: Floats | float

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")
    def of(cls, block: Floats, has_gaps: bool = False) -> Self:
        low = np.fmin.reduce(block, axis=0, initial=np.inf)
        high = np.fmax.reduce(block, axis=0, initial=-np.inf)
        reach, centred = _reach_between(low, high), block - low
        centred /= reach
        if has_gaps:
            marks = 1.0 - np.isnan(block)
            known = marks.sum(axis=0)
            centred[marks == 0] = 0
        else:
            known = np.full(block.shape[1], float(len(block)))
        offsets = centred.sum(axis=0) / np.maximum(known, 1)
        centred -= offsets * marks if has_gaps else offsets
        sums, pairs = (centred.T @ marks, marks.T @ marks) if has_gaps else (0.0, float(len(block)))
        return cls(len(block), known, low, high, offsets * reach, centred.T @ centred, sums, pairs)

    @np.errstate(over="ignore", invalid="ignore")
    def __add__(self, other: Self) -> Self:
        known = self.known + other.known
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        reach, parts = _reach_between(low, high), (self, other)
        means = [np.where(part.known > 0, (part.low - low + part.offsets) / reach, 0.0) for part in parts]
        offsets = (self.known * means[0] + other.known * means[1]) / np.maximum(known, 1)
        has_gaps = bool((known < self.rows + other.rows).any())
        scatter = np.zeros_like(self.scatter)
        sums: Floats | float = 0.0
        for part, mean in zip(parts, means, strict=True):
            ratio = np.where(part.high > part.low, _reach_between(part.low, part.high) / reach, 0.0)
            shift = mean - offsets
            scatter += part.scatter * np.outer(ratio, ratio)
            scatter += part.pairs * np.outer(shift, shift)
            if has_gaps:
                cross = part.sums * np.outer(ratio, shift)
                scatter += cross + cross.T
                sums = sums + part.sums * ratio[:, None] + part.pairs * shift[:, None]
        rows, pairs = self.rows + other.rows, self.pairs + other.pairs
        return type(self)(rows, known, low, high, offsets * reach, scatter, sums, pairs)

    def covariance(self, columns: Indices, names: Sequence[str], scale: bool) -> tuple[Floats, Standardizer]:
        """What `sample_covariance` gives for these columns of all the blocks."""
        require_samples(self.rows)
        with np.errstate(over="ignore", invalid="ignore"):
            means = self.low[columns] + self.offsets[columns]
        scatter = self.scatter[np.ix_(columns, columns)]
        ends = self.low[columns], self.high[columns]
        return covariance_from_scatter(scatter, self.rows, means, ends, names, scale)


def _reach_between(low: Floats, high: Floats) -> Floats:
    """A column with no known cell has low = inf and high = -inf."""
    return reach_of(np.maximum(high - low, 0.0))
