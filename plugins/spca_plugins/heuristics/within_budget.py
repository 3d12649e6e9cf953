"""The heuristics' steps under a budget and groups. They move whole groups; a lone variable is a group of one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from spca_callbacks.arrays import FREE, IN, Floats, Indices
from spca_models import Problem, Run
from spca_plugins.heuristics.vectors import spectrum

# A power step packs from this many of the best groups for each place.
_CANDIDATES_PER_PLACE = 4


class Packing:
    """Its groups are the free ones. A choice of them is a mask, and the included variables come with every choice."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run, state = problem, run, problem.state
        self._included, free = np.flatnonzero(state == IN), np.flatnonzero(state == FREE)
        codes = free if problem.groups is None else problem.groups[free]
        order = np.argsort(codes, kind="stable")
        self._free = free[order]
        _, self._firsts, self._group, self._sizes = np.unique(codes[order], True, True, True)
        costs = np.zeros(problem.p) if problem.costs is None else problem.costs
        self._costs = np.bincount(self._group, costs[self._free])
        self._places = problem.k - len(self._included)
        # These sums only guide the steps: `problem.allows` has the last word on each support.
        self._money = max(problem.spending_limit - problem.cost(self._included), 0.0)
        self._shares = np.maximum(self._sizes / max(self._places, 1), self._costs / (self._money or np.inf))

    def filled(self, support: Indices) -> Indices:
        """Add groups while one fits: by their gain for their share of the room or, if that ends better, by gain."""
        start = self._choice(support)
        ends = [self._fill(start, self._shares)]
        if np.ptp(self._shares if len(self._shares) else 0) > 0 and (ends[0] != start).any():
            ends.append(self._fill(start, np.ones(len(start))))
        return self._best([self._support(end) for end in ends], support)

    def exchanged(self, support: Indices, least_gain: float) -> Indices:
        """A support that neither adding a group nor exchanging one for another improves."""
        support = self.filled(support)
        while not self._run.should_stop():
            values, vectors = spectrum(self._problem.entries, support)
            level = values[-1] + least_gain * max(values[-1], 1.0)
            for choice in self._exchanges(support, (vectors / (level - values)) @ vectors.T, level):
                swapped = self._support(choice)
                if self._problem.allows(swapped) and self._problem.value(swapped) > (values[-1] + level) / 2:
                    support = self.filled(swapped)
                    break
            else:
                break
        return support

    def power_supports(self, batches: list[Indices], iterations: int) -> list[Indices]:
        """The distinct supports that power steps reach from these rows, best first. Each step packs a knapsack."""
        found: dict[bytes, tuple[float, Indices]] = {}
        for starts in batches:
            if not len(self._free) or (found and self._run.should_stop()):
                break
            for value, choice in zip(*self._iterate(starts, iterations), strict=True):
                found.setdefault(choice.tobytes(), (round(value, 10), self._support(choice)))
        ranked = [support for _, support in sorted(found.values(), key=lambda pair: -pair[0])]
        return list(filter(self._problem.allows, ranked)) or [self.filled(self._included)]

    def _choice(self, support: Indices) -> np.ndarray:
        return np.isin(self._free[self._firsts], self._problem.whole_groups(support))

    def _support(self, choice: np.ndarray) -> Indices:
        return np.sort(np.concatenate([self._included, self._free[choice[self._group]]]))

    def _best(self, supports: list[Indices], start: Indices) -> Indices:
        """`start`, or any allowed support, stands in if rounding at the very edge of the budget leaves none."""
        problem = self._problem
        if allowed := list(filter(problem.allows, supports)):
            return max(allowed, key=problem.value) if len(allowed) > 1 else allowed[0]
        return np.sort(start) if problem.allows(start) else problem.packed(problem.entries.diagonal())

    def _fitting(self, choice: np.ndarray) -> np.ndarray:
        places, money = self._places - self._sizes @ choice, self._money - self._costs @ choice
        return ~choice & (self._sizes <= places) & (self._costs <= money)

    def _fill(self, choice: np.ndarray, shares: Floats) -> np.ndarray:
        entries, choice, gains = self._problem.entries, choice.copy(), None
        variances = entries.diagonal()[self._free]
        while (fitting := self._fitting(choice)).any():
            support = self._support(choice)
            if not len(support):
                gains = variances
            elif gains is None or not self._run.should_stop():
                # What each variable adds in the plane of itself and the present component.
                values, vectors = spectrum(entries, support)
                half = (values[-1] - variances) / 2
                gains = np.hypot(half, (vectors[:, -1] @ entries[support])[self._free]) - half
            scores = (np.bincount(self._group, gains) / shares).round(10)
            choice[np.where(fitting, scores, -np.inf).argmax()] = True
        return choice

    @cached_property
    def _blocks(self) -> list[tuple[Indices, Indices, Floats]]:
        """For each size: the groups, their members as places in `_free`, and their blocks of the matrix."""
        entries, blocks = self._problem.entries, []
        for size in np.unique(self._sizes):
            groups = np.flatnonzero(self._sizes == size)
            members = self._firsts[groups, None] + np.arange(size)
            if size == 1:
                stacked = entries.diagonal()[self._free[members]][:, :, None]
            else:
                stacked = np.array([entries[each[:, None], each] for each in self._free[members]])
            blocks.append((groups, members, stacked))
        return blocks

    def _exchanges(self, support: Indices, resolvent: Floats, level: float) -> Iterator[np.ndarray]:
        """Choices that pass `level`, by their Schur complements. `resolvent` is (level * I - A_SS)^-1."""
        choice, columns = self._choice(support), self._problem.entries[support][:, self._free]
        solved = resolvent @ columns
        with_all = [
            blocks + np.einsum("sga,sgb->gab", columns[:, members], solved[:, members])
            for _, members, blocks in self._blocks
        ]
        chosen = np.flatnonzero(choice)
        rows = [np.searchsorted(support, self._free[self._group == group]) for group in chosen]
        weights = [resolvent.diagonal()[own].sum() for own in rows] / self._shares[chosen]
        for place in np.argsort(weights, kind="stable"):
            if self._run.should_stop():
                return
            rest, own = choice.copy(), rows[place]
            rest[chosen[place]] = False
            fitting, tops = self._fitting(rest) & ~choice, np.full(len(choice), -np.inf)
            # Dropping a group changes the resolvent by that rank.
            lost = np.linalg.solve(resolvent[own[:, None], own], solved[own])
            for (groups, members, _), blocks in zip(self._blocks, with_all, strict=True):
                fit = fitting[groups]
                left = blocks[fit] - np.einsum(
                    "sga,sgb->gab", solved[own][:, members[fit]], lost[:, members[fit]]
                )
                tops[groups[fit]] = (
                    left[:, 0, 0] if members.shape[1] == 1 else np.linalg.eigvalsh(left)[:, -1]
                )
            if tops.max() > level:
                rest[tops.argmax()] = True
                yield rest

    def _iterate(self, starts: Indices, iterations: int) -> tuple[Floats, np.ndarray]:
        """The rounding is greedy, so a step can lose: each start keeps its best."""
        entries = self._problem.entries
        products, values = entries[starts], np.full(len(starts), -np.inf)
        best = np.zeros((len(starts), len(self._sizes)), dtype=bool)
        for _ in range(iterations):
            products = products / np.maximum(np.abs(products).max(axis=1), 1e-300)[:, None]
            choices = self._pack(np.add.reduceat(products[:, self._free] ** 2, self._firsts, axis=1))
            vectors = np.zeros_like(products)
            vectors[:, self._free] = products[:, self._free] * choices[:, self._group]
            vectors[:, self._included] = products[:, self._included]
            vectors /= np.maximum(np.linalg.norm(vectors, axis=1), 1e-30)[:, None]
            products = vectors @ entries if isinstance(entries, np.ndarray) else entries.__rmatmul__(vectors)
            reached = np.einsum("ij,ij->i", products, vectors)
            gained = reached - 1e-7 * np.abs(reached) > values
            values[gained], best[gained] = reached[gained], choices[gained]
            if not gained.any() or self._run.should_stop():
                break
        return values, best

    def _pack(self, scores: Floats) -> np.ndarray:
        """For each row, the groups that fit when taken by falling score for their share of the room."""
        ranks, rows = -scores / self._shares, np.arange(len(scores))
        affordable = int(np.count_nonzero(np.sort(self._costs).cumsum() <= self._money))
        count = min(_CANDIDATES_PER_PLACE * min(self._places, affordable + 1), ranks.shape[1])
        candidates = ranks.argpartition(count - 1, axis=1)[:, :count]
        candidates = candidates[
            rows[:, None], ranks[rows[:, None], candidates].argsort(axis=1, kind="stable")
        ]
        choices = np.zeros(scores.shape, dtype=bool)
        places, money = np.full(len(rows), self._places), np.full(len(rows), self._money)
        by_rank = np.ascontiguousarray(candidates.T)
        taken = np.empty(by_rank.shape, dtype=bool)
        for fits, sizes, costs in zip(taken, self._sizes[by_rank], self._costs[by_rank], strict=True):
            np.logical_and(sizes <= places, costs <= money, out=fits)
            places -= fits * sizes
            money -= fits * costs
        choices[rows, by_rank] = taken
        return choices
