"""Nodes of the Schur-pivot search and their bounds. docs/how-it-works/exact-search.md has the proofs.

A node asks whether adding at most `places` free variables to the fixed ones can lift the top eigenvalue above
a level. It is held as a symmetric block R with a zero diagonal, over the first `size` free variables, such
that this happens exactly when some principal submatrix of R of that order has an eigenvalue above 1.

`ids` names the variable of each position, and `marks` holds each position's running values, in the rows
below. Building a block checks that every entry is strictly inside (-1, 1), so no NaN ever reaches a bound.
"""

import math

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.lanes import LANES, MOST_KEPT, column_top_sums
from spca_callbacks.kernels.spectral import clears_spectrally
from spca_callbacks.kernels.top_sums import top_sum

WEIGHT, WEIGHT_THRESHOLD, SQUARES, SQUARES_THRESHOLD, FIRST_VECTOR, SECOND_VECTOR = range(6)
MARKS = 6
SCRATCH_ROWS = 2

NONE = -1
# In place of a position to branch on: the rule that cleared the node.
BY_NORM, BY_DISCS, BY_SPECTRUM = -1, -2, -3

LEAST_WEIGHT = 1e-12
MOST_SWEEPS = 8
HOPELESS_GROWTH = 1.01
# The spectral bound repays its cost only when a good share of the variables still fits.
SPECTRAL_LEAST_PLACES = 6
SPECTRAL_MOST_PER_PLACE = 4


def rounding_error(k: int, p: int) -> float:
    """By what share a cleared support can still exceed the level: the backward error of the pivots and sums."""
    return 4 * ((k + 2) ** 2 + p) * EPSILON


@kernel
def open_node(
    matrix: Floats, level: float, fixed: Indices, places: int, ids: Indices, block: Floats, factor: Floats
) -> tuple[int, int, bool]:
    """Build the node with `fixed` taken in and `ids` free. `factor` is scratch, len(fixed) + 1 by len(both).

    Returns (a, b, True) if `fixed`, with the variables a and b where they are not NONE, reaches `level`.
    """
    taken, size = len(fixed), len(ids)
    slack = factor[taken]
    for i in range(size + taken):
        variable = ids[i] if i < size else fixed[i - size]
        slack[i] = level - matrix[variable, variable]
    # A Cholesky factorisation of level * I - A that stops after the fixed variables.
    for step in range(taken):
        if not slack[size + step] > 0.0:
            return NONE, NONE, True
        inverse = 1.0 / math.sqrt(slack[size + step])
        for i in range(size + taken):
            factor[step, i] = matrix[fixed[step], ids[i] if i < size else fixed[i - size]]
        for earlier in range(step):
            coupling = factor[earlier, size + step]
            for i in range(size + taken):
                factor[step, i] += coupling * factor[earlier, i]
        for i in range(size + taken):
            factor[step, i] *= inverse
            slack[i] -= factor[step, i] ** 2
    if places == 0:
        return NONE, NONE, False
    for a in range(size):
        if not slack[a] > 0.0:
            return ids[a], NONE, True
        slack[a] = 1.0 / math.sqrt(slack[a])
    if places == 1:
        return NONE, NONE, False
    for a in range(size):
        row = block[a]
        for b in range(size):
            row[b] = matrix[ids[a], ids[b]]
        for step in range(taken):
            coupling = factor[step, a]
            for b in range(size):
                row[b] += coupling * factor[step, b]
        for b in range(size):
            row[b] *= slack[a] * slack[b]
        row[a] = 0.0
        for b in range(size):
            if not abs(row[b]) < 1.0:
                return ids[a], ids[b], True
    return NONE, NONE, False


@kernel
def reset_marks(marks: Floats, size: int) -> None:
    for a in range(size):
        marks[WEIGHT, a] = 1.0
        marks[WEIGHT_THRESHOLD, a] = marks[SQUARES, a] = marks[SQUARES_THRESHOLD, a] = 0.0
        # Any start that no structure is likely to be orthogonal to.
        marks[FIRST_VECTOR, a], marks[SECOND_VECTOR, a] = math.cos(a * a), math.sin(a * a + 1)


@kernel
def take_last(block: Floats, size: int, child: Floats, scratch: Floats) -> tuple[int, int]:
    """Pivot on the last position. Returns two positions that reach the level with it, or NONE twice."""
    last = size - 1
    pivot, inverse = block[last], scratch[0]
    for a in range(last):
        inverse[a] = 1.0 / math.sqrt((1.0 - pivot[a]) * (1.0 + pivot[a]))
    for a in range(last):
        outside = 0
        coupling, own = pivot[a], inverse[a]
        for b in range(last):
            entry = (block[a, b] + coupling * pivot[b]) * (own * inverse[b])
            child[a, b] = entry
            outside += not abs(entry) < 1.0
        child[a, a] = 0.0
        if outside:
            for b in range(last):
                if not abs(child[a, b]) < 1.0:
                    return a, b
    return NONE, NONE


