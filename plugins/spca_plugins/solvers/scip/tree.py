"""A SCIP search tree, in a session's terms."""

import functools
from collections.abc import Iterable

import numpy as np
import pyscipopt
from pyscipopt import SCIP_STAGE, quicksum

from spca_callbacks import Node, Point, Session
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Variable
from spca_callbacks.rows import Row
from spca_plugins.solvers.scip.bridge import translate


class Tree:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.scip, self.variables, self._objective_variable = translate(session)
        self.hints: dict[int, Variable] = {}
        """A pruner's branching variable for the current node, by node number."""
        self._transformed: list[pyscipopt.Variable] = []

    @property
    def transformed(self) -> list[pyscipopt.Variable]:
        if not self._transformed:
            self._transformed = [self.scip.getTransformedVar(variable) for variable in self.variables]
        return self._transformed

    def point(self, solution: pyscipopt.scip.Solution | None = None) -> Point:
        """A solution or, by default, the current LP or pseudo solution."""

        def fetch(positions: Indices) -> Floats:
            return np.array([self.scip.getSolVal(solution, self.variables[i]) for i in positions.tolist()])

        return self.session.point(fetch)

    def node(self, point: Point | None = None) -> Node:
        variables = self.transformed
        return self.session.node(
            lambda positions: np.array([variables[i].getLbLocal() for i in positions.tolist()]),
            lambda positions: np.array([variables[i].getUbLocal() for i in positions.tolist()]),
            self.scip.getDepth(),
            point,
        )

    def open_node(self, waiting: pyscipopt.scip.Node) -> Node:
        """A node that waits, with the bounds that the branchings above it have set."""

        @functools.cache
        def box() -> Floats:
            ends, above = np.array([self.session.columns.lower, self.session.columns.upper]), waiting
            while above is not None:
                for variable, bound, is_upper in zip(
                    *above.getParentBranchings() or ((), (), ()), strict=True
                ):
                    if (i := self._positions.get(variable.getIndex())) is not None:
                        ends[is_upper, i] = (min if is_upper else max)(ends[is_upper, i], bound)
                above = above.getParent()
            return ends

        node = self.session.node(lambda at: box()[0, at], lambda at: box()[1, at], waiting.getDepth())
        own = waiting.getLowerbound()
        node.bound = self._offset - self.session.sign * (
            own * np.inf if self.scip.isInfinity(abs(own)) else own
        )
        return node

    @functools.cached_property
    def _positions(self) -> dict[int, int]:
        return {variable.getIndex(): i for i, variable in enumerate(self.transformed)}

    @property
    def _offset(self) -> float:
        """SCIP minimises a shifted objective. It would scale it too, if "misc/scaleobj" were on."""
        return self.scip.getObjoffset(original=True) - self.session.sign * self.scip.getObjoffset(
            original=False
        )

    def tighten_node(self, bound: float) -> None:
        self.scip.updateNodeLowerbound(self.scip.getCurrentNode(), self.session.sign * (self._offset - bound))

    def add_to_lp(self, rows: list[Row], force: bool) -> bool:
        """Returns whether the rows leave the node infeasible."""
        scip, variables, infeasible = self.scip, self.transformed, False
        for row in rows:
            cut = scip.createEmptyRowUnspec(lhs=None, rhs=row.upper, local=False, removable=True)
            scip.cacheRowExtensions(cut)
            for i, coefficient in zip(row.positions.tolist(), row.coefficients.tolist(), strict=True):
                scip.addVarToRow(cut, variables[i], coefficient)
            scip.flushRowExtensions(cut)
            infeasible |= scip.addCut(cut, forcecut=force)
            scip.addPoolCut(cut)
            scip.releaseRow(cut)
        return infeasible

    def add_constraints(self, rows: Iterable[Row], is_local: bool = False) -> None:
        for row in rows:
            terms = zip(row.positions.tolist(), row.coefficients.tolist(), strict=True)
            constraint = quicksum(c * self.transformed[i] for i, c in terms) <= row.upper
            if is_local:
                self.scip.addConsLocal(constraint, check=False, removable=True)
            else:
                self.scip.addCons(constraint, removable=True)

    def branch_on_hint(self) -> bool:
        """Branch where a brancher or a pruner suggests, if one does."""
        hint = self.session.branch(self.node()) if self.session.branchers else None
        if hint is None:
            hint = self.hints.get(self.scip.getCurrentNode().getNumber())
        if hint is None:
            return False
        variable = self.transformed[self.session.columns.position(hint)]
        if variable.getLbLocal() > variable.getUbLocal() - 0.5:
            return False
        self.scip.branchVar(variable)
        return True

    def send_solution(self, finder: pyscipopt.Heur | None = None) -> bool:
        """Give SCIP the session's best solution, if it has not got it. Returns whether SCIP kept it."""
        values = self.session.take_unsent_solution()
        if values is None:
            return False
        solution = self.scip.createOrigSol(finder)
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            self.scip.setSolVal(solution, variable, value)
        if self._objective_variable is not None:
            self.scip.setSolVal(solution, self._objective_variable, self.session.best_objective)
        if self.scip.getStage() == SCIP_STAGE.PROBLEM:
            return bool(self.scip.addSol(solution))
        return bool(self.scip.trySol(solution, printreason=False))

    def send_partial_start(self) -> None:
        if self.session.start is not None:
            solution = self.scip.createPartialSol()
            for i in np.flatnonzero(~np.isnan(self.session.start)):
                self.scip.setSolVal(solution, self.variables[i], self.session.start[i])
            self.scip.addSol(solution)
            self.scip.setParam("heuristics/completesol/maxunknownrate", 1.0)

    def report(self) -> None:
        bound = self.scip.getDualbound()
        if self.scip.isInfinity(abs(bound)):
            bound *= np.inf
        self.session.report(bound, self.scip.getNTotalNodes())
