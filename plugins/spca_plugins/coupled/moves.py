"""Moves that improve coupled components. Every support is full, since a further variable never lowers a value."""

import itertools
import math
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from spca_callbacks.arrays import IN, OUT, Floats, Indices
from spca_models import Problem, Run
from spca_models.problem.coupled import CoupledGoal
from spca_models.problem.joint_fit import Mask, fitted, pulls
from spca_plugins.coupled.swaps import ENTERING, SwapModel

WORK_UNIT = 10
"""The steps of this package count their work in units of this many of the search's."""
_LEAST_GAIN = 1e-9
# A solution within this share of the best gets the most tries to improve it.
_NEAR, _MOST_TRIES, _FEW_TRIES = 0.005, 12, 4
# A climb ends when this many gains like its last would not reach the best.
_HOPE = 30
_LOADINGS_A_SWAP = 12
_MOST_MODELLED = 600

Move = tuple[Mask, Floats]
"""Supports, and a guess at their loadings."""


class Block(NamedTuple):
    """The problem on some of its variables."""

    variables: Indices
    matrix: Floats
    metric: Floats

    @classmethod
    def of(cls, problem: Problem, variables: Indices) -> "Block":
        matrix = problem.entries[variables[:, None], variables]
        return cls(variables, matrix, cast(CoupledGoal, problem.goal).metric(matrix))

    def spread(self, part: Floats, p: int) -> Floats:
        whole = np.zeros((p, part.shape[1]))
        whole[self.variables] = part
        return whole


class Point(NamedTuple):
    """Feasible loadings and their supports, both p x components."""

    value: float
    mask: Mask
    loadings: Floats


def improved(problem: Problem, run: Run, supports: Sequence[Indices], start: Floats | None = None) -> int:
    """Fit, swap and offer, from one support for each component. They may break any limit. Returns the work."""
    return sum(Climber(problem, run).from_supports(supports, start))


def nearby(problem: Problem, loadings: Floats, size: int) -> Indices:
    """The variables in use or included, and then those that some component pulls hardest: `size` if it can."""
    state = problem.state
    if np.count_nonzero(state != OUT) <= size:
        return np.flatnonzero(state != OUT)
    images = np.abs(problem.entries @ loadings) * (state != OUT)[:, None]
    places = np.argsort(np.argsort(-images, axis=0, kind="stable"), axis=0).min(axis=1)
    is_kept = (loadings.any(axis=1) | (state == IN)) & (state != OUT)
    ranked = np.lexsort((places, ~is_kept, state == OUT))
    return np.sort(ranked[: max(size, np.count_nonzero(is_kept))])


def allowed_mask(problem: Problem, scores: Floats) -> Mask:
    """Each component's best variables. An included one that none takes then goes where that loses least."""
    state = problem.state
    mask, ranking = np.zeros(scores.shape, bool), np.where((state == OUT)[:, None], -np.inf, scores)
    for t, k in enumerate(problem.ks):
        mask[np.argsort(-ranking[:, t], kind="stable")[:k], t] = True
    for missing in np.flatnonzero((state == IN) & ~mask.any(axis=1)):
        can_leave = mask & ((state != IN) | (mask.sum(axis=1) > 1))[:, None]
        losses = np.where(can_leave, scores - scores[missing], np.inf)
        leaving, t = divmod(int(losses.argmin()), problem.components)
        mask[leaving, t], mask[missing, t] = False, True
    return mask


