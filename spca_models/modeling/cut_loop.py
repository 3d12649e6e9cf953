"""Solve, cut, and solve again: for a solver that has no callbacks, or that ended on a point which is no solution."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spca_callbacks import LazyCuts, Monitor, Point, SearchState, Session
from spca_callbacks.arrays import Floats
from spca_callbacks.conditional_cuts import ConditionalCuts
from spca_callbacks.rows import Pool, Row
from spca_models.modeling.accounts import timed_solve
from spca_models.modeling.solver import Capability, Limits, Solver, Termination

REACHES = (1e3, 1e6, 1e9)
"""How far out to look for lazy cuts that bound a model. Near points come first, since their cuts are better scaled."""


@contextmanager
def solved_with_cuts(solver: Solver, session: Session, limits: Limits) -> Iterator[Termination]:
    """A solver shows no point of an unbounded model, so lazy cuts are sought at far points. They last for the block."""
    from spca_models.modeling.reductions import add_row, temporary_constraints

    lacks_callbacks = (session.lazy or session.pruners) and Capability.LAZY_CUTS not in solver.capabilities
    solve, added = solve_and_cut if lacks_callbacks else solve_until_accepted, Pool()
    with temporary_constraints(session.model, "bounding_cuts") as constraints:
        termination, reaches = solve(solver, session, limits), list(REACHES)
        while termination is Termination.UNBOUNDED and session.lazy and reaches:
            rows = list(filter(added.add, _cuts_within(reaches[0], solver, session, limits)))
            if session.stopped or not limits.remaining_seconds():
                termination = Termination.STOPPED
            elif not rows:
                del reaches[0]
            elif not all(len(row.positions) for row in rows):
                termination = Termination.INFEASIBLE
            else:
                for row in rows:
                    add_row(constraints, row, session.columns)
                termination = solve(solver, session, limits)
        yield termination


def _cuts_within(reach: float, solver: Solver, session: Session, limits: Limits) -> list[Row]:
    """The cuts at the best points in a box. Neither a bound nor a status from the box holds for the model."""
    from spca_models.modeling.reductions import temporary_constraints

    columns, relay = session.columns, _Relay(session, passes_bounds=False)
    centre = np.clip(0.0, columns.lower, columns.upper).tolist()
    with temporary_constraints(session.model, "box") as box:
        for i in np.flatnonzero(np.isinf(columns.lower) | np.isinf(columns.upper)):
            box.add((centre[i] - reach, columns.variables[i], centre[i] + reach))
        if len(box) and not session.stopped:
            _solve_relaxation(solver, session, limits, relay)
    return [row for values in relay.candidates for row in session.record(values)]


def solve_until_accepted(solver: Solver, session: Session, limits: Limits) -> Termination:
    """A solver can end on a point that breaks a row within its tolerance, or that ignores a lazy cut it was given."""
    from spca_models.modeling.reductions import add_row, temporary_constraints

    added = Pool()
    with temporary_constraints(session.model, "cuts") as constraints:
        while (termination := timed_solve(solver, session, limits)) is Termination.FINISHED:
            if session.stopped or (rows := session.restart()) is None:
                break
            if not (rows := list(filter(added.add, rows))):
                return Termination.STOPPED
            for row in rows:
                if not len(row.positions):
                    return Termination.INFEASIBLE
                add_row(constraints, row, session.columns)
            if not session.lazy and Capability.LAZY_CUTS in solver.capabilities:
                session.lazy.append(_ExactRows())
    return termination


class _ExactRows(LazyCuts):
    """Makes the solver show each candidate to the session, whose own check then cuts within the tree."""

    name = "exact-rows"

    def cuts(self, point: Point) -> None:
        return None


def solve_and_cut(solver: Solver, session: Session, limits: Limits) -> Termination:
    from spca_models.modeling.reductions import add_row, temporary_constraints

    pruning, added = ConditionalCuts(session), Pool()
    with temporary_constraints(session.model, "cuts") as constraints:
        start = session.start if session.best is None else session.best
        rows = [] if start is None else pruning.cuts(session.point(np.nan_to_num(start)))
        while not session.stopped:
            for row in filter(added.add, rows):
                if not len(row.positions):
                    return Termination.INFEASIBLE
                add_row(constraints, row, session.columns)
            relay = _Relay(session)
            termination, candidates = _solve_relaxation(solver, session, limits, relay), relay.candidates
            rows = [row for values in candidates for row in _examine(session, pruning, values)]
            session.report(session.unknown_bound, session.nodes)
            if termination is not Termination.FINISHED:
                return termination
            if session.sign * session.bound <= session.sign * session.target():
                return Termination.FINISHED
            if all(row in added for row in rows):
                # With no new cut, either the optimum is a solution or the solver's tolerance hides the cuts.
                is_solved = candidates and session.is_solution(session.point(candidates[-1]))
                return Termination.FINISHED if is_solved else Termination.STOPPED
    return Termination.STOPPED


def _solve_relaxation(solver: Solver, session: Session, limits: Limits, relay: "_Relay") -> Termination:
    relaxation = Session(session.model, [relay], session.gap, session.tolerance)
    relaxation.native_cones = session.native_cones
    relaxation.margin, relaxation.trusts_solutions = 0.0, True
    relaxation.start = session.start if session.best is None else session.best
    termination = timed_solve(solver, relaxation, limits)
    if relaxation.error is not None:
        raise relaxation.error
    return termination


def _examine(session: Session, pruning: ConditionalCuts, values: Floats) -> list[Row]:
    point, broken = session.point(values), session.record(values)
    if session.error is not None:
        return []
    if not broken:
        session.improve(point)
    return broken + pruning.cuts(point)


class _Relay(Monitor):
    """Collects a relaxation's solutions. Its bound also holds for the model with all of its cuts."""

    def __init__(self, session: Session, passes_bounds: bool = True) -> None:
        self.candidates: list[Floats] = []
        self._passes_bounds = passes_bounds
        self._session, self._earlier_nodes = session, session.nodes

    def on_solution(self, point: Point) -> None:
        values = point.at(self._session.columns.every)
        if not self.candidates or (values != self.candidates[-1]).any():
            self.candidates.append(values)

    def on_progress(self, state: SearchState) -> bool:
        bound = state.bound if self._passes_bounds else self._session.unknown_bound
        self._session.report(bound, self._earlier_nodes + state.nodes)
        return self._session.stopped
