"""The two lower bounds of Berk and Bertsimas (2019). Each returns a value that its support reaches."""

import math

import numpy as np

from spca_callbacks.arrays import FREE, IN, Floats, Indices, States
from spca_callbacks.kernels.jit import kernel
from spca_plugins.optimal_spca.eigen import gather, power_step, unit_part

_MOST_STEPS = 20
_SETTLED = 1e-4


@kernel
def truncate(vector: Floats, state: States, support: Indices) -> None:
    """Fill `support` with the included variables, then the free ones of largest magnitude."""
    count = 0
    for i in range(len(state)):
        if state[i] == IN:
            support[count] = i
            count += 1
    first, k = count, len(support)
    for i in range(len(state)):
        if state[i] != FREE:
            continue
        if count < k:
            count += 1
        elif first == k or abs(vector[i]) <= abs(vector[support[k - 1]]):
            continue
        place = count - 1
        while place > first and abs(vector[support[place - 1]]) < abs(vector[i]):
            support[place] = support[place - 1]
            place -= 1
        support[place] = i


@kernel
def truncated_eigenvector(matrix: Floats, state: States, vector: Floats, support: Indices) -> float:
    """Truncate `vector`, then estimate the largest eigenvalue on what is left."""
    truncate(vector, state, support)
    block, part, product = gather(matrix, support), unit_part(vector, support), np.empty(len(support))
    value = -math.inf
    for _ in range(_MOST_STEPS):
        value, residual = power_step(block, part, product)
        if residual <= _SETTLED * value:
            break
    return value


@kernel
def truncated_power(matrix: Floats, state: States, start: Floats, steps: int, support: Indices) -> float:
    """Power steps that keep the k largest allowed entries (Yuan and Zhang 2013)."""
    vector, product = start, np.empty(len(state))
    value = -math.inf
    for _ in range(steps + 1):
        truncate(vector, state, support)
        part = unit_part(vector, support)
        for j in range(len(state)):
            product[j] = 0.0
        for i in range(len(support)):
            row, weight = support[i], part[i]
            for j in range(len(state)):
                product[j] += weight * matrix[row, j]
        previous, value = value, 0.0
        for i in range(len(support)):
            value += part[i] * product[support[i]]
        if value <= previous:
            break
        vector = product
    return value