@kernel
def move_last(block: Floats, size: int, ids: Indices, marks: Floats, position: int) -> None:
    """Exchange a position with the last one; to drop it, then lower `size`."""
    exchange(block, size, ids, marks, position, size - 1)


@kernel
def exchange(block: Floats, size: int, ids: Indices, marks: Floats, position: int, last: int) -> None:
    for b in range(size):
        block[position, b], block[last, b] = block[last, b], block[position, b]
    for a in range(size):
        block[a, position], block[a, last] = block[a, last], block[a, position]
    for mark in range(MARKS):
        marks[mark, position], marks[mark, last] = marks[mark, last], marks[mark, position]
    ids[position], ids[last] = ids[last], ids[position]


@kernel
def eliminate(block: Floats, size: int, places: int, ids: Indices, marks: Floats, scratch: Floats) -> int:
    """Drop the variables that the Frobenius bound rules out. Returns the new size, 0 for a clear node."""
    values, squares = scratch[0], marks[SQUARES]
    while size > 2:
        order = min(places, size)
        if size >= LANES and order - 1 <= MOST_KEPT:
            for first in range(0, size, LANES):
                column_top_sums(block, size, min(first, size - LANES), order - 1, None, squares)
        else:
            for a in range(size):
                for b in range(size):
                    values[b] = block[a, b] ** 2
                squares[a], marks[SQUARES_THRESHOLD, a] = top_sum(
                    values, size, order - 1, marks[SQUARES_THRESHOLD, a]
                )
        limit = order / (order - 1.0)
        whole, threshold = top_sum(squares, size, order, 0.0)
        if whole <= limit:
            return 0
        room = limit - top_sum(squares, size, order - 1, threshold)[0]
        before = size
        for a in range(before - 1, -1, -1):
            if squares[a] <= room:
                move_last(block, size, ids, marks, a)
                size -= 1
        if 8 * (before - size) < before:
            return size
    return 0


@kernel
def weigh(block: Floats, size: int, places: int, marks: Floats, scratch: Floats) -> int:
    """Look for weights whose Gershgorin discs clear the node. Returns NONE if so, else where to branch."""
    values, sums, weights = scratch[0], scratch[1], marks[WEIGHT]
    heaviest = 0
    for _ in range(MOST_SWEEPS):
        if size >= LANES and places - 1 <= MOST_KEPT:
            for first in range(0, size, LANES):
                column_top_sums(block, size, min(first, size - LANES), places - 1, weights, sums)
        else:
            for a in range(size):
                for b in range(size):
                    values[b] = abs(block[a, b]) * weights[b]
                sums[a], marks[WEIGHT_THRESHOLD, a] = top_sum(
                    values, size, places - 1, marks[WEIGHT_THRESHOLD, a]
                )
        clear = True
        for a in range(size):
            clear &= sums[a] <= weights[a]
        if clear:
            return NONE
        for a in range(size):
            if sums[a] > sums[heaviest]:
                heaviest = a
        growth, inverse = sums[heaviest] / weights[heaviest], 1.0 / sums[heaviest]
        for a in range(size):
            weights[a] = sums[a] * inverse + LEAST_WEIGHT
            marks[WEIGHT_THRESHOLD, a] /= growth
        if growth > HOPELESS_GROWTH:
            break
    return heaviest


@kernel
def bound_node(
    block: Floats,
    size: int,
    places: int,
    ids: Indices,
    marks: Floats,
    scratch: Floats,
    spare: Floats,
    is_new: bool,
) -> tuple[int, int]:
    """The size left after elimination and the position to branch on or, below 0, the rule that clears the node.

    The dropped variables follow the others in `ids`. The discs' weights stay in `marks`, and the spectral bound's
    vector in scratch[0]. `spare` is scratch of size^2 entries.
    """
    # Once a node has only lost a variable, a second elimination rarely repays its pass.
    if places > 2 and is_new:
        size = eliminate(block, size, places, ids, marks, scratch)
    if places <= 2 or size <= 2:
        return size, BY_NORM
    position = weigh(block, size, places, marks, scratch)
    if position == NONE:
        return size, BY_DISCS
    if (
        places >= SPECTRAL_LEAST_PLACES
        and size <= SPECTRAL_MOST_PER_PLACE * places
        and clears_spectrally(
            block, size, places, marks[FIRST_VECTOR], marks[SECOND_VECTOR], scratch[0], spare
        )
    ):
        return size, BY_SPECTRUM
    return size, position
