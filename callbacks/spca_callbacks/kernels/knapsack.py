"""Nodes of the Schur-pivot search under a budget and groups. docs/how-it-works/exact-search.md has the proofs.

A node is held as in `schur`, with two differences: its free variables are whole groups that each fit, and the entry
of two variables that do not fit together is 0. A variable without a group is a group of its own.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_callbacks.kernels import schur
from spca_callbacks.kernels.jit import kernel, summing_kernel
from spca_callbacks.kernels.schur import (
    BY_DISCS,
    BY_NORM,
    BY_SPECTRUM,
    FIRST_VECTOR,
    HOPELESS_GROWTH,
    LEAST_WEIGHT,
    MOST_SWEEPS,
    NONE,
    SECOND_VECTOR,
    SPECTRAL_LEAST_PLACES,
    SPECTRAL_MOST_PER_PLACE,
    SQUARES_THRESHOLD,
    WEIGHT,
    WEIGHT_THRESHOLD,
    move_last,
)
from spca_callbacks.kernels.spectral import clears_spectrally

COST, PLACES = range(2)

_MOST_PASSES = 24
# A price at which the room is this nearly filled gives a bound that is off only in the second order.
_NEAR = 0.15
# A smaller share of the budget counts as free, so that no value for each unit of cost overflows.
_LEAST_COST = 1e-100
_SURELY = 1e-9


class Limits(NamedTuple):
    """needs[COST, j] and needs[PLACES, j] are what j's whole group takes of `room`. Costs are shares of the budget."""

    needs: Floats
    groups: Indices
    room: Floats

    @classmethod
    def of(cls, p: int, k: int, costs: Floats | None, budget: float, groups: Indices | None = None) -> Self:
        """The room is a little more than the budget, so that rounding never loses a support that fits."""
        codes = np.arange(p) if groups is None else np.array(groups, dtype=np.int64)
        needs = np.zeros((2, p))
        needs[PLACES] = np.bincount(codes)[codes]
        if costs is not None:
            totals = np.bincount(codes, costs)[codes]
            needs[COST] = np.minimum(totals, 2 * budget) / budget if budget > 0 else 2.0 * (totals > 0)
            needs[COST, needs[COST] < _LEAST_COST] = 0.0
        return cls(needs, codes, np.array([1 + 4 * (k + 2) * EPSILON, k]))

    def after(self, fixed: Indices) -> Self:
        """With the room that the groups of `fixed` leave."""
        members = fixed[np.unique(self.groups[fixed], return_index=True)[1]]
        return self._replace(room=self.room - self.needs[:, members].sum(axis=1))

    def fits(self, variables: Indices) -> np.ndarray:
        return np.logical_and(*(self.needs[:, variables] <= self.room[:, None]))

    def most_variables(self, free: Indices) -> int:
        """At least as many of `free` as fit together."""
        costs = np.sort(self.needs[COST, free] / self.needs[PLACES, free])
        return int(min(np.count_nonzero(costs.cumsum() <= self.room[COST] + _SURELY), self.room[PLACES]))


def open_node(
    matrix: Floats, level: float, fixed: Indices, ids: Indices, block: Floats, limits: Limits
) -> tuple[int, int, bool]:
    """As `schur.open_node`. `limits` has the room after `fixed`, and is indexed as `matrix` is. Each id must fit."""
    size = len(ids)
    factor = np.empty((len(fixed) + 1, len(fixed) + size))
    a, b, reached = schur.open_node(matrix, level, fixed, 1, ids, block, factor)
    if reached or not size:
        return a, b, reached
    couplings, inverse = factor[:-1, :size], factor[-1, :size]
    block[:] = (matrix[ids[:, None], ids] + couplings.T @ couplings) * np.outer(inverse, inverse)
    groups = limits.groups[ids]
    for needs, room in zip(limits.needs[:, ids], limits.room, strict=True):
        if 2 * needs.max() > room:
            block[(needs[:, None] + needs > room) & (groups[:, None] != groups)] = 0.0
    np.fill_diagonal(block, 0.0)
    a, b = divmod(int(np.abs(block).argmax()), size)
    return (NONE, NONE, False) if abs(block[a, b]) < 1.0 else (int(ids[a]), int(ids[b]), True)


