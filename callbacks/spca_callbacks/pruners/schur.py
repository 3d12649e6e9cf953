"""The node bounds, elimination and branching rule of the Schur-pivot search, as a pruner."""

from dataclasses import replace

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, States
from spca_callbacks.columns import Columns
from spca_callbacks.kernels import schur
from spca_callbacks.linear_rows import LinearRows, RowReader
from spca_callbacks.protocol import Verdict
from spca_callbacks.pruners.base import SupportPruner
from spca_callbacks.row_search import RowSearch
from spca_callbacks.support_rows import Knapsack, SupportRows, support_rows

# A solver's node does not inherit its parent's weights, so it gets more tries to find its own.
_TRIES = 4


class SchurPruner(SupportPruner, RowReader):
    """Eliminates the chosen variables exactly, and bounds what is left, within the model's linear rows on z."""

    name = "schur"
    _rows: SupportRows | None = None
    _searched_at: float | None = None

    def read_rows(self, rows: LinearRows, columns: Columns) -> None:
        self._rows, self._searched_at = support_rows(rows, columns, self.model.z, self.problem), None

    def judge(self, state: States, cutoff: float) -> Verdict:
        if self._rows is None:
            return self._bound(state, cutoff, [])
        if (forced := self._rows.propagated(state)) is None:
            return Verdict(clear=True)
        verdict = self._bound(forced, cutoff, self._rows.knapsacks(forced))
        if verdict.clear:
            return verdict
        changed = np.flatnonzero(forced != state)
        fix = [*verdict.fix, ([self.model.z[i] for i in changed.tolist()], forced[changed] != OUT)]
        return replace(verdict, fix=fix)

    def _bound(self, state: States, cutoff: float, knapsacks: list[Knapsack]) -> Verdict:
        problem, z = self.problem, self.model.z
        fixed, ids = np.flatnonzero(state == IN), np.flatnonzero(state == FREE)
        size = len(ids)
        places = min([problem.k - len(fixed), *(knapsack.places(ids) for knapsack in knapsacks)])
        level = cutoff - abs(cutoff) * schur.rounding_error(problem.k, problem.p)
        block = np.empty((size, size))
        a, b, reached = self._open(level, fixed, places, ids, block, knapsacks)
        if reached:
            entering = [int(j) for j in (a, b) if j != schur.NONE]
            support = self._suggestion(np.array([*fixed, *entering], dtype=np.int64), cutoff)
            solution = [(z, np.isin(np.arange(problem.p), support))]
            return Verdict(solution=solution, branch=z[entering[0]] if entering else None)
        marks, scratch = np.empty((schur.MARKS, size)), np.empty((schur.SCRATCH_ROWS, size))
        spare = np.empty(size * size)
        schur.reset_marks(marks, size)
        for attempt in range(_TRIES):
            size, position = schur.bound_node(block, size, places, ids, marks, scratch, spare, attempt == 0)
            if position < 0:
                return Verdict(clear=True)
        return Verdict(fix=self.leaving_out(ids[size:]), branch=z[int(ids[position])])

    def _open(
        self,
        level: float,
        fixed: Indices,
        places: int,
        ids: Indices,
        block: Floats,
        knapsacks: list[Knapsack],
    ) -> tuple[int, int, bool]:
        """`schur.open_node`, with a zero for each pair that cannot enter together."""
        matrix, size = self.problem.matrix, len(ids)
        factor = np.empty((len(fixed) + 1, len(fixed) + size))
        if self._rows is None or places < 2 or size < 2:
            return schur.open_node(matrix, level, fixed, places, ids, block, factor)
        # With one place the kernel stops before the pairs, and leaves their factor and scales.
        if (alone := schur.open_node(matrix, level, fixed, 1, ids, block, factor))[2]:
            return alone
        couplings, scales = factor[:-1, :size], factor[-1, :size]
        block[:] = (matrix[ids][:, ids] + couplings.T @ couplings) * np.outer(scales, scales)
        block[self._rows.conflicts[ids][:, ids]] = 0.0
        for costs, room in knapsacks:
            block[np.add.outer(costs[ids], costs[ids]) > room] = 0.0
        np.fill_diagonal(block, 0.0)
        a, b = divmod(int(np.abs(block).argmax()), size)
        return alone if abs(block[a, b]) < 1.0 else (ids[a], ids[b], True)

    def _suggestion(self, support: Indices, cutoff: float) -> Indices:
        """A support that reaches the cutoff, mended and improved within the rows once for each cutoff."""
        if self._rows is None or cutoff == self._searched_at:
            return support
        self._searched_at = cutoff
        found = RowSearch(self.problem, self._rows).best(support)
        return support if found is None or self.problem.value(found) < cutoff else found
