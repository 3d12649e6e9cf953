"""The goal `principal_variables`."""

from spca_callbacks.arrays import Indices
from spca_models.errors import InputError
from spca_models.problem.explaining import ExplainingGoal
from spca_models.problem.goal import SubsetGoal
from spca_models.problem.problem import Problem


class PrincipalVariables(ExplainingGoal, SubsetGoal):
    """The k variables on which a regression explains most of all the variables (McCabe 1984), or of the targets."""

    name = "principal_variables"
    words = "principal variables"
    place = 6
    exact_size = False

    def scores(self, problem: Problem) -> int:
        return problem.k

    def value(self, problem: Problem, support: Indices) -> float:
        return problem.regression.unit * problem.regression.value(support)

    def check(self, problem: Problem) -> None:
        if problem.components > 1 or problem.nonnegative:
            raise InputError(
                "Principal variables have no components and no loadings. Give one k, and leave out components and "
                "nonnegative. For components that explain all the variables, use solve with explain='all'."
            )
