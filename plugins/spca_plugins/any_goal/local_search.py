"""`local-search` for a user's own goal, of which it asks only what a support is worth."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE
from spca_models import Method, Problem, Run
from spca_models.engine.run import TIE
from spca_models.matrices.validation import whole_number

WORK_PER_CALL = 50_000
"""What one call of a user's value or bound is taken to cost."""


class AnyGoalLocalSearch(Method):
    """Adds, swaps and drops single variables while that helps, from the largest variances and from random supports."""

    features: ClassVar = frozenset({"budget", "groups"})

    restarts: int = 4

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        for _ in self.steps(problem, run):
            pass

    def steps(self, problem: Problem, run: Run) -> Iterator[int]:
        rng = np.random.default_rng(run.settings.seed)
        first = run.support if len(run.support) else problem.packed(problem.entries.diagonal())
        yield from _climb(problem, run, set(first.tolist()))
        for _ in range(self.restarts):
            if run.closed or run.should_stop():
                return
            yield from _climb(problem, run, set(problem.packed(rng.random(problem.p)).tolist()))


def _climb(problem: Problem, run: Run, support: set[int]) -> Iterator[int]:
    """A variable moves with its whole group."""
    value, has_moved = -math.inf, True

    def moved_to(chosen: set[int]) -> bool:
        nonlocal value, support
        candidate = np.array(sorted(chosen), dtype=np.int64)
        if not problem.goal.allows(problem, [candidate]) or run.should_stop():
            return False
        reached = problem.score(candidate)
        if reached == -math.inf or reached - TIE * abs(reached) <= value:
            return False
        value, support = reached, chosen
        run.offer(candidate)
        return True

    moved_to(support)
    free = np.flatnonzero(problem.state == FREE).tolist()
    units = list(dict.fromkeys(frozenset(problem.whole_groups([i])) for i in free))
    while has_moved:
        has_moved = False
        for unit in units:
            moves = [support ^ unit]
            if not unit <= support:
                moves += [support - leaving | unit for leaving in units if leaving <= support]
            has_moved |= sum(map(moved_to, moves)) > 0
            yield WORK_PER_CALL * len(moves)
            if run.closed or run.should_stop():
                return
