"""The arrays on which a compiled depth-first loop pauses and resumes.

Level d is a node with d more variables taken in, and its free ones are ids[d, :levels[d, SIZE]]. While a deeper
level is open, the variable that it took in is the last of those.
"""

from collections.abc import Callable

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models.search.levels import Descent, LevelTest, Outcome, Subtree

CLEARED, PAUSED, REACHED = range(3)
SIZE, STRIDE, OFFSET, IS_COVERED = range(4)
"""Columns of `levels`. The middle two are the loop's to use. The last is set where leaving out cannot do better."""
DEPTH, NODES, WORK, FIRST, SECOND, THIRD = range(6)
"""The `counters`. On REACHED, the last three hold what joins the path to reach the level, or stay negative."""


class Stack(Descent):
    """It serves one subtree at a time, and adds the loop's nodes and work to those of its test."""

    def __init__(self, test: LevelTest, depth: int, size: int) -> None:
        self.levels = np.zeros((depth + 1, 4), dtype=np.int64)
        self.ids = np.empty((depth + 1, size), dtype=np.int64)
        self.counters = np.zeros(6, dtype=np.int64)
        self._test = test

    def begin(
        self, fixed: Indices, free: Indices, loop: Callable[[int], int], names: Indices | None = None
    ) -> Descent:
        """`loop` runs until WORK reaches its argument. If `free` holds positions, `names` has their variables."""
        self._fixed, self._loop, self._names = fixed, loop, names
        self.counters[:] = 0, 0, 0, -1, -1, -1
        self.levels[0], self.ids[0, : len(free)] = (len(free), len(free), 0, 0), free
        return self

    def advance(self, work: int) -> Outcome | None:
        ending = self._loop(work)
        self._test.nodes += int(self.counters[NODES])
        self._test.work += int(self.counters[WORK])
        self.counters[NODES] = self.counters[WORK] = 0
        if ending == REACHED:
            joining = self.counters[FIRST:]
            return Outcome(np.append(self.branches()[-1].fixed, self._named(joining[joining >= 0])))
        return Outcome() if ending == CLEARED else None

    def open_subtrees(self) -> list[Subtree]:
        *passed, deepest = self.branches()
        return [*(each for depth, each in enumerate(passed) if not self.levels[depth, IS_COVERED]), deepest]

    def branches(self) -> list[Subtree]:
        """For each level above the deepest, what leaves its variable out, covered or not; and then the deepest."""
        fixed, found = self._fixed, []
        for depth in range(self.counters[DEPTH] + 1):
            free = self._named(self.ids[depth, : self.levels[depth, SIZE]])
            found.append(Subtree(fixed, free if depth == self.counters[DEPTH] else free[:-1]))
            fixed = np.append(fixed, free[-1:])
        return found

    def _named(self, ids: Indices) -> Indices:
        return ids.copy() if self._names is None else self._names[ids]
