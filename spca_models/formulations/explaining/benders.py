"""The model and its cuts."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from spca_callbacks import Callback, Cut, LazyCuts, Point, SupportCallback
from spca_callbacks.arrays import OUT
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.explaining.pruner import RegressionPruner
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import variance_model
from spca_models.problem import Problem
from spca_models.runtime.effort import effort

# Dividing by a smaller eigenvalue would amplify rounding, and give a useless slope anyway.
_LEAST_EIGENVALUE = 1e-5


class ExplainingBenders(Formulation):
    """Ties w to what a regression explains, by the gradient cuts of Bertsimas and Van Parys (2020).

    max w  s.t.  w <= value(S) + sum of min(U - value(S), |g_j|^2 / d) z_j over j outside S, for every S.
    U caps w, g_j is the covariance of variable j with what S leaves unexplained, and d is A's least eigenvalue.
    """

    goals: ClassVar = RegressionPruner.goals
    goal_pruner: ClassVar = RegressionPruner

    def build(self, problem: Problem) -> Model:
        return variance_model(problem)

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        return [RegressionCuts(model, problem)]


class RegressionCuts(SupportCallback, LazyCuts):
    """Leaving S gains nothing. The residuals of those that join S have a covariance of at least dI."""

    name = "regression-cuts"
    goals: ClassVar = ExplainingBenders.goals
    problem: Problem

    def cuts(self, point: Point) -> list[Cut]:
        problem, regression, support = self.problem, self.problem.regression, self.support(point)
        value = problem.value(support) if len(support) else 0.0
        slopes = np.full(problem.p, max(self.w.ub - value, 0.0))
        if self._least_eigenvalue > _LEAST_EIGENVALUE:
            fit = regression.fit(support)
            left = (
                regression.cross(np.arange(problem.p))
                - regression.block(support).T @ fit.whitening @ fit.cross
            )
            slopes = np.minimum(slopes, regression.unit * (left**2).sum(axis=1) / self._least_eigenvalue)
        slopes[support] = 0
        return [Cut([self.w, *self.model.z.values()], np.append(1.0, -slopes), upper=value)]

    @cached_property
    def _least_eigenvalue(self) -> float:
        problem, regression = self.problem, self.problem.regression
        if problem.p > effort().largest_pencil:
            return 0.0
        usable = np.flatnonzero((problem.state != OUT) & (regression.inverse_spreads > 0))
        return float(np.linalg.eigvalsh(regression.block(usable, usable)).min(initial=1.0))
