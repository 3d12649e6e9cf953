"""The link for coupled components, whose solutions are supports and loadings."""

from collections.abc import Callable, Sequence

import numpy as np

from spca_callbacks import Assignment, Point, Session
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Model
from spca_callbacks.session import ANY_TOLERANCE
from spca_models.engine.run import Run
from spca_models.formulations.coupled.rounding import fitted_solution
from spca_models.formulations.machinery.link import Link
from spca_models.formulations.machinery.solutions import Solution, Supports, evaluated


class CoupledLink(Link):
    """The solver's loadings are a claim. The run gets the feasible ones next to them, if there are any."""

    def __init__(
        self, model: Model, run: Run, assign: Callable[[Solution], Assignment], other_bound: float
    ) -> None:
        super().__init__(model, run, lambda _: (), other_bound)
        self._assign_solution = assign

    def attach(self, session: Session) -> None:
        super().attach(session)
        self._session = session

    def solution_of(self, supports: Sequence[Indices], loadings: Floats | None = None) -> Assignment:
        z = np.isin(range(self._run.problem.p), np.concatenate(supports))
        return [(self._model.z, z), *self._assign_solution(Solution(list(supports), loadings))]

    def complete(self, point: Point) -> Assignment | None:
        found = evaluated(self._run.problem, Solution(self._supports(point)))
        return None if found is None else self.solution_of(*found[1])

    def propose(self, point: Point) -> Assignment | None:
        """Round the parts and fit their loadings, which a solver is slow to do."""
        supports = self._supports(point)
        if (key := np.concatenate([np.append(support, -1) for support in supports]).tobytes()) in self._tried:
            return None
        self._tried.add(key)
        found = fitted_solution(self._run.problem, supports, self._loadings(point), self._objective)
        return None if found is None else self.solution_of(*found)

    def on_solution(self, point: Point) -> None:
        run, supports, claimed = self._run, self._supports(point), self._loadings(point)
        if (loadings := run.problem.goal.joint_loadings(run.problem, supports, claimed)) is None:
            return
        loadings = loadings * np.where((loadings * claimed).sum(axis=0) < 0, -1, 1)
        if not run.settings.may_forbid_supports or self._holds_at(Solution(supports, loadings), point):
            run.offer_supports(supports, loadings)

    def _holds_at(self, solution: Solution, point: Point) -> bool:
        """Whether side constraints on the loadings survive their move away from the point."""
        session = self._session
        moved = session.columns.dense(self.solution_of(*solution))
        moved = np.where(np.isnan(moved), point.at(session.columns.every), moved)
        return session.model_check.fault(moved, ANY_TOLERANCE) is None

    def _supports(self, point: Point) -> Supports:
        return [np.flatnonzero(point.values(part.z) > 0.5) for part in self._model.part.values()]

    def _loadings(self, point: Point) -> Floats:
        return np.column_stack([point.values(part.x) for part in self._model.part.values()])
