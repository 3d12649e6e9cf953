"""A wide node under a budget and groups. docs/how-it-works/exact-search.md has the argument.

It works on whole groups: the norm of R on a pair of groups stands for an entry, and a knapsack for a top sum.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.knapsack import COST, PLACES, Limits, knapsack_sum
from spca_callbacks.kernels.schur import HOPELESS_GROWTH, LEAST_WEIGHT, MOST_SWEEPS
from spca_models import Problem
from spca_models.runtime.effort import effort
from spca_models.search import Outcome, Subtree
from spca_plugins import neighbours
from spca_plugins.search.wide_node import eliminate_fixed, weights_of

# None is 1, so that every group needs some room.
_SHARES_OF_COST = (0.0, 0.25, 0.5, 0.75, 0.9, 0.99)
_SAMPLED_ROWS = 16
_SPARE_ROOM = 1e-12
_WORK_PER_ENTRY = 15
_WORK_PER_STEP = 200_000


class GroupLists(NamedTuple):
    """The groups that fit, with one limit in place of two: `blend` weighs cost and places into `needs`.

    `lists` is of the matrix |A[g, h]| / sqrt(needs[g] needs[h]), in the Frobenius norm. `inner` has the norm of each
    A[g, g] without its diagonal. `numbers` gives each variable's group.
    """

    numbers: Indices
    blend: Floats
    needs: Floats
    inner: Floats
    lists: neighbours.Neighbours


def group_lists(
    problem: Problem, limits: Limits, should_stop: Callable[[], bool] = lambda: False
) -> GroupLists | None:
    """Made once for each problem, in one pass over its matrix. None if that was stopped."""
    known_limits, known = problem.memo.get("group lists", (None, None))
    if known is not None and all(map(np.array_equal, known_limits, limits)):
        return known  # type: ignore[no-any-return]
    members = np.flatnonzero(limits.fits(np.arange(problem.p)))
    members = members[np.argsort(limits.groups[members], kind="stable")]
    _, starts, owners = np.unique(limits.groups[members], return_index=True, return_inverse=True)
    numbers, count = np.full(problem.p, -1), len(starts)
    numbers[members] = owners
    both = limits.needs[:, members[starts]]
    rows = members[:: max(len(members) // _SAMPLED_ROWS, 1)]
    squares = problem.entries[rows[:, None], members] ** 2 * (rows[:, None] != members)
    blend = _best_blend(np.add.reduceat(squares, starts, axis=1), both, limits.room)
    needs, inner = blend @ both, np.zeros(count)
    lists = neighbours.Neighbours.empty(count, neighbours.list_length(problem.k))
    # A tile holds whole groups.
    edges = np.append(np.unique(starts // effort().tile, return_index=True)[1], count)
    tiles = [np.flatnonzero((owners >= low) & (owners < high)) for low, high in pairwise(edges)]
    for index, down in enumerate(tiles):
        for across in tiles[index:]:
            if should_stop():
                return None
            tile = np.require(problem.entries[members[down, None], members[across]], requirements=["C", "W"])
            first, second = owners[down[0]], owners[across[0]]
            norms = _norms_by_group(tile, owners[down], owners[across], needs, inner)
            neighbours.take_tile(norms, first, second, *lists)
    found = GroupLists(numbers, blend, needs, inner, lists)
    problem.memo["group lists"] = limits, found
    return found


def _best_blend(rows: Floats, needs: Floats, room: Floats) -> Floats:
    """Any blend of the two limits holds. This one gives a sample of rows the least knapsacks."""
    blends = [np.array([share, (1 - share) / room[PLACES]]) for share in _SHARES_OF_COST]

    def total(blend: Floats) -> float:
        return sum(knapsack_sum(row, blend @ needs, len(row), float(blend @ room), 0.0)[0] for row in rows)

    return min(blends, key=total) if needs[COST].any() else blends[0]


class WideBudgetNode:
    """The subtree's free variables are whole groups that each fit in the `room` that its fixed ones leave."""

    def __init__(
        self, problem: Problem, subtree: Subtree, places: int, level: float, known: GroupLists, room: Floats
    ) -> None:
        self._problem, self._subtree, self._places, self._level = problem, subtree, places, level
        self._known, self._room = known, float(known.blend @ room) + _SPARE_ROOM
        self.work = _WORK_PER_STEP

    def judge(self) -> Outcome:
        fixed, free, weights = *self._subtree[:2], weights_of(self._subtree)
        reached, inverse, factor = eliminate_fixed(self._problem, self._subtree, self._places, self._level)
        if reached is not None or self._places < 2:
            return Outcome(reached, [])
        groups, firsts, units = np.unique(self._known.numbers[free], return_index=True, return_inverse=True)
        self._list_groups(groups, units, inverse, factor)
        kept = self._survivors()[units]
        if 8 * np.count_nonzero(~kept) >= len(free):
            left = Subtree(fixed, free[kept], None if weights is None else weights[kept])
            return Outcome(None, [left] if kept.any() else [])
        own = np.sqrt(self._squares) + LEAST_WEIGHT if weights is None else weights[firsts]
        for sweep in range(MOST_SWEEPS):
            sums = self._row_sums(own, squared=False)
            if (sums <= own).all():
                return Outcome(None, [])
            heaviest = int(sums.argmax())
            growth, own = sums[heaviest] / own[heaviest], sums / sums[heaviest] + LEAST_WEIGHT
            if growth > HOPELESS_GROWTH and (sweep or weights is not None):
                break
        chosen = int((own / np.sqrt(self._needs)).argmax())
        rest = Subtree(fixed, free[units != chosen], own[units[units != chosen]])
        return Outcome(None, [rest, rest._replace(fixed=np.append(fixed, free[units == chosen]))])

    def _list_groups(self, groups: Indices, units: Indices, inverse: Floats, factor: Floats) -> None:
        """The norm of R[g, h] is at most scales[g] scales[h] (listed[g, h] + couplings[g] couplings[h])."""
        known, sizes = self._known, np.bincount(units)
        self._groups, self._needs = groups, known.needs[groups]
        self._positions = np.full(len(known.needs), -1)
        self._positions[groups] = np.arange(len(groups))
        largest, coupled = np.zeros(len(groups)), np.bincount(units, np.einsum("ij,ij->i", factor, factor))
        np.maximum.at(largest, units, inverse)
        self._scales, self._couplings = largest * np.sqrt(self._needs), np.sqrt(coupled / self._needs)
        self._inner = largest**2 * (known.inner[groups] + coupled) * (sizes > 1)
        # By the Frobenius rule, since R[g, g] has zero trace.
        self._inner_radius = self._inner * np.sqrt(1 - 1 / sizes)

    def _row_sums(self, weights: Floats, squared: bool) -> Floats:
        """For each g, at least the sum of |R[g, h]| weights[h], or of their squares, over any groups that fit."""
        lists, couplings, scaled = self._known.lists, self._couplings, self._scales * weights
        floors = lists.floors[self._groups]
        for_need = scaled / (np.sqrt(self._needs) if squared else self._needs)
        scores = for_need * (floors.max() + couplings * couplings.max())
        count = min(effort().heavy_groups, len(scores))
        heavy = np.argpartition(scores, -count)[-count:]
        for_need[heavy] = 0.0
        prices = floors * for_need.max() + couplings * (couplings * for_need).max()
        sums, power = np.empty(len(scaled)), 1 + squared
        listed = lists.ids, lists.values, self._groups, self._positions
        _sum_rows(
            *listed, floors, heavy, couplings, scaled, self._needs, self._room, prices**power, squared, sums
        )
        self.work += _WORK_PER_ENTRY * len(sums) * (len(heavy) + lists.ids.shape[1]) + _WORK_PER_STEP
        sums = sums * self._scales**power + (self._inner**2 if squared else self._inner_radius * weights)
        return np.nan_to_num(sums, nan=np.inf, posinf=np.inf)

    def _survivors(self) -> np.ndarray:
        """Whether the Frobenius bound leaves each group in."""
        self._squares = squares = self._row_sums(np.ones(len(self._needs)), squared=True)
        price = knapsack_sum(squares, self._needs, len(squares), self._room, 0.0)[1]
        gains = squares - price * self._needs
        with_each = price * self._room + np.maximum(gains, 0.0).sum() + np.minimum(gains, 0.0)
        return np.logical_not(with_each <= self._places / (self._places - 1))


