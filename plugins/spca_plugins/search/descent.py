"""The depth-first loop of the Schur-pivot search, as a kernel that can pause and resume.

Level d of the stack is a node with d variables taken in. While a deeper level is open, the variable it took
in is the last of level d's ids.
"""

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.kernels.jit import kernel
from spca_callbacks.kernels.schur import (
    BY_DISCS,
    BY_NORM,
    MARKS,
    NONE,
    WEIGHT,
    bound_node,
    move_last,
    take_last,
)
from spca_models.proofs.evidence import DISCS, DROP, NORM, SPECTRAL, TAKE

CLEARED, PAUSED, REACHED, NEEDS_MEMORY = range(4)
SIZE, STRIDE, OFFSET = range(3)
DEPTH, NODES, WORK, FIRST, SECOND, STEPS, NUMBERS = range(7)
COUNTERS = 7

_WORK_PER_NODE = 200


@kernel
def descend(
    arena: Floats,
    levels: Indices,
    ids: Indices,
    marks: Floats,
    scratch: Floats,
    counters: Indices,
    steps: Indices,
    numbers: Floats,
    places: int,
    work_limit: int,
) -> int:
    """Search until CLEARED, PAUSED, REACHED or NEEDS_MEMORY. Work is counted in block entries visited.

    On REACHED, the path, the last id of the deepest level, FIRST and SECOND together reach the level.
    Unless `steps` is empty, the proof is written to it and to `numbers`, and the search pauses when they are full.
    """
    # For a literal True, Numba would compile the node's bounds a second time.
    depth, is_new = counters[DEPTH], bool(np.bool_(True))
    while counters[WORK] < work_limit:
        size, stride, offset = levels[depth, SIZE], levels[depth, STRIDE], levels[depth, OFFSET]
        block = arena[offset : offset + stride * stride].reshape(stride, stride)
        start = offset + stride * size
        if start + size * size > len(arena):
            return NEEDS_MEMORY
        if len(steps) and counters[STEPS] + size + 8 > len(steps):
            break
        counters[NODES] += 1
        counters[WORK] += size * size + _WORK_PER_NODE
        before = size
        size, position = bound_node(
            block, size, places - depth, ids[depth], marks[depth], scratch, arena[start:], is_new
        )
        is_new = position >= 0
        levels[depth, SIZE] = size
        if len(steps):
            if position != BY_NORM and size < before:
                _record(steps, counters, DROP, ids[depth], size, before)
            if position == BY_NORM:
                _record(steps, counters, NORM, ids[depth], 0, 0)
            elif position < 0:
                _record(steps, counters, DISCS if position == BY_DISCS else SPECTRAL, ids[depth], 0, size)
                for i in range(size):
                    numbers[counters[NUMBERS] + i] = (
                        marks[depth, WEIGHT, i] if position == BY_DISCS else scratch[0, i]
                    )
                counters[NUMBERS] += size
        if position < 0:
            # Leave the parent's variable out. If all of the parent's variables fit at once, that cannot do better.
            depth -= 1
            while depth >= 0 and levels[depth, SIZE] <= places - depth:
                depth -= 1
            if depth < 0:
                return CLEARED
            counters[DEPTH] = depth
            levels[depth, SIZE] -= 1
            continue

        last, start = size - 1, offset + stride * size
        move_last(block, size, ids[depth], marks[depth], position)
        a, b = take_last(block, size, arena[start : start + last * last].reshape(last, last), scratch)
        if a != NONE:
            counters[FIRST], counters[SECOND] = ids[depth, a], ids[depth, b]
            return REACHED
        if len(steps):
            _record(steps, counters, TAKE, ids[depth], last, size)
        for i in range(last):
            ids[depth + 1, i] = ids[depth, i]
            for mark in range(MARKS):
                marks[depth + 1, mark, i] = marks[depth, mark, i]
        depth += 1
        counters[DEPTH] = depth
        levels[depth, SIZE], levels[depth, STRIDE], levels[depth, OFFSET] = last, last, start
    return PAUSED


@kernel
def _record(steps: Indices, counters: Indices, step: int, ids: Indices, start: int, stop: int) -> None:
    end = counters[STEPS]
    steps[end], steps[end + 1] = step, stop - start
    for i in range(stop - start):
        steps[end + 2 + i] = ids[start + i]
    counters[STEPS] = end + 2 + stop - start
