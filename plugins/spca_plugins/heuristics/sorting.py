"""The `sorting` heuristic."""

from typing import ClassVar

from spca_models import Method, Problem, Run, Settings, UnsupportedError


class Sorting(Method):
    """The k variables with the largest variances (d'Aspremont, Bach and El Ghaoui 2008)."""

    goals: ClassVar = frozenset({"single", "shared"})

    features: ClassVar = frozenset({"budget", "groups"})

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        if problem.rank > 1 and problem.has_budget_or_groups:
            raise UnsupportedError(f"Method {name!r} cannot honour a budget or groups with a shared support.")

    def solve(self, problem: Problem, run: Run) -> None:
        run.offer(problem.packed(problem.entries.diagonal()))
