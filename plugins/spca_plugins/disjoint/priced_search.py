"""Whether some support's value, less the prices of its variables, exceeds a level."""

import math
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels import schur
from spca_callbacks.kernels.jit import kernel
from spca_models import Problem
from spca_models.search import Descent, LevelTest, Subtree
from spca_models.search.stack import CLEARED, DEPTH, NODES, PAUSED, REACHED, SIZE, WORK, Stack


def rounding_margin(problem: Problem, prices: Floats) -> float:
    """By how much a cleared support can still exceed a level that is no larger in size than values and prices."""
    return schur.rounding_error(problem.k, problem.p) * 4 * problem.k * (1 + float(prices.max()))


class PricedTest(LevelTest):
    """Ranges over the supports of exactly k variables."""

    is_compiled: ClassVar = True

    def __init__(self, problem: Problem, k: int, prices: Floats) -> None:
        super().__init__(problem)
        self._k, self._prices, self._stack = k, prices, Stack(self, k, problem.p)

    def judge(self, subtree: Subtree, level: float) -> Descent:
        stack, (fixed, free, _) = self._stack, subtree
        path = np.append(fixed, np.empty(len(stack.ids), dtype=np.int64))
        question = self.problem.matrix, self.problem.psd_shift, self._k, self._prices, level, path, len(fixed)
        return stack.begin(
            fixed, free, lambda work: _descend(*question, stack.levels, stack.ids, stack.counters, work)
        )


@kernel
def _descend(
    matrix: Floats,
    shift: float,
    k: int,
    prices: Floats,
    level: float,
    path: Indices,
    first: int,
    levels: Indices,
    ids: Indices,
    counters: Indices,
    limit: int,
) -> int:
    """Depth first, taking a variable in before leaving it out."""
    while counters[WORK] < limit:
        depth = counters[DEPTH]
        places = k - first - depth
        free, size = ids[depth], levels[depth, SIZE] if places else 0
        counters[NODES] += 1
        counters[WORK] += 1000 + 5 * (first + depth + size) ** 2
        branch, reached = schur.NONE, False
        if size >= places:
            size, branch, reached = _bound(
                matrix, shift, prices, level, path[: first + depth], free[:size], places
            )
        if reached and places == 0:
            return REACHED
        if branch == schur.NONE:
            if depth == 0:
                return CLEARED
            counters[DEPTH] -= 1
            levels[depth - 1, SIZE] -= 1
            continue
        free[branch], free[size - 1] = free[size - 1], free[branch]
        path[first + depth] = free[size - 1]
        for i in range(size - 1):
            ids[depth + 1, i] = free[i]
        levels[depth, SIZE], levels[depth + 1, SIZE] = size, size - 1
        counters[DEPTH] += 1
    return PAUSED


@kernel
def _bound(
    matrix: Floats,
    shift: float,
    prices: Floats,
    level: float,
    fixed: Indices,
    free: Indices,
    places: int,
) -> tuple[int, int, bool]:
    """How many of `free` are left, in front; the position to branch on, or NONE; and whether the level was reached.

    Fixed variables pay their prices. A free one pays the least free price, and the rest by shrinking its
    variance by as much, which lowers no eigenvalue by more than that (Li and Xie, (12)).
    """
    taken, size = len(fixed), len(free)
    cheapest = schur.NONE
    for a in range(size):
        if cheapest == schur.NONE or prices[free[a]] < prices[free[cheapest]]:
            cheapest = a
    least = prices[free[cheapest]] if size else 0.0
    level += shift + places * least
    variables, roots = np.empty(size + taken, dtype=np.int64), np.ones(size + taken)
    for a in range(size):
        variables[a] = free[a]
        extra, variance = prices[free[a]] - least, matrix[free[a], free[a]] + shift
        roots[a] = math.sqrt(1.0 - extra / variance) if extra < variance else 0.0
    for a in range(taken):
        variables[size + a] = fixed[a]
        level += prices[fixed[a]]
    shrunk = np.empty((size + taken, size + taken))
    for a in range(size + taken):
        for b in range(size + taken):
            shrunk[a, b] = matrix[variables[a], variables[b]] * (roots[a] * roots[b])
        shrunk[a, a] += shift * roots[a] ** 2

    ids, block, factor = np.arange(size), np.empty((size, size)), np.empty((taken + 1, taken + size))
    a, _, reached = schur.open_node(shrunk, level, np.arange(size, size + taken), places, ids, block, factor)
    if reached:
        return size, (cheapest if a == schur.NONE else a), True
    marks, scratch = np.empty((schur.MARKS, size)), np.empty((schur.SCRATCH_ROWS, size))
    schur.reset_marks(marks, size)
    left, position = schur.bound_node(block, size, places, ids, marks, scratch, np.empty(size * size), True)
    if position < 0:
        return 0, schur.NONE, False
    for a in range(left):
        free[a] = variables[ids[a]]
    return left, position, False
