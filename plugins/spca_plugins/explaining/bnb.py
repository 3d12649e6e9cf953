"""`bnb` for the goals that explain by regression."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, Indices
from spca_models import Method, Problem, Run
from spca_models.runtime import memory
from spca_models.runtime.effort import effort
from spca_models.search import LevelProof, MakeTest, TreeProof, Turn, take_turns
from spca_plugins.any_goal.tree import SupportTree
from spca_plugins.explaining import root_bounds
from spca_plugins.explaining.heuristic import ExplainingLocalSearch, Walker

# Beyond this many supports the search is unlikely to end soon, so the others get more of the effort.
_MANY_SUPPORTS = 1e10
_SHARE_IF_FEW, _SHARE_IF_MANY = 0.05, 2.0
_BOUNDS_WAIT = 100_000_000


def supports_to_try(problem: Problem) -> float:
    free = int(np.count_nonzero(problem.state == FREE))
    places = min(problem.k - len(problem.include), free)
    logarithm = math.lgamma(free + 1) - math.lgamma(places + 1) - math.lgamma(free - places + 1)
    return math.exp(min(logarithm, 700))


class ExplainingBranchAndBound(Method):
    """Exact search on the residuals of a regression, in turns with local search and two convex bounds."""

    kind: ClassVar[str] = "exact"
    goals: ClassVar = ExplainingLocalSearch.goals
    features: ClassVar = frozenset({"budget", "groups", "checkpoint", "client"})

    warm_start: bool = True

    def solve(self, problem: Problem, run: Run) -> None:
        share = _SHARE_IF_MANY if supports_to_try(problem) > _MANY_SUPPORTS else _SHARE_IF_FEW
        restarts = ExplainingLocalSearch().steps(problem, run) if self.warm_start else iter(())
        if next(restarts, None) is None and not len(run.support):
            run.offer_if_allowed(problem.packed(np.zeros(problem.p)))
        with ExitStack() as stack:
            if (make_test := _compiled_test(problem)) is None:
                steps = stack.enter_context(TreeProof(run, partial(SupportTree, order="best"))).steps()
            else:
                polished = Walker(problem, run).polished if self.warm_start else _as_it_is
                steps = stack.enter_context(closing(LevelProof(run, make_test, polished).steps()))
            search, wait = Turn(steps), effort().wait_for_relaxations * _BOUNDS_WAIT
            turns = search, Turn(restarts, share), Turn(_bound_steps(problem, run), share, wait)
            for _ in take_turns(*turns, until=lambda: search.is_over):
                pass


def _as_it_is(support: Indices) -> Indices:
    return support


def _compiled_test(problem: Problem) -> MakeTest | None:
    """The compiled searches hold dense blocks. Any other problem has the tree on the goal's own bound."""
    from spca_plugins.explaining.subset_test import MOST_PLACES, SubsetTest

    if (
        problem.p > effort().largest_pencil
        or problem.k > MOST_PLACES
        or not memory.fits(64.0 * problem.k * problem.p**2)
    ):
        return None
    if problem.selects:
        return SubsetTest if problem.groups is None else None
    from spca_plugins.explaining.score_test import ScoreTest

    return ScoreTest if problem.rank == 1 else None


def _bound_steps(problem: Problem, run: Run) -> Iterator[int]:
    def proving(bounds: root_bounds.Bounds) -> Iterator[int]:
        for bound, work in bounds:
            run.prove(bound)
            yield work

    if problem.selects and problem.p <= effort().largest_pencil:
        kinds = root_bounds.factorisation, root_bounds.priced_diagonals
        yield from take_turns(*(Turn(proving(kind(problem))) for kind in kinds))
