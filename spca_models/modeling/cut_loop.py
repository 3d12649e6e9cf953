"""Runs lazy cuts and pruners on a solver that has no callbacks: solve, cut, and solve again."""

import numpy as np

from spca_callbacks import Monitor, Point, SearchState, Session
from spca_callbacks.arrays import Floats
from spca_callbacks.conditional_cuts import ConditionalCuts
from spca_callbacks.rows import Pool, Row
from spca_models.modeling.solver import Limits, Solver, Termination


def resolve(solver: Solver, session: Session, limits: Limits) -> Termination:
    from pyomo.core import quicksum

    from spca_models.modeling.reductions import temporary_constraints

    pruning, added, variables = ConditionalCuts(session), Pool(), session.columns.variables
    with temporary_constraints(session.model, "cuts") as constraints:
        start = session.start if session.best is None else session.best
        rows = [] if start is None else pruning.cuts(session.point(np.nan_to_num(start)))
        while not session.stopped:
            for row in filter(added.add, rows):
                if not len(row.positions):
                    return Termination.INFEASIBLE
                terms = zip(row.coefficients.tolist(), row.positions.tolist(), strict=True)
                constraints.add(quicksum(c * variables[i] for c, i in terms) <= row.upper)
            termination, candidates = _solve_relaxation(solver, session, limits)
            rows = [row for values in candidates for row in _examine(session, pruning, values)]
            session.report(session.unknown_bound, session.nodes)
            if termination is not Termination.FINISHED:
                return termination
            if session.sign * session.bound <= session.sign * session.target():
                return Termination.FINISHED
            if all(row in added for row in rows):
                # With no new cut, either the optimum is a solution or the solver's tolerance hides the cuts.
                return (
                    Termination.FINISHED
                    if candidates and not _is_cut(session, candidates[-1])
                    else Termination.STOPPED
                )
    return Termination.STOPPED


def _solve_relaxation(solver: Solver, session: Session, limits: Limits) -> tuple[Termination, list[Floats]]:
    relay = _Relay(session)
    relaxation = Session(session.model, [relay], session.gap, session.tolerance)
    relaxation.margin = 0.0
    relaxation.start = session.start if session.best is None else session.best
    termination = solver.solve(relaxation, limits)
    if relaxation.error is not None:
        raise relaxation.error
    return termination, relay.candidates


def _examine(session: Session, pruning: ConditionalCuts, values: Floats) -> list[Row]:
    point = session.point(values)
    broken = session.check(point)
    if not broken:
        session.record(values)
    session.improve(point)
    return broken + pruning.cuts(point)


def _is_cut(session: Session, values: Floats) -> bool:
    return bool(session.pool.broken_by(session.point(values), 2 * session.tolerance))


class _Relay(Monitor):
    """Collects a relaxation's solutions. Its bound also holds for the model with all of its cuts."""

    def __init__(self, session: Session) -> None:
        self.candidates: list[Floats] = []
        self._session, self._earlier_nodes = session, session.nodes

    def on_solution(self, point: Point) -> None:
        values = point.at(self._session.columns.every)
        if not self.candidates or (values != self.candidates[-1]).any():
            self.candidates.append(values)

    def on_progress(self, state: SearchState) -> bool:
        self._session.report(state.bound, self._earlier_nodes + state.nodes)
        return self._session.stopped
