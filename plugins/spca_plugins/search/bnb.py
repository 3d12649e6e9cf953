"""`bnb`: the exact search by Schur pivots."""

from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models import InputError, Method, Problem, Run, Settings
from spca_models.problem.bounds import cheap_bound
from spca_models.problem.nodes import NodeBound
from spca_models.search import LevelProof, MakeTest
from spca_plugins.heuristics.greedy import fill_greedily
from spca_plugins.heuristics.local_search import swap_to_local_optimum
from spca_plugins.heuristics.truncated_power import power_supports
from spca_plugins.neighbours import has_lists, neighbours
from spca_plugins.search.schur_test import SchurTest

# After so much work, the heuristics try so many starts and polish the best few.
_MORE_STARTS = [(2_000_000, 256, 8), (120_000_000, 1024, 32)]
# A given start, as on a path, is usually good, so further ones wait this many times as long.
_PATIENCE_WITH_A_START = 8
# With a budget or groups, a start costs about this many times as much.
_PACKING_COST = 4
_WORK_PER_START_AND_VARIABLE = 400


class BranchAndBound(Method):
    """Exact search that eliminates each chosen variable by a Schur pivot and bounds what is left."""

    kind: ClassVar[str] = "exact"
    features: ClassVar = frozenset({"budget", "groups", "proof", "checkpoint", "client"})

    warm_start: bool = True
    bound: NodeBound | None = None

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        if self.bound is not None and settings.proof is not None:
            raise InputError("A stored proof cannot cover the option 'bound'. Leave out one of the two.")

    def solve(self, problem: Problem, run: Run) -> None:
        for _ in self.steps(problem, run):
            pass

    def steps(self, problem: Problem, run: Run) -> Generator[int, None, None]:
        """The search, yielding each step's work, so that another method can take turns with it."""
        problem, make_test = self.prepared(problem, run)
        if self.bound is not None:
            from spca_plugins.search.further_bound import WithFurtherBound

            run.rely_on(getattr(self.bound, "__name__", type(self.bound).__name__))
            make_test = partial(WithFurtherBound, make_test=make_test, bound=self.bound)
        if self.warm_start and not (run.resumed and run.closed):
            self.start(problem, run, starts=16, polished=1)
        elif not len(run.support):
            run.offer(problem.packed(np.zeros(problem.p)))
        more_starts, spent = list(_MORE_STARTS) if self.warm_start else [], 0
        patience = _PATIENCE_WITH_A_START if len(run.start) else 1
        with closing(
            LevelProof(run, make_test, partial(self.polished, problem, run), problem).steps()
        ) as steps:
            for work in steps:
                yield work
                spent += work
                if more_starts and _starts_are_due(problem, spent // patience, *more_starts[0][:2]):
                    self.start(problem, run, *more_starts.pop(0)[1:])

    def prepared(self, problem: Problem, run: Run) -> tuple[Problem, MakeTest]:
        """The problem to search, with the lists that its wide nodes need, and the test of a subtree."""

        def should_stop() -> bool:
            return run.should_stop() or (run.resumed is not None and run.closed)

        if not problem.has_budget_or_groups:
            if has_lists(problem):
                neighbours(problem, should_stop)
            return problem, SchurTest
        from spca_plugins.search.budget_search import BudgetTest, make_lists, with_least_k

        problem = with_least_k(problem)
        if problem.k < run.problem.k:
            run.prove(cheap_bound(problem))
        if has_lists(problem):
            make_lists(problem, should_stop)
        return problem, BudgetTest

    def starting_supports(self, problem: Problem, run: Run, starts: int) -> list[Indices]:
        return power_supports(problem, run, starts, iterations=8)

    def polished(self, problem: Problem, run: Run, support: Indices) -> Indices:
        return swap_to_local_optimum(problem, run, fill_greedily(problem, run, support))

    def start(self, problem: Problem, run: Run, starts: int, polished: int) -> None:
        if problem.has_budget_or_groups and polished > 1:
            starts, polished = starts // _PACKING_COST, polished // _PACKING_COST
        for support in self.starting_supports(problem, run, starts)[:polished]:
            run.offer(self.polished(problem, run, support))


def _starts_are_due(problem: Problem, work: int, least_work: int, starts: int) -> bool:
    """With many variables the starts cost more, and wait until the search has cost as much."""
    return work >= max(least_work, _WORK_PER_START_AND_VARIABLE * starts * problem.p * has_lists(problem))
