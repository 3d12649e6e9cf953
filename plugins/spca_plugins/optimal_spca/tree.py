"""Bounding and branching for Algorithm 1 of Berk and Bertsimas (2019), a slice of work at a time."""

import math
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, States
from spca_callbacks.kernels.discs import gershgorin_bound, trace_bound
from spca_callbacks.kernels.jit import kernel
from spca_plugins.optimal_spca.eigen import (
    exact_eigenvalue,
    gather,
    power_bounds,
    power_step,
    unit_part,
)
from spca_plugins.optimal_spca.lower import truncated_eigenvector, truncated_power
from spca_plugins.optimal_spca.queue import Queue, pop, push

# A Kato-Temple bound within this share of its estimate is not worth a call to LAPACK.
_TIGHT = 1e-3


class Tree(NamedTuple):
    """What stays fixed during a search. `priorities` rank the variables for branching unless `adaptive`."""

    matrix: Floats
    k: int
    psd_shift: float
    by_variance: Indices
    by_magnitude: Indices
    root_vector: Floats
    adaptive: bool
    priorities: Floats
    power_steps: int
    truncated_power_steps: int


@kernel
def explore(
    tree: Tree,
    queue: Queue,
    rng: np.random.Generator,
    incumbent: float,
    target: float,
    budget: int,
    best: Indices,
) -> tuple[int, float, float]:
    """Branch until `budget` is spent, the queue is empty or full, or a support beats `incumbent`.

    Returns the nodes branched on, the largest bound of a closed node, and the new incumbent value. If that
    rose, its support is in `best`.
    """
    p = len(tree.matrix)
    state, vector = np.empty(p, np.int8), np.empty(p)
    nodes, closed, value = 0, -math.inf, incumbent
    while budget > 0 and 0 < queue.size[0] < len(queue.slots) and value == incumbent:
        parent_bound = pop(queue, state, vector)
        variable = _branching_variable(vector if tree.adaptive else tree.priorities, state, rng)
        nodes += 1
        for choice in (OUT, IN):
            state[variable] = choice
            diving = queue.size[0] >= queue.cap
            child_vector = np.empty(p) if choice == OUT else vector
            bound, is_open, value, work = _bound_node(
                tree, state, child_vector, choice == OUT, diving, parent_bound, target, value, best
            )
            budget -= work
            if is_open:
                push(queue, bound, state, child_vector)
            else:
                closed = max(closed, bound)
    return nodes, closed, value


@kernel
def _branching_variable(priorities: Floats, state: States, rng: np.random.Generator) -> int:
    """The free variable whose priority has the largest magnitude; a tie is broken at random."""
    chosen, ties = -1, 1
    for i in range(len(state)):
        if state[i] != FREE:
            continue
        if chosen < 0 or abs(priorities[i]) > abs(priorities[chosen]):
            chosen, ties = i, 1
        elif abs(priorities[i]) == abs(priorities[chosen]):
            ties += 1
            if rng.random() * ties < 1:
                chosen = i
    return chosen


@kernel
def _bound_node(
    tree: Tree,
    state: States,
    vector: Floats,
    shrunk: bool,
    diving: bool,
    bound: float,
    target: float,
    incumbent: float,
    best: Indices,
) -> tuple[float, bool, float, int]:
    """Tighten the parent's `bound`. Also returns whether the node stays open, the incumbent, and the work.

    `vector` estimates the leading eigenvector of the allowed variables. It is written if they have `shrunk`;
    otherwise it and the eigenvalue bound are the parent's.
    """
    matrix, k, p = tree.matrix, tree.k, len(state)
    work = 2000 + 8 * p * k
    bound = _tighter(bound, trace_bound(matrix, state, k, tree.by_variance, tree.psd_shift))
    if bound > target:
        bound = _tighter(bound, gershgorin_bound(matrix, state, k, tree.by_magnitude))
    if bound <= target:
        return bound, False, incumbent, work

    variables = _allowed(state, k)
    size = len(variables)
    lapack_work = size**3 + 400 * size**2
    if size == k:
        value, proved = exact_eigenvalue(gather(matrix, variables))
        return _tighter(bound, proved), False, _keep(variables, value, best, incumbent), work + lapack_work

    if shrunk:
        block, part, product = (
            gather(matrix, variables),
            unit_part(tree.root_vector, variables),
            np.empty(size),
        )
        for _ in range(tree.power_steps):
            power_step(block, part, product)
        for i in range(p):
            vector[i] = 0.0
        for i in range(size):
            vector[variables[i]] = part[i]
        estimate, proved, steps = power_bounds(block, part, bound, target)
        work += (4 + tree.power_steps + steps) * size**2
        bound = _tighter(bound, proved)
        # In a dive the bound orders nothing, so it matters only if it may prune.
        may_reorder = not diving and estimate * (1 + _TIGHT) < bound
        if bound > target and (estimate <= target or may_reorder):
            bound = _tighter(bound, exact_eigenvalue(block)[1])
            work += lapack_work
        if bound <= target:
            return bound, False, incumbent, work

    support = np.empty(k, np.int64)
    value = truncated_eigenvector(matrix, state, vector, support)
    incumbent = _keep(support, value, best, incumbent)
    value = truncated_power(matrix, state, tree.root_vector, tree.truncated_power_steps, support)
    return (
        bound,
        True,
        _keep(support, value, best, incumbent),
        work + 4 * (2 + tree.truncated_power_steps) * p * k,
    )


@kernel
def _tighter(bound: float, other: float) -> float:
    """The smaller bound. NaN proves nothing, so it leaves `bound`."""
    return other if other < bound else bound


@kernel
def _allowed(state: States, k: int) -> Indices:
    """The variables that a support at this node may hold."""
    included = 0
    for i in range(len(state)):
        included += state[i] == IN
    variables = np.empty(len(state), np.int64)
    size = 0
    for i in range(len(state)):
        if state[i] == IN or (state[i] == FREE and included < k):
            variables[size] = i
            size += 1
    return variables[:size]


@kernel
def _keep(support: Indices, value: float, best: Indices, incumbent: float) -> float:
    if value > incumbent:
        for i in range(len(best)):
            best[i] = support[i]
        return value
    return incumbent
