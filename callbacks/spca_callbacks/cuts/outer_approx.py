"""The cuts of Bertsimas, Cory-Wright and Pauphilet (2022), Theorem 5, repaired. They bound `model.w`."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Point
from spca_callbacks.protocol import Cut, LazyCuts
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import SparseProblem, SupportCallback

_LEAST_LIFT = 1e-3


class OuterApproximationCuts(SupportCallback, LazyCuts):
    """w <= level + g . z, from a dual solution of the semidefinite model (5) at the candidate's support.

    As printed, the theorem takes level = lambda_max(A_SS) and a pseudo-inverse, which can cut off the
    optimum. A higher level and a true inverse are always valid. Such a cut is not tight at S, so use Benders
    cuts beside it.
    """

    name = "outer-approx-cuts"
    goals: ClassVar = frozenset({"single"})

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        super().__init__(model, problem)
        self._best_seen = 0.0

    def cuts(self, point: Point) -> Iterator[Cut]:
        support = self.support(point)
        if not 0 < len(support) < self.problem.p:
            return
        value = self.problem.value(support)
        self._best_seen = max(self._best_seen, value)
        # No support below the best one matters, and a higher level gives smaller coefficients.
        level = max(self._best_seen, value + _LEAST_LIFT * max(value, 1.0))
        gains = supergradient(self.problem.matrix, self.problem.k, support, level)
        if self.w.ub is not None:
            gains = gains.clip(max=max(self.w.ub - level, 0.0))
        yield Cut([self.w, self.model.z], np.append(1.0, -gains), upper=level)


def supergradient(matrix: Floats, k: int, support: Indices, level: float) -> Floats:
    """The coefficients g of the cut, for a level above the support's own value."""
    rest = np.setdiff1d(np.arange(len(matrix)), support)
    coupling = matrix[support[:, None], rest]
    shifted = level * np.eye(len(support)) - matrix[support[:, None], support]
    alpha = (
        matrix[rest[:, None], rest]
        - level * np.eye(len(rest))
        + coupling.T @ np.linalg.solve(shifted, coupling)
    )
    # The diagonal of X is not negative. Its bound is 1 and the others' 1/2, so it counts twice.
    diagonal = alpha.diagonal().clip(0)
    halves = np.column_stack([np.abs(alpha), diagonal])
    np.fill_diagonal(halves, diagonal)
    rank = math.ceil(2 * math.sqrt(k))
    beta = np.sort(halves)[:, -rank] if rank <= halves.shape[1] else np.zeros(len(rest))
    gains = np.zeros(len(matrix))
    gains[rest] = (halves - beta[:, None]).clip(0).sum(axis=1) / 2 + math.sqrt(k) * beta
    return gains * (1 + 1e-9)
