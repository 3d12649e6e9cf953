"""Tries each way to complete some variables to a support that satisfies linear rows."""

import math
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel


class Tables(NamedTuple):
    """A with its ridge, T, and the rows: the lines of `terms` for a support's variables sum to at most `upper`."""

    metric: Floats
    cross: Floats
    terms: Floats
    upper: Floats
    fewest: int
    most: int
    scores: int


@kernel
def best_completion(
    tables: Tables, names: Indices, taken: int, level: float, work: int
) -> tuple[Indices, int]:
    """The best support above `level` that has the first `taken` of `names`, or an empty one; and how far it got.

    When `work` runs out, every support with one of names[taken:position] has been tried, for the position returned.
    Line d of each array is the state once d variables are chosen, as in a Cholesky factorisation.
    """
    metric, cross, terms, upper, fewest, most, scores = tables
    count, width, rows = len(names), cross.shape[1], len(upper)
    factor, variances, left = np.empty((most, count)), np.empty((most, count)), np.empty((most, count, width))
    whitened, gram, values = np.empty((most, width)), np.empty((most, most)), np.zeros(most + 1)
    # The later variables can lower a row by no more than its relief.
    sums, relief = np.zeros((most + 1, rows)), np.zeros((count, rows))
    for j in range(count - 1, -1, -1):
        variances[0, j] = metric[names[j], names[j]]
        for t in range(width):
            left[0, j, t] = cross[names[j], t]
        for r in range(rows if j else 0):
            relief[j - 1, r] = relief[j, r] + min(terms[names[j], r], 0.0)

    path, best, depth, i = np.zeros(most, dtype=np.int64), names[:0].copy(), 0, -1
    while True:
        i += 1
        if i == count or (depth < taken and i > depth):
            if depth <= taken:
                return best, count
            depth -= 1
            i = path[depth]
            continue
        path[depth], pivot, squares = i, variances[depth, i], 0.0
        if work < 0 or pivot <= 0:
            return best, path[taken] if depth >= taken else taken
        for t in range(width):
            squares += left[depth, i, t] ** 2
        # With fewer scores than variables this is only a bound, since a variable adds no more than its own part.
        value, is_last = values[depth] + squares / pivot, depth + 1 == most or i + 1 == count
        work -= width + 4
        if is_last and value <= level:
            continue
        broken, hopeless, name = 0, 0, names[i]
        for r in range(rows):
            sums[depth + 1, r] = total = sums[depth, r] + terms[name, r]
            broken += total > upper[r]
            hopeless += total + relief[i, r] > upper[r]
        work -= rows // 2
        if hopeless or (is_last and broken):
            continue
        root = math.sqrt(pivot)
        for t in range(width):
            whitened[depth, t] = left[depth, i, t] / root
        if scores < min(most, width):
            for d in range(depth + 1):
                gram[depth, d] = gram[d, depth] = np.dot(whitened[depth], whitened[d])
            if depth >= scores:
                value = np.linalg.eigvalsh(gram[: depth + 1, : depth + 1])[-scores:].sum()
                work -= 2000 + 100 * depth**2
        if value > level and not broken and depth + 1 >= max(fewest, taken):
            level, best = value, names[path[: depth + 1]]
        if is_last:
            continue
        for j in range(i + 1, count):
            entry = metric[name, names[j]]
            for d in range(depth):
                entry -= factor[d, i] * factor[d, j]
            factor[depth, j] = entry = entry / root
            variances[depth + 1, j] = variances[depth, j] - entry * entry
            for t in range(width):
                left[depth + 1, j, t] = left[depth, j, t] - entry * whitened[depth, t]
        work -= (count - i) * (depth + width + 4)
        depth += 1
        values[depth] = value
