"""COPT's callback, handing its calls to a session."""

import signal
import threading
from collections.abc import Iterator

import coptpy
import numpy as np
from coptpy import COPT

from spca_callbacks import ConditionalCuts, Row, Session

CONTEXTS = COPT.CBCONTEXT_MIPSOL | COPT.CBCONTEXT_MIPRELAX | COPT.CBCONTEXT_MIPNODE


class Callback(coptpy.CallbackBase):
    def __init__(self, session: Session, variables: list[coptpy.Var]) -> None:
        super().__init__()
        self.session, self.variables = session, variables
        self.pruning = ConditionalCuts(session)  # COPT does not show a node's bounds.
        self.nodes = self.rounds = 0
        self.ctrl_c = signal.getsignal(signal.SIGINT)

    def callback(self) -> None:
        session = self.session
        if session.error is None:
            with session.guard():
                self.take_back_ctrl_c()
                if self.where() == COPT.CBCONTEXT_MIPSOL:
                    self.at_candidate()
                elif self.where() == COPT.CBCONTEXT_MIPRELAX:
                    self.at_relaxation()
                else:
                    self.nodes, self.rounds = self.nodes + 1, 0
                bound = self.getInfo(COPT.CbInfo.BestBnd)
                session.report(bound if abs(bound) < COPT.INFINITY else session.unknown_bound, self.nodes)
        if session.stopped:
            self.interrupt()

    def at_candidate(self) -> None:
        values = np.array(self.getSolution(self.variables))
        point = self.session.point(values)
        broken = self.session.check(point)
        # COPT drops the whole node if its tolerance hides the cuts. Letting it keep the point can only
        # weaken its bound, and `record` does not count a point that breaks a cut.
        if any(self.is_visible(row, values) for row in broken):
            try:
                for constraint in self.constraints(broken + self.pruning.cuts(point)):
                    self.addLazyConstr(constraint)
            except (
                coptpy.CoptError
            ):  # It refuses a few cuts. The session then solves again with them as rows.
                self.session.record(values)
        else:
            self.session.record(values)
        self.session.improve(point)

    def at_relaxation(self) -> None:
        point = self.session.point(np.array(self.getRelaxSol(self.variables)))
        # COPT does not give the depth, so every node after the root counts as depth 1.
        rows = self.session.separate(point, min(self.nodes, 1), self.rounds)
        self.rounds += 1
        self.session.improve(point)
        for constraint in self.constraints(rows + self.pruning.cuts(point)):
            self.addUserCut(constraint)
        if (values := self.session.take_unsent_solution()) is not None:
            self.setSolution(self.variables, values.tolist())
            self.loadSolution()

    def is_visible(self, row: Row, values: np.ndarray) -> bool:
        excess = row.coefficients @ values[row.positions] - row.upper
        return excess > self.session.tolerance * np.abs(row.coefficients).max(initial=1.0)

    def constraints(self, rows: list[Row]) -> Iterator[coptpy.ConstrBuilder]:
        for row in rows:
            if len(row.positions):
                terms = coptpy.LinExpr()
                terms.addTerms([self.variables[i] for i in row.positions], row.coefficients.tolist())
                yield terms <= float(row.upper)
            else:  # It says that no solution is left, and COPT refuses a row without variables.
                yield from (self.variables[0] <= 0, self.variables[0] >= 1)

    def take_back_ctrl_c(self) -> None:
        """COPT installs a handler that hides the interrupt from Python."""
        if self.ctrl_c is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self.ctrl_c)
            self.ctrl_c = None
