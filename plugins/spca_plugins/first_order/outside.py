"""What the variables outside a working set add to a certificate. docs/how-it-works/large-k.md has the argument."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import EPSILON, OUT, Floats, Indices
from spca_models import Problem
from spca_models.matrices.factored import Factored
from spca_plugins.first_order.certificate import OutsideSquares

_CELLS_PER_STRIP = 1_000_000
_MOST_CELLS_KEPT = 12_000_000
# Up to this, a variance cut leaves at most 2 |A_ij| to split between the two rows.
_LARGEST_NU = 4


@dataclass(frozen=True)
class Border:
    """The outside variables `ids`. `loose` is top_k(W_j^2) if every member's row takes only the floor.

    For the positions `near`, `own` has the k largest sizes among the outside variables, and `cross` the members'.
    """

    ids: Indices
    loose: Floats
    near: Indices
    own: Floats
    cross: Floats

    def on(self, kept: Indices) -> OutsideSquares | None:
        """For the members at these positions. The others are excluded."""

        def squares(free_sizes: Floats, nu: Floats) -> Floats:
            if nu.max() > _LARGEST_NU:
                return np.full(len(self.ids), np.inf)
            exact, spill = self.loose.copy(), self.cross.take(kept, axis=1) * np.abs(2 - nu) - free_sizes
            exact[self.near] = _top_squares(self.own, spill)
            return exact

        return squares if len(self.ids) else None


class Outside:
    """Reads the matrix in strips of rows, and yields each strip's work."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._k = problem, problem.k
        self._allowed = np.flatnonzero(problem.state != OUT)
        self._largest: Floats | None = None
        entries = problem.entries
        self._work_per_cell = 0.3 if not isinstance(entries, Factored) else 0.4 + entries.dense.shape[1] / 400
        self._work_per_cell += isinstance(entries, Factored) and entries.sparse is not None

    def border(self, members: Indices, floor: float) -> Generator[int, None, Border]:
        k, ids = self._k, np.setdiff1d(self._allowed, members)
        if not len(ids):
            return Border(ids, np.empty(0), ids, np.empty((0, k)), np.empty((0, len(members))))
        if self._largest is None:
            largest = np.zeros((self._problem.p, k))
            for strip, rows in self._strips(self._allowed):
                largest[self._allowed[strip]] = _top(
                    rows if len(self._allowed) == len(largest) else rows[:, self._allowed], k
                )
                yield int(rows.size * self._work_per_cell)
            self._largest = largest
        # Whichever variables are members, no entry of an outside row exceeds this.
        loose = _top_squares(
            np.maximum(self._largest[ids], 2 * self._largest[ids] - floor), np.empty((len(ids), 0))
        )
        # Every member's row pays for k entries at the floor, so a lighter row is never among the dearest.
        harmless = 0.9 * k * floor**2
        doubtful = np.argsort(-loose, kind="stable")[: np.count_nonzero(loose > harmless)]
        near, owns, crosses = [ids[:0]], [np.empty((0, k))], [np.empty((0, len(members)))]
        for strip, rows in self._strips(ids[doubtful]):
            own, cross = _top(rows.take(ids, axis=1), k), rows.take(members, axis=1)
            loose[doubtful[strip]] = squares = _top_squares(own, 2 * cross - floor)
            if sum(each.size for each in crosses) < _MOST_CELLS_KEPT:
                near.append(doubtful[strip][squares > harmless])
                owns.append(own[squares > harmless])
                crosses.append(cross[squares > harmless])
            yield int(1.5 * rows.size * self._work_per_cell)
        return Border(ids, loose, np.concatenate(near), np.vstack(owns), np.vstack(crosses))

    def _strips(self, variables: Indices) -> Iterator[tuple[slice, Floats]]:
        height = _CELLS_PER_STRIP // self._problem.p + 1
        for start in range(0, len(variables), height):
            strip = slice(start, start + height)
            yield strip, np.abs(self._problem.entries[variables[strip]])


def _top(sizes: Floats, k: int) -> Floats:
    """Each row's k largest entries, in no order, and padded with zeros. It reorders `sizes`."""
    if sizes.shape[1] <= k:
        return np.pad(sizes, ((0, 0), (0, k - sizes.shape[1])))
    sizes.partition(-k, axis=1)
    return sizes[:, -k:]


def _top_squares(own: Floats, spill: Floats) -> Floats:
    """top_k of the squares of both. `own` has k columns that are not negative, so a negative spill never counts."""
    largest = _top(np.hstack([own, spill]), own.shape[1])
    return np.einsum("ij,ij->i", largest, largest) * (1 + (own.shape[1] + 16) * EPSILON)
