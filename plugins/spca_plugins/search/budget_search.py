"""The level search under a budget and groups. A level of its stack takes in one whole group."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels import knapsack
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.knapsack import COST, PLACES, Limits
from spca_callbacks.kernels.schur import MARKS, NONE, exchange
from spca_models import Problem
from spca_models.runtime.effort import effort
from spca_models.search import Descent, LevelTest, Outcome, Subtree
from spca_models.search.stack import (
    CLEARED,
    DEPTH,
    FIRST,
    IS_COVERED,
    NODES,
    OFFSET,
    PAUSED,
    REACHED,
    SECOND,
    SIZE,
    STRIDE,
    THIRD,
    WORK,
)
from spca_plugins.search.blocks import NEEDS_MEMORY, Blocks, largest_block, with_rounding
from spca_plugins.search.wide_budget_node import WideBudgetNode, group_lists
from spca_plugins.search.wide_node import weights_of

# Blocks are smaller than usual where a full stack of them would pass 2 GB.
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
    return min(effort().largest_block, math.isqrt(_MOST_STACKED_ENTRIES // (depth + 1)))


def _limits_of(problem: Problem) -> Limits:
    return Limits.of(problem.p, problem.k, problem.costs, problem.spending_limit, problem.groups)


class BudgetTest(LevelTest):
    """In a subtree, a fixed variable stands for its group, and a group counts as free only if all of it is."""

    is_compiled: ClassVar = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._limits, self._largest = _limits_of(problem), largest_block(problem, _largest_block(problem))
        self._blocks = Blocks(self, self._largest)

    def proved_by(self, level: float) -> float:
        return with_rounding(self.problem, level)

    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        problem, free, weights = self.problem, subtree.free, weights_of(subtree)
        fixed = np.array(problem.whole_groups(subtree.fixed), dtype=np.int64)
        limits = self._limits.after(fixed)
        groups = limits.groups[free]
        kept = limits.fits(free) & (np.bincount(groups)[groups] == limits.needs[PLACES, free])
        subtree = Subtree(fixed, free := free[kept], None if weights is None else weights[kept])
        if len(free) > self._largest:
            known = group_lists(problem, self._limits)
            assert known is not None
            node = WideBudgetNode(problem, subtree, limits.most_variables(free), level, known, limits.room)
            found = node.judge()
            self.nodes, self.work = self.nodes + 1, self.work + node.work
            return found
        names, rooms = np.concatenate([fixed, free]), np.tile(limits.room, (problem.k + 1, 1))

        def open_node(matrix: Floats, block: Floats) -> tuple[int, int, bool]:
            own, local = Limits(limits.needs[:, names], limits.groups[names], rooms[0]), np.arange(len(names))
            return knapsack.open_node(matrix, level, local[: len(fixed)], local[len(fixed) :], block, own)

        return self._blocks.begin(subtree, open_node, partial(_descend, rooms, limits.needs, limits.groups))


@kernel
def _descend(
    rooms: Floats,
    needs: Floats,
    groups: Indices,
    arena: Floats,
    levels: Indices,
    ids: Indices,
    marks: Floats,
    scratch: Floats,
    counters: Indices,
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
        size, position, levels[depth, IS_COVERED] = knapsack.bound_node(
            block, size, own, marks[depth], scratch, arena[start:], is_new, limits
        )
        is_new = position >= 0
        levels[depth, SIZE] = size
        if position < 0:
            depth -= 1
            while depth >= 0 and levels[depth, IS_COVERED]:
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
            counters[FIRST], counters[SECOND], counters[THIRD] = taken, own[a], own[b]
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
