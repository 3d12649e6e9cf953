"""The goal `explaining_scores`."""

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.problem.explaining import ExplainingGoal
from spca_models.problem.goal import goal_named
from spca_models.problem.loadings import signed
from spca_models.problem.problem import Problem


class ExplainingScores(ExplainingGoal):
    """Components on one support whose scores explain most of all the variables (Merola 2015), or of the targets.

    Each step of a deflation has this goal, with one component.
    """

    name = "explaining_scores"
    words = "components that explain other variables"
    place = 7

    def rank(self, problem: Problem) -> int:
        return 1 if problem.is_stepwise else problem.components

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if not problem.is_stepwise:
            goal_named("shared").check(problem)

    def loadings(self, problem: Problem, support: Indices) -> Floats:
        weights = problem.regression.loadings(support, problem.rank)
        weights /= np.abs(weights).max(axis=0)
        return signed(weights / np.linalg.norm(weights, axis=0))

    def evaluate(self, problem: Problem, loadings: Floats) -> Floats:
        """What each score adds to a regression on those before it."""
        regression, values = problem.regression, []
        for column in loadings.T:
            rest = regression.without(column)
            values.append(float((rest.explained[:, regression.explained.shape[1] :] ** 2).sum()))
            regression = rest
        return regression.unit * np.array(values)
