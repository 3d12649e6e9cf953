"""`auto` for a shared support."""

from typing import ClassVar

from spca_models import Problem, Run
from spca_models.matrices.factored import Factored
from spca_models.runtime import memory
from spca_plugins.auto.single import Auto, branching_relaxation
from spca_plugins.shared_support.bnb import SharedBranchAndBound
from spca_plugins.shared_support.heuristics import SharedLocalSearch

# The search needs three copies of the whole matrix, which for wide data pays only up to this k.
_LARGEST_K_SEARCHED = 5


class SharedAuto(Auto):
    """The search, which is strong near the trace bound, in turns with the relaxation, which is strong far from it."""

    goals: ClassVar = frozenset({"shared"})
    search_class: ClassVar = SharedBranchAndBound
    head_start: ClassVar = 120_000_000
    exchange_rate: ClassVar = 5

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        is_searched = problem.k <= _LARGEST_K_SEARCHED and memory.fits(3 * 8.0 * problem.p**2)
        if is_searched or run.checkpoint or run.settings.client or not isinstance(problem.entries, Factored):
            super().solve_without_solver(problem, run)
            return
        if self.warm_start:
            SharedLocalSearch().solve(problem, run)
        for _ in branching_relaxation().steps(problem, run):
            pass
