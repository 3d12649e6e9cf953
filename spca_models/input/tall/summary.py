"""What one pass keeps of the rows that it has seen: their moments, and where their faults are."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.input.choices import Missing
from spca_models.input.missing import Faults
from spca_models.input.rules.codes import extremes
from spca_models.matrices.moments import Moments
from spca_models.runtime.memory import require_covariance_room

_CELLS_PER_BATCH = 1_000_000
_HEAD_ROWS = 100


@dataclass(frozen=True)
class Summary:
    """Adding two puts the rows of the second after those of the first."""

    rows: int
    head: Floats
    moments: Moments
    gaps: Faults
    infinities: Faults
    extremes: Floats

    @classmethod
    def of(cls, batch: Floats, missing: Missing | None) -> Self:
        gaps, usable = np.isnan(batch), batch
        faults = Faults.of(gaps), Faults.of(np.isinf(batch))
        if faults[0].rows and missing is Missing.DROP_ROWS:
            usable = batch[~gaps.any(axis=1)]
        # Otherwise a fault spoils only its own column, which ends in an error or is dropped.
        moments = Moments.of(usable, has_gaps=bool(faults[0].rows) and missing is Missing.MEAN)
        return cls(len(batch), batch[:_HEAD_ROWS].copy(), moments, *faults, extremes(batch))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.rows + other.rows,
            np.vstack([self.head, other.head[: _HEAD_ROWS - len(self.head)]]),
            self.moments + other.moments,
            self.gaps.followed_by(other.gaps, self.rows),
            self.infinities.followed_by(other.infinities, self.rows),
            extremes(np.vstack([self.extremes, other.extremes])),
        )


def merged(summaries: Iterable[Summary]) -> Summary:
    """Pairwise and in order, so that both the rounding error and the memory grow with the logarithm."""
    stack: list[Summary] = []
    for count, summary in enumerate(summaries, start=1):
        stack.append(summary)
        while count % 2 == 0:
            stack[-2:] = [stack[-2] + stack[-1]]
            count //= 2
    while len(stack) > 1:
        stack[-2:] = [stack[-2] + stack[-1]]
    return stack[0]


def batch_rows(columns: int) -> int:
    # Wide data takes longer batches, since each one costs several passes over a p x p matrix.
    return max(_CELLS_PER_BATCH // columns, min(columns, 2000))


def require_pass_room(rows: int, columns: int, missing: Missing | None = None, waiting: int = 0) -> None:
    """`waiting` is how many summaries may have arrived before their turn."""
    held = math.ceil(math.log2(max(rows / batch_rows(columns), 1))) + waiting
    require_covariance_room(columns, copies=held * (3 if missing is Missing.MEAN else 1))
