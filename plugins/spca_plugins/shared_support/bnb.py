"""`bnb` for a shared support."""

from typing import ClassVar

from spca_callbacks.arrays import Indices
from spca_models import Problem, Run
from spca_models.search import MakeTest
from spca_plugins.search.bnb import BranchAndBound
from spca_plugins.shared_support.heuristics import fill, power_supports, swap
from spca_plugins.shared_support.search import SubspaceTest


class SharedBranchAndBound(BranchAndBound):
    """Exact search for the support whose leading eigenvalues have the largest sum."""

    goals: ClassVar = frozenset({"shared"})
    features: ClassVar = frozenset({"checkpoint", "client"})

    def prepared(self, problem: Problem, run: Run) -> tuple[Problem, MakeTest]:
        return super().prepared(problem, run)[0], SubspaceTest

    def starting_supports(self, problem: Problem, run: Run, starts: int) -> list[Indices]:
        return power_supports(problem, run, starts // 2)

    def polished(self, problem: Problem, run: Run, support: Indices) -> Indices:
        return swap(problem, run, fill(problem, run, support))
