"""The node bounds, elimination and branching rule of the Schur-pivot search, as a pruner."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import FREE, IN, Floats, Indices, States
from spca_callbacks.columns import Columns
from spca_callbacks.kernels import knapsack, schur
from spca_callbacks.kernels.knapsack import Limits
from spca_callbacks.linear_rows import LinearRows, RowReader
from spca_callbacks.protocol import Verdict
from spca_callbacks.pruners.base import SupportPruner
from spca_callbacks.row_search import RowSearch
from spca_callbacks.support_rows import SupportRows, support_rows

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
        if self._rows is not None:
            return self._judge_within(self._rows, state, cutoff)
        problem, fixed, ids = self.problem, np.flatnonzero(state == IN), np.flatnonzero(state == FREE)
        size, places = len(ids), problem.k - len(fixed)
        block, factor = np.empty((size, size)), np.empty((len(fixed) + 1, len(fixed) + size))
        a, b, reached = schur.open_node(
            problem.matrix, self._level(cutoff), fixed, places, ids, block, factor
        )
        if reached:
            entering = [int(j) for j in (a, b) if j != schur.NONE]
            return self._suggesting([*fixed, *entering], entering)
        work = _workspace(size)
        for attempt in range(_TRIES):
            size, position = schur.bound_node(block, size, places, ids, *work, attempt == 0)
            if position < 0:
                return Verdict(clear=True)
        return Verdict(fix=self.leaving_out(ids[size:]), branch=self.model.z[int(ids[position])])

    def _judge_within(self, rows: SupportRows, state: States, cutoff: float) -> Verdict:
        if (forced := rows.propagated(state)) is None:
            return Verdict(clear=True)
        z, fixed, ids = self.model.z, np.flatnonzero(forced == IN), np.flatnonzero(forced == FREE)
        limits = self._limits(rows, forced)
        ids = ids[np.all([each.fits(ids) for each in limits], axis=0)]
        size, block = len(ids), np.empty((len(ids), len(ids)))
        if (entering := self._reaching(rows, limits, self._level(cutoff), fixed, ids, block)) is not None:
            support = np.union1d(fixed, np.flatnonzero(np.isin(rows.bundles, rows.bundles[entering])))
            verdict = self._suggesting(self._improved(rows, support, cutoff), entering)
        else:
            work = _workspace(size)
            # Each knapsack gives a valid bound. The tightest comes last, and so chooses the branch.
            for attempt, each in product(range(_TRIES), reversed(limits)):
                size, position, _ = knapsack.bound_node(block, size, ids, *work, attempt == 0, each)
                if position < 0:
                    return Verdict(clear=True)
            verdict = Verdict(branch=z[int(ids[position])])
        is_decided = state == FREE
        is_decided[ids[:size]] = False
        decided = np.flatnonzero(is_decided)
        return replace(verdict, fix=[([z[i] for i in decided.tolist()], forced[decided] == IN)])

    def _limits(self, rows: SupportRows, state: States) -> list[Limits]:
        """What is left of each binding knapsack at a node, the tightest first; or only of the places."""
        p, places = self.problem.p, self.problem.k - int((state == IN).sum())
        groups = np.unique(np.where(state == FREE, rows.bundles, -1), return_inverse=True)[1]
        budgets = [Limits.of(p, places, costs, room, groups) for costs, room in rows.knapsacks(state)]
        return budgets or [Limits.of(p, places, None, 0.0, groups)]

    def _reaching(
        self,
        rows: SupportRows,
        limits: list[Limits],
        level: float,
        fixed: Indices,
        ids: Indices,
        block: Floats,
    ) -> list[int] | None:
        """Up to two variables, not in conflict, that reach the level with `fixed`. If None, `block` is the node."""
        a, b, reached = knapsack.open_node(self.problem.matrix, level, fixed, ids, block, limits[0])
        if b == schur.NONE and (reached or not len(ids)):
            return ([] if a == schur.NONE else [int(a)]) if reached else None
        block[rows.conflicts[ids][:, ids]] = 0.0
        a, b = divmod(int(np.abs(block).argmax()), len(ids))
        return None if abs(block[a, b]) < 1.0 else ids[[a, b]].tolist()

    def _improved(self, rows: SupportRows, support: Indices, cutoff: float) -> Indices:
        """A support that reaches the cutoff, mended and improved within the rows once for each cutoff."""
        if cutoff == self._searched_at:
            return support
        self._searched_at = cutoff
        found = RowSearch(self.problem, rows).best(support)
        return support if found is None or self.problem.value(found) < cutoff else found

    def _suggesting(self, support: ArrayLike, entering: list[int]) -> Verdict:
        z = self.model.z
        solution = [(z, np.isin(np.arange(self.problem.p), support))]
        return Verdict(solution=solution, branch=z[entering[0]] if entering else None)

    def _level(self, cutoff: float) -> float:
        return cutoff - abs(cutoff) * schur.rounding_error(self.problem.k, self.problem.p)


def _workspace(size: int) -> tuple[Floats, Floats, Floats]:
    """The marks, scratch and spare of `bound_node`."""
    marks = np.empty((schur.MARKS, size))
    schur.reset_marks(marks, size)
    return marks, np.empty((schur.SCRATCH_ROWS, size)), np.empty(size * size)
