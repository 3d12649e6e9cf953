"""Bounds on f(S), the sum of the r top eigenvalues of a semidefinite A on S. docs/guides/shared.md proves them.

With F the chosen variables and m places left, f(F + T) is at most the mean, over j in T, of f(F + m copies of j),
since f is convex in the matrix sum of c c' over S. It is also at most f(F + j) plus the variances of the rest of T.
"""

import math

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.schur import NONE
from spca_callbacks.kernels.top_sums import top_sum

_MOST_STEPS = 40


@kernel
def decompose(
    matrix: Floats, fixed: Indices, ids: Indices, size: int, poles: Floats, couplings: Floats
) -> None:
    """Write the eigenvalues on `fixed`, falling, and each free variable's squared couplings to their vectors."""
    count = len(fixed)
    if count == 0:
        return
    block = np.empty((count, count))
    for a in range(count):
        for b in range(count):
            block[a, b] = matrix[fixed[a], fixed[b]]
    values, vectors = np.linalg.eigh(block)
    for i in range(count):
        poles[i] = values[count - 1 - i]
    for j in range(size):
        for a in range(count):
            block[0, a] = matrix[ids[j], fixed[a]]
        for i in range(count):
            total = 0.0
            for a in range(count):
                total += block[0, a] * vectors[a, count - 1 - i]
            couplings[j, i] = total * total


@kernel
def bordered_sum(
    poles: Floats, count: int, squares: Floats, corner: float, copies: float, rank: int
) -> float:
    """An upper bound on the `rank` largest eigenvalues, summed, of diag(poles) bordered by `copies` of a variable."""
    corner *= copies
    total, mass = 0.0, 0.0
    for i in range(count):
        total += poles[i]
        mass += squares[i]
    if count < rank:
        return total + corner
    total = 0.0
    for root in range(rank):
        # The eigenvalues interlace the poles, and are the zeros of the rising function `excess`.
        low = poles[root]
        high = poles[root - 1] if root else max(low, corner) + math.sqrt(copies * mass)
        accuracy = 1e-11 * (abs(high) + 1e-3)
        guess = (low + high) / 2
        for _ in range(_MOST_STEPS):
            if high - low <= accuracy:
                break
            excess, slope = guess - corner, 1.0
            for i in range(count):
                inverse = 1.0 / (guess - poles[i])
                term = copies * squares[i] * inverse
                excess -= term
                slope += term * inverse
            if excess >= 0.0:
                high = guess
            else:
                low = guess
            # Newton's step on excess * (guess - pole), which is smooth where the root hugs its pole.
            distance = guess - poles[root]
            step = excess * distance / (slope * distance + excess)
            if excess >= 0.0 and 0.0 <= step <= accuracy:
                break
            guess -= step - accuracy / 4
            if not low < guess < high:
                guess = (low + high) / 2
        total += high
    return total


@kernel
def values_with_each(matrix: Floats, fixed: Indices, ids: Indices, rank: int, values: Floats) -> None:
    """Write f(fixed + j) for each j of `ids`. The matrix need only be symmetric."""
    poles, couplings = np.empty(len(fixed)), np.empty((len(ids), len(fixed)))
    decompose(matrix, fixed, ids, len(ids), poles, couplings)
    for j in range(len(ids)):
        values[j] = bordered_sum(poles, len(fixed), couplings[j], matrix[ids[j], ids[j]], 1.0, rank)


@kernel
def _keep_above(scores: Floats, floor: float, ids: Indices, shares: Floats, size: int) -> int:
    """Drop the variables whose score is at most `floor`, keeping the order. NaN stays."""
    kept = 0
    for j in range(size):
        if not scores[j] <= floor:
            ids[kept], shares[kept] = ids[j], shares[j]
            kept += 1
    return kept


@kernel
def _largest_variances(matrix: Floats, ids: Indices, size: int, count: int, work: Floats) -> float:
    for j in range(size):
        work[j] = max(matrix[ids[j], ids[j]], 0.0)
    return top_sum(work, size, count, 0.0)[0] if count else 0.0


@kernel
def open_subspace_node(
    matrix: Floats,
    level: float,
    rank: int,
    fixed: Indices,
    places: int,
    ids: Indices,
    size: int,
    shares: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """Write each free variable's share f(F + m copies) / m, and drop those that f(F + j) rules out.

    Returns the new size, and a variable with which `fixed` reaches the level, or NONE.
    """
    count, scores = len(fixed), scratch[0]
    poles, couplings = np.empty(count), np.empty((size, count))
    decompose(matrix, fixed, ids, size, poles, couplings)
    floor = level - _largest_variances(matrix, ids, size, places - 1, scores)
    for j in range(size):
        variance = matrix[ids[j], ids[j]]
        scores[j] = bordered_sum(poles, count, couplings[j], variance, 1.0, rank)
        if not scores[j] <= level:
            return size, ids[j]
        if scores[j] > floor:
            shares[j] = (
                max(bordered_sum(poles, count, couplings[j], variance, float(places), rank), 0.0) / places
            )
    return _keep_above(scores, floor, ids, shares, size), NONE


@kernel
def needed_mass(level: float, rank: int, order: int, centre: float) -> float:
    """What |A_SS - centre I|^2 must exceed to reach the level, if the mean variance on S is at most `centre`."""
    shortfall = level - rank * centre
    return shortfall**2 * order / (rank * max(order - rank, 1)) if shortfall > 0.0 else -1.0


@kernel
def _frobenius_masses(
    matrix: Floats,
    level: float,
    rank: int,
    fixed: Indices,
    places: int,
    ids: Indices,
    size: int,
    scratch: Floats,
) -> float:
    """Write what each variable can add to |A_SS - t I|^2, and return what a support needs to reach the level."""
    masses, work, order = scratch[0], scratch[1], len(fixed) + places
    trace = _largest_variances(matrix, ids, size, places, work)
    for i in fixed:
        trace += matrix[i, i]
    centre = trace / order
    needed = needed_mass(level, rank, order, centre)
    for i in fixed:
        for other in fixed:
            needed -= (matrix[i, other] - centre * (i == other)) ** 2
    threshold = 0.0
    for j in range(size):
        row = matrix[ids[j]]
        for other in range(size):
            work[other] = row[ids[other]] ** 2
        work[j] = 0.0
        masses[j], threshold = top_sum(work, size, places - 1, threshold)
        masses[j] += (row[ids[j]] - centre) ** 2
        for i in fixed:
            masses[j] += 2.0 * row[i] ** 2
    return needed


@kernel
def bound_subspace_node(
    matrix: Floats,
    level: float,
    rank: int,
    fixed: Indices,
    places: int,
    ids: Indices,
    size: int,
    shares: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """The size left after elimination and the position to branch on, or (0, NONE) if the node is clear.

    Only supports that fill every place are bounded: a smaller one is never better than some full one.
    """
    masses = scratch[0]
    while size >= places >= 2:
        if top_sum(shares, size, places, 0.0)[0] <= level:
            break
        size = _keep_above(shares, level - top_sum(shares, size, places - 1, 0.0)[0], ids, shares, size)
        if size < places:
            break
        needed = _frobenius_masses(matrix, level, rank, fixed, places, ids, size, scratch)
        if top_sum(masses, size, places, 0.0)[0] <= needed:
            break
        kept = _keep_above(masses, needed - top_sum(masses, size, places - 1, 0.0)[0], ids, shares, size)
        if kept == size:
            heaviest = 0
            for j in range(size):
                if masses[j] > masses[heaviest]:
                    heaviest = j
            return size, heaviest
        size = kept
    return 0, NONE