class Climber:
    """Fits loadings and swaps variables, offering what it finds. It never climbs twice from one solution."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._visited: dict[int, float] = {}
        self._work = 0

    def from_supports(self, supports: Sequence[Indices], start: Floats | None = None) -> Iterator[int]:
        problem = self._problem
        members, own = np.zeros((2, problem.p, problem.components))
        for t, support in enumerate(supports):
            members[support, t] = 1
            if start is None and len(support):
                own[support, t] = np.linalg.eigh(problem.entries[support[:, None], support])[1][:, -1]
        yield from self.from_loadings(own if start is None else start * members, members)

    def from_loadings(self, start: Floats, favoured: Floats | float = 0.0) -> Iterator[int]:
        """`start` need be neither sparse nor feasible. Yields the work of each fit."""
        run, images = self._run, np.abs(self._problem.entries @ start)
        scores = start**2 + 1e-9 * images / (images.max() or 1.0) + favoured
        point = self._fit(allowed_mask(self._problem, scores), start, -math.inf)
        yield self._spent()
        if point is None or not self._is_new(point):
            return
        for moves in (self._power_step, self._swaps):
            stride = 1 + self._problem.k // _LOADINGS_A_SWAP
            while (better := (yield from self._first_better(point, moves(point, stride)))) is not None:
                if not self._is_new(better) or run.value - better.value > _HOPE * (
                    better.value - point.value
                ):
                    return
                changed = int(np.count_nonzero(better.mask & ~point.mask))
                point, stride = better, 2 * changed if changed > 1 else max(stride // 2, 1)

    def _first_better(self, point: Point, moves: Iterator[Move]) -> Generator[int, None, Point | None]:
        is_leading = self._run.value - point.value <= _NEAR * abs(point.value)
        for mask, guess in itertools.islice(moves, _MOST_TRIES if is_leading else _FEW_TRIES):
            if self._run.should_stop():
                break
            better = self._fit(mask, guess, point.value + _LEAST_GAIN * abs(point.value))
            yield self._spent()
            if better is not None:
                return better
        return None

    def _spent(self) -> int:
        work, self._work = self._work, 0
        return work

    def _is_new(self, point: Point) -> bool:
        key = hash(tuple(sorted(tuple(np.flatnonzero(column).tolist()) for column in point.mask.T)))
        if point.value - _LEAST_GAIN * abs(point.value) <= self._visited.get(key, -math.inf):
            return False
        self._visited[key] = point.value
        return True

    def _fit(self, mask: Mask, start: Floats, to_beat: float) -> Point | None:
        """The local optimum on `mask`, if it beats `to_beat`. It is offered."""
        block = Block.of(self._problem, np.flatnonzero(mask.any(axis=1)))
        used, step = block.variables, _newton_work(self._problem.capacity, self._problem.components)

        def should_stop() -> bool:
            self._work += step
            return self._run.should_stop()

        self._work += 2 * step + 2 * mask.size
        found = fitted(block.matrix, block.metric, mask[used], start[used], should_stop, to_beat)
        if found is None or (value := float(np.vdot(found, block.matrix @ found))) <= to_beat:
            return None
        point = Point(value, mask, block.spread(found, len(mask)))
        if value > self._run.value:
            self._run.offer_supports(map(np.flatnonzero, mask.T), point.loadings)
        return point

    def _around(self, point: Point) -> tuple[Block, Mask, Floats, Floats]:
        """The variables that may enter, with the supports, the loadings and their pulls there."""
        problem = self._problem
        near = nearby(problem, point.loadings, 2 * problem.capacity + 20 * problem.components)
        block = Block.of(problem, np.union1d(near, np.flatnonzero(point.mask.any(axis=1))))
        mask, loadings = point.mask[block.variables], point.loadings[block.variables]
        self._work += 20_000 + 30 * point.mask.size + block.matrix.size
        return block, mask, loadings, pulls(block.matrix, block.metric, mask, loadings)

    def _power_step(self, point: Point, _: int) -> Iterator[Move]:
        block, mask, _loadings, pull = self._around(point)
        stepped = block.spread(pull / (np.linalg.norm(pull * mask, axis=0) + 1e-100), self._problem.p)
        wanted = allowed_mask(self._problem, stepped**2 + 1e-12 * point.mask)
        if (wanted != point.mask).any():
            yield wanted, stepped

    def _swaps(self, point: Point, stride: int) -> Iterator[Move]:
        """Up to `stride` promising swaps at once, and then the best ones singly."""
        problem = self._problem
        if problem.capacity > _MOST_MODELLED:
            return
        block, mask, loadings, pull = self._around(point)
        self._work += problem.capacity**3 // 200 + (problem.capacity + ENTERING * problem.components) ** 2
        can_leave = (problem.state[block.variables] != IN) | (mask.sum(axis=1) > 1)
        model = SwapModel(block.matrix, block.metric, mask, loadings, pull, can_leave)
        together = model.compatible(stride)
        for swaps in [together] * (len(together) > 1) + [[swap] for swap in model.best(_MOST_TRIES)]:
            part, guess = model.applied(swaps)
            yield block.spread(part.astype(np.float64), problem.p) > 0, block.spread(guess, problem.p)


def _newton_work(loadings: int, components: int) -> int:
    return 12_000 + loadings**2 + components**4 * loadings // 200
