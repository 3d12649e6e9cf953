"""Whether some variables of a subtree explain more than a level."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import EPSILON
from spca_callbacks.kernels.lanes import LANES
from spca_models import Problem
from spca_models.problem.regression import RIDGE
from spca_models.search import Descent, LevelTest, Outcome, Subtree
from spca_models.search.stack import Stack
from spca_plugins.explaining.subset_descent import LONGEST_PREFIX, Question, descend

MOST_PLACES = 100
"""With more, the margin for rounding would come near the ridge."""


def pivot_rounding(count: int) -> float:
    """So many pivots are exact for a matrix within this of the true one in norm, relative to its largest terms."""
    return 4 * (count + 2) ** 2 * EPSILON


class SubsetTest(LevelTest):
    """It searches a slightly smaller A and a slightly larger C, so that rounding can only overstate a value."""

    is_compiled: ClassVar = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        p, regression, every = problem.p, problem.regression, np.arange(problem.p)
        self._metric = regression.block(every, every) + (RIDGE - pivot_rounding(problem.k)) * np.eye(p)
        cross = regression.cross(every)
        self._cross = np.ascontiguousarray(
            np.transpose(np.linalg.qr(cross.T, mode="r")) if cross.shape[1] > p else cross
        )
        self._ceiling = 2 * regression.whole
        self._products = self._cross @ self._cross.T
        self._products += (
            (pivot_rounding(problem.k) + 2 * p * problem.k * EPSILON) * self._ceiling * np.eye(p)
        )
        self._costs = np.zeros(p) if problem.costs is None else np.array(problem.costs)
        width = -(-p // LANES) * LANES
        self._blocks, self._scratch = np.zeros((2, max(problem.k - 2, 1), p, width)), np.zeros((4, width))
        self._stack = Stack(self, problem.k, p)

    def proved_by(self, level: float) -> float:
        return level + pivot_rounding(self.problem.k) * abs(level)

    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        problem, stack, (fixed, free, _) = self.problem, self._stack, subtree
        self.work += 30_000 + 2 * len(fixed) * len(free) ** 2
        if len(fixed) and problem.value(fixed) > level:
            return Outcome(fixed)
        # Costs are added here in another order than by `allows`, so the room is a little larger.
        left = problem.spending_limit * (1 + 4 * problem.k * EPSILON) - problem.cost(fixed)
        free = free[self._costs[free] <= left]
        if len(fixed) == problem.k or not len(free):
            return Outcome()
        names, value = np.concatenate([free, fixed]), 0.0
        r, c = (each[names[:, None], names] for each in (self._metric, self._products))
        for last in range(len(names) - 1, len(free) - 1, -1):
            gain, u = c[last, last] / r[last, last], r[last, :last] / np.sqrt(r[last, last])
            w = c[last, :last] / np.sqrt(r[last, last]) - gain / 2 * u
            r, c, value = (
                r[:last, :last] - np.outer(u, u),
                c[:last, :last] - np.outer(u, w) - np.outer(w, u),
                value + gain,
            )
        order, totals = np.argsort(c.diagonal() / r.diagonal(), kind="stable"), np.empty((problem.k, 2))
        self._blocks[:, 0, : len(free), : len(free)] = [each[order[:, None], order] for each in (r, c)]
        totals[0] = left, value
        rounding = pivot_rounding(problem.k + min(len(free), LONGEST_PREFIX))
        places = problem.k - len(fixed)
        question = Question(
            self._metric, self._cross, self._costs, fixed.copy(), places, level, rounding, self._ceiling
        )
        memory = self._blocks, totals, self._scratch, stack.levels, stack.ids, stack.counters
        return stack.begin(fixed, free[order], lambda work: descend(question, *memory, work))
