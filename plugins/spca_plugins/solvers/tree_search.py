"""What CPLEX's and Xpress's callbacks ask of a session. Both show a node only once its relaxation is solved."""

import signal
import threading
from dataclasses import dataclass, field

import numpy as np

from spca_callbacks import Node, Row, Session
from spca_callbacks.arrays import Floats
from spca_callbacks.conditional_cuts import ConditionalCuts

_INFINITY = 1e20


@dataclass
class Ruling:
    """What the pruners say of a node, by column."""

    clear: bool = False
    fix: dict[int, float] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    """They hold only below the node."""
    branch: int | None = None


@dataclass
class _Visit:
    node: int
    rounds: int = 0
    ruled_on: object = None
    ruling: Ruling = field(default_factory=Ruling)


class TreeSearch:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._pruning = ConditionalCuts(session)
        # Each of the solver's threads is at a node of its own.
        self._visits: dict[int, _Visit] = {}
        self._rejected: dict[int, tuple[int, Floats]] = {}
        self._interrupt_handler = signal.getsignal(signal.SIGINT)

    def take_back_ctrl_c(self) -> None:
        """The solver installs a handler that hides the interrupt from Python."""
        if self._interrupt_handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._interrupt_handler)
            self._interrupt_handler = None

    def enter(self, thread: int, node: int) -> None:
        """Call with the solver's own numbers, before `at_relaxation` or `ruling`."""
        if thread not in self._visits or self._visits[thread].node != node:
            self._visits[thread] = _Visit(node)
        self._visit = self._visits[thread]

    def at_candidate(self, values: Floats, is_relaxation: bool, thread: int, node: int = 0) -> list[Row]:
        """The cuts to reject a candidate with, or none to accept it."""
        session, point = self.session, self.session.point(values)
        broken = session.check(point) if session.lazy or session.pruners else []
        if is_relaxation:
            if not len(session.columns.integers):
                session.iterate = values
            # A point comes back if the solver's tolerance hides its cuts, and CPLEX would then drop the whole node.
            # Letting the solver keep the point can only weaken its bound, and `record` does not count it.
            last = self._rejected.pop(thread, None)
            if last and last[0] == node and np.abs(values - last[1]).max() < session.tolerance / 10:
                broken = []
            if broken:
                self._rejected[thread] = node, values
        if not broken:
            session.record(values)
        session.improve(point)
        # Weak cuts can keep a relaxation integral for long, and no node is shown to the pruners meanwhile.
        return broken and broken + (self._pruning.cuts(point) if is_relaxation else [])

    def at_relaxation(self, values: Floats, depth: int) -> list[Row]:
        """The user cuts for a fractional point, from which the heuristics also work."""
        point = self.session.point(values)
        rows = self.session.separate(point, depth, self._visit.rounds)
        self._visit.rounds += 1
        if not rows:
            self.session.improve(point)
        return rows

    def node(self, lower: Floats, upper: Floats, depth: int, values: Floats) -> Node:
        lower, upper = (np.where(abs(x) < _INFINITY, x, np.copysign(np.inf, x)) for x in (lower, upper))
        return self.session.node(lower.__getitem__, upper.__getitem__, depth, self.session.point(values))

    def ruling(self, node: Node) -> Ruling:
        """The pruners are asked once for each box and cutoff, and their rows are handed out once."""
        session, columns, point = self.session, self.session.columns, node.point
        boxes = [(node.upper(each.variables) - node.lower(each.variables)).sum() for each in session.pruners]
        if self._visit.ruled_on == (session.target(), boxes):
            self._visit.ruling.rows = []
            return self._visit.ruling
        ruling = self._visit.ruling = Ruling()
        for pruner in session.pruners:
            verdict = session.prune(pruner, node)
            ruling.rows += [row for row in verdict.cuts if isinstance(row, Row)]
            bounding = None if verdict.bound is None else session.objective_row(verdict.bound)
            if bounding and point and bounding.violation(point) > session.margin:
                ruling.rows.append(bounding)
            fixed = columns.dense(verdict.fix)
            for i in np.flatnonzero(~np.isnan(fixed)).tolist():
                lower, upper = node.lower(columns.variables[i])[0], node.upper(columns.variables[i])[0]
                ruling.clear |= not lower - session.margin <= fixed[i] <= upper + session.margin
                if lower < upper:
                    ruling.clear |= ruling.fix.setdefault(i, float(fixed[i])) != fixed[i]
            if ruling.branch is None and verdict.branch is not None:
                ruling.branch = columns.position(verdict.branch)
            ruling.clear |= verdict.clear or any(not len(r.positions) and r.upper < 0 for r in ruling.rows)
            if ruling.clear:
                break
        ruling.rows = [row for row in ruling.rows if len(row.positions)]
        self._visit.ruled_on = session.target(), boxes
        return ruling

    def split(self, node: Node, ruling: Ruling) -> tuple[int, float] | None:
        """Where a brancher or else a pruner would branch: a column, and the most that it is in the lower child."""
        columns, hint = self.session.columns, self.session.branch(node)
        i = ruling.branch if hint is None else columns.position(hint)
        if i is None or i in ruling.fix or not columns.is_integer[i] or node.point is None:
            return None
        variable = columns.variables[i]
        lower, upper = np.ceil(node.lower(variable)[0] - 1e-6), np.floor(node.upper(variable)[0] + 1e-6)
        return (i, float(np.clip(node.point[variable] // 1, lower, upper - 1))) if lower < upper else None


def report(session: Session, bound: float, nodes: int) -> None:
    """A huge bound only means that there is none yet. "Infeasible" is said by the final status alone."""
    session.report(bound if abs(bound) < _INFINITY else session.unknown_bound, nodes)
