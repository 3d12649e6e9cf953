"""The `greedy` heuristic."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, IN, Indices
from spca_models import Method, Problem, Run
from spca_models.engine.run import TIE
from spca_plugins.heuristics.vectors import spectrum
from spca_plugins.heuristics.within_budget import Packing


class Greedy(Method):
    """Add the variable that raises the value most, k times (Li and Xie, Algorithm 1)."""

    features: ClassVar = frozenset({"budget", "groups"})

    def solve(self, problem: Problem, run: Run) -> None:
        run.offer(fill_greedily(problem, run, np.array(problem.include, dtype=np.int64)))


def fill_greedily(problem: Problem, run: Run, support: Indices) -> Indices:
    """Grow `support` to k variables. Once the run must stop, the rest are taken in one step."""
    if problem.has_budget_or_groups:
        return Packing(problem, run).filled(support)
    while len(support) < problem.k:
        if len(support) and run.should_stop():
            scores = np.abs(problem.loadings(support)[support, 0] @ problem.entries[support])
            scores[support] = np.inf
            return problem.largest(scores)
        support = np.append(support, _best_addition(problem, support))
    return np.sort(support)


def _best_addition(problem: Problem, support: Indices) -> int:
    state = problem.state
    state[support] = IN
    candidates = np.flatnonzero(state == FREE)
    variances = problem.entries.diagonal()[candidates]
    if not len(support):
        return int(candidates[variances.argmax()])
    values, vectors = spectrum(problem.entries, support)
    couplings = (vectors.T @ problem.entries[support[:, None], candidates]) ** 2
    best, level = 0, values[-1]
    while True:
        # Adding j lifts the top eigenvalue above `level` exactly when its Schur diagonal exceeds `level`.
        level += TIE * max(level, 1.0)
        diagonals = variances + (1 / (level - values)) @ couplings
        if diagonals.max() <= level:
            return int(candidates[best])
        best = int((diagonals >= diagonals.max() * (1 - TIE)).argmax())
        reached = problem.value(np.append(support, candidates[best]))
        if reached <= level:
            return int(candidates[best])
        level = reached
