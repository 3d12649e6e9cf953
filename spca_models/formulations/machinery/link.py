"""Passes solutions and bounds between a solver's session and a run."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from spca_callbacks import Heuristic, Monitor, Point, SearchState, Session
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_models.engine.run import Run


class Link(Heuristic, Monitor):
    """A support reaches the run only after the model, with its side constraints, has accepted it."""

    name = "repair"

    def __init__(
        self, model: Model, run: Run, assign: Callable[[Indices], Assignment], other_bound: float
    ) -> None:
        """`other_bound` covers the supports that belong to the formulation's other models."""
        self._model, self._run, self._assign, self._other_bound = model, run, assign, other_bound
        self._earlier_nodes = run.stats.get("nodes", 0)
        self._objective = -math.inf
        self._tried: set[bytes] = set()

    def attach(self, session: Session) -> None:
        session.target, session.true_value = lambda: self._run.target, lambda: self._run.value
        session.complete = self.complete

    def solution(self, support: Indices) -> Assignment:
        z = np.zeros(self._run.problem.p)
        z[support] = 1
        return [(self._model.z, z), *self._assign(support)]

    def solution_of(self, supports: Sequence[Indices], loadings: Floats | None = None) -> Assignment:
        return self.solution(supports[0])

    def complete(self, point: Point) -> Assignment | None:
        support = self._support(point)
        return self.solution(support) if len(support) >= self._run.problem.rank else None

    def propose(self, point: Point) -> Assignment | None:
        """Round z and refit the other variables. So even a rejected candidate gives a solution."""
        problem, z = self._run.problem, point.values(self._model.z).round(6)
        support = self._support(point) if (z == z.round()).all() else problem.packed(z)
        if len(support) < problem.rank or support.tobytes() in self._tried:
            return None
        self._tried.add(support.tobytes())
        return self.solution(support) if problem.value(support) > self._objective else None

    def on_solution(self, point: Point) -> None:
        if len(support := self._support(point)) >= self._run.problem.rank:
            self._run.offer(support)

    def on_progress(self, state: SearchState) -> bool:
        run = self._run
        if state.objective is not None:
            self._objective = state.objective
        run.prove_by_solver(max(state.bound, self._other_bound), at_root=state.nodes <= 1)
        run.stats["nodes"] = self._earlier_nodes + state.nodes
        return run.closed or state.bound <= run.target or run.should_stop()

    def _support(self, point: Point) -> Indices:
        return np.flatnonzero(point.values(self._model.z) > 0.5)
