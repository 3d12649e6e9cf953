"""Whether some shared support of a subtree exceeds a level."""

from functools import partial
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.schur import NONE, SCRATCH_ROWS
from spca_callbacks.kernels.subspace import bound_subspace_node, open_subspace_node
from spca_models import Problem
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
    SIZE,
    WORK,
    Stack,
)
from spca_plugins.search.blocks import block_on, largest_block, with_rounding

# Whether a level of the stack has its shares yet.
_IS_OPEN = OFFSET
_WORK_PER_NODE = 1000
_WORK_PER_VARIABLE = 100


class SubspaceTest(LevelTest):
    """Its stack holds positions in the open subtree's block."""

    is_compiled: ClassVar = True

    def __init__(self, problem: Problem, largest: int | None = None) -> None:
        super().__init__(problem)
        size = self._largest = largest_block(problem) if largest is None else largest
        self._stack, self._shift = Stack(self, problem.k, size), problem.psd_shift
        self._shares, self._scratch = np.empty((problem.k + 1, size)), np.empty((SCRATCH_ROWS, size))

    def proved_by(self, level: float) -> float:
        return with_rounding(self.problem, level)

    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        problem, stack, (fixed, free, _) = self.problem, self._stack, subtree
        if len(fixed) == problem.k:
            self.work += _WORK_PER_NODE
            return Outcome(fixed if problem.value(fixed) > level else None)
        level += problem.rank * self._shift
        if len(free) > self._largest:
            from spca_plugins.shared_support.wide_node import WideSubspaceNode

            node = WideSubspaceNode(problem, subtree, level, self._shift)
            found = node.judge()
            self.nodes, self.work = self.nodes + 1, self.work + node.work
            return found
        names = np.concatenate([fixed, free])
        shifted = block_on(problem, names)
        shifted.flat[:: len(names) + 1] += self._shift
        self.work += shifted.size
        memory = np.arange(problem.k), stack.levels, stack.ids, self._shares, self._scratch, stack.counters
        loop = partial(_descend, shifted, level, problem.rank, len(fixed), *memory)
        return stack.begin(fixed, np.arange(len(fixed), len(names)), loop, names)


@kernel
def _descend(
    matrix: Floats,
    level: float,
    rank: int,
    first: int,
    path: Indices,
    levels: Indices,
    ids: Indices,
    shares: Floats,
    scratch: Floats,
    counters: Indices,
    work_limit: int,
) -> int:
    """Depth first. `path` holds the `first` fixed variables and then those taken in; its length is k."""
    while counters[WORK] < work_limit:
        depth = counters[DEPTH]
        fixed, places = path[: first + depth], len(path) - first - depth
        own, own_shares, size = ids[depth], shares[depth], levels[depth, SIZE]
        counters[NODES] += 1
        counters[WORK] += size * size + _WORK_PER_NODE
        if not levels[depth, _IS_OPEN]:
            counters[WORK] += size * _WORK_PER_VARIABLE
            size, entering = open_subspace_node(
                matrix, level, rank, fixed, places, own, size, own_shares, scratch
            )
            if entering != NONE:
                counters[FIRST] = entering
                return REACHED
            levels[depth, _IS_OPEN] = True
        size, position = bound_subspace_node(
            matrix, level, rank, fixed, places, own, size, own_shares, scratch
        )
        if position == NONE:
            if depth == 0:
                return CLEARED
            counters[DEPTH] -= 1
            levels[depth - 1, SIZE] -= 1
            continue
        last = size - 1
        own[position], own[last] = own[last], own[position]
        own_shares[position] = own_shares[last]
        path[first + depth] = own[last]
        for j in range(last):
            ids[depth + 1, j] = own[j]
        levels[depth, SIZE], levels[depth + 1, SIZE], levels[depth + 1, _IS_OPEN] = size, last, False
        levels[depth, IS_COVERED] = size <= places
        counters[DEPTH] += 1
    return PAUSED
