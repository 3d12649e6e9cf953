"""The one translation from a Pyomo model to sparse conic form."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from pyomo.core import Constraint
from scipy import sparse

from spca_callbacks import ImpliedBounds, PsdCone, RotatedCones, Session
from spca_callbacks.affine import affine_map
from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.cones import Cones, cones_by_full_name, declared
from spca_callbacks.rows import scale_for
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


class _Translated(NamedTuple):
    component: Constraint
    members: list[Constraint]
    matrix: Sparse
    constants: Floats
    sides: Floats


class Translator:
    """Remembers what it has translated, so that a model which only grows is cheap to translate again."""

    def __init__(self) -> None:
        self._variables: list[int] = []
        # Each entry holds the object whose id is its key, so that the id is never reused.
        self._known_rows: dict[int, _Translated] = {}
        self._known_cones: dict[int, tuple[Cones, Rows]] = {}
        self._layout: Layout | None = None

    def duals(self, dual: Floats, unit: float) -> Duals:
        """A dual vector of the last form, by constraint, variable and cone."""
        assert self._layout is not None
        cones = [each for _, each in self._layout.cones]
        mixings = [_to_standard_cone(each, sum(map(len, each.cones))) for each in cones]
        return named_duals(self._layout, dual, mixings, unit)

    def translate(self, session: Session) -> ConicForm:
        model, columns = session.model, session.columns
        if self._variables != (variables := list(map(id, columns.variables))):
            self._variables, self._known_rows, self._known_cones = variables, {}, {}
        components = list(model.component_objects(Constraint, active=True))
        linear = [self._linear(component, columns) for component in components]
        implied = [
            (columns.positions(item.variables), item.l1_norm) for _, item in declared(model, ImpliedBounds)
        ]
        bound_rows, bound_sides = _bound_rows(columns, implied)
        equations = [rows for rows, _, _ in linear]
        inequalities = [*(rows for _, rows, _ in linear), bound_rows]
        named = sorted(cones_by_full_name(model), key=lambda pair: isinstance(pair[1], PsdCone))
        origins = [(component, sides) for component, (_, _, sides) in zip(components, linear, strict=True)]
        self._layout = Layout(session.sign, origins, columns.variables, bound_sides, named)
        cones = [item for _, item in named]
        round_cones = [item for item in cones if not isinstance(item, PsdCone)]
        psd_cones = [item for item in cones if isinstance(item, PsdCone)]
        blocks = [
            *equations,
            *inequalities,
            *(self._conic(item, columns) for item in round_cones + psd_cones),
        ]
        gain, offset = affine_map([session.objective.expr], columns)
        return ConicForm(
            gain=session.sign * gain.toarray()[0],
            offset=session.sign * float(offset[0]),
            matrix=sparse.vstack([matrix for matrix, _ in blocks], format="csc"),
            constants=np.concatenate([constants for _, constants in blocks]),
            zeros=sum(len(constants) for _, constants in equations),
            nonnegatives=sum(len(constants) for _, constants in inequalities),
            soc_sizes=[len(cone) for item in round_cones for cone in item.cones],
            psd_orders=[item.order for item in psd_cones],
            lower=columns.lower,
            upper=columns.upper,
            budgets=[(positions, norm) for positions, norm in implied if norm < math.inf],
        )

    def _linear(self, component: Constraint, columns: Columns) -> tuple[Rows, Rows, Sides]:
        """A constraint component's rows that must be zero, and those that must not be negative."""
        members = [member for member in component.values() if member.active]
        known = self._known_rows.get(id(component))
        if known is None or list(map(id, known.members)) != list(map(id, members[: len(known.members)])):
            known = _Translated(
                component, [], sparse.csr_array((0, len(columns))), np.empty(0), np.empty((0, 2))
            )
        matrix, constants, sides = known.matrix, known.constants, known.sides
        if parts := [
            member.to_bounded_expression(evaluate_bounds=True) for member in members[len(known.members) :]
        ]:
            new_matrix, new_constants = affine_map((body for _, body, _ in parts), columns)
            matrix, constants = (
                sparse.vstack([matrix, new_matrix], format="csr"),
                np.append(constants, new_constants),
            )
            sides = np.vstack([sides, np.array([(lower, upper) for lower, _, upper in parts], dtype=float)])
        self._known_rows[id(component)] = _Translated(component, members, matrix, constants, sides)
        units = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(len(constants))
        scales = np.array([scale_for(unit) for unit in units.tolist()])
        matrix, constants = sparse.csr_array(matrix * scales[:, None]), constants * scales
        lower, upper = sides.T * scales
        is_equation = lower == upper
        equations = matrix[is_equation], (constants - lower)[is_equation]
        lower, upper = np.where(is_equation, np.nan, [lower, upper])
        origins = Sides(scales, is_equation, np.isfinite(lower), np.isfinite(upper))
        return equations, _sided(matrix, constants, lower, upper), origins

    def _conic(self, cones: Cones, columns: Columns) -> Rows:
        if id(cones) not in self._known_cones:
            matrix, constants = affine_map((entry for cone in cones.cones for entry in cone), columns)
            mixing = _to_standard_cone(cones, len(constants))
            self._known_cones[id(cones)] = cones, (mixing @ matrix, mixing @ constants)
        return self._known_cones[id(cones)][1]


def _sided(matrix: Sparse, constants: Floats, lower: Floats, upper: Floats) -> Rows:
    below, above = np.isfinite(lower), np.isfinite(upper)
    stacked = sparse.vstack([matrix[below], -matrix[above]], format="csr")
    return stacked, np.append((constants - lower)[below], (upper - constants)[above])


def _bound_rows(columns: Columns, implied: list[tuple[Indices, float]]) -> tuple[Rows, Sides]:
    is_stated = np.ones(len(columns), dtype=bool)
    for positions, _ in implied:
        is_stated[positions] = columns.lower[positions] == columns.upper[positions]
    lower, upper = (np.where(is_stated, side, np.nan) for side in (columns.lower, columns.upper))
    count = len(columns)
    sides = Sides(np.ones(count), np.zeros(count, dtype=bool), np.isfinite(lower), np.isfinite(upper))
    return _sided(sparse.eye_array(count, format="csr"), np.zeros(count), lower, upper), sides


def _to_standard_cone(cones: Cones, count: int) -> Sparse:
    if isinstance(cones, PsdCone):
        return sparse.diags_array(triangle_weights(cones.order))
    if not isinstance(cones, RotatedCones) or not count:
        return sparse.eye_array(count)
    # |x|^2 <= a b is |(a - b, 2x)| <= a + b.
    firsts = np.cumsum([0, *map(len, cones.cones[:-1])])
    diagonal, beside = np.full(count, 2.0), np.zeros(count - 1)
    diagonal[firsts], diagonal[firsts + 1], beside[firsts] = 1, -1, 1
    return sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1])
