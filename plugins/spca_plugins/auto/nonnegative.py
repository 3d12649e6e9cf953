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
from spca_models.runtime.effort import effort
from spca_models.runtime.overrun import dense_step
from spca_models.search import Turn, take_turns
from spca_plugins.auto.base import optional_relaxation
from spca_plugins.auto.single import Auto
from spca_plugins.nonnegative.bnb import NonnegativeBranchAndBound
from spca_plugins.nonnegative.majorants import plain_problem

# The conic solver cannot take turns with the search, so it waits the longer the more it will cost.
_WORK_BEFORE_DNN_PER_CUBED_VARIABLE = 3000
_MOST_VARIABLES_FOR_DNN = 120


class NonnegativeAuto(Auto):
    """The search `bnb`, with relaxations where it does not close; `mio` if a solver is needed."""

    goals: ClassVar = frozenset({"nonnegative"})
    features: ClassVar = Auto.features - {"proof"}
    formulation: ClassVar = "mio"
    search_class: ClassVar = NonnegativeBranchAndBound
    head_start: ClassVar = 30_000_000
    relaxation_weight: ClassVar = 5

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        # The relaxations run on this thread alone, so they yield to a search that has more.
        search, threads = self.search(problem, run), run.settings.threads
        wait = threads * effort().wait_for_relaxations
        relaxation = optional_relaxation(problem.p, _first_order_steps(problem, run))
        turns = (
            search,
            Turn(relaxation, self.relaxation_weight / threads**2, wait * self.head_start),
            Turn(
                _dnn(problem, run), due=wait * _WORK_BEFORE_DNN_PER_CUBED_VARIABLE * max(problem.p, 30) ** 3
            ),
        )
        for _ in take_turns(*turns, until=lambda: search.is_over or run.closed):
            pass


def _dnn(problem: Problem, run: Run) -> Iterator[int]:
    """The doubly non-negative relaxation, in one step that may take half of the time that is left."""
    if problem.p <= _MOST_VARIABLES_FOR_DNN:
        part = run.apart(run.clock.remaining / 2, lambda: run.should_stop() and run.clock.interrupted)
        with part.clock.running(), suppress(OutOfTime):
            load_method("sdp-dnn", {}, problem.goal).solve(problem, part)
        run.solver, run.clock.interrupted = part.solver, run.clock.interrupted or part.clock.interrupted
        run.offer_supports(part.supports)
        run.prove(part.bound)
        yield 0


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
