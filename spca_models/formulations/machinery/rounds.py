"""Asks a user's callbacks for cuts between the solves of a relaxation."""

from collections.abc import Sequence

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from spca_callbacks import Callback, Cut, LazyCuts, Point, Session, UserCuts
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Expression, Model
from spca_callbacks.rows import Pool, for_solver, rows_of_answer
from spca_callbacks.session import CutEvent
from spca_models.modeling.reductions import add_row

_LEAST_VIOLATION = 1e-5


class Rounds:
    """The cuts go to the model's list `added_cuts`."""

    def __init__(self, model: Model, callbacks: Sequence[Callback]) -> None:
        self._callbacks, self._added, self.done = callbacks, Pool(), 0
        self._constraints = pyo.ConstraintList()
        if callbacks:
            model.add_component(unique_component_name(model, "added_cuts"), self._constraints)

    def separate(
        self,
        session: Session,
        values: Floats,
        supports: Sequence[Indices],
        known: Sequence[tuple[Callback, Cut]],
    ) -> bool:
        """Add the cuts that a solution breaks, and say whether there were any. `known` are lazy cuts from elsewhere.

        A lazy callback may count on a binary z, so it is asked with z at the first of the rounded `supports`.
        """
        self.done += 1
        count, point = len(self._constraints), session.point(values)
        for callback in self._callbacks:
            if not isinstance(callback, UserCuts | LazyCuts):
                continue
            if self.done > getattr(callback, "max_rounds", UserCuts.max_rounds):
                continue
            with session.counting(callback) as counts:
                if isinstance(callback, UserCuts):
                    counts["cuts"] += self._add(session, callback, callback.separate(point), point)
                if isinstance(callback, LazyCuts):
                    answers = [callback.cuts(_rounded(session, values, each)) for each in supports[:1]]
                    for answer in (*answers, [cut for own, cut in known if own is callback]):
                        counts["cuts"] += self._add(session, callback, answer, point)
        return len(self._constraints) > count

    def _add(self, session: Session, callback: Callback, answer: Expression, point: Point) -> int:
        rows = (for_solver(row, session.columns) for row in rows_of_answer(answer, session.columns))
        new = [row for row in rows if row.violation(point) > _LEAST_VIOLATION and self._added.add(row)]
        for row in new:
            for watcher in session.cut_watchers:
                watcher(CutEvent(callback, row, 0, self.done, row.violation(point), point))
            add_row(self._constraints, row, session.columns)
        return len(new)


def _rounded(session: Session, values: Floats, support: Indices) -> Point:
    z, values = session.columns.positions(session.model.z), values.copy()
    values[z] = 0
    values[z[support]] = 1
    return session.point(values)
