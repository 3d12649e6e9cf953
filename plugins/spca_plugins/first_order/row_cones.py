"""The passes over a whole matrix that an iteration needs, in 32-bit floats. No bound relies on them.

Each row's multipliers (w, a, mu) are projected onto top_k(max(w^2, floor^2)) <= 4 a mu. That divides the largest
entries of w by one number, and pools the next ones at one level. Both change little between iterations, so Newton's
method from their last values replaces a sort.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spca_callbacks.arrays import Floats
from spca_callbacks.kernels.jit import kernel, summing_kernel

Singles = NDArray[np.float32]

# The rows of `hints`: the pooling level, the share of the cone's side that is kept, and the places left at the floor.
LEVEL, SHARE, SPARE = range(3)
TILE = 32
_LEAST_SHARE, _MOST_SHARE = 1e-9, 1 - 1e-5
_MOST_STEPS = 40
_ACCURACY = 1e-4


@summing_kernel
def fill_target(
    first: int,
    stride: int,
    target: Singles,
    x: Singles,
    keep: float,
    matrix: Singles,
    w: Singles,
    step: float,
) -> None:
    """target = keep x + step (matrix - (w + w')/2), for every `stride`-th strip of rows from the `first`."""
    size, kept, whole, half = len(w), np.float32(keep), np.float32(step), np.float32(step / 2)
    mirror = np.empty((TILE, size | 16), dtype=np.float32)
    for top in range(first * TILE, size, stride * TILE):
        height = min(TILE, size - top)
        for j in range(size):
            source = w[j, top : top + height]
            for i in range(height):
                mirror[i, j] = source[i]
        for i in range(height):
            out, own_x, own_a, own_w, other = (
                target[top + i],
                x[top + i],
                matrix[top + i],
                w[top + i],
                mirror[i],
            )
            for j in range(size):
                out[j] = kept * own_x[j] + whole * own_a[j] - half * (own_w[j] + other[j])


@summing_kernel
def update_rows(
    first: int,
    stride: int,
    x: Singles,
    w: Singles,
    projected: Singles,
    factor: Singles,
    a: Floats,
    mu: Floats,
    hints: Floats,
    k: int,
    floor: float,
    steps: tuple[float, float, float, float],
) -> None:
    """Step w along 2 F'F - x, project it with `a` and `mu`, and over-relax x and w towards their new values.

    `steps` holds that of w, those of a and mu relative to it, and the over-relaxation. `projected` gets the projected
    w, unless it is empty. Only every `stride`-th strip of rows from the `first` is done.
    """
    size, step, relax = len(w), np.float32(steps[0]), np.float32(steps[3])
    a_unit, mu_unit = math.sqrt(2 * steps[1]), math.sqrt(2 * steps[2])
    row = np.empty(size, dtype=np.float32)
    for top in range(first * TILE, size, stride * TILE):
        for i in range(top, min(top + TILE, size)):
            own_x, own_w = x[i], w[i]
            row[:] = 0
            for c in range(len(factor)):
                column, weight = factor[c], factor[c, i]
                for j in range(size):
                    row[j] += weight * column[j]
            for j in range(size):
                new, change = row[j], row[j] - own_x[j]
                own_x[j] += relax * change
                row[j] = own_w[j] + step * (new + change)
            shrink = np.float32(1 / _project(row, i, a, mu, hints, k, floor, a_unit, mu_unit))
            level = np.float32(hints[LEVEL, i])
            for j in range(size):
                magnitude = np.abs(row[j])
                row[j] = np.copysign(max(min(magnitude, level), magnitude * shrink), row[j])
                own_w[j] += relax * (row[j] - own_w[j])
            if len(projected):
                out = projected[i]
                for j in range(size):
                    out[j] = row[j]


@kernel
def _project(
    row: Singles,
    i: int,
    a: Floats,
    mu: Floats,
    hints: Floats,
    k: int,
    floor: float,
    a_unit: float,
    mu_unit: float,
) -> float:
    """Moves a[i] and mu[i], leaves the level in `hints`, and returns the divisor of the largest entries."""
    level, share = max(hints[LEVEL, i], floor), min(hints[SHARE, i], _MOST_SHARE)
    hints[LEVEL, i] = level
    if share > 0.97 and a[i] > 0:
        _, _, count, squares = _tally(row, level, level)
        if squares + (k - count) * level * level <= 4.000004 * a[i] * mu[i]:
            return 1.0
    # In these units, turned by 45 degrees, the cone is top_k(w^2) / width + side^2 <= axis^2.
    width, axis, side = a_unit * mu_unit, a[i] / a_unit + mu[i] / mu_unit, a[i] / a_unit - mu[i] / mu_unit
    low, high, last_share, last_error = _LEAST_SHARE, 1.0, 0.0, 0.0
    divisor, top, guess = 1.0, 0.0, share
    for _ in range(_MOST_STEPS):
        share = guess
        divisor = 1 + (1 / share - 1) / width
        level, top, hints[SPARE, i] = _pool(row, k, divisor, level, floor)
        length = math.sqrt(top / (width * share * share) + side * side)
        error = length * (2 * share - 1) - axis
        if error <= 0 and share >= _MOST_SHARE:
            hints[LEVEL, i], hints[SHARE, i] = level, 1.0
            return 1.0
        low, high = (low, share) if error > 0 else (share, high)
        slope = (error - last_error) / (share - last_share) if last_share else 2 * length
        guess, last_share, last_error = min(share - error / slope, _MOST_SHARE), share, error
        if not (slope > 0 and low <= guess <= high):
            guess = min(math.sqrt(low * high), _MOST_SHARE)
        if abs(guess - share) <= share * (_ACCURACY * (1 - share) + 2e-7):
            break
    hints[LEVEL, i], hints[SHARE, i] = level, guess
    side *= share
    # The lesser of a and mu comes from their product, since a difference would cancel.
    larger = math.sqrt(top / width + side * side) + abs(side)
    lesser = top / (width * larger)
    a[i], mu[i] = (
        (larger if side > 0 else lesser) * a_unit / 2,
        (lesser if side > 0 else larger) * mu_unit / 2,
    )
    return divisor


@kernel
def _pool(row: Singles, k: int, divisor: float, level: float, floor: float) -> tuple[float, float, float]:
    """The level at which k entries' worth is shrunk, the k largest squares after that, and the places left over."""
    low, high, count, squares, spare = 0.0, math.inf, 0.0, 0.0, 0.0
    for _ in range(_MOST_STEPS):
        pooled, total, count, squares = _tally(row, level, level * divisor)
        weight = pooled + (divisor - 1) * (k - count)
        excess = total / level - weight
        if excess == 0 or (excess < 0 and level <= floor):
            spare = -excess / (divisor - 1)
            break
        low, high = (level, high) if excess > 0 else (low, level)
        if pooled and weight > 0:
            guess = max(total / weight, floor)
            if abs(guess - level) <= _ACCURACY * level * min(divisor - 1, 1.0):
                level = guess
                break
        else:
            guess = level * 2 if excess > 0 else max(level / 2, floor)
        if high - low <= 1e-6 * level:
            break
        level = guess if low < guess < high else max((low + high) / 2, floor)
    return level, max(squares / (divisor * divisor) + (k - count) * level * level, k * floor * floor), spare


@summing_kernel
def _tally(row: Singles, level: float, ceiling: float) -> tuple[float, float, float, float]:
    """The number and sum of the sizes between the two, and the number and sum of squares of those above."""
    low, high = np.float32(level), np.float32(ceiling)
    pooled = total = count = squares = np.float32(0)
    for j in range(len(row)):
        # Masks, since branches would keep the loop from vectorising.
        size = np.abs(row[j])
        is_above = np.float32(size > high)
        is_between = np.float32(size > low) - is_above
        pooled += is_between
        total += is_between * size
        count += is_above
        squares += is_above * size * size
    return np.float64(pooled), np.float64(total), np.float64(count), np.float64(squares)
