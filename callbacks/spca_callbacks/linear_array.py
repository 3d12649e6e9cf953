"""Arrays of linear expressions, held as one sparse matrix and combined as NumPy arrays are."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spca_callbacks.arrays import Floats, Indices, Matrix, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Expression, Variable

Operand: TypeAlias = "LinearArray | ArrayLike | Variable"


class LinearArray:
    """Its entries, row by row, are matrix . variables + constants. `as_array` makes one."""

    __array_ufunc__ = None  # NumPy then leaves `numbers * array` to this class.

    def __init__(self, variables: list[Variable], matrix: Sparse, constants: Floats) -> None:
        self.variables, self.matrix, self.constants = variables, sparse.csr_array(matrix), constants
        self.shape = constants.shape

    def __getitem__(self, key: object) -> "LinearArray":
        return self._taken(np.asarray(self._numbering()[key]))  # type: ignore[call-overload]

    def __add__(self, other: Operand) -> "LinearArray":
        other = as_array(other)
        constants = np.asarray(self.constants + other.constants)
        matrix = self.spread(constants.shape)
        if not other.variables:
            return LinearArray(self.variables, matrix, constants)
        matrix = sparse.hstack([matrix, other.spread(constants.shape)], format="csr")
        return LinearArray(self.variables + other.variables, matrix, constants)

    def __mul__(self, numbers: ArrayLike) -> "LinearArray":
        if (factors := np.asarray(numbers)).dtype == object:
            raise TypeError("An array of expressions can be multiplied only by plain numbers.")
        constants = np.asarray(self.constants * factors)
        matrix = self.spread(constants.shape)
        matrix.data *= np.repeat(np.broadcast_to(factors, constants.shape).ravel(), np.diff(matrix.indptr))
        return LinearArray(self.variables, matrix, constants)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "LinearArray":
        return self * -1

    def __sub__(self, other: Operand) -> "LinearArray":
        return self + -as_array(other)

    def __rsub__(self, other: Operand) -> "LinearArray":
        return -self + other

    def __rmatmul__(self, numbers: Matrix) -> "LinearArray":
        if len(self.shape) != 1:
            raise ValueError(f"`@` takes a vector of expressions, not an array of shape {self.shape}.")
        rows = sparse.csr_array(numbers if sparse.issparse(numbers) else np.atleast_2d(numbers))
        constants = (rows @ self.constants).reshape(np.shape(numbers)[:-1])
        return LinearArray(self.variables, rows @ self.matrix, constants)

    def sum(self, axis: int | None = None) -> "LinearArray":
        constants = np.asarray(self.constants.sum(axis))
        owners = np.arange(constants.size).reshape(self.constants.sum(axis, keepdims=True).shape)
        places = np.broadcast_to(owners, self.shape).ravel(), self._numbering().ravel()
        adding = sparse.csr_array((np.ones(len(places[0])), places), shape=(constants.size, len(places[0])))
        return LinearArray(self.variables, adding @ self.matrix, constants)

    def __le__(self, other: Operand) -> "Comparison":
        return _compared(self, as_array(other), is_equation=False)

    def __ge__(self, other: Operand) -> "Comparison":
        return _compared(as_array(other), self, is_equation=False)

    def __eq__(self, other: Operand) -> "Comparison":  # type: ignore[override]
        return _compared(self, as_array(other), is_equation=True)

    def over(self, columns: Columns) -> tuple[Sparse, Floats]:
        """(M, c) such that the entries equal M x + c."""
        matrix, positions = self.matrix, columns.positions(self.variables)
        entries = matrix.data.copy(), positions[matrix.indices], matrix.indptr.copy()
        return sparse.csr_array(entries, shape=(matrix.shape[0], len(columns))), self.constants.flatten()

    def expression(self, i: int) -> Expression:
        """Entry i, counted row by row, as a Pyomo expression. It is the variable itself if it is no more than that."""
        from pyomo.core.expr import LinearExpression

        own, constant = slice(*self.matrix.indptr[i : i + 2]), float(self.constants.flat[i])
        pairs = zip(self.matrix.data[own].tolist(), self.matrix.indices[own].tolist(), strict=True)
        terms = [c * self.variables[j] for c, j in pairs if c]
        if len(terms) == 1 and not constant:
            return terms[0]
        return LinearExpression([*terms, constant] if constant or not terms else terms)

    def _numbering(self) -> Indices:
        return np.arange(self.constants.size).reshape(self.shape)

    def _taken(self, numbers: Indices) -> "LinearArray":
        constants = np.asarray(self.constants.ravel()[numbers])
        return LinearArray(self.variables, self.matrix[numbers.ravel()], constants)

    def spread(self, shape: tuple[int, ...]) -> Sparse:
        """A copy of the matrix, with a row for each entry once the array is broadcast to this shape."""
        return self.matrix[np.broadcast_to(self._numbering(), shape).ravel()]


class Comparison(NamedTuple):
    """lower <= body <= upper, entry by entry. Either one side is infinite or the two are equal."""

    body: LinearArray
    lower: Floats
    upper: Floats

    def __bool__(self) -> bool:
        raise TypeError("A comparison of arrays has no truth value. Write a <= x <= b as two constraints.")


def _compared(small: LinearArray, large: LinearArray, is_equation: bool) -> Comparison:
    """The body is the one that Pyomo would choose, so that duals have the same signs."""
    shape = np.broadcast_shapes(small.shape, large.shape)
    if small.variables and large.variables:
        small, large = small - large, as_array(0.0)
    body, side = (small, large) if small.variables else (large, small)
    sides = np.broadcast_to(side.constants, shape).flatten()
    lower = sides if is_equation or body is large else np.full(len(sides), -np.inf)
    upper = sides if is_equation or body is small else np.full(len(sides), np.inf)
    if not ((lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError("A comparison of arrays has a side that is NaN, or an infinity that nothing meets.")
    return Comparison(body + np.zeros(shape), lower, upper)


def as_array(source: Operand) -> LinearArray:
    """A Pyomo variable, a list of variables or some numbers. An indexed variable has an axis for each index set."""
    if isinstance(source, LinearArray):
        return source
    if hasattr(source, "is_indexed"):
        variables, shape = _members(source)
    elif isinstance(source, list) and source and hasattr(source[0], "is_indexed"):
        variables, shape = list(source), [len(source)]
    else:
        numbers = np.array(source, dtype=np.float64)
        return LinearArray([], sparse.csr_array((numbers.size, 0)), numbers)
    for kind in {type(each): each for each in variables}.values():
        if not getattr(kind, "is_variable_type", bool)():
            raise TypeError(f"An array takes variables and plain numbers, and {kind} is neither.")
    count = len(variables)
    identity = sparse.csr_array((np.ones(count), np.arange(count), np.arange(count + 1)), (count, count))
    return LinearArray(variables, identity, np.zeros(shape))


def _members(variable: Variable) -> tuple[list[Variable], list[int]]:
    if not variable.is_indexed():
        return [variable], []
    members, shape = list(variable.values()), [len(each) for each in variable.index_set().subsets()]
    return members, shape if math.prod(shape) == len(members) else [len(members)]


def column_stack(arrays: Sequence[Operand]) -> LinearArray:
    """Vectors become columns, and the last array may be a matrix."""
    parts = [as_array(each) for each in arrays]
    if any(len(part.shape) != 1 for part in parts[:-1]):
        raise ValueError(
            f"All but the last of these arrays must be vectors: {[part.shape for part in parts]}."
        )
    starts = np.cumsum([0, *(part.constants.size for part in parts)])
    numbers = [
        np.arange(start, end).reshape(part.shape)
        for part, start, end in zip(parts, starts, starts[1:], strict=False)
    ]
    return LinearArray(
        [variable for part in parts for variable in part.variables],
        sparse.block_diag([part.matrix for part in parts], format="csr"),
        np.concatenate([part.constants.ravel() for part in parts]),
    )[np.column_stack(numbers)]
