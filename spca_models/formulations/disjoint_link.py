"""The link for disjoint supports. A solution is given by its owners: each variable's component, or -1."""

from collections.abc import Sequence

import numpy as np

from spca_callbacks import Point
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Assignment
from spca_models.formulations.link import Link
from spca_models.problem import Problem


def groups_of(problem: Problem, owners: Indices) -> list[Indices]:
    return [np.flatnonzero(owners == index) for index in range(problem.components)]


def owners_of(problem: Problem, groups: Sequence[Indices]) -> Indices:
    """Groups with the same k are put in the order of their first variables, as the models demand."""
    owners = np.full(problem.p, -1)
    ranked = sorted(zip(problem.ks, groups, strict=True), key=lambda pair: (pair[0], pair[1].min()))
    for index, (_, group) in zip(np.argsort(problem.ks, kind="stable"), ranked, strict=True):
        owners[group] = index
    return owners


class DisjointLink(Link):
    def solution(self, support: Indices) -> Assignment:
        """Here `support` holds the owners."""
        return [(self._model.z, support >= 0), *self._assign(support)]

    def solution_of(self, groups: Sequence[Indices], loadings: Floats | None = None) -> Assignment:
        return self.solution(owners_of(self._run.problem, groups))

    def complete(self, point: Point) -> Assignment | None:
        groups = self._groups(point)
        return self.solution_of(groups) if groups else None

    def propose(self, point: Point) -> Assignment | None:
        """Round the parts and refit the other variables. So even a rejected candidate gives a solution."""
        problem = self._run.problem
        if not (groups := self._groups(point)):
            return None
        owners = owners_of(problem, groups)
        if owners.tobytes() in self._tried:
            return None
        self._tried.add(owners.tobytes())
        return self.solution(owners) if sum(map(problem.value, groups)) > self._objective else None

    def on_solution(self, point: Point) -> None:
        if groups := self._groups(point):
            self._run.offer_groups(groups)

    def _groups(self, point: Point) -> list[Indices]:
        """Empty unless the point rounds to a group for every component."""
        # Above a half by more than any tolerance, so that no variable rounds into two groups.
        groups = [np.flatnonzero(point.values(part.z) > 0.51) for part in self._model.part.values()]
        return groups if all(map(len, groups)) else []
