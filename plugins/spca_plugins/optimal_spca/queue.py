"""The open nodes: best-first up to a cap, and depth-first beyond it."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from spca_callbacks.arrays import Floats, Indices, States
from spca_callbacks.kernels.jit import kernel


class Queue(NamedTuple):
    """`slots[:size[0]]` are the rows of the open nodes: a max-heap of up to `cap`, then a stack."""

    cap: int
    size: Indices
    slots: Indices
    bounds: Floats
    states: States
    vectors: NDArray[np.float32]

    @classmethod
    def empty(cls, cap: int, p: int, rows: int = 256) -> Self:
        states, vectors = np.empty((rows, p), np.int8), np.empty((rows, p), np.float32)
        return cls(
            cap, np.zeros(1, np.int64), np.arange(rows, dtype=np.int64), np.empty(rows), states, vectors
        )

    def best_bound(self) -> float:
        return float(self.bounds[self.slots[: self.size[0]]].max(initial=-math.inf))

    def with_room(self) -> "Queue":
        """This queue, or a larger copy if it is full."""
        rows = len(self.slots)
        if self.size[0] < rows:
            return self
        larger = Queue.empty(self.cap, self.states.shape[1], 2 * rows)
        larger.size[0], larger.slots[:rows], larger.bounds[:rows] = rows, self.slots, self.bounds
        larger.states[:rows], larger.vectors[:rows] = self.states, self.vectors
        return larger

    def discard(self, target: float) -> float:
        """Drop the nodes whose bound is at most `target`, and return the largest of those bounds."""
        slots = self.slots[: self.size[0]]
        beaten = self.bounds[slots] <= target
        kept, dropped = slots[~beaten], slots[beaten]
        heap = kept[: self.cap]
        heap[:] = heap[np.argsort(-self.bounds[heap], kind="stable")]
        slots[:] = np.concatenate((kept, dropped))
        self.size[0] = len(kept)
        return float(self.bounds[dropped].max(initial=-math.inf))


@kernel
def push(queue: Queue, bound: float, state: States, vector: Floats) -> None:
    slots, bounds = queue.slots, queue.bounds
    place = queue.size[0]
    queue.size[0] += 1
    slot = slots[place]
    bounds[slot] = bound
    for i in range(len(state)):
        queue.states[slot, i] = state[i]
        queue.vectors[slot, i] = vector[i]
    while 0 < place < queue.cap and bounds[slots[(place - 1) // 2]] <= bound:
        slots[place] = slots[(place - 1) // 2]
        place = (place - 1) // 2
    slots[place] = slot


@kernel
def pop(queue: Queue, state: States, vector: Floats) -> float:
    """Move the best node, or beyond the cap the newest, into `state` and `vector`. Returns its bound."""
    slots, bounds = queue.slots, queue.bounds
    queue.size[0] -= 1
    size = queue.size[0]
    if 0 < size < queue.cap:
        sinking = slots[size]
        slots[size] = slots[0]
        place, child = 0, 1
        while child < size:
            if child + 1 < size and bounds[slots[child + 1]] > bounds[slots[child]]:
                child += 1
            if bounds[slots[child]] <= bounds[sinking]:
                break
            slots[place] = slots[child]
            place, child = child, 2 * child + 1
        slots[place] = sinking
    slot = slots[size]
    for i in range(len(state)):
        state[i] = queue.states[slot, i]
        vector[i] = queue.vectors[slot, i]
    return bounds[slot]
