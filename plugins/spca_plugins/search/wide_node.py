"""A node with too many free variables to hold as a block. docs/guides/large-problems.md has the argument.

Its rows are bounded from three parts: the columns of a few heavy variables, each row's listed neighbours, and one
ceiling for all of the row's other entries.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.schur import HOPELESS_GROWTH, LEAST_WEIGHT, MOST_SWEEPS
from spca_callbacks.kernels.top_sums import top_sum
from spca_models import Problem
from spca_models.proofs.evidence import DISCS, DROP, NORM, START, TAKE, Journal
from spca_models.runtime.effort import effort
from spca_models.search import Outcome, Subtree
from spca_plugins.neighbours import neighbours

_WORK_PER_ENTRY = 15
_WORK_PER_STEP = 200_000


def weights_of(subtree: Subtree) -> Floats | None:
    """A wide node's hint suggests discs for its free variables."""
    return cast(Floats | None, subtree.hint)


def eliminate_fixed(
    problem: Problem, subtree: Subtree, places: int, level: float
) -> tuple[Indices | None, Floats, Floats]:
    """A Cholesky factorisation of level * I - A that stops after the fixed variables.

    Returns a support that reaches the level or else, for each free variable, its scale in R and its row of the factor.
    """
    fixed, free, _ = subtree
    both, entries = np.concatenate([fixed, free]), problem.entries
    slack, factor = level - entries.diagonal()[both], np.array(entries[fixed[:, None], both])
    for step in range(len(fixed)):
        if not slack[step] > 0:
            return fixed, slack, factor
        factor[step] = (factor[step] + factor[:step, step] @ factor[:step]) / np.sqrt(slack[step])
        slack -= factor[step] ** 2
    slack = slack[len(fixed) :]
    if places and not (slack > 0).all():
        return np.append(fixed, free[slack.argmin()]), slack, factor
    with np.errstate(all="ignore"):
        return None, 1 / np.sqrt(slack), np.ascontiguousarray(factor[:, len(fixed) :].T)


