"""Prices on the variables that stand in for the rule that none is shared."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from spca_callbacks.arrays import Floats
from spca_models.runtime.effort import effort
from spca_plugins.disjoint.candidates import Candidates

# Unconfined prices swing wildly while few supports are known.
_STEP = 0.04
_TOLERANCE = 1e-7


class Market:
    """Seeks the prices that minimise their sum plus each component's best profit, over the known supports.

    Any prices of at least 0 give a bound once the best profits are proved, so nothing here needs to be trusted.
    """

    def __init__(self, buyers: list[Candidates], priced: np.ndarray, prices: Floats) -> None:
        self.buyers, self._priced = buyers, priced
        self.prices = np.where(priced, prices, 0.0)
        self.weights = [np.ones(len(buyer.supports)) for buyer in buyers]
        """For each buyer, how much of each support the fractional solution takes."""

    def estimate(self, prices: Floats) -> float:
        profits = (len(buyer.components) * buyer.profits(prices).max() for buyer in self.buyers)
        return float(prices.sum() + sum(profits))

    def settle(self, enough: float) -> Iterator[int]:
        """Move the prices until the estimate stops falling or is below `enough`. Yields each round's work."""
        self._climb(self.prices)
        for _ in range(effort().most_price_rounds):
            if (trial := self._best_nearby()) is None:
                return
            promised = self.estimate(trial)
            self._climb(trial)
            current = self.estimate(self.prices)
            if self.estimate(trial) < current:
                self.prices = trial
            yield 1_500_000 + sum(
                40 * len(trial) * (len(buyer.supports) + 30 * buyer.k) for buyer in self.buyers
            )
            if promised >= current - _TOLERANCE * abs(current) or self.estimate(self.prices) < enough:
                return

    def _climb(self, prices: Floats) -> None:
        for buyer in self.buyers:
            buyer.climb(prices)

    def _best_nearby(self) -> Floats | None:
        """min sum(prices) + sum(profits)  s.t.  profit + prices(S) >= value(S) for each known support S."""
        count, size = len(self.buyers), len(self.prices)
        sizes = [len(buyer.supports) for buyer in self.buyers]
        rows = np.zeros((sum(sizes), size + count))
        for index, block in enumerate(np.split(rows, np.cumsum(sizes)[:-1])):
            np.put_along_axis(block, self.buyers[index].supports, 1.0, axis=1)
            block[:, size + index] = 1
        lower = np.append((self.prices - _STEP).clip(0), np.full(count, -np.inf))
        upper = np.append((self.prices + _STEP) * self._priced, np.full(count, np.inf))
        solved = linprog(
            np.append(np.ones(size), [len(buyer.components) for buyer in self.buyers]),
            A_ub=-rows,
            b_ub=-np.concatenate([buyer.values for buyer in self.buyers]),
            bounds=np.column_stack([lower, upper]),
            options={"presolve": False},
        )
        if not solved.success:
            return None
        self.weights = np.split(-solved.ineqlin.marginals, np.cumsum(sizes)[:-1])
        return solved.x[:size].clip(0) * self._priced

    def usage(self) -> Floats:
        """For each buyer, how much of each variable the fractional solution gives it."""
        usage = np.zeros((len(self.buyers), len(self.prices)))
        for row, buyer, weights in zip(usage, self.buyers, self.weights, strict=True):
            np.add.at(row, buyer.supports[: len(weights)], weights[:, None])
        return usage
