"""The `milp` formulation."""

import copy
import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import pyomo.environ as pyo

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Expression, Model, Variable
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import both_signs, factor_rank, low_rank_factor, support_model
from spca_models.modeling.settings import DEFAULT_GAP
from spca_models.problem import Problem
from spca_models.problem.bounds import objective_cap
from spca_models.runtime.memory import Size

# A solver's feasibility tolerance would swamp a finer grid.
_FINEST_GRID = 1e-7


class _Grid(NamedTuple):
    """A <= C'C + offset I, and the eigenvalue of C diag(z) C' is sought at top - sum(steps * bits)."""

    factor: Floats
    offset: float
    top: float
    steps: Floats
    accuracy: float


class Milp(Formulation):
    """A linear model of the eigenvalue equation on a rank-d factor (Li and Xie, (22); `split` gives (23)).

    The grid point just above the optimum is always feasible, so the model's bound is valid. It exceeds the
    optimum by at most epsilon sqrt(d); by default epsilon keeps that inside the gap.
    """

    has_exact_objective: ClassVar[bool] = False

    epsilon: float | None = None
    split: bool = False

    _gap: ClassVar[float] = DEFAULT_GAP
    _unit_coordinate: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        if self.epsilon is not None and not _FINEST_GRID <= self.epsilon <= 1:
            raise InputError(f"Option 'epsilon' must be between {_FINEST_GRID} and 1, not {self.epsilon}.")

    def pieces(self, problem: Problem, settings: Settings) -> Sequence[Formulation]:
        coordinates = range(len(low_rank_factor(problem)[0])) if self.split else [None]
        return [self._with(_gap=settings.gap, _unit_coordinate=j) for j in coordinates]

    def size(self, problem: Problem) -> Size:
        rank = factor_rank(problem)
        return Size(components=5 * rank * (problem.p + 20), terms=2 * problem.p * rank**2)

    def build(self, problem: Problem) -> Model:
        model = support_model(problem)
        model.grid = grid = self._grid(problem)
        model.axes, model.digits = pyo.RangeSet(0, len(grid.factor) - 1), pyo.RangeSet(0, len(grid.steps) - 1)
        model.x = pyo.Var(model.axes, bounds=(-1, 1))
        model.bit = pyo.Var(model.digits, domain=pyo.Binary)
        model.is_unit = pyo.Var(model.axes, domain=pyo.Binary)
        model.one_unit = pyo.Constraint(expr=pyo.quicksum(model.is_unit.values()) == 1)
        model.infinity_norm = pyo.Constraint(model.axes, rule=lambda m, j: m.x[j] >= 2 * m.is_unit[j] - 1)
        if self._unit_coordinate is not None:
            model.is_unit[self._unit_coordinate].setlb(1)
        model.z_times_x = _products(model, model.z)
        model.bit_times_x = _products(model, model.bit)
        model.eigenvector = both_signs(model.axes, rule=lambda m, j: (_residual(m, j), 1.01 * grid.accuracy))
        below_top = pyo.quicksum(float(step) * model.bit[b] for b, step in enumerate(grid.steps))
        model.variance = pyo.Objective(expr=grid.top + grid.offset - below_top, sense=pyo.maximize)
        return model

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        grid, z = model.grid, np.isin(np.arange(problem.p), support)
        values, vectors = np.linalg.eigh(grid.factor[:, z] @ grid.factor[:, z].T)
        unit = np.abs(vectors[:, -1]).argmax()
        x = vectors[:, -1] / vectors[unit, -1]
        count = len(grid.steps)
        below_top = min(max(int((grid.top - values[-1]) / grid.steps[-1]), 0), 2**count - 1)
        bits = (below_top >> np.arange(count)[::-1]) & 1
        return [
            (model.x, x),
            (model.bit, bits),
            (model.is_unit, np.arange(len(x)) == unit),
            (model.z_times_x.product, np.outer(z, x)),
            (model.bit_times_x.product, np.outer(bits, x)),
        ]

    def _with(self, **attributes: object) -> "Milp":
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def _grid(self, problem: Problem) -> _Grid:
        factor, offset = low_rank_factor(problem)
        accuracy = self.epsilon or min(max(self._gap / (2 * math.sqrt(len(factor))), _FINEST_GRID), 1.0)
        top = objective_cap(problem) + max(0.0, -offset) + accuracy / 2
        steps = top / 2.0 ** np.arange(1, max(1, math.ceil(math.log2(top / accuracy))) + 1)
        return _Grid(factor, offset, float(top), steps, accuracy)


def _products(model: Model, binaries: Variable) -> Model:
    """A block whose `product[i, j]` equals binaries[i] * x[j]."""
    block, rows = pyo.Block(concrete=True), range(len(binaries))
    axes = list(model.axes)
    block.product = pyo.Var(rows, axes, bounds=(-1, 1))
    block.zero_if_off = both_signs(rows, axes, rule=lambda b, i, j: (b.product[i, j], binaries[i]))
    block.x_if_on = both_signs(
        rows, axes, rule=lambda b, i, j: (model.x[j] - b.product[i, j], 1 - binaries[i])
    )
    return block


def _residual(model: Model, j: int) -> Expression:
    """Entry j of (C diag(z) C' - w I) x."""
    factor, steps = model.grid.factor, model.grid.steps
    weights = (factor[j] * factor).T.tolist()
    image = pyo.quicksum(weights[i][axis] * v for (i, axis), v in model.z_times_x.product.items())
    correction = pyo.quicksum(float(steps[b]) * model.bit_times_x.product[b, j] for b in model.digits)
    return image - model.grid.top * model.x[j] + correction
