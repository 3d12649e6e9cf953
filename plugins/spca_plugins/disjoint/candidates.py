"""The supports that a component is known to be able to choose."""

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, States
from spca_plugins.disjoint.estimates import explained, support_values, swap_gains

_CLIMBERS = 12
_MOST_STEPS = 6


class Candidates:
    """Serves `components` that are interchangeable: they have the same k and the same `state`."""

    def __init__(self, matrix: Floats, k: int, state: States, components: list[int]) -> None:
        self.k, self.state, self.components = k, state, components
        self.supports: Indices = np.empty((0, k), dtype=np.int64)
        self.values: Floats = np.empty(0)
        self._matrix = matrix
        self._known: set[bytes] = set()

    def profits(self, prices: Floats) -> Floats:
        return self.values - prices[self.supports].sum(axis=1)

    def best(self, prices: Floats, count: int) -> Indices:
        return self.supports[np.argsort(-self.profits(prices), kind="stable")[:count]]

    def add(self, supports: Indices) -> None:
        fresh = {
            key: support for support in np.sort(supports) if (key := support.tobytes()) not in self._known
        }
        if fresh:
            self._known.update(fresh)
            added = np.array(list(fresh.values()))
            self.supports = np.vstack([self.supports, added])
            self.values = np.append(self.values, support_values(self._matrix, added))

    def add_nearest(self, seeds: Indices, prices: Floats) -> None:
        """The allowed support that each seed's component likes best. A seed may have any size."""
        scores = explained(self._matrix, seeds) - prices
        scores[np.arange(len(seeds))[:, None], seeds] += 1
        scores[:, self.state == IN], scores[:, self.state == OUT] = np.inf, -np.inf
        self.add(np.argsort(-scores, kind="stable")[:, : self.k])

    def climb(self, prices: Floats) -> None:
        """Swap from the most profitable supports, and keep those that beat them all."""
        supports, to_beat = self.best(prices, _CLIMBERS), self.profits(prices).max()
        for _ in range(_MOST_STEPS):
            rows = np.arange(len(supports))
            entering = np.tile(np.where(self.state == FREE, -prices, -np.inf), (len(supports), 1))
            entering[rows[:, None], supports] = -np.inf
            leaving = np.where(self.state[supports] == FREE, prices[supports], -np.inf)
            gains = swap_gains(self._matrix, supports) + leaving[:, :, None] + entering[:, None, :]
            out, into = np.divmod(gains.reshape(len(supports), -1).argmax(axis=1), len(prices))
            supports[rows, out] = into
            supports = supports[gains[rows, out, into] > 1e-9]
            if not len(supports):
                return
            self.add(
                supports[support_values(self._matrix, supports) - prices[supports].sum(axis=1) > to_beat]
            )
