"""`lagrangian`: the relaxation (13) of Li and Xie, without a model."""

from functools import partial
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import OUT
from spca_models import Method, Problem, Run, whole_number
from spca_models.runtime.overrun import dense_step
from spca_plugins.first_order.options import require_tolerance
from spca_plugins.first_order.rounding import Rounding
from spca_plugins.first_order.shares import ShareSearch, bound_from_shares


class Lagrangian(Method):
    """A Lagrangian bound with one multiplier for each variable (Li and Xie, (13))."""

    kind: ClassVar[str] = "relaxation"

    tolerance: float = 1e-5
    rounds: int = 200
    local_search: bool = True

    def __post_init__(self) -> None:
        require_tolerance(self.tolerance)
        whole_number("Option 'rounds'", self.rounds, least=1)

    def solve(self, problem: Problem, run: Run) -> None:
        run.stats["iterations"] = 0
        if run.should_stop():
            return
        kept, shift = np.flatnonzero(problem.state != OUT), problem.psd_shift
        matrix, state = problem.matrix[kept[:, None], kept] + shift * np.eye(len(kept)), problem.state[kept]
        step = partial(dense_step, len(kept))
        search = step(ShareSearch, matrix, problem.k, state)
        rounding = Rounding(problem, run, self.local_search)
        scores = np.zeros(problem.p)
        # The trace and eigenvalue bounds are often the minimum, and smoothing nears such corners slowly.
        bound = (
            min(step(bound_from_shares, matrix, problem.k, state, np.full(len(kept), t)) for t in (0, 1))
            - shift
        )
        run.prove_by_solver(bound)
        for _ in range(self.rounds):
            search.improve(run.should_stop)
            run.stats["iterations"] = search.iterations
            bound = min(bound, step(bound_from_shares, matrix, problem.k, state, search.shares) - shift)
            run.prove_by_solver(bound)
            scores[kept] = search.scores
            rounding.offer(scores)
            if bound <= max(search.lower_bound - shift, run.value) * (1 + self.tolerance):
                run.stats["relaxation_value"] = bound * run.unit
                return
            if run.should_stop():
                return
        run.notes.append(f"The relaxation had not converged after {self.rounds} rounds.")
