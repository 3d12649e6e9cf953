"""Pyomo expressions as arrays over a model's columns."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Expression

_NO_POSITIONS, _NO_NUMBERS = np.empty(0, dtype=np.int64), np.empty(0)


class Terms(NamedTuple):
    """constant + coefficients . x[positions] + products . (x[first] * x[second]) + rest"""

    constant: float
    positions: Indices
    coefficients: Floats
    first: Indices = _NO_POSITIONS
    second: Indices = _NO_POSITIONS
    products: Floats = _NO_NUMBERS
    rest: Expression = None
    """The Pyomo expression for what is neither linear nor quadratic, or None."""

    @property
    def is_linear(self) -> bool:
        return self.rest is None and not len(self.products)

    def at(self, values: Floats) -> float:
        """The value at a point, without `rest`."""
        quadratic = self.products @ (values[self.first] * values[self.second])
        return float(self.coefficients @ values[self.positions] + quadratic + self.constant)


def terms_of(expression: Expression, columns: Columns) -> Terms:
    """Parameters and fixed variables count as the numbers that they now hold."""
    form = generate_standard_repn(expression)
    linear = float(form.constant), columns.positions(form.linear_vars), np.array(form.linear_coefs, float)
    if form.is_linear():
        return Terms(*linear)
    first, second = columns.positions(x for pair in form.quadratic_vars for x in pair).reshape(-1, 2).T
    return Terms(*linear, first, second, np.array(form.quadratic_coefs, float), form.nonlinear_expr)


def plain_terms(expression: Expression, columns: Columns) -> Terms | None:
    """The terms of a linear expression of plain numbers and columns, whose meaning never changes. Otherwise None."""
    constant, found, waiting = 0.0, dict[int, float](), [(1.0, (expression,))]
    while waiting:
        factor, items = waiting.pop()
        for item in items:
            weight = factor
            if type(item) is expr.MonomialTermExpression and type(item.args[0]) in native_numeric_types:
                weight, item = factor * float(item.args[0]), item.args[1]
            if (position := columns.position_by_id.get(id(item))) is not None:
                found[position] = found.get(position, 0.0) + weight
            elif (kind := type(item)) in native_numeric_types:
                constant += weight * float(item)
            elif kind is expr.LinearExpression or kind is expr.SumExpression:
                waiting.append((weight, item.args))
            elif kind is expr.NegationExpression:
                waiting.append((-weight, item.args))
            elif kind is expr.ProductExpression and type(item.args[0]) in native_numeric_types:
                waiting.append((weight * float(item.args[0]), item.args[1:]))
            else:
                return None
    return Terms(constant, np.fromiter(found, np.int64), np.fromiter(found.values(), float))


def stacked(rows: Sequence[Terms], width: int) -> tuple[Sparse, Floats]:
    """The linear parts as one matrix, and the constants."""
    starts = np.cumsum([0, *(len(row.positions) for row in rows)])
    positions = np.concatenate([_NO_POSITIONS, *(row.positions for row in rows)])
    coefficients = np.concatenate([_NO_NUMBERS, *(row.coefficients for row in rows)])
    matrix = csr_array((coefficients, positions, starts), shape=(len(rows), width))
    return matrix, np.array([row.constant for row in rows], float)


def affine_map(expressions: Iterable[Expression], columns: Columns) -> tuple[Sparse, Floats]:
    """(M, c) such that the expressions equal M x + c."""
    rows, one = [], np.ones(1)
    for expression in expressions:
        if (i := columns.position_by_id.get(id(expression))) is not None:
            rows.append(Terms(0.0, columns.every[i : i + 1], one))
        elif (terms := terms_of(expression, columns)).is_linear:
            rows.append(terms)
        else:
            raise ValueError(f"This expression must be linear: {str(expression)[:200]}")
    return stacked(rows, len(columns))