@summing_kernel
def knapsack_sum(values: Floats, needs: Floats, size: int, room: float, price: float) -> tuple[float, float]:
    """An upper bound on the sum of `values[:size]` whose `needs` fit in `room`: about the fractional knapsack.

    Any price t >= 0 gives the bound t room + sum(max(value - t need, 0)). The search for the best one starts at
    `price`, and returns where it ended as the start for a similar row.
    """
    # What is taken at a price too low and at one too high, as its need and its sum.
    low_need, low_sum, high_need, high_sum = -1.0, 0.0, -1.0, 0.0
    best = math.inf
    for _ in range(_MOST_PASSES):
        need, excess = 0.0, 0.0
        for i in range(size):
            difference = values[i] - price * needs[i]
            need += needs[i] * (
                difference > 0.0
            )  # A second conditional would keep the loop from vectorising.
            excess += 0.0 if difference <= 0.0 else difference
        if excess + price * room < best:
            best = excess + price * room
        if abs(need - room) <= _NEAR * room or (need < room and price == 0.0):
            break
        is_repeat = need in (low_need, high_need)
        if is_repeat and low_need >= 0.0 and high_need >= 0.0:
            break
        total = excess + price * need
        if need > room:
            low_need, low_sum = need, total
        else:
            high_need, high_sum = need, total
        if low_need >= 0.0 and high_need >= 0.0:
            price = (low_sum - high_sum) / (low_need - high_need)
        elif is_repeat:
            price = total / need * (1.0 + _SURELY) if need > room else 0.0
        elif need == 0.0:
            price *= 0.5
        else:
            price = max(price + 3.0 * excess / need * (need - room) / (need + room), 0.5 * price)
        if not price > 0.0:
            price = 0.0
    return best, price


@kernel
def _best_with(
    own: int, values: Floats, count: int, needs: Floats, room: Floats, first: int, last: int, price: float
) -> tuple[float, float]:
    """The most that groups which fit with `own`, and it, can add up to. The limits `first` to `last` can bind."""
    value, values[own] = values[own], 0.0
    rest, price = knapsack_sum(values, needs[first], count, room[first] - needs[first, own], price)
    if last != first:
        left = room[last] - needs[last, own]
        rest = min(rest, knapsack_sum(values, needs[last], count, left, rest / (left + 1.0))[0])
    values[own] = value
    return value + rest, price


@kernel
def _list_groups(
    size: int, ids: Indices, limits: Limits, units: Indices, needs: Floats
) -> tuple[int, int, bool, bool]:
    """Number the node's groups in `units`, and list their `needs`.

    Returns their count, the most variables that fit together, and whether the budget and the places can bind.
    """
    numbers, count, cost = np.empty(len(limits.groups), np.int64), int(np.int64(0)), 0.0
    for a in range(size):
        numbers[limits.groups[ids[a]]] = NONE
    for a in range(size):
        group = limits.groups[ids[a]]
        if numbers[group] == NONE:
            numbers[group] = count
            needs[COST, count], needs[PLACES, count] = (
                limits.needs[COST, ids[a]],
                limits.needs[PLACES, ids[a]],
            )
            cost += needs[COST, count]
            count += 1
        units[a] = numbers[group]
    most = min(knapsack_sum(needs[PLACES], needs[COST], count, limits.room[COST], 0.0)[0] + 1e-6, size)
    places = int(limits.room[PLACES])
    return count, min(int(most), places), cost + _SURELY > limits.room[COST], int(most) > places


