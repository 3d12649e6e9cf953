"""`auto` for non-negative loadings."""

from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import EPSILON
from spca_models import Problem, Run
from spca_models.engine.lookup import load_method
from spca_models.problem.bounds import largest_eigenvalue_bound
from spca_models.runtime import memory
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.overrun import dense_step
from spca_plugins.auto.base import DefaultMethod, optional_relaxation
from spca_plugins.nonnegative.bnb import NonnegativeBranchAndBound
from spca_plugins.nonnegative.majorants import plain_problem

# All in the search's units of work; see `Auto`.
_HEAD_START = 30_000_000
_EXCHANGE_RATE = 3
# The conic solver cannot take turns with the search, so it waits the longer the more it will cost.
_WORK_BEFORE_DNN_PER_CUBED_VARIABLE = 600
_MOST_VARIABLES_FOR_DNN = 120


class NonnegativeAuto(DefaultMethod):
    """The search `bnb`, with relaxations where it does not close; `mio` if a solver is needed."""

    goals: ClassVar = frozenset({"nonnegative"})
    formulation: ClassVar = "mio"

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        relaxation, relaxation_work = optional_relaxation(problem.p, _first_order_steps(problem, run)), 0.0
        is_dnn_due = problem.p <= _MOST_VARIABLES_FOR_DNN
        work_before_dnn = _WORK_BEFORE_DNN_PER_CUBED_VARIABLE * max(problem.p, 30) ** 3
        for search_work in NonnegativeBranchAndBound(warm_start=self.warm_start).slices(problem, run):
            while not run.closed and relaxation_work * _EXCHANGE_RATE < search_work - _HEAD_START:
                relaxation_work = next(relaxation, float("inf"))
            if is_dnn_due and search_work > work_before_dnn and not run.closed:
                is_dnn_due = False
                _relax_in_half_the_time(problem, run)


def _relax_in_half_the_time(problem: Problem, run: Run) -> None:
    relaxation, time_limit = load_method("sdp-dnn", {}, problem.goal), run.clock.time_limit
    # A solver that stops early is no news here, since the search goes on.
    notes, run.notes = run.notes, []
    run.clock.time_limit = run.clock.seconds + run.clock.remaining / 2
    try:
        with suppress(OutOfTime):
            relaxation.solve(problem, run)
    finally:
        run.clock.time_limit, run.timed_out, run.notes = time_limit, False, notes


def _first_order_steps(problem: Problem, run: Run) -> Iterator[int]:
    """The strong relaxation of the plain problem on max(A, 0)."""
    from spca_plugins.first_order.method import FirstOrder
    from spca_plugins.first_order.working_set import needed_bytes

    if run.should_stop() or not memory.fits(needed_bytes(problem.p)):
        return
    clipped = problem.matrix.clip(0)
    shift = max(dense_step(problem.p, largest_eigenvalue_bound, -clipped), 0.0) + 8 * problem.p**2 * EPSILON
    plain = run.nested(plain_problem(problem, clipped).derived(slack=np.full(problem.p, shift)))
    plain.stats, plain.notes = {}, []
    for work in FirstOrder(tolerance=1e-4).steps(plain.problem, plain):
        run.prove(plain.unscaled_bound)
        yield work
