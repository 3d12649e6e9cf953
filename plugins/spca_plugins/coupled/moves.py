"""Moves that improve coupled components. Every support is full, since a further variable never lowers a value."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from spca_callbacks.arrays import IN, OUT, Floats, Indices
from spca_models import Problem, Run
from spca_models.problem.coupled import CoupledGoal
from spca_models.problem.joint_fit import Mask, fitted, pulls, quadratic_model

_LEAST_GAIN = 1e-9
_SWAPS_TRIED = 6
_ENTERING = 24
_MOST_MODELLED = 900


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


def improved(problem: Problem, run: Run, groups: Sequence[Indices], start: Floats | None = None) -> int:
    """Fit, swap and offer, from one group for each component. They may break any limit. Returns the work."""
    return sum(Climber(problem, run).from_groups(groups, start))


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

    def from_groups(self, groups: Sequence[Indices], start: Floats | None = None) -> Iterator[int]:
        problem = self._problem
        members, own = np.zeros((2, problem.p, problem.components))
        for t, group in enumerate(groups):
            members[group, t] = 1
            if start is None and len(group):
                own[group, t] = np.linalg.eigh(problem.entries[group[:, None], group])[1][:, -1]
        yield from self.from_loadings(own if start is None else start * members, members)

    def from_loadings(self, start: Floats, favoured: Floats | float = 0.0) -> Iterator[int]:
        """`start` need be neither sparse nor feasible. Yields the work of each fit."""
        images = np.abs(self._problem.entries @ start)
        scores = start**2 + 1e-9 * images / (images.max() or 1.0) + favoured
        point = self._fit(allowed_mask(self._problem, scores), start, -math.inf)
        yield self._spent()
        while point is not None and self._is_new(point):
            if point.value > self._run.value:
                self._run.offer_groups(map(np.flatnonzero, point.mask.T), point.loadings)
            to_beat, better = point.value + _LEAST_GAIN * abs(point.value), None
            for mask, guess in self._moves(point):
                if self._run.should_stop():
                    return
                better = self._fit(mask, guess, to_beat)
                if better is not None:
                    break
                yield self._spent()
            point = better
            if better is not None and better.value > self._run.value:
                self._run.offer_groups(map(np.flatnonzero, better.mask.T), better.loadings)
            yield self._spent()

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
        block = Block.of(self._problem, np.flatnonzero(mask.any(axis=1)))
        used, step = block.variables, 14_000 + 8 * self._problem.capacity**2 // 4

        def should_stop() -> bool:
            self._work += step
            return self._run.should_stop()

        self._work += 2 * step + 2 * mask.size
        found = fitted(block.matrix, block.metric, mask[used], start[used], should_stop, to_beat)
        if found is None or (value := float(np.vdot(found, block.matrix @ found))) <= to_beat:
            return None
        return Point(value, mask, block.spread(found, len(mask)))

    def _moves(self, point: Point) -> Iterator[tuple[Mask, Floats]]:
        """Supports worth a fit, each with a guess at its loadings: a power step, and then single swaps."""
        problem = self._problem
        if min(problem.ks) >= problem.p - len(problem.exclude):
            return
        near = nearby(problem, point.loadings, 2 * problem.capacity + 20 * problem.components)
        block = Block.of(problem, np.union1d(near, np.flatnonzero(point.mask.any(axis=1))))
        mask, loadings = point.mask[block.variables], point.loadings[block.variables]
        pull = pulls(block.matrix, block.metric, mask, loadings)
        self._work += 40_000 + 30 * point.mask.size + block.matrix.size
        stepped = block.spread(pull / (np.linalg.norm(pull * mask, axis=0) + 1e-100), problem.p)
        wanted = allowed_mask(problem, stepped**2 + 1e-12 * point.mask)
        if np.count_nonzero(wanted & ~point.mask) > (problem.capacity <= _MOST_MODELLED):
            yield wanted, stepped
        if problem.capacity > _MOST_MODELLED:
            return
        self._work += problem.capacity**3 // 100 + (problem.capacity + _ENTERING * problem.components) ** 2
        can_leave = (problem.state[block.variables] != IN) | (mask.sum(axis=1) > 1)
        for leaving, entering, t, guess in _best_swaps(block, mask, loadings, pull, can_leave):
            swapped = point.mask.copy()
            swapped[block.variables[[leaving, entering]], t] = False, True
            yield swapped, block.spread(guess, problem.p)


def _best_swaps(
    block: Block, mask: Mask, loadings: Floats, pull: Floats, can_leave: Mask
) -> Iterator[tuple[int, int, int, Floats]]:
    """(leaving, entering, component, loadings), best first by a quadratic model in which every loading adjusts."""
    appeal = np.where(mask, -np.inf, pull**2 + 1e-6 * block.matrix.diagonal()[:, None] ** 2)
    wider = mask.copy()
    np.put_along_axis(wider, np.argsort(-appeal, axis=0, kind="stable")[:_ENTERING], True, axis=0)
    gradient, hessian = quadratic_model(block.matrix, block.metric, mask, loadings, wider)
    (rows, columns), old = np.nonzero(wider), np.flatnonzero(mask[wider])
    new = np.flatnonzero(~mask[wider])
    curvatures, axes = np.linalg.eigh(hessian[old][:, old])
    inverse = (axes / np.maximum(np.abs(curvatures), 1e-4)) @ axes.T
    responses = inverse @ hessian[old][:, new]
    stiffness = hessian.diagonal()[new] - (hessian[old][:, new] * responses).sum(axis=0)
    # The model holds only nearby, so no loading may enter above 1.
    stiffness = np.maximum(stiffness, np.abs(gradient[new]) + 1e-12)
    entered = -gradient[new] / stiffness
    remaining = loadings[mask][:, None] - responses * entered
    forces = remaining / (inverse.diagonal()[:, None] + responses**2 / stiffness)
    gains = stiffness * entered**2 - forces * remaining
    gains[(columns[old, None] != columns[new]) | ~can_leave[rows[old], None]] = -np.inf
    for best in np.argsort(-gains, axis=None, kind="stable")[:_SWAPS_TRIED]:
        i, j = divmod(int(best), len(new))
        if gains[i, j] == -np.inf:
            return
        guess, entry = loadings.copy(), entered[j] + forces[i, j] * responses[i, j] / stiffness[j]
        guess[mask] -= responses[:, j] * entry + inverse[i] * forces[i, j]
        guess[rows[new[j]], columns[new[j]]] = entry
        yield rows[old[i]], rows[new[j]], columns[new[j]], guess
