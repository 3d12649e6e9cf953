"""Whether some support of a subtree has an eigenvalue above a level, by Schur pivots."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels import schur
from spca_models import Problem
from spca_models.proofs.evidence import START
from spca_models.search import Descent, LevelTest, Outcome, Subtree
from spca_plugins.search.blocks import Blocks, largest_block, with_rounding
from spca_plugins.search.descent import NUMBERS, STEPS, descend

_JOURNAL_BUFFER = 1 << 16


class SchurTest(LevelTest):
    is_compiled: ClassVar = True

    def __init__(self, problem: Problem, largest: int | None = None) -> None:
        """A subtree with more than `largest` free variables is judged from the neighbour lists."""
        super().__init__(problem)
        self._largest = largest_block(problem) if largest is None else largest
        self.blocks = Blocks(self, self._largest)

    def proved_by(self, level: float) -> float:
        return with_rounding(self.problem, level)

    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        taken, journal = len(subtree.fixed), self.journal
        places = self.problem.k - taken
        if len(subtree.free) > self._largest:
            from spca_plugins.search.wide_node import WideNode

            node = WideNode(self.problem, subtree, places, level, journal)
            found = node.judge()
            self.nodes, self.work = self.nodes + 1, self.work + node.work
            return found
        room = 0 if journal is None else _JOURNAL_BUFFER + self._largest
        steps, numbers, written = np.empty(room, dtype=np.int64), np.empty(room), np.zeros(2, dtype=np.int64)

        def open_node(matrix: Floats, block: Floats) -> tuple[int, int, bool]:
            local, factor = np.arange(len(matrix)), np.empty((taken + 1, len(matrix)))
            return schur.open_node(matrix, level, local[:taken], places, local[taken:], block, factor)

        def loop(*memory: Floats | Indices | int) -> int:
            ending = descend(steps, numbers, written, places, *memory)  # type: ignore[arg-type]
            if journal is not None:
                journal.append(steps[: written[STEPS]], numbers[: written[NUMBERS]])
                written[:] = 0
            return ending

        begun = self.blocks.begin(subtree, open_node, loop)
        if journal is not None and isinstance(begun, Descent):
            journal.write(START, subtree.fixed, [level])
        return begun
