"""What the goals `orthogonal` and `uncorrelated` share."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_models.matrices.factored import Factored
from spca_models.problem.bounds import joint_bound, joint_bound_from_factors
from spca_models.problem.goal import VarianceGoal
from spca_models.problem.joint_fit import Mask, fitted, restored
from spca_models.problem.loadings import leading_vectors, signed
from spca_models.problem.problem import Problem
from spca_models.runtime.clock import seconds_to_overdue

FEASIBILITY = 1e-11
"""The largest cosine, in the metric, that counts as zero."""
_RANDOM_STARTS, _MOST_FITS = 4, 4


class CoupledGoal(VarianceGoal):
    """Unit loadings with u_s' M u_t = 0, each on a support of its own. The supports may overlap.

    The supports do not settle the loadings, so a solution is both.
    """

    abilities = frozenset({"variance", "joint", "factors", "overlap"})
    default_pruner = "spectrum"

    def metric(self, block: Floats) -> Floats:
        """M, for a block of the matrix."""
        raise NotImplementedError

    def sizes(self, problem: Problem) -> list[int]:
        return problem.ks

    def cheap_bound(self, problem: Problem) -> float:
        if isinstance(problem.entries, Factored):
            return joint_bound_from_factors(problem, problem.entries)
        return joint_bound(problem)

    def joint_loadings(
        self, problem: Problem, groups: Sequence[Indices], start: Floats | None = None
    ) -> Floats | None:
        """Feasible loadings next to `start`; without one, the best of a few local optima. None if it finds none."""
        union = np.unique(np.concatenate(groups))
        mask = np.column_stack([np.isin(union, support) for support in groups])
        block = problem.entries[union[:, None], union]
        block = block / (np.abs(block).max() or 1.0)
        metric = self.metric(block)
        found = _best_fit(block, metric, mask) if start is None else _feasible(metric, mask, start[union])
        if found is None:
            return None
        loadings = np.zeros((problem.p, len(groups)))
        loadings[union] = signed(found)
        return loadings

    def solution(
        self, problem: Problem, groups: Sequence[Indices], start: Floats | None = None
    ) -> tuple[float, Floats | None]:
        loadings = self.joint_loadings(problem, groups, start)
        return (-math.inf if loadings is None else float(self.evaluate(problem, loadings).sum())), loadings

    def order(self, values: Sequence[float]) -> list[int]:
        unit = max(map(abs, values)) or 1.0
        return sorted(range(len(values)), key=lambda t: -round(values[t] / unit, 13))

    def plain_solutions(self, problem: Problem) -> Iterator[list[Indices]]:
        """One support for all; the variables dealt out; and those supports filled up, which leaves more freedom."""
        variances, least = problem.entries.diagonal(), min(problem.ks)
        if least >= max(problem.components, len(problem.include)):
            yield [problem.derived(ks=[least]).packed(variances)] * problem.components
        for supports in super().plain_solutions(problem):
            yield supports
            union = np.concatenate(supports)
            union = union[np.argsort(-variances[union], kind="stable")]
            yield [
                np.sort(np.append(support, union[~np.isin(union, support)])[:k])
                for support, k in zip(supports, problem.ks, strict=True)
            ]


def is_feasible(metric: Floats, loadings: Floats) -> bool:
    """Whether unit columns are orthogonal in the metric, each pair at its own scale and up to rounding."""
    products = loadings.T @ metric @ loadings
    lengths = np.sqrt(products.diagonal().clip(0))
    reach = np.sqrt(metric.diagonal().clip(0)) @ np.abs(loadings)
    allowed = FEASIBILITY * np.outer(lengths, lengths) + 16 * EPSILON * np.outer(reach, reach)
    np.fill_diagonal(products, 0)
    return bool((np.abs(products) <= allowed).all())


def _feasible(metric: Floats, mask: Mask, start: Floats | None) -> Floats | None:
    if start is None:
        return None
    start = np.where(mask, start, 0.0)
    lengths = np.linalg.norm(start, axis=0)
    if not (np.isfinite(lengths).all() and lengths.all()):
        return None
    if is_feasible(metric, start := start / lengths):
        return start
    moved = restored(metric, mask, start)
    return moved if moved is not None and is_feasible(metric, moved) else None


def _best_fit(block: Floats, metric: Floats, mask: Mask) -> Floats | None:
    count = mask.shape[1]
    # Two cases have a closed form: one support for all, and supports whose own best loadings happen to be feasible.
    if mask.all() and len(block) >= count:
        own = leading_vectors(block, np.arange(len(block)), count)
    else:
        own = np.hstack([leading_vectors(block, np.flatnonzero(column), 1) for column in mask.T])
    if is_feasible(metric, own):
        return own
    if mask.sum() == count:  # Single variables leave nothing to fit.
        return None
    # Whether anything is found must not depend on the time, so each start is first made feasible.
    drawn = np.random.default_rng(0).standard_normal((_RANDOM_STARTS, *mask.shape))
    starts = (_feasible(metric, mask, each) for each in (_one_by_one(block, metric, mask, own), *drawn))
    found = []
    for start in islice((each for each in starts if each is not None), _MOST_FITS):
        fit = _feasible(metric, mask, fitted(block, metric, mask, start, _is_overdue))
        found.append(start if fit is None else fit)
        if _is_overdue():
            break
    return max(found, key=lambda each: float(np.vdot(each, block @ each)), default=None)


def _one_by_one(block: Floats, metric: Floats, mask: Mask, own: Floats) -> Floats:
    """From the smallest support up, the best loadings that those before allow; its `own`, if they allow none."""
    loadings = np.zeros(mask.shape)
    for t in np.argsort(mask.sum(axis=0), kind="stable"):
        support = np.flatnonzero(mask[:, t])
        normals = metric[support] @ loadings
        vectors, values, _ = np.linalg.svd(normals / np.linalg.norm(normals, axis=0).clip(1e-300))
        free = vectors[:, np.count_nonzero(values > 1e-13) :]
        if free.size:
            loadings[support, t] = (
                free @ np.linalg.eigh(free.T @ block[support[:, None], support] @ free)[1][:, -1]
            )
        else:
            loadings[:, t] = own[:, t]
    return loadings


def _is_overdue() -> bool:
    return seconds_to_overdue() <= 0