class WideNode:
    def __init__(
        self, problem: Problem, subtree: Subtree, places: int, level: float, journal: Journal | None
    ) -> None:
        self._problem, self._subtree, self._level, self._journal = problem, subtree, level, journal
        self._places = places
        self._lists = neighbours(problem)
        self.work = _WORK_PER_STEP

    def judge(self) -> Outcome:
        fixed, free, weights = *self._subtree[:2], weights_of(self._subtree)
        if (reached := self._eliminate_fixed()) is not None:
            return Outcome(reached, [])
        self._record(START, fixed, [self._level])
        if self._places < 2:
            self._record(NORM)
            return Outcome(None, [])
        self._list_entries()
        if weights is None:
            weights = np.abs(self._listed).max(axis=1) + self._inverse * self._coupling + LEAST_WEIGHT
        self._choose_heavy(weights)
        kept = self._survivors()
        if 8 * (len(free) - len(kept)) >= len(free):
            self._record(DROP, np.delete(free, kept))
            return Outcome(None, [Subtree(fixed, free[kept], weights[kept])] if len(kept) else [])
        return Outcome(None, self._weigh(weights))

    def _eliminate_fixed(self) -> Indices | None:
        reached, self._inverse, self._factor = eliminate_fixed(
            self._problem, self._subtree, self._places, self._level
        )
        self._coupling = np.sqrt(np.einsum("ij,ij->i", self._factor, self._factor))
        return reached

    def _list_entries(self) -> None:
        free, lists = self._subtree.free, self._lists
        position = np.full(self._problem.p, -1)
        position[free] = np.arange(len(free))
        self._partners = position[lists.ids[free]]
        self._listed = lists.values[free]
        _complete_listed(self._listed, self._partners, self._factor, self._inverse)

    def _choose_heavy(self, weights: Floats) -> None:
        free = self._subtree.free
        count = min(effort().least_heavy + 2 * self._places, len(free))
        # A column matters by its weight, and by how large its entries can be.
        scores = weights * self._inverse * (self._lists.floors[free] + self._coupling * self._coupling.max())
        heavy = np.sort(np.argpartition(scores, -count)[-count:])
        self._heavy, self._is_heavy = heavy, np.isin(np.arange(len(free)), heavy)
        block = self._problem.entries[free[heavy, None], free]
        self._columns = self._factor @ self._factor[heavy].T
        self._columns += block.T

    def _row_sums(self, weights: Floats, squared: bool) -> Floats:
        """For each row, at least its places - 1 largest of |R[a, b]| weights[b], or of their squares."""
        free, inverse = self._subtree.free, self._inverse
        others = np.where(self._is_heavy, 0.0, inverse * weights)
        ceilings = inverse * (
            self._lists.floors[free] * others.max() + self._coupling * (self._coupling * others).max()
        )
        sums = np.empty(len(free))
        heavy = self._columns, self._heavy, (inverse * weights)[self._heavy], inverse
        listed = self._listed, self._partners, np.where(self._is_heavy, 0.0, weights)
        _sum_rows(*heavy, *listed, ceilings, self._places - 1, squared, sums)
        self.work += _WORK_PER_ENTRY * (self._columns.size + self._listed.size) + _WORK_PER_STEP
        return np.nan_to_num(sums, nan=np.inf, posinf=np.inf)

    def _survivors(self) -> Indices:
        """The positions that the Frobenius bound does not rule out."""
        squares = self._row_sums(np.ones(len(self._inverse)), squared=True)
        top, limit = np.sort(squares)[-self._places :], self._places / (self._places - 1)
        return np.flatnonzero(np.minimum(squares, top[0]) + top[1:].sum() > limit)

    def _weigh(self, weights: Floats) -> list[Subtree]:
        fixed, free, _ = self._subtree
        for sweep in range(MOST_SWEEPS):
            if sweep:
                self._choose_heavy(weights)
            sums = self._row_sums(weights, squared=False)
            if (sums <= weights).all():
                self._record(DISCS, free, weights)
                return []
            heaviest = int(sums.argmax())
            growth, weights = sums[heaviest] / weights[heaviest], sums / sums[heaviest] + LEAST_WEIGHT
            if growth > HOPELESS_GROWTH and (sweep or self._subtree.hint is not None):
                break
        self._record(TAKE, free[[heaviest]])
        rest = Subtree(fixed, np.delete(free, heaviest), np.delete(weights, heaviest))
        return [rest, rest._replace(fixed=np.append(fixed, free[heaviest]))]

    def _record(
        self, step: int, variables: Sequence[int] | Indices = (), numbers: Sequence[float] | Floats = ()
    ) -> None:
        if self._journal is not None:
            self._journal.write(step, variables, numbers)


@kernel
def _complete_listed(listed: Floats, partners: Indices, factor: Floats, inverse: Floats) -> None:
    """From entries of A to entries of R. A partner that is not free, or is the row itself, gets 0."""
    for a in range(len(listed)):
        for place in range(listed.shape[1]):
            b = partners[a, place]
            if b < 0 or b == a:
                listed[a, place], partners[a, place] = 0.0, a
                continue
            entry = listed[a, place]
            for step in range(factor.shape[1]):
                entry += factor[a, step] * factor[b, step]
            listed[a, place] = entry * inverse[a] * inverse[b]


@kernel
def _sum_rows(
    columns: Floats,
    heavy: Indices,
    heavy_weights: Floats,
    inverse: Floats,
    listed: Floats,
    partners: Indices,
    listed_weights: Floats,
    ceilings: Floats,
    count: int,
    squared: bool,
    sums: Floats,
) -> None:
    """Any place can be filled by an entry at the ceiling, so only what exceeds the ceiling adds more."""
    width = len(heavy)
    values = np.empty(width + listed.shape[1])
    for a in range(len(sums)):
        for place in range(width):
            values[place] = abs(columns[a, place]) * inverse[a] * heavy_weights[place] * (heavy[place] != a)
        for place in range(listed.shape[1]):
            values[width + place] = abs(listed[a, place]) * listed_weights[partners[a, place]]
        ceiling = ceilings[a] ** 2 if squared else ceilings[a]
        for place in range(len(values)):
            excess = (values[place] ** 2 if squared else values[place]) - ceiling
            values[place] = 0.0 if excess < 0.0 else excess
        sums[a] = top_sum(values, len(values), count, 0.0)[0] + count * ceiling
