"""A resumable proof that no support exceeds a level."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels import schur
from spca_models import Problem
from spca_models.matrices.factored import Factored
from spca_models.proofs.evidence import START, Journal
from spca_plugins import neighbours
from spca_plugins.search import descent
from spca_plugins.search.descent import DEPTH, FIRST, NODES, NUMBERS, SECOND, SIZE, STEPS, WORK
from spca_plugins.search.subtree import Subtree

if TYPE_CHECKING:
    from spca_plugins.search.wide_node import Judged

# In a matrix with neighbour lists, a node with more free variables than this is judged from those.
LARGEST_BLOCK = 700
_JOURNAL_BUFFER = 1 << 16


def proved_by(problem: Problem, level: float) -> float:
    """The bound that a finished search proves."""
    return level + max(abs(level), 1.0) * problem.rank * schur.rounding_error(problem.k, problem.p)


class LevelSearch:
    """Clears subtrees one after another, until none is left or a support reaches the level."""

    has_wide_nodes = True

    def __init__(
        self,
        problem: Problem,
        level: float,
        subtrees: Sequence[Subtree] | None = None,
        journal: Journal | None = None,
    ) -> None:
        self.level, self.journal = level, journal
        self._problem = problem
        self._waiting = [Subtree.root(problem)] if subtrees is None else list(subtrees)
        self._fixed: Indices | None = None
        size, depth = max((len(subtree.free) for subtree in self._waiting), default=0), problem.k + 1
        if self.has_wide_nodes and neighbours.has_lists(problem):
            size = min(size, max(self._largest_block(), 2 * problem.k))
        self._largest = size
        self._levels = np.zeros((depth, 3), dtype=np.int64)
        self._ids = np.empty((depth, size), dtype=np.int64)
        self._scratch = np.empty((schur.SCRATCH_ROWS, size))
        self._counters = np.zeros(descent.COUNTERS, dtype=np.int64)
        buffer = 0 if journal is None else _JOURNAL_BUFFER + size
        self._steps, self._numbers = np.empty(buffer, dtype=np.int64), np.empty(buffer)
        self._allocate(size)

    def _largest_block(self) -> int:
        return LARGEST_BLOCK

    def _allocate(self, size: int) -> None:
        self._arena = np.empty(2 * size * size)
        self._marks = np.empty((self._problem.k + 1, schur.MARKS, size))

    @property
    def nodes(self) -> int:
        return int(self._counters[NODES])

    @property
    def work(self) -> int:
        return int(self._counters[WORK])

    @property
    def finished(self) -> bool:
        return self._fixed is None and not self._waiting

    @property
    def bound(self) -> float:
        return proved_by(self._problem, self.level)

    def raise_level(self, level: float) -> None:
        """Go on at a higher level. What was cleared stays cleared."""
        if level > self.level:
            self._waiting, self._fixed = self.open_subtrees(), None
            self.level = level

    def advance(self, work: int) -> Indices | None:
        """Do about this much work. Returns a support that reaches the level, if it meets one."""
        limit = self.work + work
        while not self.finished and self.work < limit:
            reached = self._open_next() if self._fixed is None else self._descend(self._fixed, limit)
            if reached is not None:
                return reached[reached != schur.NONE]
        return None

    def _open_next(self) -> Indices | None:
        fixed, free, _ = self._waiting[-1]
        if len(free) > self._largest:
            return self._judge_wide()
        size = len(free)
        self._counters[WORK] += size * size
        block = self._arena[: size * size].reshape(size, size)
        names = np.concatenate([fixed, free])
        matrix = self._block_on(names)
        matrix.flags.writeable = False  # As the pruner's is, so that one compiled kernel serves both.
        *pair, reached = self._open_block(matrix, self._waiting[-1], block)
        if reached:
            return np.concatenate([fixed, names[[each for each in pair if each != schur.NONE]]])
        self._waiting.pop()
        if self.journal is not None:
            self.journal.write(START, fixed, [self.level])
        self._fixed = fixed
        self._counters[DEPTH] = 0
        self._levels[0] = size, size, 0
        self._ids[0, :size] = free
        schur.reset_marks(self._marks[0], size)
        return None

    def _block_on(self, names: Indices) -> Floats:
        matrix = np.ascontiguousarray(self._problem.entries[names[:, None], names])
        return matrix / 2 + matrix.T / 2 if isinstance(self._problem.entries, Factored) else matrix

    def _places(self, subtree: Subtree) -> int:
        return self._problem.k - len(subtree.fixed)

    def _open_block(self, matrix: Floats, subtree: Subtree, block: Floats) -> tuple[int, int, bool]:
        """`matrix` has the fixed variables and then the free ones."""
        taken, local = len(subtree.fixed), np.arange(len(matrix))
        factor, places = np.empty((taken + 1, len(matrix))), self._places(subtree)
        return schur.open_node(matrix, self.level, local[:taken], places, local[taken:], block, factor)

    def _wide_node(self, subtree: Subtree) -> "Judged":
        from spca_plugins.search.wide_node import WideNode

        return WideNode(self._problem, subtree, self._places(subtree), self.level, self.journal)

    def _judge_wide(self) -> Indices | None:
        node = self._wide_node(self._waiting[-1])
        reached, left = node.judge()
        self._counters[[NODES, WORK]] += 1, node.work
        if reached is None:
            self._waiting[-1:] = left
        return reached

    def _run_kernel(self, fixed: Indices, limit: int) -> int:
        stack = self._arena, self._levels, self._ids, self._marks, self._scratch, self._counters
        return descent.descend(*stack, self._steps, self._numbers, self._problem.k - len(fixed), limit)

    def _descend(self, fixed: Indices, limit: int) -> Indices | None:
        outcome = self._run_kernel(fixed, limit)
        if self.journal is not None:
            self.journal.append(
                self._steps[: self._counters[STEPS]], self._numbers[: self._counters[NUMBERS]]
            )
            self._counters[[STEPS, NUMBERS]] = 0
        if outcome == descent.CLEARED:
            self._fixed = None
        elif outcome == descent.NEEDS_MEMORY:
            arena = np.empty(2 * len(self._arena))
            arena[: len(self._arena)] = self._arena
            self._arena = arena
        elif outcome == descent.REACHED:
            depths = np.arange(self._counters[DEPTH] + 1)
            path = self._ids[depths, self._levels[depths, SIZE] - 1]
            return np.concatenate([fixed, path, self._counters[[FIRST, SECOND]]])
        return None

    def _has_other_branch(self, depth: int, fixed: Indices) -> bool:
        """Whether leaving out this level's variable could do better than taking it in."""
        return bool(len(fixed) + self._levels[depth, SIZE] > self._problem.k)

    def open_subtrees(self) -> list[Subtree]:
        """What is not yet cleared, with the next to search last. Unlike the stack, it does not depend on the level."""
        subtrees = list(self._waiting)
        if self._fixed is None:
            return subtrees
        fixed, deepest = self._fixed, self._counters[DEPTH]
        for depth in range(deepest):
            ids = self._ids[depth, : self._levels[depth, SIZE]]
            if self._has_other_branch(depth, fixed):
                subtrees.append(Subtree(fixed, ids[:-1].copy()))
            fixed = np.append(fixed, ids[-1])
        return [*subtrees, Subtree(fixed, self._ids[deepest, : self._levels[deepest, SIZE]].copy())]
