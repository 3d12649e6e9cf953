"""CPLEX's generic callback, handing its calls to a session."""

import threading

import numpy as np
from cplex.callbacks import Context, SolutionSource, UseCut

from spca_callbacks import Node, Row, Session
from spca_plugins.solvers.tree_search import TreeSearch, report

_OPTIMAL = 1


def _constraints(rows: list[Row]) -> tuple[list[object], str, list[float]]:
    terms: list[object] = [[row.positions.tolist(), row.coefficients.tolist()] for row in rows]
    return terms, "L" * len(rows), [float(row.upper) for row in rows]


class Callback:
    def __init__(self, session: Session) -> None:
        self._session, self._search = session, TreeSearch(session)
        self._lock = threading.Lock()  # CPLEX calls from all of its threads at once.
        self._sees_nodes = bool(session.pruners or session.branchers)
        self.contexts = Context.id.candidate | Context.id.global_progress | Context.id.local_progress
        if self._sees_nodes or session.user_cuts or session.heuristics:
            self.contexts |= Context.id.relaxation | (Context.id.branching if self._sees_nodes else 0)

    def invoke(self, context: Context) -> None:
        session = self._session
        with self._lock:
            if session.error is None:
                with session.guard():
                    self._search.take_back_ctrl_c()
                    self._dispatch(context)
            if session.stopped:
                context.abort()

    def _dispatch(self, context: Context) -> None:
        session, search = self._session, self._search
        if context.in_global_progress():
            bound = context.get_double_info(Context.info.best_bound)
            report(session, bound, context.get_long_info(Context.info.node_count))
        elif context.in_local_progress():
            session.report(session.unknown_bound, session.nodes)
        elif context.in_candidate():
            if context.is_candidate_point():
                self._at_candidate(context)
        elif context.get_relaxation_status() == _OPTIMAL:
            search.enter(
                context.get_int_info(Context.info.thread_id), context.get_long_info(Context.info.node_uid)
            )
            (self._at_relaxation if context.in_relaxation() else self._at_branching)(context)

    def _at_candidate(self, context: Context) -> None:
        values, thread = np.array(context.get_candidate_point()), context.get_int_info(Context.info.thread_id)
        is_relaxation = context.get_candidate_source() == SolutionSource.node_solution
        if rows := self._search.at_candidate(values, is_relaxation, thread):
            context.reject_candidate(*_constraints(rows))
        self._send_solution(context)

    def _at_relaxation(self, context: Context) -> None:
        ruling = self._search.ruling(self._node(context)) if self._session.pruners else None
        if ruling and ruling.clear:
            context.prune_current_node()
        else:
            values, depth = context.get_relaxation_point(), context.get_long_info(Context.info.node_depth)
            local, rows = ruling.rows if ruling else [], self._search.at_relaxation(np.array(values), depth)
            if count := len(local + rows):
                is_local = [i < len(local) for i in range(count)]
                context.add_user_cuts(*_constraints(local + rows), [UseCut.force] * count, is_local)
        self._send_solution(context)

    def _at_branching(self, context: Context) -> None:
        """A node's bounds cannot be changed, so what the pruners fix goes to its children."""
        ruling = self._search.ruling(node := self._node(context))
        if ruling.clear:
            context.prune_current_node()
            return
        fixed = [(i, side, value) for i, value in ruling.fix.items() for side in "LU"]
        children = [fixed] if fixed else []
        if split := self._search.split(node, ruling):
            children = [[*fixed, (split[0], "L", split[1] + 1)], [*fixed, (split[0], "U", split[1])]]
        for bounds in children:
            context.make_branch(context.get_relaxation_objective(), bounds)

    def _node(self, context: Context) -> Node:
        return self._search.node(
            np.array(context.get_local_lower_bounds()),
            np.array(context.get_local_upper_bounds()),
            context.get_long_info(Context.info.node_depth),
            np.array(context.get_relaxation_point()),
        )

    def _send_solution(self, context: Context) -> None:
        if (values := self._session.take_unsent_solution()) is not None:
            context.post_heuristic_solution(
                [list(range(len(values))), values.tolist()],
                self._session.best_objective,
                Context.solution_strategy.check_feasible,
            )
