"""`local-search` for a user's own goal, of which it asks only what a support is worth."""

import math

import numpy as np

from spca_callbacks.arrays import FREE
from spca_models import Method, Problem, Run
from spca_models.engine.run import TIE
from spca_models.matrices.validation import whole_number


class AnyGoalLocalSearch(Method):
    """Adds, swaps and drops single variables while that helps, from the largest variances and from random supports."""

    restarts: int = 4

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        rng = np.random.default_rng(run.settings.seed)
        _climb(
            problem,
            run,
            set((run.support if len(run.support) else problem.largest(problem.entries.diagonal())).tolist()),
        )
        for _ in range(self.restarts):
            if run.closed or run.should_stop():
                return
            _climb(problem, run, set(problem.largest(rng.random(problem.p)).tolist()))


def _climb(problem: Problem, run: Run, support: set[int]) -> None:
    def worth(chosen: set[int]) -> float:
        group = np.array(sorted(chosen), dtype=np.int64)
        return problem.value(group) if problem.goal.allows(problem, [group]) else -math.inf

    value, free, has_moved = worth(support), np.flatnonzero(problem.state == FREE).tolist(), True
    while has_moved and not run.should_stop():
        has_moved = False
        for variable in free:
            moves = [support ^ {variable}]
            if variable not in support:
                moves += [support - {leaving} | {variable} for leaving in sorted(support)]
            reached, best = max(((worth(move), move) for move in moves), key=lambda pair: pair[0])
            if reached > -math.inf and reached - TIE * abs(reached) > value:
                value, support, has_moved = reached, best, True
            if run.should_stop():
                break
    if value > -math.inf:
        run.offer(support)
