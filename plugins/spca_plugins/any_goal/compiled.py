"""The level search on a goal's compiled bound, with no Python between two nodes."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Indices
from spca_callbacks.kernels.jit import uncached_kernel
from spca_models import CertificateError, Problem
from spca_models.search import Descent, LevelTest, Subtree
from spca_models.search.stack import CLEARED, DEPTH, NODES, PAUSED, REACHED, SIZE, WORK, Stack
from spca_plugins.any_goal.local_search import WORK_PER_CALL

_WORK_PER_NODE = 2000


class CompiledBoundTest(LevelTest):
    """The loop stops at each support whose bound exceeds the level, and the goal's value then decides."""

    is_compiled: ClassVar = True

    def __init__(self, problem: Problem, root: Subtree) -> None:
        super().__init__(problem)
        self._root, self._stack = root, Stack(self, problem.k, problem.p)
        self._compiled = problem.goal.compiled_bound(problem)

    def root(self) -> Subtree:
        return self._root

    def judge(self, subtree: Subtree, level: float) -> Descent:
        problem, stack, path = self.problem, self._stack, np.empty(self.problem.k, dtype=np.int64)
        assert self._compiled is not None
        question = (
            *self._compiled,
            problem.goal.sign,
            problem.goal.exact_size,
            level,
            path,
            len(subtree.fixed),
        )
        path[: len(subtree.fixed)] = subtree.fixed

        def loop(work: int) -> int:
            is_refuted = False
            while (
                ending := _descend(*question, stack.levels, stack.ids, stack.counters, is_refuted, work)
            ) == REACHED:
                stack.counters[WORK] += WORK_PER_CALL
                support = np.sort(path[: len(subtree.fixed) + stack.counters[DEPTH]])
                score = problem.score(support) if problem.goal.allows(problem, [support]) else -math.inf
                if math.isnan(score):
                    raise CertificateError(f"The value of the support {support.tolist()} is NaN.")
                if not (is_refuted := score <= level):
                    break
            return ending

        return stack.begin(subtree.fixed, subtree.free, loop)


@uncached_kernel
def _descend(
    bound: Callable[..., float],
    data: object,
    sign: float,
    is_exact: bool,
    level: float,
    path: Indices,
    first: int,
    levels: Indices,
    ids: Indices,
    counters: Indices,
    is_refuted: bool,
    work_limit: int,
) -> int:
    """Depth first. `is_refuted` says that the support at which it last stopped does not reach the level."""
    while is_refuted or counters[WORK] < work_limit:
        depth = counters[DEPTH]
        size, taken = levels[depth, SIZE], first + depth
        places = min(len(path) - taken, size)
        if not (is_refuted or (is_exact and taken + size < len(path)) or taken + size == 0):
            counters[NODES] += 1
            counters[WORK] += _WORK_PER_NODE
            # NaN clears nothing.
            if not sign * bound(data, path[:taken], ids[depth, : size if places else 0], places) <= level:
                if places == 0:
                    return REACHED
                path[taken] = ids[depth, size - 1]
                for i in range(size - 1):
                    ids[depth + 1, i] = ids[depth, i]
                levels[depth + 1, SIZE] = size - 1
                counters[DEPTH] += 1
                continue
        if depth == 0:
            return CLEARED
        is_refuted = False
        counters[DEPTH] -= 1
        levels[depth - 1, SIZE] -= 1
    return PAUSED