@kernel
def bound_node(
    block: Floats,
    size: int,
    ids: Indices,
    marks: Floats,
    scratch: Floats,
    spare: Floats,
    is_new: bool,
    limits: Limits,
) -> tuple[int, int, bool]:
    """As `schur.bound_node`, and whether the group to branch on takes no room that another could use."""
    values, sums, weights, room = scratch[0], scratch[1], marks[WEIGHT], limits.room
    units, needs = np.empty(size, np.int64), np.empty((2, size))
    count, order, by_cost, by_places = _list_groups(size, ids, limits, units, needs)
    # Passes of elimination come first, for as long as they repay their cost, and then sweeps for the discs' weights.
    eliminates, sweeps = is_new, 0
    while sweeps < MOST_SWEEPS:
        if order <= 2:
            return size, BY_NORM, False
        first = COST if by_cost else PLACES
        last = PLACES if by_places else first
        prices = marks[SQUARES_THRESHOLD if eliminates else WEIGHT_THRESHOLD]
        for a in range(size):
            row = block[a]
            if eliminates:
                for b in range(size):
                    values[b] = row[b] * row[b]
            else:
                for b in range(size):
                    values[b] = abs(row[b]) * weights[b]
            _add_by_group(values, size, units, count)
            sums[a], prices[a] = _best_with(units[a], values, count, needs, room, first, last, prices[a])
        if eliminates:
            _add_by_group(sums, size, units, count)
            price, before = 0.0, size
            for unit in range(count):
                values[unit], price = _best_with(unit, sums, count, needs, room, first, last, price)
            for a in range(before - 1, -1, -1):
                if values[units[a]] <= order / (order - 1.0):
                    move_last(block, size, ids, marks, a)
                    size -= 1
            eliminates = 8 * (before - size) >= before
            count, order, by_cost, by_places = _list_groups(size, ids, limits, units, needs)
            continue
        clear, heaviest = True, 0
        for a in range(size):
            clear &= sums[a] <= weights[a]
            if sums[a] > sums[heaviest]:
                heaviest = a
        if clear:
            return size, BY_DISCS, False
        growth, inverse = sums[heaviest] / weights[heaviest], 1.0 / sums[heaviest]
        for a in range(size):
            weights[a] = sums[a] * inverse + LEAST_WEIGHT
            prices[a] /= growth
        sweeps += MOST_SWEEPS if growth > HOPELESS_GROWTH else 1
    if (
        order >= SPECTRAL_LEAST_PLACES
        and size <= SPECTRAL_MOST_PER_PLACE * order
        and clears_spectrally(block, size, order, marks[FIRST_VECTOR], marks[SECOND_VECTOR], values, spare)
    ):
        return size, BY_SPECTRUM, False
    _add_by_group(sums, size, units, count)
    position, best, is_free = 0, -1.0, False
    for a in range(size):
        cost, places = needs[COST, units[a]], needs[PLACES, units[a]]
        share = max(cost / room[COST] if by_cost and cost > 0.0 else 0.0, by_places * places / room[PLACES])
        score = sums[units[a]] / math.sqrt(places * share + LEAST_WEIGHT)
        if score > best:
            position, best, is_free = a, score, share == 0.0
    return size, position, is_free


@kernel
def _add_by_group(values: Floats, size: int, units: Indices, count: int) -> None:
    """In place, since the groups are numbered as they first appear."""
    if count < size:
        for a in range(size):
            value, values[a] = values[a], 0.0
            values[units[a]] += value


@kernel
def take_last_group(
    block: Floats, size: int, ids: Indices, limits: Limits, kept: Indices, child: Floats, scratch: Floats
) -> tuple[int, int, int]:
    """Pivot on the group in the last positions, and list in `kept` the positions that still fit.

    Returns their count, and two positions of `block` that reach the level with the group or else NONE twice.
    """
    needs, room, taken = limits.needs, limits.room, ids[size - 1]
    others = size - int(needs[PLACES, taken])
    money, places = room[COST] - needs[COST, taken], room[PLACES] - needs[PLACES, taken]
    costs, sizes, groups = np.empty(size), np.empty(size), np.empty(size, np.int64)
    count = 0
    for a in range(size):
        # The group's own members are paid for.
        cost, members = needs[COST, ids[a]] * (a < others), needs[PLACES, ids[a]] * (a < others)
        if cost <= money and cost + needs[COST, taken] <= room[COST] and members <= places:
            kept[count], costs[count], sizes[count], groups[count] = a, cost, members, limits.groups[ids[a]]
            count += 1
    for a in range(count):
        for b in range(count):
            child[a, b] = block[kept[a], kept[b]]
    inverse = scratch[0]
    for _ in range(size - others):
        count -= 1
        pivot = child[count]
        for a in range(count):
            inverse[a] = 1.0 / math.sqrt((1.0 - pivot[a]) * (1.0 + pivot[a]))
        for a in range(count):
            row, coupling, own = child[a], pivot[a], inverse[a]
            for b in range(count):
                fits = (costs[a] + costs[b] <= money) & (sizes[a] + sizes[b] <= places) | (
                    groups[a] == groups[b]
                )
                row[b] = (row[b] + coupling * pivot[b]) * (own * inverse[b]) if fits else 0.0
            row[a] = 0.0
            for b in range(count):
                if not abs(row[b]) < 1.0:
                    return count, kept[a], kept[b]
    return count, NONE, NONE
