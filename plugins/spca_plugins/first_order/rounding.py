"""From a relaxation's scores to supports."""

import math

from spca_callbacks.arrays import Floats
from spca_models import Problem, Run
from spca_plugins.heuristics.local_search import swap_to_local_optimum
from spca_plugins.shared_support.heuristics import swap


class Rounding:
    """Offers the k variables with the largest scores, and never works on the same support twice."""

    def __init__(self, problem: Problem, run: Run, local_search: bool) -> None:
        self._problem, self._run, self._local_search = problem, run, local_search
        self._tried: set[bytes] = set()

    def offer(self, scores: Floats, least_polished: float = -math.inf) -> None:
        """Only a support whose value reaches `least_polished` is improved by swaps."""
        # Scores that differ only by rounding are tied, and go to the lower index.
        support = self._problem.largest(scores.round(12))
        if support.tobytes() in self._tried:
            return
        self._tried.add(support.tobytes())
        if self._local_search and self._problem.value(support) >= least_polished:
            polish = swap_to_local_optimum if self._problem.rank == 1 else swap
            support = polish(self._problem, self._run, support)
        self._run.offer(support)
