"""Carries the pruners' bounds to the result on a solver that cannot take a node's bound."""

import heapq
import itertools
import math
import time

from spca_callbacks.branches import Branch, Branches
from spca_callbacks.protocol import Monitor, SearchState
from spca_callbacks.session import Session

_LONGEST_WAIT, _SHARE_OF_TIME, _LONGEST_TURN = 5.0, 0.3, 0.1
_MOST_OPEN = 100_000


class BoundTree(Monitor):
    """A best-first tree on the pruners alone. It judges the root at once, and grows only if the solve is long.

    It offers no solutions, so the solver's own search does not depend on the time that the tree gets.
    """

    name = "bound-tree"

    def __init__(self, session: Session, seconds: float) -> None:
        self._session, self._branches = session, Branches(session, takes_solutions=False)
        self._due = time.perf_counter() + min(seconds / 4, _LONGEST_WAIT)
        self._open: list[tuple[float, int, Branch]] | None = None
        self._newest_first, self._is_busy = itertools.count(0, -1), False

    def on_progress(self, state: SearchState) -> None:
        if self._is_busy or (self._open is not None and time.perf_counter() < self._due):
            return
        self._is_busy = True
        try:
            if self._open is None:
                self._open = []
                self._add(self._open, self._branches.root())
            else:
                self._grow(self._open)
            # What the pruners cleared is in the session's bound already.
            self._session.report(self._session.sign * (-self._open[0][0] if self._open else -math.inf), 0)
        finally:
            self._is_busy = False

    def _grow(self, waiting: list[tuple[float, int, Branch]]) -> None:
        session, started = self._session, time.perf_counter()
        end = started + min(_SHARE_OF_TIME * (started - self._due) + 0.005, _LONGEST_TURN)
        while 0 < len(waiting) < _MOST_OPEN and time.perf_counter() < end and not session.stopped:
            branch = waiting[0][-1]
            is_useful = session.sign * session.target() < branch.score < math.inf
            if not (is_useful and self._branches.split(branch, branch.upper)):
                break
            heapq.heappop(waiting)
            for child in branch.children.values():
                self._add(waiting, child)
        self._due += (time.perf_counter() - started) / _SHARE_OF_TIME

    def _add(self, waiting: list[tuple[float, int, Branch]], branch: Branch) -> None:
        if not branch.clear:
            branch.cuts = []
            heapq.heappush(waiting, (-branch.score, next(self._newest_first), branch))
