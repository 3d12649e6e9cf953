"""A built model, with the point that each support has in it."""

import functools

import numpy as np
from pyomo.core import Objective
from pyomo.repn import generate_standard_repn

from spca_callbacks import Point
from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Columns
from spca_callbacks.cones import declared_cones
from spca_callbacks.feasibility import ModelCheck
from spca_callbacks.pyomo_types import Model
from spca_models.formulations import Formulation
from spca_models.problem import Problem
from spca_models.testing.enumeration import supports_of_any_size

# In the units that plugins see, where the largest variance is 1.
TOLERANCE = 1e-8


class Truth:
    """Row i of `points` belongs to `supports[i]`. It is NaN where the formulation assigns nothing."""

    def __init__(self, formulation: Formulation, model: Model, problem: Problem) -> None:
        self.model, self.problem, self.columns = model, problem, Columns(model)
        self.objective = next(model.component_data_objects(Objective, active=True))
        self.supports = supports_of_any_size(problem.p, problem.k, problem.include, problem.exclude)
        self.values = np.array([problem.value(support) for support in self.supports])
        self.points = np.array([self._assigned(formulation, support) for support in self.supports])
        self.is_assigned = ~np.isnan(self.points).any(axis=0)

    @functools.cached_property
    def check(self) -> ModelCheck:
        return ModelCheck(self.model, self.columns, list(declared_cones(self.model)))

    def point(self, values: Floats) -> Point:
        return Point(self.columns, values.__getitem__)

    def filled(self) -> Floats:
        """The points, with a value within its bounds for every variable."""
        return np.where(self.is_assigned, self.points, np.clip(0.0, self.columns.lower, self.columns.upper))

    def overstated(self, points: Floats) -> Floats:
        """The points as a relaxation would offer them: the objective's continuous variables at their best."""
        form, columns, raised = generate_standard_repn(self.objective.expr), self.columns, points.copy()
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            if not columns.is_integer[i := columns.position(variable)]:
                bound = columns.upper[i] if coefficient > 0 else columns.lower[i]
                raised[:, i] = bound if np.isfinite(bound) else np.sign(coefficient) * self.problem.p
        return raised

    def describe(self, index: int) -> str:
        return f"the support {self.supports[index]}, which explains {self.values[index]:.9g}"

    def _assigned(self, formulation: Formulation, support: list[int]) -> Floats:
        z = np.isin(np.arange(self.problem.p), support)
        values = self.columns.dense(formulation.assign(self.model, self.problem, np.array(support)))
        values[self.columns.positions(self.model.z)] = z
        is_fixed = self.columns.lower == self.columns.upper
        return np.where(np.isnan(values) & is_fixed, self.columns.lower, values)
