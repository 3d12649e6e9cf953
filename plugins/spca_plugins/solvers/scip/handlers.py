"""SCIP's plugin types, each handing its calls to a session."""

import functools
from collections.abc import Callable

import numpy as np
import pyscipopt
from pyscipopt import (
    SCIP_EVENTTYPE,
    SCIP_HEURTIMING,
    SCIP_PRESOLTIMING,
    SCIP_PROPTIMING,
    SCIP_RESULT,
    SCIP_STAGE,
)

from spca_callbacks import Row
from spca_plugins.solvers.scip.tree import Tree

# A member of SCIP_RESULT.
Outcome = int | None

_FIRST = 5_000_000
_LAST = -5_000_000


def include_handlers(tree: Tree) -> None:
    scip, session = tree.scip, tree.session
    scip.includeEventhdlr(_Events(tree), "spca_events", "solutions, progress and stops")
    every_node = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
    scip.includeHeur(
        _Solutions(tree), "spca_solutions", "injects", "Y", priority=_FIRST, timingmask=every_node
    )
    if session.lazy or session.pruners:
        handler = _LazyCuts(tree)
        # Last, so that it sees only integral points that satisfy the model's own constraints.
        scip.includeConshdlr(handler, "spca_lazy", "lazy cuts", enfopriority=_LAST, chckpriority=_LAST)
        scip.addPyCons(scip.createCons(handler, "lazy", initial=False, separate=False, propagate=False))
    if session.user_cuts:
        scip.includeSepa(_UserCuts(tree), "spca_cuts", "user cuts", priority=_FIRST, freq=1)
        scip.setParam("separating/spca_cuts/expbackoff", 1)
    if session.pruners:
        scip.includeProp(
            _Pruning(tree),
            "spca_prune",
            "pruners",
            presolpriority=0,
            presolmaxrounds=0,
            proptiming=SCIP_PROPTIMING.BEFORELP | SCIP_PROPTIMING.AFTERLPLOOP,
            presoltiming=SCIP_PRESOLTIMING.FAST,
            priority=_LAST,
            delay=False,
        )
    if session.selectors:
        scip.includeNodesel(_Selection(tree), "spca_nodes", "priorities", _FIRST, _FIRST)
    if session.pruners or session.branchers:
        scip.includeBranchrule(
            _Branching(tree), "spca_branch", "hints", _FIRST, maxdepth=-1, maxbounddist=1.0
        )


def _guarded(after_error: Outcome) -> Callable[[Callable[..., Outcome]], Callable[..., dict[str, object]]]:
    """Make a method that returns a SCIP result into a callback that survives an exception."""

    def decorate(method: Callable[..., Outcome]) -> Callable[..., dict[str, object]]:
        @functools.wraps(method)
        def callback(self: "_Handler", *arguments: object) -> dict[str, object]:
            session, result = self.tree.session, after_error
            if session.error is None:
                with session.guard():
                    result = method(self, *arguments)
            if session.stopped and self.tree.scip.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
                self.tree.scip.interruptSolve()
            return {"result": result}

        return callback

    return decorate


class _Handler:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree


class _Events(_Handler, pyscipopt.Eventhdlr):
    def eventinit(self) -> None:
        events = SCIP_EVENTTYPE
        for kind in (events.BESTSOLFOUND, events.NODESOLVED, events.LPEVENT, events.PRESOLVEROUND):
            self.tree.scip.catchEvent(kind, self)

    @_guarded(None)
    def eventexec(self, event: pyscipopt.scip.Event) -> None:
        tree, session = self.tree, self.tree.session
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            session.record(tree.point(tree.scip.getBestSol()).at(session.columns.every))
        elif event.getType() & SCIP_EVENTTYPE.NODESOLVED:
            tree.report()
        else:
            session.report(session.unknown_bound, session.nodes)


class _LazyCuts(_Handler, pyscipopt.Conshdlr):
    @_guarded(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: object, solution: pyscipopt.scip.Solution, *_: object) -> Outcome:
        session, point = self.tree.session, self.tree.point(solution)
        broken = session.check(point)
        if (
            session.wants_solvers_help
        ):  # SCIP's heuristics can end the solve before it has an LP point to show.
            session.improve(point)
        return SCIP_RESULT.INFEASIBLE if broken else SCIP_RESULT.FEASIBLE

    @_guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: object) -> Outcome:
        tree, point = self.tree, self.tree.point()
        broken = tree.session.check(point)
        if not broken:
            return SCIP_RESULT.FEASIBLE
        tree.session.improve(point)
        # Weak cuts can keep the LP integral for a long time, and then SCIP would never ask for a hint.
        if tree.branch_on_hint():
            tree.add_constraints(broken)
            return SCIP_RESULT.BRANCHED
        return SCIP_RESULT.CUTOFF if tree.add_to_lp(broken, force=True) else SCIP_RESULT.SEPARATED

    @_guarded(SCIP_RESULT.CUTOFF)
    def consenfops(self, constraints: object, useful: int, is_infeasible: bool, *_: object) -> Outcome:
        if is_infeasible:
            return SCIP_RESULT.INFEASIBLE
        broken = self.tree.session.check(self.tree.point())
        self.tree.add_constraints(broken)
        return SCIP_RESULT.CONSADDED if broken else SCIP_RESULT.FEASIBLE

    def conslock(
        self, constraint: pyscipopt.Constraint | None, kind: int, positive: int, negative: int
    ) -> None:
        """A cut still to come may hold any variable from either side."""
        for variable in self.tree.variables:
            if constraint is not None and not constraint.isOriginal():
                variable = self.tree.scip.getTransformedVar(variable)
            self.tree.scip.addVarLocksType(variable, kind, positive + negative, positive + negative)


