"""The goal `nonnegative`."""

from collections.abc import Sequence

from spca_callbacks.arrays import Floats, Indices
from spca_models.problem.bounds import one_component_bound
from spca_models.problem.goal import VarianceGoal
from spca_models.problem.loadings import nonnegative_vector
from spca_models.problem.problem import Problem


class Nonnegative(VarianceGoal):
    """One component with x >= 0. A support lists the variables with positive loadings."""

    name = "nonnegative"
    words = "non-negative loadings"
    choice = "non-negative choice"
    place = 1
    default_pruner = "schur"

    def used(self, problem: Problem, groups: Sequence[Indices]) -> set[int]:
        """An included variable, or one of a chosen group, takes its place even if its loading is zero."""
        return set(problem.whole_groups(super().used(problem, groups) | set(problem.include)))

    def loadings(self, problem: Problem, support: Indices) -> Floats:
        return nonnegative_vector(problem.entries, support)

    def value(self, problem: Problem, support: Indices) -> float:
        return float(self.evaluate(problem, self.loadings(problem, support))[0])

    def cheap_bound(self, problem: Problem) -> float:
        return one_component_bound(problem, sizes=lambda rows: rows.clip(0))
