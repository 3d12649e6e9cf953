"""The memory of the Schur-pivot searches: a stack of dense blocks, one for each variable taken in."""

from collections.abc import Callable

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels import schur
from spca_models import Problem
from spca_models.matrices.factored import Factored
from spca_models.runtime.effort import effort
from spca_models.search import Descent, LevelTest, Outcome, Subtree
from spca_models.search.stack import Stack
from spca_plugins import neighbours

NEEDS_MEMORY = -1
"""What a loop returns when the arena is full."""


def largest_block(problem: Problem, most: int | None = None) -> int:
    """A node with more free variables is judged from the neighbour lists."""
    if not neighbours.has_lists(problem):
        return problem.p
    return min(problem.p, max(effort().largest_block if most is None else most, 2 * problem.k))


def block_on(problem: Problem, names: Indices) -> Floats:
    matrix = np.ascontiguousarray(problem.entries[names[:, None], names])
    return matrix / 2 + matrix.T / 2 if isinstance(problem.entries, Factored) else matrix


def with_rounding(problem: Problem, level: float) -> float:
    """The bound that a finished search proves."""
    return level + max(abs(level), 1.0) * problem.rank * schur.rounding_error(problem.k, problem.p)


class Blocks:
    def __init__(self, test: LevelTest, size: int) -> None:
        self._test, self.stack = test, Stack(test, test.problem.k, size)
        self._arena = np.empty(2 * size * size)
        self._marks = np.empty((test.problem.k + 1, schur.MARKS, size))
        self._scratch = np.empty((schur.SCRATCH_ROWS, size))

    def begin(
        self,
        subtree: Subtree,
        open_node: Callable[[Floats, Floats], tuple[int, int, bool]],
        loop: Callable[..., int],
    ) -> Outcome | Descent:
        """`open_node` fills a block from the matrix on the fixed and then the free variables. `loop` searches it."""
        (fixed, free, _), stack = subtree, self.stack
        size, names = len(free), np.concatenate([fixed, free])
        self._test.work += size * size + 1
        matrix = block_on(self._test.problem, names)
        matrix.flags.writeable = False  # As the pruner's is, so that one compiled kernel serves both.
        *pair, reached = open_node(matrix, self._arena[: size * size].reshape(size, size))
        if reached:
            return Outcome(np.concatenate([fixed, names[[each for each in pair if each != schur.NONE]]]))
        schur.reset_marks(self._marks[0], size)

        def growing(work: int) -> int:
            memory = stack.levels, stack.ids, self._marks, self._scratch, stack.counters
            while (ending := loop(self._arena, *memory, work)) == NEEDS_MEMORY:
                arena = np.empty(2 * len(self._arena))
                arena[: len(self._arena)] = self._arena
                self._arena = arena
            return ending

        return stack.begin(fixed, free, growing)
