"""Turns pruners' verdicts into cuts, for solvers that do not show a node's bounds.

The pruners get a tree of their own, grown along the points that the solver visits. When the branch that holds
a point is clear, no better solution makes all of that branch's decisions, and this is a cut that holds
everywhere.
"""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.branches import Branch, Branches
from spca_callbacks.columns import Point
from spca_callbacks.protocol import Cut
from spca_callbacks.rows import Row, for_solver, rows_of
from spca_callbacks.session import CutEvent, Session

_LEAST_VIOLATION = 1e-4
_LOCAL_CUTS = 4
Decisions = list[tuple[int, int]]
"""Positions among the watched variables, each with the value that it was given."""


class ConditionalCuts:
    def __init__(self, session: Session) -> None:
        self._session, self._branches = session, Branches(session)
        self._watched = self._branches.watched
        self._root: Branch | None = None
        self._cutoff = 0.0

    def cuts(self, point: Point) -> list[Row]:
        """Cuts that remove the point, and no solution that beats the session's target."""
        session = self._session
        if not session.pruners:
            return []
        if self._root is None or self._cutoff != session.target():
            self._cutoff, self._root = session.target(), self._branches.root()
        path, decisions = self._walk(self._root, point.at(self._watched))
        if self._root.clear:
            session.report(-session.unknown_bound, session.nodes)
        # A better solution cannot turn off where the other side is clear.
        avoidable = [
            each
            for each, parent in zip(decisions, path, strict=False)
            if not parent.children[1 - each[1]].clear
        ]
        rows = [self._row(path[-1], avoidable)]
        local = [
            (row, depth)
            for depth, branch in enumerate(path)
            for row in branch.cuts
            if row.violation(point) > 0
        ]
        rows += filter(None, (self._lifted(row, decisions[:depth]) for row, depth in _spread(local)))
        rows = [row for row in rows if row.violation(point) >= _LEAST_VIOLATION]
        counts = session.stats[session.pruners[0].name]
        counts["cuts"] += len(rows)
        for watcher in session.pruning_watchers:
            for row in rows:
                watcher(
                    CutEvent(session.pruners[0], row, None, int(counts["calls"]), row.violation(point), point)
                )
        return rows

    def _walk(self, root: Branch, values: Floats) -> tuple[list[Branch], Decisions]:
        """The branches towards the point, up to the first that is clear, and the decisions between them."""
        path, decisions = [root], Decisions()
        while not path[-1].clear and not self._session.stopped and self._branches.split(path[-1], values):
            split = path[-1].split
            assert split is not None
            decisions.append((split, side := int(values[split] > 0.5)))
            path.append(path[-1].children[side])
            self._session.report(self._session.unknown_bound, self._session.nodes)
        while decisions and all(child.clear for child in path[-2].children.values()):
            del path[-1], decisions[-1]
            path[-1].clear = True
        return path, decisions

    def _lifted(self, row: Row, decisions: Decisions) -> Row | None:
        """A local cut that holds everywhere: each decision that a solution departs from frees it of the cut."""
        if not decisions:
            return row
        columns = self._session.columns
        worst = np.where(row.coefficients > 0, columns.upper[row.positions], columns.lower[row.positions])
        is_used = row.coefficients != 0
        if not np.isfinite(reach := row.coefficients[is_used] @ worst[is_used] - row.upper):
            return None
        splits, sides = np.transpose(decisions)
        variables = [columns.variables[i] for i in (*row.positions, *self._watched[splits])]
        cut = Cut(
            variables,
            np.append(row.coefficients, reach * (2 * sides - 1)),
            upper=row.upper + reach * sides.sum(),
        )
        return for_solver(rows_of(cut, columns)[0], columns)

    def _row(self, end: Branch, decisions: Decisions) -> Row:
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


def _spread(local: list[tuple[Row, int]]) -> list[tuple[Row, int]]:
    """A few cuts from along the path: the shallow ones hold most widely, and the deep ones cut most."""
    return local[:: -max(1, len(local) // _LOCAL_CUTS)]
