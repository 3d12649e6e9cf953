"""`auto` for the goals that explain by regression."""

from typing import ClassVar

from spca_models import Problem, Run
from spca_models.runtime.effort import effort
from spca_plugins.auto.base import DefaultMethod
from spca_plugins.explaining.bnb import ExplainingBranchAndBound, supports_to_try
from spca_plugins.explaining.heuristic import ExplainingLocalSearch

# On many variables no rule prunes, so the search would have to try about every support.
_MOST_SUPPORTS_UNPRUNED = 1e8


class ExplainingAuto(DefaultMethod):
    """The search `bnb`, or only `local-search` where no search could end; `benders` if a solver is needed."""

    goals: ClassVar = ExplainingBranchAndBound.goals
    search_class: ClassVar = ExplainingBranchAndBound

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        if (
            problem.p <= effort().largest_pencil
            or supports_to_try(problem) <= _MOST_SUPPORTS_UNPRUNED
            or run.settings.extras
        ):
            ExplainingBranchAndBound(warm_start=self.warm_start).solve(problem, run)
            return
        ExplainingLocalSearch().solve(problem, run)
        if not (run.closed or run.should_stop()):
            run.notes.append(
                "auto ran only local-search, since no exact search could end on so many variables. The bound is what "
                "as many dense components explain."
            )
