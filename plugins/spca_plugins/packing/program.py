"""A packing semidefinite program, and what solving one gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Sparse
from spca_models import InputError
from spca_models.matrices import validation
from spca_models.result import Status, plain
from spca_models.runtime.memory import require_room
from spca_plugins.packing.functions import Term

FORMAT_VERSION = 1
Rounding = Callable[[Floats], Floats]


def require_room_for(order: int) -> None:
    require_room(
        f"A packing program of order {order:,}", 16 * 8.0 * order**2, "It holds dense matrices of that order."
    )


class PackingProgram:
    """Maximise <objective, X> over PSD X with trace at most `trace` (or exactly), subject to `functions`.

    `interior` is a strictly feasible point of full trace, for rounding with `exact_trace`; the scaled identity is
    tried by default. `roundings` are further functions that take a PSD matrix to a feasible one.
    """

    def __init__(
        self,
        objective: ArrayLike | Sparse,
        functions: Sequence[Term],
        trace: float = 1.0,
        *,
        exact_trace: bool = False,
        interior: ArrayLike | Sparse | None = None,
        roundings: Sequence[Rounding] = (),
    ) -> None:
        require_room_for(np.shape(objective)[0] if np.ndim(objective) else 0)
        self.objective = _symmetric(objective, "objective")
        if not 0 < trace < np.inf:
            raise InputError(f"trace must be positive and finite, not {trace!r}.")
        self.trace, self.exact_trace = float(trace), exact_trace
        self.functions, self.roundings = list(functions), list(roundings)
        self.interior = None if interior is None else _symmetric(interior, "interior point")
        for function in self.functions:
            if not isinstance(function, Term):
                raise InputError(
                    f"{function!r} is not a packing function. Use Linear, EntrywiseL1 or L2Norm."
                )
            try:
                function.forms(self.objective)
            except ValueError as error:
                raise InputError(
                    f"A {type(function).__name__} is not of the objective's order, {self.order}."
                ) from error

    @property
    def order(self) -> int:
        return len(self.objective)

    def value(self, x: Floats) -> float:
        """The objective at a feasible X."""
        return float(np.vdot(self.objective, x)) - sum(term.cost(term.forms(x)) for term in self.functions)


def _symmetric(values: ArrayLike | Sparse, what: str) -> Floats:
    matrix = validation.as_table(values, what)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The {what} is not square: its shape is {matrix.shape}.")
    validation.require_finite(matrix, [str(i) for i in range(len(matrix))], what)
    return (matrix + matrix.T) / 2


def measured_gap(lower: float, upper: float) -> float:
    return 0.0 if upper <= lower else (upper - lower) / abs(lower) if lower else np.inf


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PackingResult:
    """`matrix` is feasible and has the value `lower_bound`. Both are None where no rounding exists."""

    status: Status
    lower_bound: float | None
    upper_bound: float
    matrix: Floats | None
    iterations: int
    seconds: float
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def gap(self) -> float:
        return np.inf if self.lower_bound is None else measured_gap(self.lower_bound, self.upper_bound)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values: everything but the matrix."""
        names = "status", "lower_bound", "upper_bound", "gap", "iterations", "seconds", "notes"
        fields = {name: getattr(self, name) for name in names}
        return plain({"format": "packing", "format_version": FORMAT_VERSION, **fields, **self.details})

    def __repr__(self) -> str:
        return f"PackingResult(status={self.status!r}, lower_bound={self.lower_bound}, upper_bound={self.upper_bound})"
