"""Passes solutions and bounds between a solver's session and a run."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from spca_callbacks import Heuristic, Monitor, Point, SearchState, Session
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_models.engine.run import Run
from spca_models.formulations.machinery.solutions import Solution, evaluated


class Link(Heuristic, Monitor):
    """A support reaches the run only after the model, with its side constraints, has accepted it.

    A session has the sign of the model's objective, and a run always maximises.
    """

    name = "repair"

    def __init__(
        self, model: Model, run: Run, assign: Callable[[Indices], Assignment], other_bound: float
    ) -> None:
        """`other_bound` covers the supports that belong to the formulation's other models."""
        self._model, self._run, self._assign, self._other_bound = model, run, assign, other_bound
        self._earlier_nodes = run.stats.get("nodes", 0)
        self._objective, self._sign = -math.inf, run.problem.goal.sign
        self._tried: set[bytes] = set()

    def attach(self, session: Session) -> None:
        run, sign = self._run, self._sign
        session.target, session.true_value = lambda: sign * run.target, lambda: sign * run.value
        session.complete = self.complete

    def solution(self, support: Indices) -> Assignment:
        z = np.zeros(self._run.problem.p)
        z[support] = 1
        return [(self._model.z, z), *self._assign(support)]

    def solution_of(self, supports: Sequence[Indices], loadings: Floats | None = None) -> Assignment:
        return self.solution(supports[0])

    def complete(self, point: Point) -> Assignment | None:
        support = self._support(point)
        return self.solution(support) if self._has_value(support) else None

    def propose(self, point: Point) -> Assignment | None:
        """Round z and refit the other variables. So even a rejected candidate gives a solution."""
        problem, z = self._run.problem, point.values(self._model.z).round(6)
        support = self._support(point) if (z == z.round()).all() else problem.packed(z)
        if support.tobytes() in self._tried or not self._has_value(support):
            return None
        self._tried.add(support.tobytes())
        return self.solution(support) if problem.score(support) > self._objective else None

    def on_solution(self, point: Point) -> None:
        if len(support := self._support(point)) >= self._run.problem.rank:
            self._run.offer(support)

    def on_progress(self, state: SearchState) -> bool:
        run, bound = self._run, self._sign * state.bound
        if state.objective is not None:
            self._objective = self._sign * state.objective
        run.prove_by_solver(max(bound, self._other_bound), at_root=state.nodes <= 1)
        run.stats["nodes"] = self._earlier_nodes + state.nodes
        return run.closed or bound <= run.target or run.should_stop()

    def _has_value(self, support: Indices) -> bool:
        """A user's goal is never asked about a support that it forbids."""
        problem = self._run.problem
        if problem.own_goal is None:
            return len(support) >= problem.rank
        return evaluated(problem, Solution([support])) is not None

    def _support(self, point: Point) -> Indices:
        return np.flatnonzero(point.values(self._model.z) > 0.5)