class _UserCuts(_Handler, pyscipopt.Sepa):
    @_guarded(SCIP_RESULT.DIDNOTRUN)
    def sepaexeclp(self) -> Outcome:
        tree = self.tree
        broken = tree.session.separate(tree.point(), tree.scip.getDepth(), tree.scip.getNSepaRounds())
        if not broken:
            return SCIP_RESULT.DIDNOTFIND
        return SCIP_RESULT.CUTOFF if tree.add_to_lp(broken, force=True) else SCIP_RESULT.SEPARATED


class _Pruning(_Handler, pyscipopt.Prop):
    _last_seen: tuple[object, ...] = ()
    _awaits_point = False

    @_guarded(SCIP_RESULT.DIDNOTRUN)
    def propexec(self, timing: int) -> Outcome:
        tree, scip, session = self.tree, self.tree.scip, self.tree.session
        if scip.getStage() != SCIP_STAGE.SOLVING or scip.inProbing() or scip.inRepropagation():
            return SCIP_RESULT.DIDNOTRUN
        has_point = (
            timing == SCIP_PROPTIMING.AFTERLPLOOP and scip.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        )
        node, number = tree.node(tree.point() if has_point else None), scip.getCurrentNode().getNumber()
        boxes = [
            (node.upper(pruner.variables) - node.lower(pruner.variables)).sum() for pruner in session.pruners
        ]
        if self._last_seen == (number, node.cutoff, boxes) and not (has_point and self._awaits_point):
            return SCIP_RESULT.DIDNOTRUN
        self._last_seen = number, node.cutoff, boxes
        tree.hints.clear()
        result = SCIP_RESULT.DIDNOTFIND
        for pruner in session.pruners:
            verdict = session.prune(pruner, node)
            self._awaits_point = node.awaits_point
            cuts = [row for row in verdict.cuts if isinstance(row, Row)]
            if verdict.clear or any(not len(row.positions) and row.upper < 0 for row in cuts):
                return SCIP_RESULT.CUTOFF
            if verdict.bound is not None:
                tree.tighten_node(verdict.bound)
            tree.add_constraints((row for row in cuts if len(row.positions)), is_local=True)
            if verdict.branch is not None:
                tree.hints.setdefault(number, verdict.branch)
            fixed = session.columns.dense(verdict.fix)
            for i in np.flatnonzero(~np.isnan(fixed)):
                for tighten in (scip.tightenVarLb, scip.tightenVarUb):
                    infeasible, tightened = tighten(tree.transformed[i], fixed[i])
                    if infeasible:
                        return SCIP_RESULT.CUTOFF
                    if tightened:
                        result = SCIP_RESULT.REDUCEDDOM
        return result

    def propresprop(self, *_: object) -> dict[str, object]:
        return {"result": SCIP_RESULT.DIDNOTFIND}


class _Selection(_Handler, pyscipopt.Nodesel):
    """SCIP keeps its queue in order by comparing, so a node's priority is asked for only once."""

    def __init__(self, tree: Tree) -> None:
        super().__init__(tree)
        self._priorities: dict[int, float] = {}

    def nodeselect(self) -> dict[str, object]:
        return {"selnode": self.tree.scip.getBestNode()}

    def nodecomp(self, first: pyscipopt.scip.Node, second: pyscipopt.scip.Node) -> int:
        one, other = self._priority(first), self._priority(second)
        return (one < other) - (one > other)

    def _priority(self, node: pyscipopt.scip.Node) -> float:
        session, number = self.tree.session, node.getNumber()
        if number not in self._priorities and session.error is None:
            with session.guard():
                self._priorities[number] = session.priority(self.tree.open_node(node))
        return self._priorities.get(number, 0.0)


class _Branching(_Handler, pyscipopt.Branchrule):
    @_guarded(SCIP_RESULT.DIDNOTRUN)
    def branchexeclp(self, *_: object) -> Outcome:
        return SCIP_RESULT.BRANCHED if self.tree.branch_on_hint() else SCIP_RESULT.DIDNOTRUN

    branchexecps = branchexecext = branchexeclp


class _Solutions(_Handler, pyscipopt.Heur):
    @_guarded(SCIP_RESULT.DIDNOTRUN)
    def heurexec(self, timing: int, node_is_infeasible: bool) -> Outcome:
        tree = self.tree
        is_solved = tree.scip.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        if timing & SCIP_HEURTIMING.AFTERLPNODE and is_solved and not node_is_infeasible:
            tree.session.improve(tree.point())
        return SCIP_RESULT.FOUNDSOL if tree.send_solution(self) else SCIP_RESULT.DIDNOTFIND
