"""A resumable proof that no shared support exceeds a level."""

from typing import TYPE_CHECKING

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.schur import NONE
from spca_callbacks.kernels.subspace import bound_subspace_node, open_subspace_node
from spca_plugins.search.descent import CLEARED, DEPTH, FIRST, NODES, PAUSED, REACHED, SIZE, WORK
from spca_plugins.search.level_search import LevelSearch
from spca_plugins.search.subtree import Subtree

if TYPE_CHECKING:
    from spca_plugins.shared_support.wide_node import WideSubspaceNode

# Whether a level of the stack has its shares yet. The other columns are as in the search for one component.
_IS_OPEN = 1
_WORK_PER_NODE = 1000
_WORK_PER_VARIABLE = 100


class SubspaceSearch(LevelSearch):
    """The stack holds positions in the open subtree's block. `_names` gives their variables."""

    def _allocate(self, size: int) -> None:
        self._shift = self._problem.psd_shift
        self._shares = np.empty((self._problem.k + 1, size))
        self._path = np.empty(self._problem.k, dtype=np.int64)

    @property
    def _shifted_level(self) -> float:
        return self.level + self._problem.rank * self._shift

    def _open_next(self) -> Indices | None:
        fixed, free, _ = self._waiting[-1]
        if len(fixed) == self._problem.k:
            if self._problem.value(fixed) > self.level:
                return fixed
            self._waiting.pop()
            return None
        if len(free) > self._largest:
            return self._judge_wide()
        self._waiting.pop()
        self._names = np.concatenate([fixed, free])
        self._shifted = self._block_on(self._names)
        self._shifted.flat[:: len(self._names) + 1] += self._shift
        self._fixed = self._path[: len(fixed)] = np.arange(len(fixed))
        self._counters[DEPTH] = 0
        self._counters[WORK] += self._shifted.size
        self._levels[0, [SIZE, _IS_OPEN]] = len(free), False
        self._ids[0, : len(free)] = np.arange(len(fixed), len(self._names))
        return None

    def _wide_node(self, subtree: Subtree) -> "WideSubspaceNode":
        from spca_plugins.shared_support.wide_node import WideSubspaceNode

        return WideSubspaceNode(self._problem, subtree, self._shifted_level, self._shift)

    def _descend(self, fixed: Indices, limit: int) -> Indices | None:
        stack = self._path, self._levels, self._ids, self._shares, self._scratch, self._counters
        outcome = _descend(self._shifted, self._shifted_level, self._problem.rank, len(fixed), *stack, limit)
        if outcome == CLEARED:
            self._fixed = None
        if outcome == REACHED:
            path = self._path[: len(fixed) + self._counters[DEPTH]]
            return self._names[np.append(path, self._counters[FIRST])]
        return None

    def open_subtrees(self) -> list[Subtree]:
        stacked = super().open_subtrees()[len(self._waiting) :]
        return [
            *self._waiting,
            *(Subtree(self._names[fixed], self._names[free]) for fixed, free, _ in stacked),
        ]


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
        counters[DEPTH] += 1
    return PAUSED
