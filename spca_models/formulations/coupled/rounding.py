"""From a model's loadings, or from a matrix for each component, to feasible solutions."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from spca_callbacks.arrays import Floats, Indices
from spca_models.engine.run import Run
from spca_models.formulations.coupled.base import metric_of
from spca_models.formulations.machinery.solutions import Solution, Supports, evaluated
from spca_models.problem import Problem
from spca_models.problem.joint_fit import fitted

_POWER_STEPS = 8
_OVERLAPS = (1.0, 0.01, 0.5)


def fitted_solution(
    problem: Problem, supports: Supports, start: Floats, above: float = -math.inf
) -> Solution | None:
    """A local optimum on these supports. None unless they are allowed, and it is worth more than `above`."""
    if not problem.goal.allows(problem, supports) or sum(map(problem.value, supports)) <= above:
        return None
    union = np.unique(np.concatenate(supports))
    block = problem.matrix[union[:, None], union]
    mask = np.column_stack([np.isin(union, support) for support in supports])
    if (fit := fitted(block, metric_of(problem, block), mask, start[union])) is None:
        return None
    loadings = np.zeros(start.shape)
    loadings[union] = fit
    found = evaluated(problem, Solution(supports, loadings), above)
    return None if found is None else found[1]


def drawn_solutions(
    run: Run, matrices: Sequence[Floats], pool: Indices, required: Sequence[int], draws: int
) -> Iterator[Solution]:
    """Random solutions within `pool` that use all of `required`, with component t taken from `matrices[t]`."""
    problem, generator = run.problem, np.random.default_rng(run.settings.seed)
    blocks = [matrix[pool[:, None], pool] for matrix in matrices]
    metric, seen = metric_of(problem, problem.matrix[pool[:, None], pool]), set()
    for overlap in islice(cycle(_OVERLAPS), draws):
        start = np.zeros((problem.p, problem.components))
        start[pool] = _drawn(blocks, metric, problem.ks, generator, overlap)
        supports = [
            pool[support] for support in _covering(start[pool] ** 2, problem.ks, np.isin(pool, required))
        ]
        if (key := tuple(support.tobytes() for support in supports)) not in seen:
            seen.add(key)
            if solution := fitted_solution(problem, supports, start):
                yield solution
        if run.should_stop():
            return


def _drawn(
    blocks: list[Floats], metric: Floats, ks: list[int], generator: np.random.Generator, overlap: float
) -> Floats:
    """A relaxation mixes the components, so each takes truncated power steps away from those drawn before it.

    A variable that they use counts only `overlap` times, since sharing it costs both some freedom.
    """
    dense, sparse = np.zeros((2, len(metric), len(ks)))
    for t in generator.permutation(len(ks)):
        taken, weights = metric @ sparse, np.where(sparse.any(axis=1), overlap, 1.0)
        away = weights[:, None] * (np.eye(len(metric)) - taken @ np.linalg.pinv(taken))
        block, x = away @ blocks[t] @ away.T, generator.standard_normal(len(metric))
        for _ in range(_POWER_STEPS):
            x = block @ x
            dense[:, t] = x = x / (np.linalg.norm(x) or 1.0)
            x[np.argsort(-np.abs(x), kind="stable")[ks[t] :]] = 0
        sparse[:, t] = x
    return dense


def _covering(scores: Floats, ks: list[int], is_required: np.ndarray) -> Supports:
    """Each required row goes to some column, and the columns fill up with their largest scores."""
    required, owners = np.flatnonzero(is_required), np.repeat(np.arange(len(ks)), ks)
    rows, places = linear_sum_assignment(scores[required][:, owners], maximize=True)
    scores = scores.copy()
    scores[required[rows], owners[places]] = np.inf
    return [np.sort(np.argsort(-column, kind="stable")[:k]) for column, k in zip(scores.T, ks, strict=True)]
