"""A linear model as arrays, for the solvers that take nothing else."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spca_callbacks import Session
from spca_callbacks.affine import affine_map
from spca_callbacks.arrays import Floats, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Expression
from spca_models import SolverError

_ROWS_BETWEEN_POLLS = 200
_TINY = 1e-9
_NOISE = 1e-14
_HUGE = 1e20


@dataclass(frozen=True)
class LinearForm:
    """Minimise cost'x + offset, with lower <= matrix x <= upper. A maximised objective is negated."""

    cost: Floats
    offset: float
    matrix: Sparse
    lower: Floats
    upper: Floats
    column_lower: Floats
    column_upper: Floats

    def require_true_infinities(self, solver: str) -> None:
        """Call before passing on "unbounded", since solvers ignore a huge bound."""
        sizes = np.abs(np.concatenate([self.lower, self.upper, self.column_lower, self.column_upper]))
        if ((sizes >= _HUGE) & np.isfinite(sizes)).any():
            raise SolverError(f"{solver} takes a bound of {_HUGE:g} or more as infinite. Rescale the model.")


class Translator:
    """Remembers the rows that it has read, so that a round of the cut loop reads only the new cuts."""

    def __init__(self) -> None:
        self._columns: Columns | None = None
        self._relations: list[Expression] = []
        self._batches: list[tuple[Sparse, Floats, Floats]] = []

    def form(self, session: Session) -> LinearForm | None:
        """None if the session stopped meanwhile."""
        from pyomo.core import Constraint

        columns = session.columns
        constraints = list(session.model.component_data_objects(Constraint, active=True))
        relations = [constraint.expr for constraint in constraints]
        if not (self._has_same(columns) and _starts_with(relations, self._relations)):
            self._columns, self._relations = columns, []
            self._batches = [(sparse.csr_array((0, len(columns))), np.zeros(0), np.zeros(0))]
        for first in range(len(self._relations), len(constraints), _ROWS_BETWEEN_POLLS):
            batch = slice(first, first + _ROWS_BETWEEN_POLLS)
            sides = [item.to_bounded_expression(evaluate_bounds=True) for item in constraints[batch]]
            matrix, constants = affine_map((body for _, body, _ in sides), columns)
            lower = np.array([-np.inf if side is None else side for side, _, _ in sides]) - constants
            upper = np.array([np.inf if side is None else side for _, _, side in sides]) - constants
            self._batches.append(_without_tiny_entries(matrix, lower, upper, columns))
            self._relations += relations[batch]
            session.report(session.unknown_bound, session.nodes)
            if session.stopped:
                return None
        matrices, lowers, uppers = zip(*self._batches, strict=True)
        rows = sparse.vstack(matrices, format="csr"), np.concatenate(lowers), np.concatenate(uppers)
        self._batches = [rows]
        gain, constant = affine_map([session.objective.expr], columns)
        cost = -session.sign * gain.toarray()[0]
        if not (np.abs(cost) < _HUGE).all() or not (np.abs(rows[0].data) < _HUGE).all():
            raise SolverError(f"The model has a coefficient that is NaN, or {_HUGE:g} or more. Rescale it.")
        return LinearForm(
            cost,
            -session.sign * float(constant[0]),
            *rows,
            np.where(columns.is_integer, np.ceil(columns.lower - _TINY), columns.lower),
            np.where(columns.is_integer, np.floor(columns.upper + _TINY), columns.upper),
        )

    def _has_same(self, columns: Columns) -> bool:
        known = self._columns
        return (
            known is not None
            and np.array_equal([known.lower, known.upper], [columns.lower, columns.upper])
            and _starts_with(columns.variables, known.variables)
        )


def _starts_with(items: list[Expression], prefix: list[Expression]) -> bool:
    return len(items) >= len(prefix) and all(a is b for a, b in zip(items, prefix, strict=False))


def _without_tiny_entries(
    matrix: Sparse, lower: Floats, upper: Floats, columns: Columns
) -> tuple[Sparse, Floats, Floats]:
    """Solvers drop tiny entries. A row is widened by those that hardly count, and scaled up to keep the others."""
    matrix.eliminate_zeros()
    sizes = np.abs(matrix.data)
    if not (is_tiny := sizes <= _TINY).any():
        return matrix, lower, upper
    row = np.repeat(np.arange(len(lower)), np.diff(matrix.indptr))
    effect = sizes * np.maximum(np.abs(columns.lower), np.abs(columns.upper))[matrix.indices]
    largest, scale = np.zeros(len(lower)), np.ones(len(lower))
    np.maximum.at(largest, row, sizes)
    effect[np.isinf(effect) & (sizes <= _NOISE * largest[row])] = 0.0
    dropped, kept = is_tiny & (effect <= 10 * _TINY), is_tiny & (effect > 10 * _TINY)
    np.maximum.at(scale, row[kept], 2 ** np.ceil(np.log2(2 * _TINY / sizes[kept])))
    room = np.bincount(row[dropped], effect[dropped], len(lower))
    matrix.data = np.where(dropped, 0.0, matrix.data * scale[row])
    matrix.eliminate_zeros()
    return matrix, scale * (lower - room), scale * (upper + room)
