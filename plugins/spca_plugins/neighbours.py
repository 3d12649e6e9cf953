"""Each variable's largest covariances, from one pass over a large matrix. They stand in for its rows."""

from collections.abc import Callable
from itertools import combinations_with_replacement, islice
from typing import NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_models import Problem
from spca_models.matrices.factored import Factored
from spca_models.runtime.effort import effort


class Neighbours(NamedTuple):
    """Row a lists some A[a, b], b != a; an unused place holds a and 0. No other entry exceeds floors[a] in size."""

    ids: Indices
    values: Floats
    floors: Floats

    @classmethod
    def empty(cls, rows: int, length: int) -> Self:
        ids = np.repeat(np.arange(rows), length).reshape(rows, length)
        return cls(ids, np.zeros(ids.shape), np.zeros(rows))


def list_length(k: int) -> int:
    return effort().least_list_length * min(1 + k // 32, 4)


def has_lists(problem: Problem) -> bool:
    return isinstance(problem.entries, Factored) or problem.p > effort().most_without_lists


def neighbours(problem: Problem, should_stop: Callable[[], bool] = lambda: False) -> Neighbours:
    """Made once for each matrix. A pass that is stopped gives infinite floors, and the next call goes on with it."""
    length = list_length(problem.k)
    entries, memo = problem.memo.get("before exclusions", (problem.entries, problem.memo))
    known = memo.get("neighbours")
    if known is not None and known.ids.shape[1] >= length:
        return known
    # Taken out while in use, since another thread may solve the same problem.
    found, done = memo.pop("unfinished neighbours", (None, 0))
    if found is None or found.ids.shape[1] < length:
        found, done = Neighbours.empty(problem.p, length), 0
    side = effort().tile
    corners = combinations_with_replacement(range(0, problem.p, side), 2)
    for first, second in islice(corners, done, None):
        if should_stop():
            memo["unfinished neighbours"] = found, done
            return found._replace(floors=np.full(problem.p, np.inf))
        tile = entries[first : first + side, second : second + side]
        take_tile(np.require(tile, requirements=["C", "W"]), first, second, *found)
        done += 1
    memo["neighbours"] = found
    return found


@kernel
def take_tile(tile: Floats, first: int, second: int, ids: Indices, values: Floats, floors: Floats) -> None:
    """Each entry above the diagonal is offered to both of its variables."""
    for i in range(tile.shape[0]):
        a = first + i
        for j in range(i + 1 if first == second else 0, tile.shape[1]):
            b, size = second + j, abs(tile[i, j])
            if size > floors[a]:
                floors[a] = _replace_least(ids[a], values[a], b, tile[i, j])
            if size > floors[b]:
                floors[b] = _replace_least(ids[b], values[b], a, tile[i, j])


@kernel
def _replace_least(ids: Indices, values: Floats, new_id: int, value: float) -> float:
    """The list is a heap with its smallest size first. Returns that size."""
    place = 0
    while 2 * place + 1 < len(ids):
        child = 2 * place + 1
        if child + 1 < len(ids) and abs(values[child + 1]) < abs(values[child]):
            child += 1
        if abs(values[child]) >= abs(value):
            break
        ids[place], values[place], place = ids[child], values[child], child
    ids[place], values[place] = new_id, value
    return abs(values[0])
