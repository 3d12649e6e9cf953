"""The strong relaxation on the few variables that matter, with a bound that holds for all of them."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from spca_callbacks.arrays import FREE, OUT, Floats, Indices, States
from spca_models import Problem, Run
from spca_models.runtime import memory
from spca_models.runtime.effort import effort
from spca_models.runtime.overrun import dense_step
from spca_plugins.first_order.certificate import Assessment
from spca_plugins.first_order.engine import ITERATIONS_PER_CHECK, StrongRelaxation, WarmStart
from spca_plugins.first_order.outside import Outside
from spca_plugins.first_order.rounding import Rounding

# The floor is this share of the best value, divided by k. A high one gives a small set, and a looser bound.
_FIRST_FLOOR, _FLOOR_STEP = 0.9, 0.93
# The set grows, or the floor falls, when that would gain this share of the open gap.
_WORTH_GROWING, _WORTH_LOWERING = 0.1, 0.15
# Branching closes no gap wider than this, so beyond it the floor falls as readily as here.
_WIDEST_GAP = 0.01
# Variables whose price is this near to being paid join too, since they tend to be next.
_NEARLY_PAID = 0.95
# At large k swaps cost more than iterating, so a rounding must be within this share of one variable's worth.
_WORTH_POLISHING = 0.5
_FEWEST_CHECKS, _MOST_CHECKS = 3, 14


def needed_bytes(size: int) -> float:
    """Measured: the iterates, the certificates and their temporaries come to some 14 matrices."""
    return 14 * 8.0 * size**2


class WorkingSet:
    """Its methods yield the work of each step. `members` are in the order in which they joined."""

    def __init__(self, problem: Problem, run: Run, rounding: Rounding, size: int, tolerance: float) -> None:
        self._problem, self._run, self._rounding, self._tolerance = problem, run, rounding, tolerance
        self._outside = Outside(problem)
        self._allowed = int(np.count_nonzero(problem.state != OUT))
        self.members = self._first_members(size)
        self.floor = _FIRST_FLOOR * max(run.value, 0.0) / problem.k / math.sqrt(problem.rank)
        self.start: WarmStart | None = None

    @property
    def state(self) -> States:
        return self._problem.state[self.members]

    def prepare(self) -> Iterator[int]:
        """Call it after the members or the floor have changed."""
        if len(self.members) == self._allowed:
            self.floor = 0.0
        self.border = yield from self._outside.border(self.members, self.floor)
        block = self._problem.entries[self.members[:, None], self.members]
        self._matrix = np.triu(block) + np.triu(block, 1).T
        if self.start is not None and len(self.start.iterate.x) < len(block):
            self.start = self.start._replace(
                iterate=self.start.iterate.extended(self._matrix / self.start.unit)
            )
        self._run.stats["working_set"] = len(self.members)

    def relaxation(self, state: States, start: WarmStart | None) -> StrongRelaxation:
        """For the supports that `state` allows of the members, with any outside variables while there are places."""
        problem, kept = self._problem, np.flatnonzero(state != OUT)
        outside = self.border.on(kept) if np.count_nonzero(state[kept] != FREE) < problem.k else None
        return StrongRelaxation(
            self._matrix,
            problem.k,
            problem.rank,
            state,
            problem.psd_shift if problem.rank > 1 else 0.0,
            tolerance=self._tolerance,
            capped=problem.rank > 1,
            floor=self.floor if outside else 0.0,
            outside=outside,
            start=start if outside or len(kept) > problem.k else None,
            threads=self._run.settings.threads,
        )

    def iterate(
        self, relaxation: StrongRelaxation, least_gain: float, most_iterations: float = math.inf
    ) -> Generator[int, None, bool]:
        """Iterate for a while, then certify. Returns whether more iterations would help little.

        That is when the bound reaches the target, or two checks gain less than `least_gain` of the way there.
        """
        run, forecasts, counted = self._run, [math.inf] * 2, relaxation.work if relaxation.iterations else 0
        is_done = relaxation.converged
        while not is_done and len(forecasts) < _MOST_CHECKS and run.stats["iterations"] < most_iterations:
            for _ in range(ITERATIONS_PER_CHECK):
                dense_step(relaxation.dense_order, relaxation.advance, 1, False)
                run.stats["iterations"] += 1
                yield relaxation.work - counted
                counted = relaxation.work
            forecasts.append(min(forecasts[-1], relaxation.forecast))
            if relaxation.forecast <= run.target and not relaxation.converged:
                dense_step(len(self.members), relaxation.certify)
                is_done = relaxation.latest.inner <= run.target
            elif len(forecasts) > _FEWEST_CHECKS + 1 and relaxation.forecast == forecasts[-1]:
                is_done = forecasts[-3] - forecasts[-1] < least_gain * (forecasts[-1] - run.target)
            is_done = is_done or relaxation.converged or run.closed
        if not relaxation.converged:
            dense_step(len(self.members), relaxation.certify)
        scores = np.zeros(self._problem.p)
        scores[self.members] = relaxation.scores
        self._rounding.offer(scores, (1 - _WORTH_POLISHING / self._problem.k) * run.value)
        yield relaxation.work - counted
        return is_done

    def grow(self, found: Assessment, insists: bool = False) -> bool:
        """Take in the outside variables that hold the bound up, if that matters. Says whether any joined."""
        excess, target = found.bound - found.inner, self._run.target
        if not (
            insists or (found.bound > target and excess > _WORTH_GROWING * max(found.inner - target, 0.0))
        ):
            return False
        room = max(min(len(self.members), effort().largest_working_set - len(self.members)), 0)
        wanted = room if insists else np.count_nonzero(~(found.demands < _NEARLY_PAID))
        joining = np.argsort(-found.demands, kind="stable")[: min(room, wanted)]
        if not len(joining) or not memory.fits(needed_bytes(len(self.members) + len(joining))):
            return False
        self.members = np.append(self.members, self.border.ids[joining])
        return True

    def lower_floor(self, relaxation: StrongRelaxation) -> bool:
        """Lower it if that pays, and say whether it did."""
        gain, target = (1 - _FLOOR_STEP) * relaxation.floor_cost / 2, self._run.target
        gap = min(relaxation.bound - target, _WIDEST_GAP * target)
        if not gain > _WORTH_LOWERING * gap > 0 or len(self.members) > 0.8 * effort().largest_working_set:
            return False
        self.floor *= _FLOOR_STEP
        return True

    def _first_members(self, size: int) -> Indices:
        """The best support, and the variables that its components explain most of."""
        problem, support = self._problem, self._run.support
        if (size := max(size, problem.k + 1)) >= self._allowed:
            return np.flatnonzero(problem.state != OUT)
        image: Floats = problem.loadings(support)[support].T @ problem.entries[support]
        scores = np.linalg.norm(image, axis=0).round(12)
        scores[support] = np.inf
        return np.sort(np.lexsort((-scores, -problem.state))[:size])
