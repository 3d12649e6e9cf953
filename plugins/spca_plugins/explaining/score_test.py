"""Whether one score on some variables of a subtree explains more than a level.

It does exactly when C / level - A has a positive eigenvalue on those variables. So the search for the variance decides.
"""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import EPSILON
from spca_models import Problem
from spca_models.problem.regression import RIDGE
from spca_models.search import Descent, LevelTest, Outcome, Subtree
from spca_plugins.explaining.subset_test import pivot_rounding
from spca_plugins.search.budget_search import BudgetTest
from spca_plugins.search.schur_test import SchurTest


class ScoreTest(LevelTest):
    is_compiled: ClassVar = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        regression, every = problem.regression, np.arange(problem.p)
        cross = regression.cross(every)
        self._metric, self._products = regression.block(every, every), cross @ cross.T
        self._rounding = pivot_rounding(problem.k) + 2 * (problem.p + cross.shape[1]) * problem.k * EPSILON
        self._inner: tuple[float, LevelTest] | None = None

    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        if self._inner is None or self._inner[0] != level:
            self._inner = level, self._test_at(level)
        found = self._inner[1].judge(subtree, 0.0)
        self.count()
        return _Counted(self, found) if isinstance(found, Descent) else found

    def count(self) -> None:
        """Take over the inner search's nodes and work."""
        assert self._inner is not None
        inner = self._inner[1]
        self.nodes, self.work, inner.nodes, inner.work = (
            self.nodes + inner.nodes,
            self.work + inner.work,
            0,
            0,
        )

    def _test_at(self, level: float) -> LevelTest:
        problem, matrix = self.problem, self._products / level - self._metric
        matrix = matrix / 2 + matrix.T / 2
        margin = self._rounding * (1 + float(self._products.diagonal().max()) / level)
        matrix.flat[:: problem.p + 1] += margin - RIDGE
        self.work += 5 * matrix.size
        plain = problem.derived(matrix=matrix, explain=None, ks=[problem.k])
        return BudgetTest(plain) if problem.has_budget_or_groups else SchurTest(plain, largest=problem.p)


class _Counted(Descent):
    def __init__(self, test: ScoreTest, inner: Descent) -> None:
        self._test, self._inner = test, inner

    def advance(self, work: int) -> Outcome | None:
        found = self._inner.advance(work)
        self._test.count()
        return found

    def open_subtrees(self) -> list[Subtree]:
        return self._inner.open_subtrees()
