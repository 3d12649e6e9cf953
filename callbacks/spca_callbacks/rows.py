"""Cuts as arrays over a model's columns, and the pool that remembers them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_callbacks.columns import Columns, Point
from spca_callbacks.protocol import Cut
from spca_callbacks.pyomo_types import Expression

# Solvers read smaller coefficients as zero, which can make a valid cut invalid.
_SMALLEST_COEFFICIENT = 2e-9
# Solvers' tolerances are absolute, and suit rows whose coefficients are about this large.
_LEAST_UNIT, _LARGEST_UNIT = 2.0**-8, 2.0**12
_LARGEST_COEFFICIENT = 2.0**30


@dataclass(frozen=True, eq=False)
class Row:
    """coefficients . x[positions] <= upper"""

    positions: Indices
    coefficients: Floats
    upper: float

    @property
    def key(self) -> tuple[bytes, bytes, float]:
        return self.positions.tobytes(), self.coefficients.tobytes(), self.upper

    def violation(self, point: Point) -> float:
        """By how much the point breaks the row, relative to its right side if that exceeds 1."""
        return (float(self.coefficients @ point.at(self.positions)) - self.upper) / max(1.0, abs(self.upper))

    def written(self, columns: Columns, most_terms: int | None = None) -> str:
        pairs = zip(self.coefficients, self.positions, strict=True)
        terms = [f"{'-' if c < 0 else '+'} {abs(c):.9g} {columns.variables[i]}" for c, i in pairs if c]
        if most_terms is not None and len(terms) > most_terms:
            terms[most_terms - 1 : -1] = [f"... ({len(terms) - most_terms} more terms)"]
        return f"{' '.join(terms).removeprefix('+ ') or 0} <= {self.upper:.9g}"


def rows_of_answer(answer: Expression, columns: Columns) -> list[Row]:
    """The rows of what a callback returned: nothing, one cut, or several."""
    if answer is None:
        return []
    is_one = isinstance(answer, Cut | Row | bool | np.bool_) or hasattr(answer, "is_expression_type")
    return [row for cut in ([answer] if is_one else answer) for row in rows_of(cut, columns)]


def rows_of(cut: Cut | Expression, columns: Columns) -> list[Row]:
    """One row for each finite side of a `Cut` or a linear Pyomo constraint expression."""
    if isinstance(cut, Row):
        return [cut]
    if isinstance(cut, bool | np.bool_):
        # Python reduces a constraint without variables to its truth value.
        return [] if cut else [Row(np.empty(0, dtype=np.int64), np.empty(0), -1.0)]
    if not isinstance(cut, Cut):
        cut = _from_expression(cut)
    positions = columns.positions(cut.variables)
    coefficients = np.asarray(cut.coefficients, dtype=np.float64).ravel()
    if len(positions) != len(coefficients):
        raise ValueError(f"A cut has {len(coefficients)} coefficients for {len(positions)} variables.")
    if not (np.isfinite(coefficients).all() and cut.upper > -math.inf and cut.lower < math.inf):
        raise ValueError("A cut has a coefficient or a side that is NaN or infinite.")
    if (positions[1:] > positions[:-1]).all():
        coefficients = coefficients + 0.0  # A copy, since the callback may use its array again.
    else:
        positions, repeats = np.unique(positions, return_inverse=True)
        coefficients = np.asarray(np.bincount(repeats, weights=coefficients), dtype=np.float64)
    sides = [(coefficients, cut.upper), (-coefficients, -cut.lower)]
    return [Row(positions, signed, side) for signed, side in sides if side < math.inf]


def _from_expression(expression: Expression) -> Cut:
    from pyomo.core import Constraint, value
    from pyomo.core.expr.relational_expr import RelationalExpression
    from pyomo.repn import generate_standard_repn

    if not isinstance(expression, RelationalExpression):
        raise TypeError(f"A cut must be a Cut or a Pyomo inequality or equation, not {expression!r}.")
    constraint = Constraint(expr=expression)
    constraint.construct()
    lower, body, upper = constraint.to_bounded_expression()
    form = generate_standard_repn(body, quadratic=False)
    if not form.is_linear():
        raise ValueError(f"A cut must be linear, but this one is not: {expression}")
    return Cut(
        form.linear_vars,
        form.linear_coefs,
        lower=-math.inf if lower is None else value(lower) - form.constant,
        upper=math.inf if upper is None else value(upper) - form.constant,
    )


def scale_for(unit: float) -> float:
    """The power of two, 1 if possible, that brings a coefficient of this size into a solver's range."""
    if unit == 0 or _LEAST_UNIT <= unit <= _LARGEST_UNIT:
        return 1.0
    return math.ldexp(1.0 if unit < 1 else _LARGEST_UNIT, min(-math.frexp(unit)[1], 1000))


