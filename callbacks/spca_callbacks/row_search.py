"""A greedy search with swaps for a good support that satisfies a model's rows on z."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import FREE, IN, Floats, Indices
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.rows import Row
from spca_callbacks.support import SparseProblem
from spca_callbacks.support_rows import Mask, SupportRows

_LEAST_GAIN = 1e-9
_TINY = 1e-300
# The effort of one search, as the summed orders of its eigenproblems.
_MOST_WORK = 40_000
_OUTSIDERS = 8
_CLIMBS = 3


class _Candidate(NamedTuple):
    """`chosen` marks bundles."""

    violation: float
    value: float
    chosen: Mask

    def beats(self, other: "_Candidate") -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation * (1 - _LEAST_GAIN)
        return self.value > other.value + _LEAST_GAIN * abs(other.value)


class RowSearch:
    """Moves whole bundles. It first mends the broken rows, and then raises the value.

    A limit is a row with no negative coefficient: only a removal can mend it. A bundle's price is the sum of its
    shares of the limits.
    """

    def __init__(
        self,
        problem: SparseProblem,
        rows: SupportRows,
        should_stop: Callable[[], bool] = lambda: False,
        worth: Callable[[Indices], Floats] | None = None,
    ) -> None:
        """`worth` estimates what each variable adds to a support, for a value that is not the variance."""
        self._worth = worth
        self._problem, self._should_stop, self._work = problem, should_stop, 0
        self._labels, self._count = rows.bundles, int(rows.bundles.max()) + 1
        self._rows = merged = LinearRows([_merged(row, self._labels) for row in rows.linear.rows])
        self._is_limit = merged.sums(merged.coefficients < 0) == 0
        state = rows.propagated(problem.state)
        state = problem.state if state is None else state
        self._required, self._movable = self._total(state == IN) > 0, self._total(state != FREE) == 0
        shares = merged.coefficients / np.maximum(merged.upper, 1e-9)[merged.owners]
        # A limit that all variables together only just break, such as a conflict, says little about scarcity.
        weights = self._is_limit * (merged.sums(shares) / (merged.sums(shares) + problem.k)).clip(0, 1)
        self._prices = self._by_bundle(shares * weights[merged.owners]).clip(1e-9)

    def best(self, start: Indices, seeds: int = 0) -> Indices | None:
        """The best feasible support found from `start`, and from `seeds` single variables."""
        self._work = 0
        given = self._total(np.isin(np.arange(self._problem.p), start)) > 0
        found = [self._filled(self._trimmed(given & self._movable | self._required))]
        untried = self._movable.copy()
        for seed in self._seeds() if seeds else ():
            if len(found) > seeds or self._is_spent(share=0.5):
                break
            if untried[seed]:
                found.append(self._filled(self._trimmed(self._required | self._only(seed))))
                untried &= ~found[-1].chosen
        found.sort(key=_order)
        best = min(map(self._climbed, found[:_CLIMBS]), key=_order)
        return None if best.violation else self._support(best.chosen)

    def _seeds(self) -> Indices:
        """The bundles by how much their best neighbours offer for their price."""
        if self._worth is not None:
            return np.argsort(-self._gains(self._required) / np.sqrt(self._prices), kind="stable")
        problem, worth = self._problem, (self._movable / self._prices)[self._labels]
        rest = problem.p - min(problem.k, problem.p)
        scores = np.array([np.partition(row**2 * worth, rest)[rest:].sum() for row in problem.matrix])
        return np.argsort(-self._total(scores) / np.sqrt(self._prices), kind="stable")

    def _climbed(self, best: _Candidate) -> _Candidate:
        """Put out one bundle and refill, or force one in and make room, while that helps."""
        has_moved = True
        while has_moved and not self._is_spent():
            has_moved, gains = False, self._gains(best.chosen)
            ranked = np.argsort(-gains / np.sqrt(self._prices), kind="stable")
            ranked = ranked[self._movable[ranked]]
            for bundle in (*ranked[best.chosen[ranked]][::-1], *ranked[~best.chosen[ranked]][:_OUTSIDERS]):
                if self._is_spent():
                    break
                only = self._only(bundle)
                moved = self._filled(self._trimmed(best.chosen ^ only, kept=only), barred=only)
                if moved.beats(best):
                    best, has_moved = self._filled(moved.chosen), True
        return best

    def _trimmed(self, chosen: Mask, kept: Mask | bool = False) -> Mask:
        """Drop what gives least for its price, until the limits hold."""
        rows, chosen, gains = self._rows, chosen.copy(), None
        while (is_broken := self._is_limit & (self._excess(chosen) > 0)).any():
            helps = chosen & self._movable & (self._by_bundle(rows.coefficients * is_broken[rows.owners]) > 0)
            if not helps.any():
                break
            gains = self._gains(chosen) if gains is None else gains
            worth = np.where(kept, np.finfo(float).max, gains / self._prices)
            chosen[np.where(helps, worth, np.inf).argmin()] = False
        return chosen

    def _filled(self, chosen: Mask, barred: Mask | bool = False) -> _Candidate:
        """Add by gain for the price while anything fits. What mends a broken row comes first."""
        rows, chosen, gains = self._rows, chosen.copy(), None
        while True:
            excess = self._excess(chosen)
            before = excess[rows.owners]
            after = before + rows.coefficients
            change = self._by_bundle(after.clip(0) - before.clip(0))
            overflows = self._by_bundle(1.0 * (after > 0) * self._is_limit[rows.owners]) > 0
            fits = self._movable & ~(chosen | barred | overflows) & (change <= 0)
            if not fits.any():
                break
            if gains is None or not self._is_spent():
                gains = self._gains(chosen)
            if (mends := fits & (change < 0)).any():
                scores = np.where(mends, -change * (gains + _TINY), -1)
            else:
                # With room for one more only, the price no longer matters.
                scores = np.where(fits, gains / (self._prices if excess[-1] < -1 else 1), -1)
            chosen[scores.argmax()] = True
        support = self._support(chosen)
        if len(support) < self._problem.rank:
            return _Candidate(np.inf, -np.inf, chosen)
        self._work += len(support)
        return _Candidate(float(excess.clip(0).sum()), self._problem.value(support), chosen)

    def _gains(self, chosen: Mask) -> Floats:
        """Estimates of what each bundle adds to the value, or would add."""
        support = self._support(chosen)
        if self._worth is not None:
            self._work += len(support) + 30
            return self._total(self._worth(support))
        matrix = self._problem.matrix
        if not len(support):
            return self._total(matrix.diagonal().clip(0))
        self._work += len(support) + 10
        values, vectors = np.linalg.eigh(matrix[support[:, None], support])
        values, vectors = values[-self._problem.rank :, None], vectors[:, -self._problem.rank :]
        # The top eigenvalue of the 2 x 2 matrix on a component and one variable.
        halves = (values - matrix.diagonal()) / 2
        return self._total((np.hypot(halves, vectors.T @ matrix[support]) - halves).sum(axis=0))

    def _is_spent(self, share: float = 1.0) -> bool:
        return self._work > share * _MOST_WORK or self._should_stop()

    def _excess(self, chosen: Mask) -> Floats:
        return self._rows.sums(self._rows.coefficients * chosen[self._rows.positions]) - self._rows.upper

    def _support(self, chosen: Mask) -> Indices:
        return np.flatnonzero(chosen[self._labels])

    def _only(self, bundle: int) -> Mask:
        return np.arange(self._count) == bundle

    def _total(self, by_variable: Floats | Mask) -> Floats:
        return np.bincount(self._labels, by_variable, self._count).astype(np.float64)

    def _by_bundle(self, by_term: Floats) -> Floats:
        return np.bincount(self._rows.positions, by_term, self._count).astype(np.float64)


def _order(candidate: _Candidate) -> tuple[float, float]:
    return candidate.violation, -candidate.value


def _merged(row: Row, labels: Indices) -> Row:
    """The row on bundles, in units of about its largest coefficient."""
    bundles, repeats = np.unique(labels[row.positions], return_inverse=True)
    unit = 2.0 ** (np.frexp(np.abs(row.coefficients).max(initial=0.0))[1] - 1)
    return Row(bundles, np.bincount(repeats, row.coefficients) / unit, row.upper / unit)
