"""`check_cuts`: tests the cuts of a real solve against the best supports known."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from spca_callbacks import Callback, LazyCuts, Node, Pruner, Session
from spca_callbacks.arrays import Floats
from spca_callbacks.rows import Row, rows_of_answer
from spca_callbacks.session import CutEvent, FalseClaimError
from spca_models.engine.run import Run
from spca_models.errors import CertificateError
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.formulations.machinery.solutions import Solution, Supports, best_of
from spca_models.formulations.machinery.true_points import described, true_point
from spca_models.formulations.machinery.witnesses import witnesses

# Cuts are computed at a solver's points, which are only this exact.
_TOLERANCE = 1e-6
_MOST_TERMS = 30


@contextmanager
def checking_cuts(
    method: ModelMethod, session: Session, run: Run, callbacks: Sequence[Callback]
) -> Iterator[None]:
    """If the settings ask for it, raise `CertificateError` at the first cut that removes a known solution."""
    if not (run.settings.check_cuts and callbacks):
        yield
        return
    check = _CutCheck(method, session, run, callbacks)
    check.learn(witnesses(run, -math.inf))
    session.cut_watchers.append(check.watch)
    session.local_watchers.append(check.watch_local)
    try:
        yield
    except FalseClaimError:  # An invalid cut would explain it.
        check.learn(witnesses(run, -math.inf))
        raise
    check.learn(witnesses(run, -math.inf))


class _Place(NamedTuple):
    """A local cut need hold only within its node's bounds, and above its cutoff."""

    lower: Floats
    upper: Floats
    cutoff: float

    def holds(self, values: Floats, score: float) -> bool:
        is_outside = (values < self.lower - _TOLERANCE) | (values > self.upper + _TOLERANCE)
        return score > self.cutoff + _TOLERANCE and not is_outside.any()


class _CutCheck:
    def __init__(
        self, method: ModelMethod, session: Session, run: Run, callbacks: Sequence[Callback]
    ) -> None:
        self._side_constraints = [
            each for each in callbacks if isinstance(each, LazyCuts) and each.is_side_constraint
        ]
        self._method, self._session, self._run = method, session, run
        self._cuts: list[tuple[CutEvent, str, _Place | None]] = []
        self._seen: set[str] = set()
        self._solutions: list[Solution] = []
        self._points = np.empty((0, len(session.columns)))
        self._is_allowed: dict[int, bool] = {}
        run.stats.setdefault("cuts_checked", 0)

    def watch_local(self, pruner: Pruner, node: Node, rows: list[Row]) -> None:
        variables = self._session.columns.variables
        place = _Place(node.lower(variables), node.upper(variables), self._session.sign * node.cutoff)
        for row in rows:
            self.watch(CutEvent(pruner, row, node.depth, 1, 0.0, self._session.point(place.lower)), place)

    def watch(self, cut: CutEvent, place: _Place | None = None) -> None:
        if cut.callback in self._side_constraints:
            return
        self.learn([best_of(self._run)] if self._run.supports else [])
        self._cuts.append((cut, origin := self._origin(cut, place is not None), place))
        self._run.stats["cuts_checked"] += 1
        self._test(cut, origin, place, 0)

    def learn(self, solutions: Iterable[Solution]) -> None:
        """Test the cuts so far, oldest first, against the solutions that are new."""
        session, known, points = self._session, len(self._solutions), []
        for solution in solutions:
            if (key := described(solution.supports)) not in self._seen:
                self._seen.add(key)
                self._solutions.append(solution)
                points.append(
                    true_point(self._method, session.model, self._run.problem, session.columns, *solution)
                )
        if points:
            self._points = np.vstack([self._points, *points])
            for cut, origin, place in self._cuts:
                self._test(cut, origin, place, known)

    def _test(self, cut: CutEvent, origin: str, place: _Place | None, first: int) -> None:
        run, columns, row = self._run, self._session.columns, cut.row
        values = self._points[first:, row.positions]
        if (is_unknown := np.isnan(values)).any():
            kindest = np.where(
                row.coefficients > 0, columns.lower[row.positions], columns.upper[row.positions]
            )
            values = np.where(is_unknown, np.where(row.coefficients == 0, 0, kindest), values)
            note = f"check_cuts could not fully judge {cut.callback.name}: assign leaves out variables of its cuts."
            run.notes += [] if note in run.notes else [note]
        sides = values @ row.coefficients
        removed = (first + np.flatnonzero(sides - row.upper > _slack(row))).tolist()
        worth = {
            index: run.problem.goal.solution(run.problem, *self._solutions[index])[0]
            for index in filter(self._allows, removed)
        }
        if place is not None:
            worth = {
                index: score for index, score in worth.items() if place.holds(self._points[index], score)
            }
        if not worth:
            return
        best, unit = max(worth, key=worth.__getitem__), run.problem.goal.sign * run.unit
        lines = [
            f"The callback {cut.callback.name} made an invalid cut {origin}:",
            f"    {row.written(columns, _MOST_TERMS)}",
            f"It removes {described(self._solutions[best].supports)}, which is worth {worth[best] * unit:.7g}: "
            f"there the left side is {sides[best - first]:.9g}.",
        ]
        if run.unit != 1:
            lines.append(f"The cut is for the matrix divided by {run.unit:.9g}, as callbacks see it.")
        if isinstance(cut.callback, LazyCuts):
            lines.append("If it forbids supports on purpose, set is_side_constraint = True in its class.")
        raise CertificateError("\n".join(lines))

    def _allows(self, index: int) -> bool:
        if index not in self._is_allowed:
            self._is_allowed[index] = self._meets_constraints(
                self._solutions[index].supports, self._points[index]
            )
        return self._is_allowed[index]

    def _meets_constraints(self, supports: Supports, values: Floats) -> bool:
        """A cut may remove what the model, or a lazy side constraint, forbids."""
        session, run, check = self._session, self._run, self._session.model_check
        if np.isnan(values).any():
            guess = np.clip(0.0, session.columns.lower, session.columns.upper)
            completed = check.completed(values, guess)
            if completed is None or check.fault(completed, _TOLERANCE):
                # A failed guess refutes nothing, but only the model could vouch for side constraints.
                if run.settings.constraints is not None and described(supports) != described(run.supports):
                    return False
                completed = np.where(np.isnan(values), guess, values)
            values = completed
        elif (
            check.fault(values, session.tolerance) or check.objections(values, session.tolerance) is not None
        ):
            return False
        point = session.point(values)
        return not any(
            row.violation(point) > 0
            for callback in self._side_constraints
            for row in rows_of_answer(callback.cuts(point), session.columns)
        )

    def _origin(self, cut: CutEvent, is_local: bool) -> str:
        model = self._session.model
        z = cut.point.values(model.z).round(4) if hasattr(model, "z") else np.empty(0)
        if is_local:
            return f"for the node at depth {cut.depth} that takes the variables {np.flatnonzero(z > 0.5).tolist()}"
        if cut.depth is None:
            return f"in its call {cut.round}, at the support {np.flatnonzero(z > 0.5).tolist()}"
        used = [f"z[{i}] = {z[i]:g}" for i in np.flatnonzero(z)[: _MOST_TERMS + 1]]
        listed = ", ".join(used[:_MOST_TERMS] + ["..."] * (len(used) > _MOST_TERMS))
        return f"at depth {cut.depth}, in round {cut.round}" + (f", at {listed}" if used else "")


def _slack(row: Row) -> float:
    return _TOLERANCE * max(1.0, abs(row.upper))
