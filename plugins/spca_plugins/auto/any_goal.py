"""`auto` for a user's own goal."""

from typing import ClassVar

from spca_models import Problem, Run, Settings
from spca_plugins.any_goal.bnb import AnyGoalBranchAndBound
from spca_plugins.any_goal.tree import Order
from spca_plugins.auto.base import DefaultMethod


class AnyGoalAuto(DefaultMethod):
    """The search on the goal's own `bound`. With a solver, side constraints or callbacks, that bound prunes a model."""

    features: ClassVar = AnyGoalBranchAndBound.features | {"solver"}
    search_class: ClassVar = AnyGoalBranchAndBound

    order: Order = "best"

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        AnyGoalBranchAndBound().check(name, problem, Settings())
        super().check(name, problem, settings)
        if self.order != AnyGoalAuto.order:
            self.require_search("order", problem, settings)

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        AnyGoalBranchAndBound(warm_start=self.warm_start, order=self.order).solve(problem, run)
