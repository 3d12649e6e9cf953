"""What the methods of the sparse SVD work on and report to."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_models.engine.run import TIE
from spca_models.engine.settings import Settings
from spca_models.problem.bounds import largest_eigenvalue_bound
from spca_models.problem.scaling import RELATIVE_ERROR, round_fractions
from spca_models.runtime.clock import Clock, OutOfTime
from spca_models.runtime.overrun import dense_step


class Side(NamedTuple):
    """The matrix or its transpose, with the most rows and columns to choose."""

    matrix: Floats
    rows: int
    columns: int
    is_transposed: bool

    def weights(self) -> Floats:
        """The largest squared length that each row can have on the chosen columns."""
        squares = self.matrix**2
        squares.partition(-self.columns, axis=1)
        return squares[:, -self.columns :].sum(axis=1)


class SvdRun:
    """The best block and the best bound so far, for the matrix scaled so that its largest entry is 1 in size."""

    def __init__(self, matrix: Floats, k: tuple[int, int], settings: Settings, clock: Clock) -> None:
        self.settings, self.clock = settings, clock
        self.unit = float(np.abs(matrix).max()) or 1.0
        self.matrix = np.ascontiguousarray(matrix / self.unit)
        round_fractions(self.matrix)
        rows, columns = self.k = min(k[0], matrix.shape[0]), min(k[1], matrix.shape[1])
        self.sides = Side(self.matrix, rows, columns, False), Side(self.matrix.T, columns, rows, True)
        # Errors in a block's entries and sums are shares of its Frobenius norm: at most sqrt(rank) times its value.
        rank = min(self.k)
        self.margin = RELATIVE_ERROR * math.sqrt(rank) + 4 * rank * (rows + columns + 2) * EPSILON
        self.value, self.bound = -math.inf, math.inf
        self.rows = self.columns = np.empty(0, dtype=np.int64)
        self.stats: dict[str, Any] = {}
        self.notes: list[str] = []
        self.solver: str | None = None
        self.timed_out = False
        for side in self.sides:
            weights = side.weights()
            heaviest = largest(weights, 1)
            self.offer(side, heaviest, largest(np.abs(side.matrix[heaviest[0]]), side.columns))
            self.prove(math.sqrt(np.sort(weights)[-side.rows :].sum()))

    @property
    def closed(self) -> bool:
        return self.bound * (1 + 2 * self.margin) <= self.value * (1 + self.settings.gap)

    def offer(self, side: Side, rows: Indices, columns: Indices) -> None:
        """Keep a block of `side.matrix` if it is the best so far."""
        value = block_norm(side.matrix, rows, columns)
        if value * (1 - TIE) > self.value:
            self.value = value
            self.rows, self.columns = map(np.sort, (columns, rows) if side.is_transposed else (rows, columns))

    def prove(self, bound: float) -> None:
        """Record that no block exceeds `bound`. A weaker bound, or NaN, changes nothing."""
        if bound < self.bound:
            self.bound = float(bound)
            self.stats.pop("vouched_by", None)

    def prove_largest_singular_value(self) -> None:
        wide = min((side.matrix for side in self.sides), key=len)
        with suppress(OutOfTime):
            self.prove(
                dense_step(round((len(wide) * wide.size) ** (1 / 3) / 1.5), _singular_value_bound, wide)
            )

    def should_stop(self) -> bool:
        self.timed_out |= not self.clock.remaining
        return self.timed_out or self.clock.interrupted


def _singular_value_bound(wide: Floats) -> float:
    gram = wide @ wide.T
    return math.sqrt(largest_eigenvalue_bound(gram) + 8 * wide.shape[1] * EPSILON * gram.trace())


def block_norm(matrix: Floats, rows: Indices, columns: Indices) -> float:
    return float(np.linalg.svd(matrix[rows[:, None], columns], compute_uv=False)[0])


def largest(scores: Floats, count: int) -> Indices:
    """The positions of the largest scores; a tie goes to the lower one."""
    return np.argsort(-scores, kind="stable")[:count]
