"""What a method hands over with a bound, so that a proof can be written. See docs/reference/proof-format.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices

# The steps of a tree.
START, TAKE, DROP, NORM, DISCS, SPECTRAL = range(6)


@dataclass(frozen=True)
class Evidence:
    """Its arrays are in the units of the scaled problem."""

    kind: Literal["tree", "dual", "direct", "branched"]
    arrays: Mapping[str, np.ndarray]


@dataclass
class Journal:
    """The steps of a search so far, in chunks."""

    steps: list[np.ndarray] = field(default_factory=list)
    numbers: list[Floats] = field(default_factory=list)
    bytes: int = 0

    def write(
        self, step: int, variables: Sequence[int] | Indices = (), numbers: Sequence[float] | Floats = ()
    ) -> None:
        self.append(np.concatenate([[step, len(variables)], variables]), numbers)

    def append(self, steps: ArrayLike, numbers: Sequence[float] | Floats) -> None:
        self.steps.append(np.array(steps, dtype=np.int32))
        self.numbers.append(np.array(numbers, dtype=np.float64))
        self.bytes += self.steps[-1].nbytes + self.numbers[-1].nbytes

    def extend(self, later: "Journal") -> None:
        self.steps += later.steps
        self.numbers += later.numbers
        self.bytes += later.bytes

    def evidence(self) -> Evidence:
        self.append([], [])
        self.steps, self.numbers = [np.concatenate(self.steps)], [np.concatenate(self.numbers)]
        return Evidence("tree", {"steps": self.steps[0], "numbers": self.numbers[0]})
