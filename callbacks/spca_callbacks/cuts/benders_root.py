"""Benders cuts at fractional points, from the function (12) of Li and Xie. They bound `model.w`."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats
from spca_callbacks.columns import Point
from spca_callbacks.protocol import Cut, UserCuts
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import SparseProblem, SupportCallback

_STEPS = 60


class BendersRootCuts(SupportCallback, UserCuts):
    """w <= lambda_max(T^1/2 A T^1/2) + sum((1 - t_i) A_ii z_i), for any diagonal T with 0 <= t <= 1."""

    name = "benders-root-cuts"
    goals: ClassVar = frozenset({"single"})
    max_depth = 0

    def __init__(self, model: Model, problem: SparseProblem, rounds: int = 5) -> None:
        super().__init__(model, problem)
        self.max_rounds = rounds

    def separate(self, point: Point) -> Iterator[Cut]:
        shift, z = self.problem.psd_shift, point.values(self.model.z)
        constant, gains = 0.0, self.problem.matrix.diagonal() + shift
        # The best t_i is 0 where z_i is, so the eigenproblem is only as large as the point's support.
        if len(used := np.flatnonzero(z > 0)):
            block = self.problem.matrix[np.ix_(used, used)] + shift * np.eye(len(used))
            constant, gains[used] = dual_terms(block, best_shares(block, z[used]))
        yield Cut([self.w, self.model.z], np.append(1.0, -gains), upper=constant - shift)


def dual_terms(matrix: Floats, shares: Floats) -> tuple[float, Floats]:
    """(c, g) such that lambda_max(A_SS) <= c + the sum of g over S, for a semidefinite A and every S."""
    roots = np.sqrt(shares)
    top = float(np.linalg.eigvalsh(matrix * roots * roots[:, None])[-1])
    return top * (1 + 8 * len(matrix) * EPSILON), (1 - shares) * matrix.diagonal()


def best_shares(matrix: Floats, z: Floats) -> Floats:
    """Projected subgradient steps on (12). Power steps steer them; `dual_terms` then makes the cut exact."""
    variances = np.maximum(matrix.diagonal(), 1e-300)
    shares = z.clip(0, 1)
    best, least = shares, np.inf
    image = matrix[(variances * (shares + 1e-9)).argmax()]
    for step in range(_STEPS):
        top = 0.0
        for _ in range(4):
            weighted = shares * image
            product = matrix @ weighted
            if (length := float(weighted @ product)) <= 0:
                return best
            top, image = length / float(weighted @ image), product / np.sqrt(length)
        if (value := top + (1 - shares) @ (variances * z)) < least:
            best, least = shares, value
        shares = (shares - (image**2 / variances - z) / np.sqrt(step + 1)).clip(0, 1)
    return best
