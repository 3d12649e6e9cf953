"""The compiled search for principal variables. docs/how-it-works/explaining.md has the rules and their proofs.

Level d of the stack holds, for its free variables, the covariances R that the chosen ones leave and the matrix C of
what they can still explain. Only the lower triangles are kept. The variables are in order of rising gain C/R.
"""

import math
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel, summing_kernel
from spca_callbacks.kernels.pair_lanes import any_pair
from spca_models.search.stack import (
    CLEARED,
    DEPTH,
    FIRST,
    NODES,
    OFFSET,
    PAUSED,
    REACHED,
    SECOND,
    SIZE,
    THIRD,
    WORK,
)

LONGEST_PREFIX = 128
# How many of a level's first variables are cleared together, or NEW until that is known.
FLOOR, NEW = OFFSET, 0
LEFT, VALUE = range(2)


class Question(NamedTuple):
    """`metric` and `cross` are A with its ridge, and T, on all the variables. They confirm what the search meets."""

    metric: Floats
    cross: Floats
    costs: Floats
    fixed: Indices
    places: int
    level: float
    rounding: float
    """What the bound on a prefix takes off R's diagonal, and times `ceiling` adds to C's."""
    ceiling: float


@kernel
def descend(
    question: Question,
    blocks: Floats,
    totals: Floats,
    scratch: Floats,
    levels: Indices,
    ids: Indices,
    counters: Indices,
    work_limit: int,
) -> int:
    """`totals` holds each level's budget that is LEFT, and the VALUE of its chosen variables."""
    order = np.empty(ids.shape[1], np.int64)
    inverse = np.empty((min(ids.shape[1], LONGEST_PREFIX), min(ids.shape[1], LONGEST_PREFIX)))
    while counters[WORK] < work_limit:
        depth = counters[DEPTH]
        size, places = levels[depth, SIZE], question.places - depth
        r, c, need = blocks[0, depth], blocks[1, depth], question.level - totals[depth, VALUE]
        if levels[depth, FLOOR] == NEW:
            counters[NODES] += 1
            for a in range(size):
                if c[a, a] > need * r[a, a] and _confirmed(
                    question, levels, ids, totals, counters, a, -1, -1
                ):
                    return REACHED
            if places == 2:
                scratch[:2] = 0.0
                if _has_pair(r, c, size, need, scratch) and _pair_hit(
                    question, r, c, size, -1, need, scratch, levels, ids, totals, counters
                ):
                    return REACHED
            # With three places, trying every triple costs less than the bound.
            floor = _cleared_prefix(question, r, c, size, places, need, inverse, scratch) if places > 3 else 0
            levels[depth, FLOOR] = max(floor if places > 2 else size, 1)
            counters[WORK] += 50 + size * size + floor**3 // 4
        if size <= levels[depth, FLOOR]:
            if depth == 0:
                return CLEARED
            counters[DEPTH] -= 1
            levels[depth - 1, SIZE] -= 1
            continue
        last = size - 1
        gain = _pivot(r, c, last, scratch)
        if places == 3:
            counters[WORK] += 20 + last * (last + 16) // 8
            if _has_pair(r, c, last, need - gain, scratch) and _pair_hit(
                question, r, c, last, last, need - gain, scratch, levels, ids, totals, counters
            ):
                return REACHED
            levels[depth, SIZE] = last
            continue
        left = totals[depth, LEFT] - question.costs[ids[depth, last]]
        u, w, gains, count = scratch[0], scratch[1], scratch[2], 0
        for a in range(last):
            if question.costs[ids[depth, a]] <= left:
                own, place = (c[a, a] - 2 * u[a] * w[a]) / (r[a, a] - u[a] * u[a]), count
                while place and gains[place - 1] > own:
                    gains[place], order[place], place = gains[place - 1], order[place - 1], place - 1
                gains[place], order[place], count = own, a, count + 1
        child_r, child_c = blocks[0, depth + 1], blocks[1, depth + 1]
        for i in range(count):
            a = order[i]
            ids[depth + 1, i] = ids[depth, a]
            for j in range(i + 1):
                b = order[j]
                high, low = np.uint64(max(a, b)), np.uint64(min(a, b))
                child_r[i, j] = r[high, low] - u[high] * u[low]
                child_c[i, j] = c[high, low] - u[high] * w[low] - w[high] * u[low]
        totals[depth + 1, LEFT], totals[depth + 1, VALUE] = left, totals[depth, VALUE] + gain
        levels[depth + 1, SIZE], levels[depth + 1, FLOOR] = count, NEW
        counters[DEPTH] += 1
    return PAUSED


@kernel
def _pivot(r: Floats, c: Floats, last: int, scratch: Floats) -> float:
    """The gain of the variable `last`. Taking it in makes R - uu' and C - uw' - wu', for the first rows of scratch."""
    inverse = 1.0 / math.sqrt(r[last, last])
    gain = c[last, last] * inverse * inverse
    for a in range(last):
        scratch[0, a] = r[last, a] * inverse
        scratch[1, a] = c[last, a] * inverse - 0.5 * gain * scratch[0, a]
    return gain


