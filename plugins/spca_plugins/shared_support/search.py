"""A resumable proof that no shared support exceeds a level."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.schur import NONE
from spca_callbacks.kernels.subspace import bound_subspace_node, open_subspace_node
from spca_plugins.search.descent import CLEARED, DEPTH, FIRST, NODES, PAUSED, REACHED, SIZE, WORK
from spca_plugins.search.level_search import LevelSearch

# Whether a level of the stack has its shares yet. The other columns are as in the search for one component.
_IS_OPEN = 1
_WORK_PER_NODE = 1000
_WORK_PER_VARIABLE = 100


class SubspaceSearch(LevelSearch):
    has_wide_nodes = False

    def _allocate(self, size: int) -> None:
        problem = self._problem
        # Each task builds a search of its own, and all can read one copy.
        if (key := f"shifted by {problem.psd_shift!r}") not in problem.memo:
            problem.memo[key] = problem.matrix + problem.psd_shift * np.eye(problem.p)
        self._shifted = problem.memo[key]
        self._shares = np.empty((problem.k + 1, size))
        self._path = np.empty(problem.k, dtype=np.int64)

    def _open_next(self) -> Indices | None:
        fixed, free, _ = self._waiting[-1]
        if len(fixed) == self._problem.k and self._problem.value(fixed) > self.level:
            return fixed
        self._waiting.pop()
        if len(fixed) < self._problem.k:
            self._fixed = self._path[: len(fixed)] = fixed
            self._counters[DEPTH] = 0
            self._levels[0, [SIZE, _IS_OPEN]] = len(free), False
            self._ids[0, : len(free)] = free
        return None

    def _descend(self, fixed: Indices, limit: int) -> Indices | None:
        problem = self._problem
        level = self.level + problem.rank * problem.psd_shift
        stack = self._path, self._levels, self._ids, self._shares, self._scratch, self._counters
        outcome = _descend(self._shifted, level, problem.rank, len(fixed), *stack, limit)
        if outcome == CLEARED:
            self._fixed = None
        if outcome == REACHED:
            return np.append(self._path[: len(fixed) + self._counters[DEPTH]], self._counters[FIRST])
        return None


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
