"""`auto`: the default method."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import ClassVar

from spca_models import Problem, Run
from spca_models.engine.lookup import unhonoured
from spca_models.runtime import memory
from spca_plugins.auto.base import DefaultMethod, optional_relaxation
from spca_plugins.search.bnb import BranchAndBound

_RELAXATION_TOLERANCE = 1e-5
# From this k on, the relaxation is usually the stronger, so it starts sooner and is judged by its gains.
_LARGE_K, _SHORTER_START = 30, 10
# Its work for each unit of the search's.
_SHARE_IF_NEAR, _SHARE_IF_GAINING, _SHARE_IF_BEHIND = 20, 1.2, 0.5
# Branching on the relaxation closes gaps up to about this. Until then the search may well finish first.
_NEAR = 0.015
# In its own units: about 8 s. A gain leaves at most this share of the gap.
_WORK_ON_TRUST, _GAIN = 400_000_000, 0.85


class Auto(DefaultMethod):
    """The search `bnb`, with the `first-order` bound where it does not close; `benders` if a solver is needed."""

    extras: ClassVar = BranchAndBound.extras

    search_class: ClassVar[type[BranchAndBound]] = BranchAndBound
    head_start: ClassVar[int] = 1_000_000_000
    """The search's work before the relaxation starts, 1 to 3 s, unless time is short. Most problems close before."""
    exchange_rate: ClassVar[int] = 15
    """A unit of the relaxation's work takes about as long as this many of the search's."""

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        is_large = problem.k >= _LARGE_K
        relaxation, head_start = (
            _Relaxation(problem, run),
            self.head_start // (_SHORTER_START if is_large else 1),
        )
        allowed = counted = 0.0
        with closing(self.search_class(warm_start=self.warm_start).slices(problem, run)) as slices:
            for search_work in slices:
                if search_work < head_start and 4 * run.clock.seconds > run.clock.time_limit:
                    head_start = search_work
                # Equal shares at first. The longer the search stays open, the less likely it is to close.
                share: float = 1 if search_work < 4 * head_start else 4
                if is_large and relaxation.has_begun:
                    share = relaxation.share
                allowed += share * max(0.0, search_work - max(counted, head_start))
                counted = search_work
                relaxation.advance_to(allowed / self.exchange_rate)


class _Relaxation:
    """The relaxation's turns, and its record of gains."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._run, self._steps = run, self._each_step(problem, run)
        self._work, self._bound = 0.0, math.inf
        self._gained_at, self._gap = 0.0, math.inf
        self.has_begun = False

    @property
    def share(self) -> float:
        if not self._is_gaining:
            return _SHARE_IF_BEHIND
        return _SHARE_IF_NEAR if self._bound <= (1 + _NEAR) * self._run.value else _SHARE_IF_GAINING

    @property
    def _is_gaining(self) -> bool:
        """Whether it is new, or has narrowed its gap within the last half of its work and is not far behind."""
        is_ahead = self._bound - self._run.value <= 2 * (self._run.bound - self._run.value)
        return self._work < _WORK_ON_TRUST or self._work < (3 if is_ahead else 1.3) * self._gained_at

    def advance_to(self, work: float) -> None:
        while self._work < work:
            self._work, self.has_begun = next(self._steps, math.inf), True
            if (gap := self._bound - self._run.value) < _GAIN * self._gap:
                self._gained_at, self._gap = self._work, gap

    def _each_step(self, problem: Problem, run: Run) -> Iterator[int]:
        # Imported only when their turn comes, to keep short solves short.
        from spca_plugins.first_order.method import FirstOrder
        from spca_plugins.first_order.working_set import needed_bytes

        method = FirstOrder(tolerance=_RELAXATION_TOLERANCE, branch=True)
        size = method.first_size(problem)
        if not unhonoured(type(method), problem) and memory.fits(needed_bytes(size)):
            for work in optional_relaxation(size, method.steps(problem, run)):
                self._bound = method.bound
                yield work
