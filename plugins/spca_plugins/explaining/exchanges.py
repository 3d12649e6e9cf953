"""What every addition and every exchange of one variable would gain, for all the variables at once."""

from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.problem.regression import RIDGE, Regression, whitening

_MOST_CACHED_ENTRIES = 4_000_000


class Moves(NamedTuple):
    """The value of a support, the gain from adding each variable, and from putting it in each member's place."""

    value: float
    added: Floats
    exchanged: Floats


class Exchanges:
    """With fewer `scores` than variables, the gains are the least that the present scores' directions promise."""

    def __init__(self, regression: Regression, scores: int) -> None:
        self._regression, self._scores = regression, scores
        self._variances, self._squares = regression.diagonals()
        self._rows: dict[int, tuple[Floats, Floats]] = {}
        self.work = 0

    def moves(self, support: Indices, with_exchanges: bool = True) -> Moves:
        size, squares = len(support), self._squares
        self.work += 50_000 + len(squares) * (size + 2) * (8 + size // 8)
        if not size:
            return Moves(0.0, squares / (self._variances + RIDGE), np.empty((0, len(squares))))
        covariances, products = self._rows_of(support)
        weights = whitening(covariances[:, support]).T
        scores, products = weights @ covariances, weights @ products
        inner = products[:, support] @ weights.T
        if self._scores < size:
            values, vectors = (each[..., -self._scores :] for each in np.linalg.eigh(inner))
            roots = np.sqrt(values.clip(1e-30))
            images, vectors = (vectors / roots).T @ products, vectors * roots
            squares, products, inner = (images**2).sum(axis=0), vectors @ images, vectors @ vectors.T
        left = products - inner @ scores
        variances = (self._variances - np.einsum("ij,ij->j", scores, scores)).clip(0) + RIDGE
        squares = squares - np.einsum("ij,ij->j", scores, products + left)
        # A variable that depends on the support gains only rounding error.
        squares[variances < 100 * RIDGE] = 0
        if not with_exchanges:
            return Moves(float(inner.trace()), squares / variances, np.empty((0, len(squares))))
        # Each member's own part: the unit score that the other members do not explain.
        own = weights.T / np.linalg.norm(weights, axis=0)[:, None]
        losses, shares = np.einsum("ij,ij->i", own @ inner, own)[:, None], own @ scores
        exchanged = (2 * own) @ left
        exchanged *= shares
        exchanged += squares - losses * variances
        shares *= shares
        shares += variances
        exchanged /= shares
        return Moves(float(inner.trace()), squares / variances, exchanged)

    def _rows_of(self, support: Indices) -> tuple[Floats, Floats]:
        """Of A and of C."""
        regression, members, p = self._regression, support.tolist(), len(self._squares)
        if len(self._rows) * p > _MOST_CACHED_ENTRIES:
            self._rows = {i: self._rows[i] for i in members if i in self._rows}
        if new := [i for i in members if i not in self._rows]:
            rows = regression.block(np.array(new)), regression.times(regression.cross(np.array(new)).T).T
            self._rows.update(zip(new, zip(*rows, strict=True), strict=True))
            self.work += len(new) * p * min(len(regression.spread), 2000) // 2
        return np.array([self._rows[i][0] for i in members]), np.array([self._rows[i][1] for i in members])
