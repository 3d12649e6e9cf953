"""`auto`: the default method."""

from collections.abc import Iterator
from contextlib import closing
from typing import ClassVar

from spca_models import Problem, Run
from spca_models.engine.lookup import unhonoured
from spca_models.matrices.factored import Factored
from spca_models.runtime import memory
from spca_plugins.auto.base import DefaultMethod, optional_relaxation
from spca_plugins.search.bnb import BranchAndBound

_RELAXATION_TOLERANCE = 1e-5


class Auto(DefaultMethod):
    """The search `bnb`, with the `first-order` bound where it does not close; `benders` if a solver is needed."""

    extras: ClassVar = BranchAndBound.extras

    search_class: ClassVar[type[BranchAndBound]] = BranchAndBound
    head_start: ClassVar[int] = 1_000_000_000
    """The search's work before the relaxation starts, 1 to 3 s, unless time is short. Most problems close before."""
    exchange_rate: ClassVar[int] = 15
    """A unit of the relaxation's work takes about as long as this many of the search's."""

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        relaxation, relaxation_work, head_start = (
            optional_relaxation(problem, _relaxation_steps(problem, run)),
            0.0,
            self.head_start,
        )
        with closing(self.search_class(warm_start=self.warm_start).slices(problem, run)) as slices:
            for search_work in slices:
                if search_work < head_start and 4 * run.clock.seconds > run.clock.time_limit:
                    head_start = search_work
                # Equal shares at first. The longer the search stays open, the less likely it is to close.
                allowed = search_work - head_start + 3 * max(0, search_work - 4 * head_start)
                while relaxation_work * self.exchange_rate < allowed:
                    relaxation_work = next(relaxation, float("inf"))


def _relaxation_steps(problem: Problem, run: Run) -> Iterator[int]:
    """Imported only when its turn comes, to keep short solves short."""
    from spca_plugins.first_order.method import FirstOrder, needed_bytes

    if unhonoured(FirstOrder, problem):
        return
    if not isinstance(problem.entries, Factored) and memory.fits(needed_bytes(problem)):
        yield from FirstOrder(tolerance=_RELAXATION_TOLERANCE).steps(problem, run)
