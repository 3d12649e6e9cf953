"""The one translation from a Pyomo model to sparse conic form."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from spca_callbacks import ImpliedBounds, PsdCone, RotatedCones, Session
from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.cones import Cones, cones_by_full_name, declared
from spca_callbacks.form import Form, cone_entries
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.rows import scale_for, suits_solver
from spca_models.kept import Duals
from spca_models.modeling.conic.duals import Layout, Sides, named_duals

Rows: TypeAlias = tuple[Sparse, Floats]


@dataclass(frozen=True, kw_only=True)
class ConicForm:
    """Maximise gain . x + offset such that matrix x + constants lies in a product of cones.

    The cones come in this order: zero, non-negative, second-order (radius first), PSD. A PSD cone's rows are its upper
    triangle by rows, with the entries off the diagonal times sqrt(2). Every solution that matters also lies within
    `lower` and `upper`, and within each l1 ball of `budgets`.
    """

    gain: Floats
    offset: float
    matrix: Sparse
    constants: Floats
    zeros: int
    nonnegatives: int
    soc_sizes: list[int]
    psd_orders: list[int]
    lower: Floats
    upper: Floats
    budgets: list[tuple[Indices, float]]

    def psd_slices(self) -> list[tuple[int, slice]]:
        """Each PSD cone's order and rows."""
        start, slices = self.zeros + self.nonnegatives + sum(self.soc_sizes), []
        for order in self.psd_orders:
            slices.append((order, slice(start, start := start + order * (order + 1) // 2)))
        return slices


def triangle_weights(order: int) -> Floats:
    rows, columns = np.triu_indices(order)
    return np.where(rows == columns, 1.0, math.sqrt(2))


class Translator:
    """Remembers where the rows of its last form came from."""

    def __init__(self) -> None:
        self._layout: Layout | None = None

    def duals(self, dual: Floats, unit: float) -> Duals:
        """A dual vector of the last form, by constraint, variable and cone."""
        assert self._layout is not None
        cones = [each for _, each in self._layout.cones]
        mixings = [_to_standard_cone(each, sum(each.sizes)) for each in cones]
        return named_duals(self._layout, dual, mixings, unit)

    def translate(self, session: Session) -> ConicForm:
        model, columns, form = session.model, session.columns, session.form
        if part := form.beyond("cones"):
            raise ValueError(
                f"For a conic solver the model must be linear but for its cones, and it has {part}."
            )
        equations, sided, sides = _linear_rows(form)
        implied = [
            (columns.positions(item.variables), item.l1_norm) for _, item in declared(model, ImpliedBounds)
        ]
        bound_rows, bound_sides = _bound_rows(columns, implied)
        inequalities = [sided, bound_rows]
        named = sorted(cones_by_full_name(model), key=lambda pair: isinstance(pair[1], PsdCone))
        self._layout = Layout(session.sign, form.components, sides, columns.variables, bound_sides, named)
        cones = [item for _, item in named]
        round_cones = [item for item in cones if not isinstance(item, PsdCone)]
        psd_cones = [item for item in cones if isinstance(item, PsdCone)]
        blocks = [equations, *inequalities, *(_cone_rows(item, columns) for item in cones)]
        gain = np.bincount(form.objective.positions, form.objective.coefficients, len(columns))
        return ConicForm(
            gain=session.sign * gain.astype(np.float64),
            offset=session.sign * form.objective.constant,
            matrix=sparse.vstack([matrix for matrix, _ in blocks], format="csc"),
            constants=np.concatenate([constants for _, constants in blocks]),
            zeros=len(equations[1]),
            nonnegatives=sum(len(constants) for _, constants in inequalities),
            soc_sizes=[size for item in round_cones for size in item.sizes],
            psd_orders=[item.order for item in psd_cones],
            lower=columns.lower,
            upper=columns.upper,
            budgets=[(positions, norm) for positions, norm in implied if norm < math.inf],
        )


def _linear_rows(form: Form) -> tuple[Rows, Rows, Sides]:
    """The rows that must be zero, and those that must not be negative."""
    units = LinearRows.of_matrix(form.matrix, form.upper).largest(form.matrix.data)
    scales, unsuited = np.ones(len(units)), ~suits_solver(units)
    scales[unsuited] = [scale_for(unit) for unit in units[unsuited].tolist()]
    matrix = sparse.csr_array(form.matrix * scales[:, None])
    lower, upper = form.lower * scales, form.upper * scales
    is_equation = lower == upper
    equations = matrix[is_equation], -lower[is_equation]
    lower, upper = np.where(is_equation, np.nan, [lower, upper])
    return (
        equations,
        _sided(matrix, lower, upper),
        Sides(scales, is_equation, np.isfinite(lower), np.isfinite(upper)),
    )


def _cone_rows(cones: Cones, columns: Columns) -> Rows:
    matrix, constants = cone_entries(cones, columns)
    mixing = _to_standard_cone(cones, len(constants))
    return mixing @ matrix, mixing @ constants


def _sided(matrix: Sparse, lower: Floats, upper: Floats) -> Rows:
    below, above = np.isfinite(lower), np.isfinite(upper)
    stacked = sparse.vstack([matrix[below], -matrix[above]], format="csr")
    return stacked, np.append(-lower[below], upper[above])


def _bound_rows(columns: Columns, implied: list[tuple[Indices, float]]) -> tuple[Rows, Sides]:
    is_stated = np.ones(len(columns), dtype=bool)
    for positions, _ in implied:
        is_stated[positions] = columns.lower[positions] == columns.upper[positions]
    lower, upper = (np.where(is_stated, side, np.nan) for side in (columns.lower, columns.upper))
    count = len(columns)
    sides = Sides(np.ones(count), np.zeros(count, dtype=bool), np.isfinite(lower), np.isfinite(upper))
    return _sided(sparse.eye_array(count, format="csr"), lower, upper), sides


def _to_standard_cone(cones: Cones, count: int) -> Sparse:
    if isinstance(cones, PsdCone):
        return sparse.diags_array(triangle_weights(cones.order))
    if not isinstance(cones, RotatedCones) or not count:
        return sparse.eye_array(count)
    # |x|^2 <= a b is |(a - b, 2x)| <= a + b.
    firsts = np.cumsum([0, *cones.sizes[:-1]])
    diagonal, beside = np.full(count, 2.0), np.zeros(count - 1)
    diagonal[firsts], diagonal[firsts + 1], beside[firsts] = 1, -1, 1
    return sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1])
