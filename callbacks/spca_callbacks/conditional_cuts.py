"""Turns pruners' verdicts into cuts, for solvers that do not show a node's bounds.

The pruners get a tree of their own, grown along the points that the solver visits. When the branch that holds
a point is clear, no better solution makes all of that branch's decisions, and this is a cut that holds
everywhere.
"""

from dataclasses import dataclass, field

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Point
from spca_callbacks.rows import Row
from spca_callbacks.session import CutEvent, Session


@dataclass
class _Branch:
    """A node of the pruners' tree. Its bounds, on the watched variables, include what the pruners fixed."""

    lower: Floats
    upper: Floats
    clear: bool = False
    split: int | None = None
    children: dict[int, "_Branch"] = field(default_factory=dict)


class ConditionalCuts:
    def __init__(self, session: Session) -> None:
        self._session = session
        watched = [session.columns.positions(pruner.variables) for pruner in session.pruners]
        self._watched: Indices = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *watched]))
        self._root: _Branch | None = None
        self._cutoff = 0.0

    def cuts(self, point: Point) -> list[Row]:
        """Cuts that remove the point, and no solution that beats the session's target."""
        session, watched = self._session, self._watched
        if not session.pruners or not np.isfinite(session.target()):
            return []
        if self._root is None or self._cutoff != session.target():
            self._cutoff = session.target()
            self._root = self._judge(session.columns.lower[watched], session.columns.upper[watched])
        values = point.at(watched)
        end, decisions = self._walk(self._root, values)
        if self._root.clear:
            session.report(-session.unknown_bound, session.nodes)
        row = self._row(end, decisions)
        if row.violation(point) < 1e-4:
            return []
        counts = session.stats[session.pruners[0].name]
        counts["cuts"] += 1
        for watcher in session.pruning_watchers:
            watcher(
                CutEvent(session.pruners[0], row, None, int(counts["calls"]), row.violation(point), point)
            )
        return [row]

    def _walk(self, branch: _Branch, values: Floats) -> tuple[_Branch, list[tuple[int, int]]]:
        """The last branch towards the point, and the decisions on the way that a better solution could avoid."""
        path = []
        while not branch.clear and not self._session.stopped and self._split(branch, values):
            assert branch.split is not None
            side = int(values[branch.split] > 0.5)
            path.append((branch, branch.split, side))
            branch = branch.children[side]
            self._session.report(self._session.unknown_bound, self._session.nodes)
        while branch.clear and path and all(child.clear for child in path[-1][0].children.values()):
            branch = path.pop()[0]
            branch.clear = True
        return branch, [(split, side) for parent, split, side in path if not parent.children[1 - side].clear]

    def _split(self, branch: _Branch, values: Floats) -> bool:
        """Give a branch its two children, unless all of its variables are fixed."""
        if not branch.children:
            free = np.flatnonzero(branch.lower < branch.upper)
            if not len(free):
                return False
            if branch.split not in free.tolist():
                branch.split = int(free[values[free].argmax()])
            for side in (1, 0):
                lower, upper = branch.lower.copy(), branch.upper.copy()
                lower[branch.split] = upper[branch.split] = side
                branch.children[side] = self._judge(lower, upper)
        return True

    def _judge(self, lower: Floats, upper: Floats) -> _Branch:
        session, columns, watched = self._session, self._session.columns, self._watched
        branch = _Branch(lower, upper)
        for pruner in session.pruners:
            box = columns.lower.copy(), columns.upper.copy()
            box[0][watched], box[1][watched] = lower, upper
            verdict = session.prune(pruner, session.node(box[0].__getitem__, box[1].__getitem__, depth=0))
            fixed = columns.dense(verdict.fix)[watched]
            np.fmax(lower, fixed, out=lower)
            np.fmin(upper, fixed, out=upper)
            if verdict.clear or (lower > upper).any():
                branch.clear = True
                break
            if branch.split is None and verdict.branch is not None:
                matches = np.flatnonzero(watched == columns.position(verdict.branch))
                branch.split = int(matches[0]) if len(matches) else None
        return branch

    def _row(self, end: _Branch, decisions: list[tuple[int, int]]) -> Row:
        """A solution departs from a decision, or else `end` is not clear and it keeps all that `end` fixes."""
        # The distance of x from a 0-1 value v is v + (1 - 2v) x.
        weights = np.zeros(len(self._watched))
        if not end.clear:
            weights[end.lower == end.upper] = 1
        reach = max(weights.sum(), 1.0)
        sides = end.lower.copy()
        for position, side in decisions:
            weights[position], sides[position] = -reach, side
        used = np.flatnonzero(weights)
        upper = -float(end.clear) - float(weights @ sides)
        return Row(self._watched[used], (weights * (1 - 2 * sides))[used], upper)
