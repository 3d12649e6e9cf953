"""The trace pruner (Berk and Bertsimas 2019, section 3.3)."""

from typing import ClassVar

from spca_callbacks.arrays import EPSILON, FREE, IN, States
from spca_callbacks.kernels.discs import trace_bound, variance_order
from spca_callbacks.protocol import Verdict
from spca_callbacks.pruners.base import SupportPruner
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import SparseProblem


class TracePruner(SupportPruner):
    """A component explains at most the sum of its variables' variances."""

    name = "trace"
    goals: ClassVar = frozenset({"single", "nonnegative", "shared"})

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        super().__init__(model, problem)
        self._order = variance_order(problem.matrix)

    def judge(self, state: States, cutoff: float) -> Verdict | None:
        problem = self.problem
        bound = trace_bound(problem.matrix, state, problem.k, self._order, problem.psd_shift)
        if bound <= cutoff:
            return Verdict(clear=True)
        free = self._order[state[self._order] == FREE]
        if not len(free):
            return Verdict(bound=bound)
        # A variable outside the best few can enter only in place of the last of them.
        places, variances = problem.k - int((state == IN).sum()), problem.matrix.diagonal()
        last, rest = free[:places][-1], free[places:]
        hopeless = rest[bound + 4 * EPSILON * abs(bound) - variances[last] + variances[rest] <= cutoff]
        return Verdict(fix=self.leaving_out(hopeless), branch=self.model.z[int(free[0])], bound=bound)
