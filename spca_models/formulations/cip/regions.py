"""The convex sets CR2 and CR1' of Dey et al., which hold all orthonormal V with k nonzero rows."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from spca_callbacks import Cut, LazyCuts, Point, PsdCone, RotatedCones, SecondOrderCones, UserCuts
from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Expression, Model, Variable
from spca_models.formulations.machinery.parts import both_signs

# Leaving a cut out only weakens the bound.
_LEAST_CANDIDATE_VIOLATION = 1e-6
_LEAST_NODE_VIOLATION = 1e-4


def add_row_budget(model: Model, k: int) -> None:
    """In both sets, the norms of the rows of V sum to at most sqrt(r k)."""
    r = len(model.components)
    model.magnitude = pyo.Var(model.features, model.components, bounds=(0, 1))
    model.row_norm = pyo.Var(model.features, bounds=(0, 1))
    model.magnitudes = both_signs(
        model.features, model.components, rule=lambda m, i, c: (m.V[i, c], m.magnitude[i, c])
    )
    model.row_budget = pyo.Constraint(expr=pyo.quicksum(model.row_norm.values()) <= math.sqrt(r * k))


def add_cr2(model: Model, k: int) -> None:
    """The linear part of their (7)."""
    model.column_l1 = pyo.Constraint(
        model.components, rule=lambda m, c: sum(m.magnitude[:, c]) <= math.sqrt(k)
    )


def add_cr1(model: Model, k: int) -> None:
    """Section 2.2: VV' is at most I, and at most diag(h)."""
    model.h = pyo.Var(model.features, bounds=(0, math.pi * k / 2))
    model.h_budget = pyo.Constraint(expr=pyo.quicksum(model.h.values()) <= math.pi * k / 2)
    model.operator_norm = _dominates_outer_product(model, [1] * len(model.features))
    model.factorization = _dominates_outer_product(model, list(model.h.values()))


def add_cones(model: Model) -> None:
    """The second-order cones. `Tangents` stands in for them."""
    model.squares = RotatedCones((model.square[index], 1, [model.g[index]]) for index in model.g)
    model.row_norms = SecondOrderCones((model.row_norm[i], model.magnitude[i, :]) for i in model.features)
    model.column_pairs = SecondOrderCones(
        (math.sqrt(2), [model.g[j, a] + sign * model.g[j, b] for j in model.directions])
        for (a, b), sign in _signed_pairs(model)
    )


def region_point(model: Model, loadings: Floats) -> list[tuple[Variable, ArrayLike]]:
    """The values that go with V = `loadings`."""
    norms = np.linalg.norm(loadings, axis=1)
    values = [(model.magnitude, np.abs(loadings)), (model.row_norm, norms)]
    return [*values, (model.h, norms > 1e-12)] if hasattr(model, "h") else values


class Tangents(LazyCuts, UserCuts):
    """Tangent planes to the cones of `add_cones`."""

    # Each round costs a dense LP, so branching early lowers the bound faster than cutting on.
    max_rounds = 1

    def __init__(self, model: Model) -> None:
        self._model = model
        self._shape = len(model.features), len(model.components)
        self._g, self._square, self._magnitude = (
            np.array(list(variable.values()), dtype=object).reshape(self._shape)
            for variable in (model.g, model.square, model.magnitude)
        )
        self._row_norm = list(model.row_norm.values())

    @property
    def name(self) -> str:
        return "cone-cuts"

    def cuts(self, point: Point) -> Iterator[Cut]:
        return self._tangents(point, _LEAST_CANDIDATE_VIOLATION)

    def separate(self, point: Point) -> Iterator[Cut]:
        return self._tangents(point, _LEAST_NODE_VIOLATION)

    def _tangents(self, point: Point, tolerance: float) -> Iterator[Cut]:
        model = self._model
        g, square, magnitude = (
            point.values(variable).reshape(self._shape)
            for variable in (model.g, model.square, model.magnitude)
        )
        for j, c in np.argwhere(g**2 > square + tolerance):
            yield Cut([self._g[j, c], self._square[j, c]], [2 * g[j, c], -1], upper=g[j, c] ** 2)
        norms = np.linalg.norm(magnitude, axis=1)
        for i in np.flatnonzero(norms > point.values(model.row_norm) + tolerance):
            yield Cut([*self._magnitude[i], self._row_norm[i]], [*magnitude[i] / norms[i], -1], upper=0)
        for (a, b), sign in _signed_pairs(model):
            both = g[:, a] + sign * g[:, b]
            if (length := np.linalg.norm(both)) > math.sqrt(2) + tolerance:
                normal = np.append(both, sign * both) / length
                yield Cut([*self._g[:, a], *self._g[:, b]], normal, upper=math.sqrt(2))


def _signed_pairs(model: Model) -> Iterator[tuple[tuple[int, int], int]]:
    return product(combinations(model.components, 2), (1, -1))


def _dominates_outer_product(model: Model, diagonal: list[Expression]) -> PsdCone:
    """[[diag(diagonal), V], [V', I]] is positive semidefinite."""
    entries = [*diagonal, *[1] * len(model.components)]
    rows = [[entry if i == j else 0 for j in range(len(entries))] for i, entry in enumerate(entries)]
    for row, i in zip(rows, model.features, strict=False):
        row[len(diagonal) :] = model.V[i, :]
    return PsdCone(rows)