@summing_kernel
def _has_pair(r: Floats, c: Floats, size: int, need: float, scratch: Floats) -> bool:
    """Whether, after the pivot in scratch, one or two of the first variables may gain more than `need`."""
    found = False
    for a in range(size):
        scratch[2, a] = r[a, a] - scratch[0, a] * scratch[0, a]
        scratch[3, a] = c[a, a] - 2 * scratch[0, a] * scratch[1, a] - 0.5 * need * scratch[2, a]
        found |= scratch[3, a] > 0.5 * need * scratch[2, a]
    return found or any_pair(r, c, size, need, scratch)


@kernel
def _pair_hit(
    question: Question,
    r: Floats,
    c: Floats,
    size: int,
    pivot: int,
    need: float,
    scratch: Floats,
    levels: Indices,
    ids: Indices,
    totals: Floats,
    counters: Indices,
) -> bool:
    """Goes through what `_has_pair` saw, one pair at a time."""
    u, w, variances, excesses = scratch[0], scratch[1], scratch[2], scratch[3]
    for a in range(size):
        if excesses[a] > 0.5 * need * variances[a] and _confirmed(
            question, levels, ids, totals, counters, pivot, a, -1
        ):
            return True
        for b in range(a):
            between, shared = r[a, b] - u[a] * u[b], c[a, b] - u[a] * w[b] - w[a] * u[b]
            surplus = (
                excesses[a] * variances[b]
                + variances[a] * excesses[b]
                + between * (need * between - 2 * shared)
            )
            if not surplus <= 0 and _confirmed(question, levels, ids, totals, counters, pivot, a, b):
                return True
    return False


@kernel
def _confirmed(
    question: Question,
    levels: Indices,
    ids: Indices,
    totals: Floats,
    counters: Indices,
    a: int,
    b: int,
    d: int,
) -> bool:
    """Whether the path and those of the three positions that are not negative fit the budget and reach the level.

    Where variables nearly depend on each other, C overstates a value. Working from T does not.
    """
    depth, count, left = counters[DEPTH], len(question.fixed), totals[counters[DEPTH], LEFT]
    support = np.empty(count + depth + 3, np.int64)
    for i in range(count + depth):
        support[i] = question.fixed[i] if i < count else ids[i - count, levels[i - count, SIZE] - 1]
    count += depth
    for counter, position in ((FIRST, a), (SECOND, b), (THIRD, d)):
        counters[counter] = -1
        if position >= 0:
            counters[counter] = support[count] = ids[depth, position]
            count, left = count + 1, left - question.costs[ids[depth, position]]
    if left < 0:
        return False
    counters[WORK] += count * count * question.cross.shape[1] // 4
    factor, whitened, value = np.empty((count, count)), np.empty((count, question.cross.shape[1])), 0.0
    for i in range(count):
        for column in range(whitened.shape[1]):
            whitened[i, column] = question.cross[support[i], column]
        for j in range(i + 1):
            entry = question.metric[support[i], support[j]]
            for m in range(j):
                entry -= factor[i, m] * factor[j, m]
            factor[i, j] = math.sqrt(entry) if j == i else entry / factor[j, j]
            for column in range(whitened.shape[1] if j < i else 0):
                whitened[i, column] -= factor[i, j] * whitened[j, column]
        for column in range(whitened.shape[1]):
            whitened[i, column] /= factor[i, i]
            value += whitened[i, column] ** 2
    return not value <= question.level


@summing_kernel
def _cleared_prefix(
    question: Question,
    r: Floats,
    c: Floats,
    size: int,
    places: int,
    need: float,
    inverse: Floats,
    scratch: Floats,
) -> int:
    """How many of the first variables hold no set that gains more than `need`.

    A set gains at most the `places` largest eigenvalues of the pencil (C, R), and the sum of all of them and of their
    squares bound those. Both sums grow by one row with each further variable.
    """
    y = scratch[0]
    trace = squares = 0.0
    for t in range(min(size, LONGEST_PREFIX)):
        # Row t of the inverse of R's Cholesky factor.
        pivot = r[t, t] - question.rounding
        row = inverse[t]
        for j in range(t):
            row[j] = 0.0
        for i in range(t):
            total = 0.0
            for j in range(i + 1):
                total += inverse[i, j] * r[t, j]
            pivot -= total * total
            for j in range(i + 1):
                row[j] -= total * inverse[i, j]
        if not pivot > 0:
            return t
        row[t] = 1.0
        scale = 1 / math.sqrt(pivot)
        for j in range(t + 1):
            row[j] *= scale
        for i in range(t + 1):
            total = 0.0
            for j in range(i):
                total += c[i, j] * row[j]
                y[j] += c[i, j] * row[i]
            y[i] = total + (c[i, i] + question.rounding * question.ceiling) * row[i]
        for i in range(t + 1):
            total = 0.0
            for j in range(i + 1):
                total += inverse[i, j] * y[j]
            squares += 2 * total * total
        trace, squares = trace + total, squares - total * total
        n = t + 1
        bound = trace
        if n > places:
            bound = min(
                trace,
                places * trace / n
                + math.sqrt(
                    places
                    * (n - places)
                    / n
                    * max(squares * (1 + question.rounding) - trace * trace / n, 0.0)
                ),
            )
        if not bound <= need:
            return t
    return min(size, LONGEST_PREFIX)
