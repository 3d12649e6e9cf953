"""Cones for ordinary Pyomo models, whose algebra has none. Assign one to the model under any name.

Entries are variables, numbers or linear expressions. Only this package's solver plugins see the cones.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Self

from spca_callbacks.pyomo_types import Expression, Model, Variable

if TYPE_CHECKING:
    from spca_callbacks.linear_array import LinearArray, Operand


class _Entries:
    array: "LinearArray | None" = None
    """One cone in each row, if they were stated by arrays."""

    @cached_property
    def cones(self) -> list[list[Expression]]:
        """The entries of each cone."""
        assert self.array is not None
        count, size = self.array.shape
        return [[self.array.expression(i * size + j) for j in range(size)] for i in range(count)]

    @property
    def sizes(self) -> list[int]:
        if self.array is None:
            return list(map(len, self.cones))
        return [self.array.shape[1]] * self.array.shape[0]

    @classmethod
    def _stacking(cls, *arrays: "Operand") -> Self:
        from spca_callbacks.linear_array import column_stack

        cones = cls.__new__(cls)
        cones.array = column_stack(arrays)
        return cones


class SecondOrderCones(_Entries):
    """|x| <= t for each pair (t, x)."""

    def __init__(self, cones: Iterable[tuple[Expression, Iterable[Expression]]]) -> None:
        self.cones = [[radius, *vector] for radius, vector in cones]

    @classmethod
    def from_arrays(cls, t: "Operand", x: "Operand") -> Self:
        """One cone for each entry of the vector t, and row or entry of x."""
        return cls._stacking(t, x)

    def lines(self) -> list[str]:
        """Each cone as text."""
        return [f"norm({_listed(x)}) <= {t}" for t, *x in self.cones]


class RotatedCones(_Entries):
    """|x|^2 <= a b with a, b >= 0, for each triple (a, b, x)."""

    def __init__(self, cones: Iterable[tuple[Expression, Expression, Iterable[Expression]]]) -> None:
        self.cones = [[first, second, *vector] for first, second, vector in cones]

    @classmethod
    def from_arrays(cls, a: "Operand", b: "Operand", x: "Operand") -> Self:
        """One cone for each entry of the vectors a and b, and row or entry of x."""
        return cls._stacking(a, b, x)

    def lines(self) -> list[str]:
        """Each cone as text."""
        return [f"norm({_listed(x)})^2 <= ({a}) * ({b})" for a, b, *x in self.cones]


class PsdCone(_Entries):
    """A symmetric matrix, given by its rows, is positive semidefinite. Only the upper triangle is read."""

    def __init__(self, rows: Iterable[Iterable[Expression]]) -> None:
        listed: Sequence[list[Expression]] = [list(row) for row in rows]
        self.order = len(listed)
        if not listed or any(len(row) != self.order for row in listed):
            raise ValueError(
                f"A PSD cone needs a square matrix, not rows of lengths {list(map(len, listed))}."
            )
        self.cones = [[entry for i, row in enumerate(listed) for entry in row[i:]]]

    def lines(self) -> list[str]:
        """The rows of the upper triangle, as text."""
        entries = iter(self.cones[0])
        rows = [f"[{_listed(islice(entries, self.order - i))}]" for i in range(self.order)]
        return [f"positive semidefinite, of order {self.order}, with the upper triangle", *rows]


def _listed(entries: Iterable[Expression]) -> str:
    return ", ".join(map(str, entries))


Cones = SecondOrderCones | RotatedCones | PsdCone


def declared_cones(model: Model) -> Iterator[tuple[str, Cones]]:
    """Each cone declaration in the model's active blocks, with its name."""
    return declared(model, Cones)


def cones_by_full_name(model: Model) -> Iterator[tuple[str, Cones]]:
    """As `declared_cones`, with the names of the blocks, as in "share[0].below_v"."""
    for block in model.block_data_objects(active=True):
        prefix = "" if block is model else f"{block.name}."
        yield from ((prefix + name, item) for name, item in vars(block).items() if isinstance(item, Cones))


def squares_a_factor(cones: Cones, model: Model) -> bool:
    """Whether some x of these cones holds a variable that is the a or b of a rotated cone of the model."""
    if isinstance(cones, PsdCone):
        return False
    factors = {
        id(side) for _, item in declared(model, RotatedCones) for cone in item.cones for side in cone[:2]
    }
    first = 2 if isinstance(cones, RotatedCones) else 1
    return any(
        id(entry) in factors and hasattr(entry, "fixed") for cone in cones.cones for entry in cone[first:]
    )


class ImpliedBounds:
    """The bounds of these variables hold at every solution that matters, and their magnitudes sum to `l1_norm` at most.

    A conic solver is spared such bounds as constraints. They still pay for its dual residual.
    """

    def __init__(self, variables: Variable, l1_norm: float = math.inf) -> None:
        self.variables, self.l1_norm = variables, l1_norm


def declared(model: Model, kind: Expression) -> Iterator[tuple[str, Expression]]:
    for block in model.block_data_objects(active=True):
        yield from ((name, item) for name, item in vars(block).items() if isinstance(item, kind))
