"""The `row-swap` heuristic."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, IN, Floats, Indices
from spca_models import Method, Problem, Run, whole_number
from spca_models.matrices.factored import Entries
from spca_plugins.heuristics.vectors import spectrum

# Scores closer than this are tied. The problem is scaled, so they are of order 1.
_RESOLUTION = 1e-9


class RowSwap(Method):
    """Hand the weakest row of the loadings to another variable, from many starts (Dey et al., Algorithm 1).

    It starts from the given support, or else from the largest variances, and from `restarts` random supports.
    """

    goals: ClassVar = frozenset({"single", "shared"})

    restarts: int = 400

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        tried = set()
        for start in self._starts(problem, run):
            if start.tobytes() not in tried:
                tried.add(start.tobytes())
                run.offer(swap_rows(problem, run, start))
            if run.closed or run.should_stop():
                return

    def _starts(self, problem: Problem, run: Run) -> Iterator[Indices]:
        scores = problem.entries.diagonal().copy()
        scores[run.support] = np.inf
        yield problem.largest(scores)
        generator = np.random.default_rng(run.settings.seed)
        for _ in range(self.restarts):
            yield problem.largest(generator.random(problem.p))


def swap_rows(problem: Problem, run: Run, support: Indices) -> Indices:
    """Swap, at most p times, while the same loadings explain more on the new support."""
    support = support.copy()
    for _ in range(problem.p):
        state = problem.state
        movable = np.flatnonzero(state[support] == FREE)
        state[support] = IN
        outside = np.flatnonzero(state == FREE)
        if not len(movable) or not len(outside) or run.should_stop():
            break
        values, vectors = spectrum(problem.entries, support)
        loadings = vectors[:, -problem.rank :]
        # A variable's variance, less its row of the residual in their (11).
        explained = loadings**2 @ values[-problem.rank :]
        row = movable[_first_largest(-explained[movable])]
        scores = row_scores(problem.entries, support, loadings, row, np.append(outside, support[row]))
        entering = _first_largest(scores[:-1])
        if scores[entering] <= scores[-1] + _RESOLUTION:
            break
        support[row] = outside[entering]
        support.sort()
    return support


def row_scores(matrix: Entries, support: Indices, loadings: Floats, row: int, candidates: Indices) -> Floats:
    """The terms of tr(M'AM) that involve one row of M, if each candidate held that row with its better sign.

    Their (11) is tr(A) - tr(M'AM), so a swap lowers it by the difference of two scores.
    """
    overlaps = loadings @ loadings[row]
    own, overlaps[row] = overlaps[row], 0.0
    return own * matrix.diagonal()[candidates] + 2 * np.abs(overlaps @ matrix[support])[candidates]


def _first_largest(scores: Floats) -> int:
    return int((scores >= scores.max() - _RESOLUTION).argmax())
