"""The power method, and the certificates that turn its lower estimate into an upper bound."""

import math

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_callbacks.kernels.jit import kernel, summing_kernel

_MOST_STEPS = 40
_SETTLED = 1e-6


@kernel
def gather(matrix: Floats, variables: Indices) -> Floats:
    size = len(variables)
    block = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            # An unsigned index needs no check for wrapping around.
            block[i, j] = matrix[variables[i], np.uint64(variables[j])]
    return block


@kernel
def unit_part(vector: Floats, variables: Indices) -> Floats:
    """The entries on `variables` at unit length, or equal entries if those are too small to scale."""
    part = np.empty(len(variables))
    squares = 0.0
    for i in range(len(variables)):
        squares += vector[variables[i]] ** 2
    for i in range(len(variables)):
        part[i] = vector[variables[i]] / math.sqrt(squares) if squares > 1e-200 else len(part) ** -0.5
    return part


@summing_kernel
def power_step(block: Floats, vector: Floats, product: Floats) -> tuple[float, float]:
    """Advance a unit vector in place, and return the Rayleigh quotient and residual norm it had."""
    size = len(vector)
    quotient, squares, residual = 0.0, 0.0, 0.0
    for i in range(size):
        entry = 0.0
        for j in range(size):
            entry += block[i, j] * vector[j]
        product[i] = entry
        quotient += entry * vector[i]
        squares += entry * entry
    for i in range(size):
        residual += (product[i] - quotient * vector[i]) ** 2
    if squares > 1e-200:
        shrink = 1 / math.sqrt(squares)
        for i in range(size):
            vector[i] = product[i] * shrink
    return quotient, math.sqrt(residual)


@summing_kernel
def frobenius_norm(block: Floats) -> float:
    squares = 0.0
    for i in range(len(block)):
        row = 0.0
        for j in range(len(block)):
            row += block[i, j] * block[i, j]
        squares += row
    return math.sqrt(squares)


@kernel
def exact_eigenvalue(block: Floats) -> tuple[float, float]:
    """The largest eigenvalue by LAPACK, and the same with a margin for rounding."""
    values = np.linalg.eigvalsh(block)
    return values[-1], values[-1] + 8 * len(block) * EPSILON * max(values[-1], -values[0])


@kernel
def power_bounds(block: Floats, vector: Floats, ceiling: float, target: float) -> tuple[float, float, int]:
    """A lower estimate of the largest eigenvalue, a proved upper bound (maybe infinite), and the steps taken.

    It stops once the estimate passes `ceiling`, the bound falls to `target`, or the estimate settles.
    """
    product = np.empty(len(block))
    estimate, bound, norm, steps = -math.inf, math.inf, -1.0, 0
    while steps < _MOST_STEPS:
        previous = estimate
        estimate, residual = power_step(block, vector, product)
        steps += 1
        if estimate >= ceiling:
            break
        if norm < 0:
            norm = frobenius_norm(block)
        # Kato-Temple. The squared eigenvalues sum to norm^2, so all but the largest are at most `second`.
        margin = 8 * len(block) * EPSILON * norm
        low = estimate - margin
        second = math.sqrt((norm + margin) ** 2 - low**2)
        if low > second:
            proved = estimate + margin + (residual + margin) ** 2 / (low - second)
            if proved < bound:
                bound = proved
        if bound <= target or estimate - previous <= _SETTLED * estimate:
            break
    return estimate, bound, steps
