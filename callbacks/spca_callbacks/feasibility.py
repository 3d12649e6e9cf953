"""Checks a full assignment against a Pyomo model's own constraints, with no solver."""

import math
from collections.abc import Sequence

import numpy as np
from pyomo.core import value

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_callbacks.columns import Columns, Point
from spca_callbacks.cone_cuts import ConeCuts
from spca_callbacks.cones import Cones
from spca_callbacks.form import Curved, SpecialSet, reader_of
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.pyomo_types import Model
from spca_callbacks.rows import Row, cover_cut, no_good, rows_of_answer, solver_units

_MOST_GUESSES = 200


class ModelCheck:
    """A row of integers alone must hold to rounding error. Continuous values, being a solver's, get a tolerance."""

    def __init__(self, model: Model, columns: Columns, cones: Sequence[tuple[str, Cones]] = ()) -> None:
        self._columns = columns
        self._cones = [(name, ConeCuts(each, columns)) for name, each in cones]
        self.form = form = reader_of(model).form(columns)
        self.curved = [*form.quadratic, *form.nonlinear]
        self._exact = [each for each in self.curved if columns.is_integer[each.positions].all()]
        sides = np.column_stack([form.upper, -form.lower]) + 4 * EPSILON * np.abs(form.constants)[:, None]
        self.origins, is_lower = np.nonzero(sides < np.inf)
        """Each finite side of the form's rows gives one of `rows`. This is the form's row behind each."""
        self._matrix = matrix = form.matrix[self.origins]
        matrix.data *= np.repeat(1 - 2 * is_lower, np.diff(matrix.indptr))
        self._sizes = abs(matrix)
        self.rows = rows = LinearRows.of_matrix(matrix, sides[self.origins, is_lower])
        self._is_continuous = ~columns.is_integer[rows.positions]
        self._lengths = np.diff(matrix.indptr)
        self._units = solver_units(rows.largest(rows.coefficients))
        self._continuous_units = solver_units(rows.largest(rows.coefficients * self._is_continuous))
        self._has_mixed_rows = ((self._continuous_units > 0)[rows.owners] & ~self._is_continuous).any()

    def fault(self, values: Floats, tolerance: float) -> str | None:
        """What a point breaks by more than a solver's tolerance explains, if anything."""
        columns, rows = self._columns, self.rows
        slack, whole = (
            tolerance * np.maximum(1, np.abs(values)),
            np.where(columns.is_integer, values.round(), values),
        )
        is_inside = (values >= columns.lower - slack) & (values <= columns.upper + slack)
        if len(
            outside := np.flatnonzero(
                ~(is_inside & np.isfinite(values) & (np.abs(values - whole) <= tolerance))
            )
        ):
            return f"the domain of {columns.variables[outside[0]].name}"
        sizes = np.maximum(self._units, self._sizes @ np.abs(values))
        if len(broken := np.flatnonzero(self._matrix @ values - rows.upper > tolerance * sizes)):
            return f"the constraint {self.form.constraint(self.origins[broken[0]]).name}"
        for each in self.curved:
            if _excess(each, values, columns) > tolerance * solver_units(each.unit) * _size(each, values):
                return f"the constraint {each.constraint.name}"
        point = Point(columns, values.__getitem__)
        for name, cones in self._cones:
            if any(row.violation(point) > tolerance for row in rows_of_answer(cones.cuts(point), columns)):
                return f"the cone {name}"
        faulty = (each for each in self.form.special_sets if not _is_special_ordered(each, values, tolerance))
        return next((f"the special ordered set {each.constraint.name}" for each in faulty), None)

    def objections(self, values: Floats, tolerance: float) -> list[Row] | None:
        """None if the point holds with its integers rounded. Otherwise the cuts, if any, that can remove it."""
        columns, rows = self._columns, self.rows
        values = columns.rounded(values)
        sizes = np.abs(values)
        excess = self._matrix @ values - rows.upper - (self._lengths + 1) * EPSILON * (self._sizes @ sizes)
        allowed = tolerance * np.maximum(self._continuous_units, self._sizes @ (sizes * ~columns.is_integer))
        cuts = [cover_cut(rows.row(i), values, columns) for i in np.flatnonzero(excess > allowed).tolist()]
        cuts += [
            no_good(each.positions, values, columns)
            for each in self._exact
            if _excess(each, values, columns) > 64 * EPSILON * each.unit * _size(each, values)
        ]
        # A tolerance on continuous values can hide that no values at all go with these integers.
        if self._has_mixed_rows and not any(cuts) and (conflict := self._conflict(values)) is not None:
            cuts.append(no_good(conflict, values, columns))
        return [cut for cut in cuts if cut is not None] if cuts else None

    def completed(self, values: Floats, preferred: Floats) -> Floats | None:
        """Guesses for the NaNs, as near to `preferred` as the linear rows let them be. They still need a check."""
        columns, is_missing = self._columns, np.isnan(values)
        if is_missing.sum() > _MOST_GUESSES:
            return None
        box = self._fixing(columns.lower, columns.upper, ~is_missing, values)
        for i in sorted(np.flatnonzero(is_missing), key=lambda i: not columns.is_integer[i]):
            if box is None:
                return None
            (lower, upper), only = box, columns.every == i
            guesses = np.clip(preferred[i], lower[i], upper[i]), upper[i], lower[i]
            tried = (self._fixing(lower, upper, only, each) for each in guesses if math.isfinite(each))
            box = next(filter(None, tried), None)
        return None if box is None else box[0]

    def _conflict(self, values: Floats) -> Indices | None:
        """Few integers whose values alone make the linear rows infeasible, if propagation can show that."""
        lower, upper, is_fixed = self._columns.lower, self._columns.upper, self._columns.is_integer.copy()
        if self._fixing(lower, upper, is_fixed, values) is not None:
            return None
        for size in (64, 8, 1):
            for batch in np.array_split(np.flatnonzero(is_fixed), -(-int(is_fixed.sum()) // size) or 1):
                is_fixed[batch] = False
                is_fixed[batch] = self._fixing(lower, upper, is_fixed, values) is not None
        return np.flatnonzero(is_fixed)

    def _fixing(
        self, lower: Floats, upper: Floats, where: np.ndarray, at: Floats
    ) -> tuple[Floats, Floats] | None:
        return self.rows.tightened(
            np.where(where, at, lower), np.where(where, at, upper), self._columns.is_integer
        )


def _size(curved: Curved, values: Floats) -> float:
    return max(1.0, float(values[curved.positions] @ values[curved.positions]))


def _excess(curved: Curved, values: Floats, columns: Columns) -> float:
    """By how much the values break a constraint, less the rounding error of its sides."""
    if curved.terms.rest is None:
        activity = curved.terms.at(values)
    else:
        columns.load(values, curved.positions)
        try:
            activity = value(curved.constraint.body, exception=False)
        except (ArithmeticError, ValueError):
            return math.inf
    if activity is None or isinstance(activity, complex) or not math.isfinite(activity):
        return math.inf
    return float(max(curved.lower - activity, activity - curved.upper) - 8 * EPSILON * abs(activity))


def _is_special_ordered(special_set: SpecialSet, values: Floats, tolerance: float) -> bool:
    used = np.flatnonzero(np.abs(values[special_set.positions]) > tolerance)
    return not len(used) or used[-1] - used[0] < special_set.level
