"""The level search under a budget and groups. A level of its stack takes in one whole group."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels import knapsack
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.knapsack import COST, PLACES, Limits
from spca_callbacks.kernels.schur import MARKS, NONE, exchange
from spca_models import Problem
from spca_models.proofs.evidence import Journal
from spca_plugins.search.descent import (
    CLEARED,
    DEPTH,
    FIRST,
    NEEDS_MEMORY,
    NODES,
    OFFSET,
    PAUSED,
    REACHED,
    SECOND,
    SIZE,
    STRIDE,
    WORK,
)
from spca_plugins.search.level_search import LevelSearch
from spca_plugins.search.subtree import Subtree
from spca_plugins.search.wide_budget_node import WideBudgetNode, group_lists

# Blocks are smaller than this where a full stack of them would pass 2 GB.
LARGEST_BLOCK = 700
_MOST_STACKED_ENTRIES = 1 << 28
# In the plain search's units, so that slices and tasks take about as long.
_WORK_PER_ENTRY = 3
_WORK_PER_NODE = 600


def with_least_k(problem: Problem) -> Problem:
    """The same supports, with k cut to what the budget can buy. The search's memory grows with k."""
    fixed, free, _ = Subtree.root(problem)
    return problem.derived(ks=[len(fixed) + _limits_of(problem).after(fixed).most_variables(free)])


def make_lists(problem: Problem, should_stop: Callable[[], bool]) -> None:
    """Ahead of the first wide node, which cannot be stopped."""
    if len(Subtree.root(problem).free) > _largest_block(problem):
        group_lists(problem, _limits_of(problem), should_stop)


def _largest_block(problem: Problem) -> int:
    fixed, free, _ = Subtree.root(problem)
    limits = _limits_of(problem)
    depth = limits.after(fixed).most_variables(free) // int(limits.needs[PLACES].min())
    return min(LARGEST_BLOCK, math.isqrt(_MOST_STACKED_ENTRIES // (depth + 1)))


def _limits_of(problem: Problem) -> Limits:
    return Limits.of(problem.p, problem.k, problem.costs, problem.spending_limit, problem.groups)


class BudgetSearch(LevelSearch):
    """In a subtree, a fixed variable stands for its group, and a group counts as free only if all of it is."""

    def __init__(
        self,
        problem: Problem,
        level: float,
        subtrees: Sequence[Subtree] | None = None,
        journal: Journal | None = None,
    ) -> None:
        self._limits = _limits_of(problem)
        self._rooms = np.empty((problem.k + 1, 2))
        self._is_forced = np.zeros(problem.k + 1, dtype=np.bool_)
        super().__init__(problem, level, subtrees, journal)

    def _largest_block(self) -> int:
        return _largest_block(self._problem)

    def _wide_node(self, subtree: Subtree) -> WideBudgetNode:
        known = group_lists(self._problem, self._limits)
        assert known is not None
        return WideBudgetNode(
            self._problem, subtree, self._places(subtree), self.level, known, self._rooms[0]
        )

    def _open_next(self) -> Indices | None:
        fixed, free, weights = self._waiting[-1]
        fixed = np.array(self._problem.whole_groups(fixed), dtype=np.int64)
        limits = self._limits.after(fixed)
        groups = limits.groups[free]
        kept = limits.fits(free) & (np.bincount(groups)[groups] == limits.needs[PLACES, free])
        self._waiting[-1] = Subtree(fixed, free[kept], None if weights is None else weights[kept])
        self._rooms[0] = limits.room
        return super()._open_next()

    def _places(self, subtree: Subtree) -> int:
        return self._limits.after(subtree.fixed).most_variables(subtree.free)

    def _open_block(self, matrix: Floats, subtree: Subtree, block: Floats) -> tuple[int, int, bool]:
        names, taken = np.concatenate(subtree[:2]), len(subtree.fixed)
        limits = Limits(self._limits.needs[:, names], self._limits.groups[names], self._rooms[0])
        local = np.arange(len(names))
        return knapsack.open_node(matrix, self.level, local[:taken], local[taken:], block, limits)

    def _run_kernel(self, fixed: Indices, limit: int) -> int:
        stack = self._arena, self._levels, self._ids, self._marks, self._scratch, self._counters
        return _descend(*stack, self._rooms, self._is_forced, self._limits.needs, self._limits.groups, limit)

    def _has_other_branch(self, depth: int, fixed: Indices) -> bool:
        return not self._is_forced[depth]


@kernel
def _descend(
    arena: Floats,
    levels: Indices,
    ids: Indices,
    marks: Floats,
    scratch: Floats,
    counters: Indices,
    rooms: Floats,
    is_forced: np.ndarray,
    needs: Floats,
    groups: Indices,
    work_limit: int,
) -> int:
    """As `descent.descend`. While a deeper level is open, the group that it took in ends this level's ids."""
    depth, is_new, kept = counters[DEPTH], bool(np.bool_(True)), np.empty(ids.shape[1], np.int64)
    while counters[WORK] < work_limit:
        size, stride, offset = levels[depth, SIZE], levels[depth, STRIDE], levels[depth, OFFSET]
        block, own = arena[offset : offset + stride * stride].reshape(stride, stride), ids[depth]
        start, limits = offset + stride * size, Limits(needs, groups, rooms[depth])
        if start + size * size > len(arena):
            return NEEDS_MEMORY
        counters[NODES] += 1
        counters[WORK] += _WORK_PER_ENTRY * size * size + _WORK_PER_NODE
        size, position, is_forced[depth] = knapsack.bound_node(
            block, size, own, marks[depth], scratch, arena[start:], is_new, limits
        )
        is_new = position >= 0
        levels[depth, SIZE] = size
        if position < 0:
            depth -= 1
            while depth >= 0 and is_forced[depth]:
                depth -= 1
            if depth < 0:
                return CLEARED
            counters[DEPTH] = depth
            levels[depth, SIZE] -= int(needs[PLACES, ids[depth, levels[depth, SIZE] - 1]])
            continue

        taken, others = own[position], size
        for a in range(size - 1, -1, -1):
            if groups[own[a]] == groups[taken]:
                others -= 1
                exchange(block, size, own, marks[depth], a, others)
        start = offset + stride * size
        child = arena[start : start + size * size].reshape(size, size)
        count, a, b = knapsack.take_last_group(block, size, own, limits, kept, child, scratch)
        if a != NONE:
            counters[FIRST], counters[SECOND] = own[a], own[b]
            return REACHED
        for i in range(count):
            ids[depth + 1, i] = own[kept[i]]
            for mark in range(MARKS):
                marks[depth + 1, mark, i] = marks[depth, mark, kept[i]]
        for limit in (COST, PLACES):
            rooms[depth + 1, limit] = rooms[depth, limit] - needs[limit, taken]
        depth += 1
        counters[DEPTH] = depth
        levels[depth, SIZE], levels[depth, STRIDE], levels[depth, OFFSET] = count, size, start
    return PAUSED
