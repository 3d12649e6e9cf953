"""Gurobi's one callback, handing its calls to a session."""

import math
import signal
import threading

import gurobipy
import numpy as np
from gurobipy import GRB, LinExpr

from spca_callbacks import Session
from spca_callbacks.conditional_cuts import ConditionalCuts
from spca_callbacks.rows import Row

Where = GRB.Callback


def finite_or_infinite(bound: float) -> float:
    return bound * math.inf if abs(bound) >= GRB.INFINITY else bound


def as_constraint(row: Row, variables: list[gurobipy.Var]) -> gurobipy.TempConstr:
    return LinExpr(row.coefficients.tolist(), [variables[i] for i in row.positions]) <= row.upper


class Callback:
    def __init__(self, session: Session, variables: list[gurobipy.Var]) -> None:
        self._session, self._variables = session, variables
        self._pruning = ConditionalCuts(session)
        self._node, self._rounds = 0, 0
        self._interrupt_handler = signal.getsignal(signal.SIGINT)

    def __call__(self, model: gurobipy.Model, where: int) -> None:
        session = self._session
        if session.error is None:
            with session.guard():
                self._take_back_ctrl_c()
                if where == Where.MIPSOL:
                    self._at_candidate(model)
                elif where == Where.MIPNODE:
                    self._at_node(model)
                elif where == Where.MIP:
                    bound = finite_or_infinite(model.cbGet(Where.MIP_OBJBND))
                    session.report(bound, int(model.cbGet(Where.MIP_NODCNT)))
                else:
                    session.report(session.unknown_bound, session.nodes)
        if session.stopped:
            model.terminate()

    def _take_back_ctrl_c(self) -> None:
        """Gurobi installs a handler that prints to standard output and hides the interrupt from Python."""
        if self._interrupt_handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._interrupt_handler)
            self._interrupt_handler = None

    def _at_candidate(self, model: gurobipy.Model) -> None:
        session, values = self._session, np.array(model.cbGetSolution(self._variables))
        point = session.point(values)
        broken = session.check(point) if session.lazy or session.pruners else []
        if not broken:
            session.record(values)
        session.improve(point)
        # A solution is left uncut, so that Gurobi keeps it as its incumbent.
        for row in broken and broken + self._pruning.cuts(point):
            model.cbLazy(as_constraint(row, self._variables))

    def _at_node(self, model: gurobipy.Model) -> None:
        session = self._session
        # The periodic report can miss the end of the root.
        if (node := int(model.cbGet(Where.MIPNODE_NODCNT))) <= 1:
            session.report(finite_or_infinite(model.cbGet(Where.MIPNODE_OBJBND)), node)
        if model.cbGet(Where.MIPNODE_STATUS) == GRB.OPTIMAL:
            point = session.point(np.array(model.cbGetNodeRel(self._variables)))
            self._node, self._rounds = node, self._rounds + 1 if node == self._node else 1
            # Gurobi does not give the depth, only whether this is the root.
            for row in session.separate(point, min(node, 1), self._rounds - 1):
                model.cbCut(as_constraint(row, self._variables))
            session.improve(point)
            for row in self._pruning.cuts(point):
                model.cbLazy(as_constraint(row, self._variables))
        if (values := session.take_unsent_solution()) is not None:
            model.cbSetSolution(self._variables, values.tolist())
