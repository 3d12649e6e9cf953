"""Minimises lambda_max(T^1/2 A T^1/2) + top_k((1 - t) diag(A)) over the shares 0 <= t <= 1."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from spca_callbacks.arrays import EPSILON, FREE, Floats, States
from spca_callbacks.cuts.benders_root import dual_terms
from spca_models.runtime.overrun import dense_step
from spca_plugins.first_order.projections import capped_simplex, fantope_factor

_STEPS_PER_ROUND = 20
_GROWTH, _MOST_SHARPNESS = 1.5, 100.0


def bound_from_shares(matrix: Floats, k: int, state: States, shares: Floats) -> float:
    """A bound for any shares in [0, 1]. `matrix` is semidefinite, and `state` has no excluded variable."""
    top, gains = dual_terms(matrix, shares)
    included = gains[state != FREE]
    paid = included.sum() + np.sort(gains[state == FREE])[::-1][: k - len(included)].sum()
    return float(top + paid) * (1 + 4 * k * EPSILON)


class ShareSearch:
    """The method of multipliers: L-BFGS on both terms, each smoothed about its last maximiser.

    With A = C'C the objective is the maximum, over tr X = 1 and sum z = k, of the sum of
    t_i c_i'X c_i + (1 - t_i) A_ii z_i. So `shares` bounds the minimum from above, and X from below.
    """

    def __init__(self, matrix: Floats, k: int, state: States) -> None:
        self._free = state == FREE
        self._places = k - int(np.count_nonzero(~self._free))
        values, vectors = np.linalg.eigh(matrix)
        used = values >= 1e-10 * values[-1]
        factor = vectors[:, used] * np.sqrt(values[used])
        self._variances = np.maximum(np.einsum("ij,ij->i", factor, factor), 1e-100)
        self._directions = factor / np.sqrt(self._variances)[:, None]
        self._tracked = np.empty((factor.shape[1], 0))
        self._x, self._z = np.zeros((factor.shape[1],) * 2), np.zeros(len(matrix))
        # The unknowns are t_i A_ii, whose slopes lie in [-1, 1] however the variances differ.
        self._weights = self._variances / 2
        self._sharpness = 1.0
        self.iterations = 0

    @property
    def shares(self) -> Floats:
        return (self._weights / self._variances).clip(0, 1)

    @property
    def scores(self) -> Floats:
        """The variance of each variable that X explains."""
        return self._alignments(self._x) * self._variances

    @property
    def lower_bound(self) -> float:
        """The sum of min(c_i'X c_i, A_ii z_i) at the best z, which fills the largest variances first."""
        order = np.argsort(-self._variances[self._free], kind="stable")
        wanted = self._alignments(self._x)[self._free][order]
        z = np.diff(np.minimum(wanted.cumsum(), self._places), prepend=0)
        return float(self.scores[~self._free].sum() + z @ self._variances[self._free][order])

    def improve(self, should_stop: Callable[[], bool]) -> None:
        def count_and_poll(_: Floats) -> None:
            self.iterations += 1
            if should_stop():
                raise StopIteration

        self._weights = minimize(
            lambda weights: dense_step(len(weights), self._smoothed, weights.copy()),
            self._weights,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, self._variances),
            callback=count_and_poll,
            options={"maxiter": _STEPS_PER_ROUND, "ftol": 1e-14, "gtol": 1e-9},
        ).x
        _, self._x, self._z = dense_step(len(self._weights), self._maximisers, self._weights)
        self._sharpness = min(self._sharpness * _GROWTH, _MOST_SHARPNESS)

    def _smoothed(self, weights: Floats) -> tuple[float, Floats]:
        value, x, z = self._maximisers(weights)
        return value, self._alignments(x) - z

    def _maximisers(self, weights: Floats) -> tuple[float, Floats, Floats]:
        weighted = (self._directions.T * weights) @ self._directions
        gains = self._variances - weights
        root, self._tracked = fantope_factor(
            self._x + self._sharpness * weighted, 1, self._tracked, afresh=True
        )
        x, z = root @ root.T, np.ones(len(weights))
        z[self._free] = capped_simplex((self._z + self._sharpness * gains)[self._free], self._places)
        moved = ((x - self._x) ** 2).sum() + ((z - self._z) ** 2).sum()
        return float(np.vdot(weighted, x) + gains @ z - moved / (2 * self._sharpness)), x, z

    def _alignments(self, x: Floats) -> Floats:
        return np.einsum("ij,ij->i", self._directions @ x, self._directions)
