"""Checks a full assignment against a Pyomo model's own constraints, with no solver."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, SOSConstraint, value
from pyomo.repn import generate_standard_repn

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_callbacks.columns import Columns, Point
from spca_callbacks.cone_cuts import ConeCuts
from spca_callbacks.cones import Cones
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.pyomo_types import Component, Model
from spca_callbacks.rows import Row, cover_cut, no_good, rows_of_answer, solver_units

_MOST_GUESSES = 200


class Curved(NamedTuple):
    """A constraint that is not linear. `unit` is its largest coefficient, if it is quadratic."""

    constraint: Component
    positions: Indices
    unit: float


class ModelCheck:
    """A row of integers alone must hold to rounding error. Continuous values, being a solver's, get a tolerance."""

    def __init__(self, model: Model, columns: Columns, cones: Sequence[tuple[str, Cones]] = ()) -> None:
        self._columns = columns
        self._cones = [(name, ConeCuts(each, columns)) for name, each in cones]
        self.linear: list[tuple[Component, list[Row]]] = []
        self.curved: list[Curved] = []
        for constraint in model.component_data_objects(Constraint, active=True):
            self._read(constraint)
        self._special_sets = list(model.component_data_objects(SOSConstraint, active=True))
        self._names = [constraint for constraint, rows in self.linear for _ in rows]
        self.rows = rows = LinearRows([row for _, own in self.linear for row in own])
        self._is_continuous = ~columns.is_integer[rows.positions]
        self._lengths = rows.sums(np.ones(len(rows.positions)))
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
        terms = rows.coefficients * values[rows.positions]
        sizes = np.maximum(self._units, rows.sums(np.abs(terms)))
        if len(broken := np.flatnonzero(rows.sums(terms) - rows.upper > tolerance * sizes)):
            return f"the constraint {self._names[broken[0]].name}"
        columns.load(values)
        for constraint, positions, unit in self.curved:
            if _excess(constraint) > tolerance * solver_units(unit) * max(
                1.0, float(values[positions] @ values[positions])
            ):
                return f"the constraint {constraint.name}"
        point = Point(columns, values.__getitem__)
        for name, cones in self._cones:
            if any(row.violation(point) > tolerance for row in rows_of_answer(cones.cuts(point), columns)):
                return f"the cone {name}"
        faulty = (each for each in self._special_sets if not _is_special_ordered(each, tolerance))
        return next((f"the special ordered set {each.name}" for each in faulty), None)

    def objections(self, values: Floats, tolerance: float) -> list[Row] | None:
        """None if the point holds with its integers rounded. Otherwise the cuts, if any, that can remove it."""
        columns, rows = self._columns, self.rows
        values = columns.rounded(values)
        terms = rows.coefficients * values[rows.positions]
        excess = rows.sums(terms) - rows.upper - (self._lengths + 1) * EPSILON * rows.sums(np.abs(terms))
        allowed = tolerance * np.maximum(
            self._continuous_units, rows.sums(np.abs(terms) * self._is_continuous)
        )
        broken = np.flatnonzero(excess > allowed)
        cuts = [cover_cut(rows.rows[i], values, columns) for i in broken.tolist()]
        if exact := [each for each in self.curved if columns.is_integer[each.positions].all()]:
            columns.load(values)
            cuts += [
                no_good(positions, values, columns)
                for constraint, positions, unit in exact
                if _excess(constraint)
                > 64 * EPSILON * unit * max(1.0, float(values[positions] @ values[positions]))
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

    def _read(self, constraint: Component) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body)
        sizes = [abs(each) for each in (*form.linear_coefs, *form.quadratic_coefs)]
        if not math.isfinite(sum(sizes) + form.constant):
            raise ValueError(f"The constraint {constraint.name} has a coefficient that is NaN or infinite.")
        if not form.is_linear():
            variables = [
                *form.linear_vars,
                *(x for pair in form.quadratic_vars for x in pair),
                *form.nonlinear_vars,
            ]
            unit = max(sizes) if form.nonlinear_expr is None else 1.0
            self.curved.append(Curved(constraint, np.unique(self._columns.positions(variables)), unit))
            return
        positions, coefficients = (
            self._columns.positions(form.linear_vars),
            np.array(form.linear_coefs, dtype=float),
        )
        positions, coefficients = positions[coefficients != 0], coefficients[coefficients != 0]
        rows = [
            Row(
                positions,
                sign * coefficients,
                sign * (side - form.constant) + 4 * EPSILON * abs(form.constant),
            )
            for sign, side in ((1, upper), (-1, lower))
            if side is not None
        ]
        self.linear.append((constraint, rows))


def _excess(constraint: Component) -> float:
    """By how much the loaded values break a constraint, less the rounding error of its sides."""
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    try:
        activity = value(body, exception=False)
    except (ArithmeticError, ValueError):
        return math.inf
    if activity is None or isinstance(activity, complex) or math.isnan(activity):
        return math.inf
    excess = max(
        -math.inf if lower is None else lower - activity, -math.inf if upper is None else activity - upper
    )
    return excess - 8 * EPSILON * abs(activity)


def _is_special_ordered(special_set: Component, tolerance: float) -> bool:
    ordered = sorted(special_set.get_items(), key=lambda item: item[1])
    used = [i for i, (variable, _) in enumerate(ordered) if abs(variable.value) > tolerance]
    return not used or used[-1] - used[0] < special_set.level
