"""An indexed Pyomo constraint that is stated by arrays.

Pyomo's own `MatrixConstraint` does not serve: its rows have no `expr`, which Pyomo's writers and solvers ask for.
"""

import weakref
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint

from spca_callbacks.arrays import Indices
from spca_callbacks.linear_array import Comparison
from spca_callbacks.pyomo_types import Expression


class _Member(ConstraintData):
    """A row, whose Pyomo expression is made when it is first asked for."""

    def __init__(self, component: "ArrayConstraint", index: object = None, row: int = -1) -> None:
        self._component, self._active, self._index, self._row = weakref.ref(component), True, index, row

    def __getattr__(self, name: str) -> Expression:
        if name != "_expr":
            raise AttributeError(name)
        self._expr = None if self._row < 0 else self.parent_component().relation(self._row)
        return self._expr

    def set_value(self, expr: Expression) -> None:
        self.parent_component().is_edited = True
        super().set_value(expr)


class ArrayConstraint(IndexedConstraint):
    """One constraint for each entry of a comparison of arrays, as in `ArrayConstraint(A @ x <= b)`.

    It is indexed by the entries' positions, or else by the given sets, whose members follow the entries row by row.
    """

    _ComponentDataClass = _Member

    def __init__(self, comparison: Comparison, *sets: Iterable[object]) -> None:
        if not isinstance(comparison, Comparison):
            raise TypeError(f"ArrayConstraint takes a comparison of arrays from as_array, not {comparison}.")
        super().__init__(*(sets or map(range, comparison.body.shape or (1,))))
        self.comparison, self.is_edited = comparison, False

    def construct(self, data: object = None) -> None:
        if self._constructed:
            return
        super().construct(data)
        if len(indices := self.index_set()) != (count := len(self.comparison.lower)):
            raise ValueError(f"The constraint {self.name} has {count} rows for {len(indices)} indices.")
        del self._data  # Most rows are never asked for one by one, so the members are made on first use.

    @cached_property
    def members(self) -> list[ConstraintData]:
        """One for each row of the arrays."""
        with PauseGC():
            return [_Member(self, key, row) for row, key in enumerate(self.index_set())]

    @cached_property
    def _data(self) -> dict[object, ConstraintData]:
        return dict(zip(self.index_set(), self.members, strict=True))

    def active_rows(self) -> Indices | None:
        """None once a member has been replaced or deleted, since the arrays then no longer say what the members do."""
        if not vars(self).keys() & {"members", "_data"}:
            return np.arange(len(self.comparison.lower))
        if self.is_edited or len(self) != len(self.members):
            return None
        return np.flatnonzero([member.active for member in self.members])

    def relation(self, row: int) -> Expression:
        body, lower, upper = self.comparison
        expression, low, high = body.expression(row), float(lower[row]), float(upper[row])
        if low == high:
            return expression == low
        return expression <= high if low == -np.inf else expression >= low
