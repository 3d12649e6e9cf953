"""The link for disjoint supports. A solution is given by its owners: each variable's component, or -1."""

from collections.abc import Sequence

import numpy as np

from spca_callbacks import Point
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Assignment
from spca_models.formulations.machinery.link import Link
from spca_models.problem import Problem


def supports_of(problem: Problem, owners: Indices) -> list[Indices]:
    return [np.flatnonzero(owners == index) for index in range(problem.components)]


def owners_of(problem: Problem, supports: Sequence[Indices]) -> Indices:
    """Supports with the same k are put in the order of their first variables, as the models demand."""
    owners = np.full(problem.p, -1)
    ranked = sorted(zip(problem.ks, supports, strict=True), key=lambda pair: (pair[0], pair[1].min()))
    for index, (_, support) in zip(np.argsort(problem.ks, kind="stable"), ranked, strict=True):
        owners[support] = index
    return owners


class DisjointLink(Link):
    def solution(self, support: Indices) -> Assignment:
        """Here `support` holds the owners."""
        return [(self._model.z, support >= 0), *self._assign(support)]

    def solution_of(self, supports: Sequence[Indices], loadings: Floats | None = None) -> Assignment:
        return self.solution(owners_of(self._run.problem, supports))

    def complete(self, point: Point) -> Assignment | None:
        supports = self._supports(point)
        return self.solution_of(supports) if supports else None

    def propose(self, point: Point) -> Assignment | None:
        """Round the parts and refit the other variables. So even a rejected candidate gives a solution."""
        problem = self._run.problem
        if not (supports := self._supports(point)):
            return None
        owners = owners_of(problem, supports)
        if owners.tobytes() in self._tried:
            return None
        self._tried.add(owners.tobytes())
        return self.solution(owners) if sum(map(problem.value, supports)) > self._objective else None

    def on_solution(self, point: Point) -> None:
        if supports := self._supports(point):
            self._run.offer_supports(supports)

    def _supports(self, point: Point) -> list[Indices]:
        """Empty unless the point rounds to a support for every component."""
        # Above a half by more than any tolerance, so that no variable rounds into two supports.
        supports = [np.flatnonzero(point.values(part.z) > 0.51) for part in self._model.part.values()]
        return supports if all(map(len, supports)) else []