@kernel
def _norms_by_group(tile: Floats, down: Indices, across: Indices, needs: Floats, inner: Floats) -> Floats:
    """A tile of the matrix that the lists are of. One on the diagonal also fills in `inner`."""
    first, second = down[0], across[0]
    norms = np.zeros((down[-1] - first + 1, across[-1] - second + 1))
    for i in range(len(down)):
        for j in range(len(across)):
            if i != j or first != second:
                norms[down[i] - first, across[j] - second] += tile[i, j] ** 2
    for g in range(norms.shape[0]):
        if first == second:
            inner[first + g] = np.sqrt(norms[g, g])
        for h in range(norms.shape[1]):
            norms[g, h] = np.sqrt(norms[g, h] / (needs[first + g] * needs[second + h]))
    return norms


@kernel
def _sum_rows(
    ids: Indices,
    listed: Floats,
    groups: Indices,
    positions: Indices,
    floors: Floats,
    heavy: Indices,
    couplings: Floats,
    weights: Floats,
    needs: Floats,
    room: float,
    prices: Floats,
    squared: bool,
    sums: Floats,
) -> None:
    """Any room can be filled at the row's price, so only what listed and heavy groups give beyond it adds more."""
    length = ids.shape[1]
    values, taken = np.empty(length + len(heavy)), np.empty(length + len(heavy))
    seen_by = np.full(len(sums), -1)
    for g in range(len(sums)):
        left, count, total, need = room - needs[g], 0, 0.0, 0.0
        seen_by[g] = g
        for place in range(len(values)):
            h = positions[ids[groups[g], place]] if place < length else heavy[place - length]
            if h < 0 or seen_by[h] == g or needs[h] > left:
                continue
            seen_by[h] = g
            entry = listed[groups[g], place] if place < length else floors[g]
            value = (entry + couplings[g] * couplings[h]) * weights[h]
            excess = (value * value if squared else value) - prices[g] * needs[h]
            if not excess <= 0.0:
                values[count], taken[count] = excess, needs[h]
                count, total, need = count + 1, total + excess, need + needs[h]
        if need > left:
            total = knapsack_sum(values, taken, count, left, total / need)[0]
        sums[g] = total + prices[g] * left
