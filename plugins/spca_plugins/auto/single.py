"""`auto`: the default method."""

import math
from collections.abc import Iterator
from typing import ClassVar

from spca_models import Problem, Run, Settings
from spca_models.engine.validator import unhonoured
from spca_models.problem.nodes import NodeBound
from spca_models.runtime import memory
from spca_models.runtime.effort import effort
from spca_models.search import Turn, take_turns
from spca_plugins.auto.base import DefaultMethod, optional_relaxation
from spca_plugins.search.bnb import BranchAndBound

_RELAXATION_TOLERANCE = 1e-5
# From this k on, the relaxation is usually the stronger, so it starts sooner and is judged by its gains.
_LARGE_K, _SHORTER_START = 30, 10
# Its work for each unit of the search's.
_SHARE_IF_NEAR, _SHARE_IF_GAINING, _SHARE_IF_BEHIND = 20, 1.2, 0.5
# Branching on the relaxation closes gaps up to about this. Until then the search may well finish first.
_NEAR = 0.015
# About 8 s. A gain leaves at most this share of the gap.
_WORK_ON_TRUST, _GAIN = 6_000_000_000, 0.85


class Auto(DefaultMethod):
    """The search `bnb`, with the `first-order` bound where it does not close; `benders` if a solver is needed."""

    features: ClassVar = DefaultMethod.features | {"proof"}

    search_class: ClassVar[type[BranchAndBound]] = BranchAndBound
    head_start: ClassVar[int] = 1_000_000_000
    """The search's work before the relaxation starts, 1 to 3 s, unless time is short. Most problems close before."""
    relaxation_weight: ClassVar[int] = 1
    """It multiplies the relaxation's share, for a search that takes longer over its work."""

    bound: NodeBound | None = None

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        if self.bound is not None:
            self.require_search("bound", problem, settings)
            self.search_class(bound=self.bound).check(name, problem, settings)

    def search(self, problem: Problem, run: Run) -> Turn:
        return Turn(self.search_class(warm_start=self.warm_start, bound=self.bound).steps(problem, run))

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        is_large, record = problem.k >= _LARGE_K, _Record(problem, run)
        head_start = effort().wait_for_relaxations * self.head_start / (_SHORTER_START if is_large else 1)
        search, relaxation = self.search(problem, run), Turn(record.steps(), due=head_start)
        for _ in take_turns(search, relaxation, until=lambda: search.is_over):
            if search.work < head_start and 4 * run.clock.seconds > run.clock.time_limit:
                head_start = relaxation.due = search.work
            # Equal shares at first. The longer the search stays open, the less likely it is to close.
            share = record.share if is_large else 1 if search.work < 4 * head_start else 4
            relaxation.share = self.relaxation_weight * share


class _Record:
    """The relaxation's steps, and what they have gained."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._work, self._gained_at, self._bound = 0, 0, math.inf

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

    def steps(self) -> Iterator[int]:
        # Imported only when their turn comes, to keep short solves short.
        from spca_plugins.first_order.method import FirstOrder
        from spca_plugins.first_order.working_set import needed_bytes

        problem, run, method = (
            self._problem,
            self._run,
            FirstOrder(tolerance=_RELAXATION_TOLERANCE, branch=True),
        )
        size, least_gap = method.first_size(problem), math.inf
        if not unhonoured(type(method), problem) and memory.fits(needed_bytes(size)):
            for work in optional_relaxation(size, method.steps(problem, run)):
                self._work, self._bound = self._work + work, method.bound
                if (gap := self._bound - run.value) < _GAIN * least_gap:
                    self._gained_at, least_gap = self._work, gap
                yield work
