"""`mio` and `sdp-dnn` for non-negative loadings."""

from collections.abc import Iterable
from functools import partial
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Point
from spca_callbacks.arrays import Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_models.engine.run import Run
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.link import Link
from spca_models.formulations.mio import Mio
from spca_models.formulations.sdp.one_cone import SdpStrong
from spca_models.problem import Problem
from spca_models.problem.loadings import climb


class NonnegativeMio(Mio):
    """The nonconvex model SPCA-MIO with x >= 0."""

    goals: ClassVar = frozenset({"nonnegative"})

    def __post_init__(self) -> None:
        self._accepted: dict[bytes, Indices] = {}

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        model.x.setlb(0)
        return model

    def solve(self, problem: Problem, run: Run) -> None:
        try:
            super().solve(problem, run)
        finally:
            # Side constraints hold for z, which may choose variables whose loading is zero.
            if run.supports and run.settings.may_forbid_supports:
                run.support = self._accepted[run.supports[0].tobytes()]

    def _link(self, model: Model, run: Run, other_bound: float) -> Link:
        link = _PositiveLink(model, run, partial(self.assign, model, run.problem), other_bound)
        link.accepted = self._accepted
        return link


class _PositiveLink(Link):
    """Offers the positive entries of x: from z alone, the best non-negative vector is hard to find again."""

    accepted: dict[bytes, Indices]
    """For each support that was offered, a z around it that the model accepted."""

    def solution(self, support: Indices) -> Assignment:
        problem = self._run.problem
        z = np.zeros(problem.p)
        z[list(problem.goal.used(problem, [support]))] = 1
        return [(self._model.z, z), *self._assign(support)]

    def on_solution(self, point: Point) -> None:
        chosen, x = self._support(point), np.zeros(self._run.problem.p)
        x[chosen] = point.values(self._model.x)[chosen]
        if x.max() > 0:
            positive = np.flatnonzero(climb(self._run.problem.matrix, x))
            self.accepted[positive.tobytes()] = chosen
            self._run.offer(positive)


class NonnegativeDnn(SdpStrong):
    """The strong relaxation with X >= 0, so doubly non-negative (Bertsimas, Cory-Wright and Pauphilet 2022, 5.1)."""

    goals: ClassVar = frozenset({"nonnegative"})
    lighter_method: ClassVar[str] = "bnb"

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        model.nonnegative = pyo.Constraint(model.pairs, rule=lambda m, i, j: m.X[i, j] >= 0)
        return model

    def round(self, model: Model, run: Run, point: Point) -> Iterable[Indices]:
        """If X is a mix of several vectors, one of its rows may still single out one of them."""
        problem = run.problem
        rows = np.array(
            [point.values([lifted.entry(model.X, i, j) for j in model.features]) for i in model.features]
        )
        heaviest = problem.largest(rows.diagonal().round(8))
        for scores in (rows.diagonal(), *rows[heaviest]):
            chosen, start = problem.packed(scores.round(8)), np.zeros(problem.p)
            start[chosen] = scores[chosen].clip(1e-12)
            yield np.flatnonzero(climb(problem.matrix, start))