def suits_solver(sizes: Floats) -> NDArray[np.bool_]:
    """Where `scale_for` gives 1."""
    return (sizes == 0) | ((sizes >= _LEAST_UNIT) & (sizes <= _LARGEST_UNIT))


def is_extreme(sizes: Floats) -> NDArray[np.bool_]:
    """Which coefficients make `for_solver` change a row, whatever its unit."""
    return (sizes < _SMALLEST_COEFFICIENT) | (sizes > _LARGEST_COEFFICIENT)


def solver_units(units: ArrayLike) -> Floats:
    """What a solver's absolute tolerance is a share of, at most, in rows with these largest coefficients."""
    return np.where(np.less(units, _LEAST_UNIT), np.multiply(units, 2), np.maximum(units, 1))


def for_solver(row: Row, columns: Columns) -> Row:
    """The row itself if it suits a solver. Otherwise it is scaled, and loosened by the tiny terms that it loses.

    Continuous variables set the scale where there are any: scaling down a big-M row would let them leak.
    """
    positions, sizes = row.positions, np.abs(row.coefficients)
    if not len(sizes):
        return row
    scale = scale_for(sizes[~columns.is_integer[positions]].max(initial=0.0) or sizes.max())
    if scale * sizes.max() > _LARGEST_COEFFICIENT:
        scale = scale_for(sizes.max()) * _LARGEST_COEFFICIENT / _LARGEST_UNIT
    if scale == 1 and sizes.min() >= _SMALLEST_COEFFICIENT:
        return row
    coefficients = scale * row.coefficients
    worst = np.where(coefficients > 0, columns.lower[positions], columns.upper[positions])
    tiny = (scale * sizes < _SMALLEST_COEFFICIENT) & np.isfinite(worst)
    kept = ~tiny & (coefficients != 0)
    return Row(
        positions[kept], coefficients[kept], float(scale * row.upper - coefficients[tiny] @ worst[tiny])
    )


def cover_cut(row: Row, values: Floats, columns: Columns) -> Row | None:
    """If the rounded values break a row of binaries by more than rounding error, a cut that no tolerance can hide."""
    if not columns.is_binary[row.positions].all():
        return None
    at, sizes = values[row.positions].round(), np.abs(row.coefficients)
    excess = row.coefficients @ at - row.upper - (len(at) + 1) * EPSILON * (sizes @ at)
    if excess <= 0:
        return None
    # Only the variables at their worse value matter, and of those not the lightest that the excess can spare.
    pushing = np.flatnonzero((row.coefficients > 0) == (at == 1))
    pushing = pushing[np.argsort(sizes[pushing], kind="stable")]
    return no_good(np.sort(row.positions[pushing[np.cumsum(sizes[pushing]) >= excess]]), values, columns)


def no_good(positions: Indices, values: Floats, columns: Columns) -> Row | None:
    """At least one of these variables takes another value. There is no such row unless they are binary."""
    at = values[positions].round()
    return Row(positions, 2 * at - 1, float(at.sum() - 1)) if columns.is_binary[positions].all() else None


class Pool:
    """Every lazy cut so far. Solvers may forget a cut or offer a candidate that ignores it."""

    def __init__(self) -> None:
        self._rows: dict[tuple[bytes, bytes, float], Row] = {}
        # The terms of the first len(self._upper) rows, end to end, and the columns that they use.
        self._owners = self._positions = self._used = np.empty(0, dtype=np.int64)
        self._coefficients = self._upper = np.empty(0)

    def __contains__(self, row: Row) -> bool:
        return row.key in self._rows

    def add(self, row: Row) -> bool:
        """Whether the row is new."""
        is_new = row not in self
        self._rows.setdefault(row.key, row)
        return is_new

    def broken_by(self, point: Point, tolerance: float) -> list[Row]:
        if not (rows := list(self._rows.values())):
            return []
        if new := rows[len(self._upper) :]:
            owners = np.repeat(np.arange(len(self._upper), len(rows)), [len(row.positions) for row in new])
            positions = np.concatenate([row.positions for row in new])
            self._owners, self._positions = (
                np.append(self._owners, owners),
                np.append(self._positions, positions),
            )
            self._coefficients = np.concatenate([self._coefficients, *(row.coefficients for row in new)])
            self._upper = np.append(self._upper, [row.upper for row in new])
            self._used = np.flatnonzero(np.bincount(np.append(self._used, positions)))
        values = np.zeros(self._used.max(initial=0) + 1)
        values[self._used] = point.at(self._used)
        excess = (
            np.bincount(self._owners, self._coefficients * values[self._positions], len(rows)) - self._upper
        )
        return [rows[i] for i in np.flatnonzero(excess > tolerance * np.maximum(1.0, np.abs(self._upper)))]
