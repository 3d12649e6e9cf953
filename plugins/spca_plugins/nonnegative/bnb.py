"""`bnb` for non-negative loadings."""

from typing import ClassVar

from spca_callbacks.arrays import Indices
from spca_models import Problem, Run
from spca_models.search import MakeTest
from spca_plugins.nonnegative.heuristic import NonnegativeLocalSearch, improved_support
from spca_plugins.nonnegative.search import SplittingTest
from spca_plugins.search.bnb import BranchAndBound


class NonnegativeBranchAndBound(BranchAndBound):
    """Exact search: Schur pivots on max(A, 0) and on A, with a split where neither decides."""

    goals: ClassVar = frozenset({"nonnegative"})
    features: ClassVar = frozenset({"checkpoint", "client"})

    def prepared(self, problem: Problem, run: Run) -> tuple[Problem, MakeTest]:
        return problem, SplittingTest

    def start(self, problem: Problem, run: Run, starts: int, polished: int) -> None:
        NonnegativeLocalSearch(restarts=2 * polished - 1).solve(problem, run)

    def polished(self, problem: Problem, run: Run, support: Indices) -> Indices:
        return improved_support(problem, run, problem.loadings(support)[:, 0])
