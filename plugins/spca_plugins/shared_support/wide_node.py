"""A node of the shared search with too many free variables to hold as a block.

It has the rules of a block. They read only the rows of the fixed variables, the diagonal and the neighbour lists.
"""

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.subspace import bordered_sum, needed_mass
from spca_callbacks.kernels.top_sums import top_sum
from spca_models import Problem
from spca_models.search import Outcome, Subtree
from spca_plugins.neighbours import neighbours

_WORK_PER_VARIABLE = 100
_WORK_PER_STEP = 100_000


class WideSubspaceNode:
    """`level` is for the matrix shifted by `shift`, which is semidefinite. The subtree has a place left."""

    def __init__(self, problem: Problem, subtree: Subtree, level: float, shift: float) -> None:
        self._problem, self._level = problem, level
        self._fixed, self._free, _ = subtree
        taken, both = len(self._fixed), np.concatenate([self._fixed, self._free])
        rows = problem.entries[self._fixed[:, None], both]
        self._block, self._rows = rows[:, :taken] + shift * np.eye(taken), rows[:, taken:]
        self._variances = np.maximum(problem.entries.diagonal()[self._free] + shift, 0.0)
        self._places = problem.k - taken
        self.work = _WORK_PER_STEP + _WORK_PER_VARIABLE * len(self._free) * (1 + taken)

    def judge(self) -> Outcome:
        fixed, free, places, level = self._fixed, self._free, self._places, self._level
        poles, vectors = np.linalg.eigh(self._block)
        poles, couplings = poles[::-1].copy(), (self._rows.T @ vectors[:, ::-1]) ** 2
        values = _bordered_sums(poles, couplings, self._variances, 1.0, self._problem.rank)
        if not values.max() <= level:
            return Outcome(np.append(fixed, free[values.argmax()]), [])
        if places < 2:
            return Outcome(None, [])
        kept = np.flatnonzero(values > level - _top(self._variances, places - 1).sum())
        copies = _bordered_sums(
            poles, couplings[kept], self._variances[kept], float(places), self._problem.rank
        )
        kept = kept[_survivors(np.maximum(copies, 0.0) / places, places, level)]
        masses, needed = self.masses(kept)
        surviving = _survivors(masses, places, needed)
        left = free[kept[surviving]]
        # Only supports that fill every place matter: a smaller one is never better than some full one.
        if len(left) < places:
            return Outcome(None, [])
        if 8 * (len(free) - len(left)) >= len(free):
            return Outcome(None, [Subtree(fixed, left)])
        heaviest = masses[surviving].argmax()
        rest = np.delete(left, heaviest)
        return Outcome(None, [Subtree(fixed, rest), Subtree(np.append(fixed, left[heaviest]), rest)])

    def masses(self, kept: Indices) -> tuple[Floats, float]:
        """At least what each of these can add to |A_SS - t I|^2, and what a support needs to reach the level."""
        problem, variances, ids = self._problem, self._variances[kept], self._free[kept]
        centre = (self._block.trace() + _top(variances, self._places).sum()) / problem.k
        needed = needed_mass(self._level, problem.rank, problem.k, centre)
        needed -= ((self._block - centre * np.eye(len(self._block))) ** 2).sum()
        is_free = np.zeros(problem.p)
        is_free[ids] = 1.0
        masses = _largest_squares(*neighbours(problem), ids, is_free, self._places - 1)
        return masses + (variances - centre) ** 2 + 2 * (self._rows**2).sum(axis=0)[kept], needed


def _top(values: Floats, count: int) -> Floats:
    """The `count` largest, or all if there are fewer, with the least first."""
    return np.sort(values if len(values) <= count else np.partition(values, -count)[-count:])


def _survivors(scores: Floats, places: int, needed: float) -> Indices:
    """The positions that are in some set of `places` whose scores sum to more than `needed`."""
    if len(scores) < places:
        return np.empty(0, dtype=np.int64)
    top = _top(scores, places)
    return np.flatnonzero(~(np.minimum(scores, top[0]) + top[1:].sum() <= needed))


@kernel
def _bordered_sums(poles: Floats, couplings: Floats, variances: Floats, copies: float, rank: int) -> Floats:
    sums = np.empty(len(variances))
    for j in range(len(sums)):
        sums[j] = bordered_sum(poles, len(poles), couplings[j], variances[j], copies, rank)
    return sums


@kernel
def _largest_squares(
    partners: Indices, values: Floats, floors: Floats, ids: Indices, is_free: Floats, count: int
) -> Floats:
    """For each row, at least its `count` largest squared entries in free columns. The floor fills any place."""
    sums, squares = np.empty(len(ids)), np.empty(partners.shape[1])
    threshold = 0.0
    for j in range(len(ids)):
        a = ids[j]
        floor = floors[a] ** 2
        for place in range(len(squares)):
            squares[place] = max(values[a, place] ** 2 - floor, 0.0) * is_free[partners[a, place]]
        excess, threshold = top_sum(squares, len(squares), count, threshold)
        sums[j] = excess + count * floor
    return sums
