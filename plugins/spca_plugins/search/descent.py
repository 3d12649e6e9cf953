"""The depth-first loop of the Schur-pivot search, as a kernel that pauses and resumes on a `Stack`."""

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
from spca_models.search.stack import (
    CLEARED,
    DEPTH,
    FIRST,
    IS_COVERED,
    NODES,
    OFFSET,
    PAUSED,
    REACHED,
    SECOND,
    SIZE,
    STRIDE,
    THIRD,
    WORK,
)
from spca_plugins.search.blocks import NEEDS_MEMORY

STEPS, NUMBERS = range(2)
_WORK_PER_NODE = 200


@kernel
def descend(
    steps: Indices,
    numbers: Floats,
    written: Indices,
    places: int,
    arena: Floats,
    levels: Indices,
    ids: Indices,
    marks: Floats,
    scratch: Floats,
    counters: Indices,
    work_limit: int,
) -> int:
    """Search until CLEARED, PAUSED, REACHED or NEEDS_MEMORY. Work is counted in block entries visited.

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
        if len(steps) and written[STEPS] + size + 8 > len(steps):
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
                _record(steps, written, DROP, ids[depth], size, before)
            if position == BY_NORM:
                _record(steps, written, NORM, ids[depth], 0, 0)
            elif position < 0:
                _record(steps, written, DISCS if position == BY_DISCS else SPECTRAL, ids[depth], 0, size)
                for i in range(size):
                    numbers[written[NUMBERS] + i] = (
                        marks[depth, WEIGHT, i] if position == BY_DISCS else scratch[0, i]
                    )
                written[NUMBERS] += size
        if position < 0:
            depth -= 1
            while depth >= 0 and levels[depth, IS_COVERED]:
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
            counters[FIRST], counters[SECOND], counters[THIRD] = (
                ids[depth, last],
                ids[depth, a],
                ids[depth, b],
            )
            return REACHED
        if len(steps):
            _record(steps, written, TAKE, ids[depth], last, size)
        for i in range(last):
            ids[depth + 1, i] = ids[depth, i]
            for mark in range(MARKS):
                marks[depth + 1, mark, i] = marks[depth, mark, i]
        # If all of a node's variables fit at once, leaving one out cannot do better.
        levels[depth, IS_COVERED] = size <= places - depth
        depth += 1
        counters[DEPTH] = depth
        levels[depth, SIZE], levels[depth, STRIDE], levels[depth, OFFSET] = last, last, start
    return PAUSED


@kernel
def _record(steps: Indices, written: Indices, step: int, ids: Indices, start: int, stop: int) -> None:
    end = written[STEPS]
    steps[end], steps[end + 1] = step, stop - start
    for i in range(stop - start):
        steps[end + 2 + i] = ids[start + i]
    written[STEPS] = end + 2 + stop - start
