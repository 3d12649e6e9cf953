"""Xpress's callbacks, handing their calls to a session."""

from collections.abc import Callable

import numpy as np
import xpress

from spca_callbacks import Node, Row, Session
from spca_callbacks.arrays import Floats
from spca_models import SolverError
from spca_plugins.solvers.tree_search import TreeSearch, report


def proved_bound(problem: xpress.problem, session: Session) -> float:
    """Xpress's bound ignores the nodes that it dropped for promising too little, which options can ask for."""
    bound, best, controls = problem.attributes.bestbound, problem.attributes.mipbestobjval, problem.controls
    if not problem.attributes.mipsols:
        return bound
    dropped = max(abs(controls.mipaddcutoff), controls.miprelcutoff * max(abs(best), abs(bound)))
    return session.sign * max(session.sign * bound, session.sign * best + dropped)


def _require_same_columns(problem: xpress.problem) -> None:
    if problem.attributes.cols != problem.attributes.inputcols:
        raise SolverError(
            "Xpress has changed the model's variables, so the callbacks cannot go on. Use scip."
        )


def _add(problem: xpress.problem, rows: list[Row]) -> bool:
    """Cuts for the node and those below it. False if one of them leaves the node no solution."""
    for row in rows:
        _require_same_columns(problem)
        if len(row.positions):
            problem.addCuts([0], ["L"], [row.upper], [0, len(row.positions)], row.positions, row.coefficients)
    return all(len(row.positions) for row in rows)


class Callbacks:
    """Xpress calls one at a time, each with the problem of the thread that it is about."""

    def __init__(self, session: Session) -> None:
        self._session, self._search, self._count = session, TreeSearch(session), len(session.columns)

    def add_to(self, problem: xpress.problem) -> None:
        session = self._session
        problem.addPreIntsolCallback(self._guarded(self._at_candidate, (1, None)))
        problem.addOptnodeCallback(self._guarded(self._at_node, 0))
        problem.addCheckTimeCallback(self._poll)
        if session.pruners or session.branchers:
            problem.addChangeBranchObjectCallback(self._guarded(self._at_branching, None))

    def _guarded(self, method: Callable[..., object], after_error: object) -> Callable:
        def callback(problem: xpress.problem, _: None, *arguments: object) -> object:
            answer = after_error
            if self._session.error is None:
                with self._session.guard():
                    self._search.enter(problem.attributes.mipthreadid, problem.attributes.currentnode)
                    answer = method(problem, *arguments)
            if self._session.stopped:
                problem.interrupt()
            return answer

        return callback

    def _poll(self, problem: xpress.problem, _: None) -> None:
        with self._session.guard():
            self._search.take_back_ctrl_c()
            self._session.report(self._session.unknown_bound, self._session.nodes)
        if self._session.stopped:
            problem.interrupt()

    def _at_candidate(self, problem: xpress.problem, source: int, cutoff: float) -> tuple[int, float | None]:
        """Rejecting a node's own solution would drop the node. Adding cuts rejects only the point."""
        thread, node = problem.attributes.mipthreadid, problem.attributes.currentnode
        rows = self._search.at_candidate(self._values(problem), source == 0, thread, node)
        if source != 0:
            return int(bool(rows)), cutoff
        self._send_solution(problem)
        return int(not _add(problem, rows)), cutoff

    def _at_node(self, problem: xpress.problem) -> int:
        """Returns 1 to drop the node."""
        session, search, attributes = self._session, self._search, problem.attributes
        report(session, proved_bound(problem, session), attributes.nodes)
        rows: list[Row] = []
        if session.pruners:
            ruling = search.ruling(self._node(problem))
            self._send_solution(problem)
            if ruling.clear:
                return 1
            rows = ruling.rows
            if fix := ruling.fix:
                problem.chgBounds(list(fix), ["B"] * len(fix), list(fix.values()))
        if attributes.mipinfeas and (session.user_cuts or session.heuristics):
            rows = rows + search.at_relaxation(self._values(problem), attributes.nodedepth - 1)
        self._send_solution(problem)
        return int(not _add(problem, rows))

    def _at_branching(self, problem: xpress.problem, own: xpress.branchobj) -> xpress.branchobj:
        node = self._node(problem)
        if not (split := self._search.split(node, self._search.ruling(node))):
            return own
        branches = xpress.branchobj(problem, isoriginal=True)
        branches.addBranches(2)
        branches.addBounds(0, ["L"], [split[0]], [split[1] + 1])
        branches.addBounds(1, ["U"], [split[0]], [split[1]])
        return own if branches.validate() else branches

    def _values(self, problem: xpress.problem) -> Floats:
        return np.array(problem.getCallbackSolution()[: self._count])

    def _node(self, problem: xpress.problem) -> Node:
        _require_same_columns(problem)
        lower, upper = np.array(problem.getLB()), np.array(problem.getUB())
        return self._search.node(lower, upper, problem.attributes.nodedepth - 1, self._values(problem))

    def _send_solution(self, problem: xpress.problem) -> None:
        if (values := self._session.take_unsent_solution()) is not None:
            problem.addMipSol(values, np.arange(self._count))
