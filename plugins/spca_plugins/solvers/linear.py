"""A linear model as arrays, for the solvers that take nothing else."""

from dataclasses import dataclass

import numpy as np

from spca_callbacks import Session
from spca_callbacks.arrays import Floats, Sparse
from spca_callbacks.columns import Columns
from spca_models import InputError, SolverError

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


def linear_form(session: Session) -> LinearForm | None:
    """None if the session stopped meanwhile."""
    form, columns = session.form, session.columns
    if part := form.beyond():
        raise InputError(f"For this solver the model must be linear, and it has {part}. Use the solver scip.")
    session.report(session.unknown_bound, session.nodes)
    if session.stopped:
        return None
    rows = _without_tiny_entries(form.matrix, form.lower, form.upper, columns)
    cost = -session.sign * np.bincount(form.objective.positions, form.objective.coefficients, len(columns))
    if not (np.abs(cost) < _HUGE).all() or not (np.abs(rows[0].data) < _HUGE).all():
        raise SolverError(f"The model has a coefficient that is NaN, or {_HUGE:g} or more. Rescale it.")
    return LinearForm(
        cost.astype(np.float64),
        -session.sign * form.objective.constant,
        *rows,
        np.where(columns.is_integer, np.ceil(columns.lower - _TINY), columns.lower),
        np.where(columns.is_integer, np.floor(columns.upper + _TINY), columns.upper),
    )


def _without_tiny_entries(
    matrix: Sparse, lower: Floats, upper: Floats, columns: Columns
) -> tuple[Sparse, Floats, Floats]:
    """Solvers drop tiny entries. A row is widened by those that hardly count, and scaled up to keep the others."""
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
