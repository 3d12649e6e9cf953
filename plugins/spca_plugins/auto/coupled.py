"""`auto` for orthogonal and for uncorrelated components."""

from typing import ClassVar

from spca_models import Problem, Run
from spca_models.engine.lookup import load_method
from spca_plugins.auto.base import DefaultMethod


class CoupledAuto(DefaultMethod):
    """`bnb`, which takes turns with the local search; `mio` if a solver is needed."""

    goals: ClassVar = frozenset({"orthogonal", "uncorrelated"})
    formulation: ClassVar = "mio"

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        load_method("bnb", {"warm_start": self.warm_start}, problem.goal).solve(problem, run)
