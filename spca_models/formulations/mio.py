"""The `mio` formulation."""

from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from spca_callbacks.arrays import Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import both_signs, support_model
from spca_models.modeling.solver import Capability
from spca_models.problem import Problem
from spca_models.runtime.memory import Size


class Mio(Formulation):
    """The nonconvex model SPCA-MIO (Berk and Bertsimas 2019, (5)); `l1` adds |x|_1 <= sqrt(k) (Li and Xie, (25))."""

    needs: ClassVar = frozenset({Capability.INTEGERS, Capability.NONCONVEX})

    l1: bool = False

    def size(self, problem: Problem) -> Size:
        return Size(components=6 * problem.p, terms=problem.p**2)

    def build(self, problem: Problem) -> Model:
        model = support_model(problem)
        model.x = x = pyo.Var(model.features, bounds=(-1, 1))
        model.unit_length = pyo.Constraint(expr=pyo.quicksum(x[i] ** 2 for i in model.features) == 1)
        model.links = both_signs(model.features, rule=lambda m, i: (m.x[i], m.z[i]))
        if self.l1:
            model.magnitude = pyo.Var(model.features, bounds=(0, 1))
            model.magnitudes = both_signs(model.features, rule=lambda m, i: (m.x[i], m.magnitude[i]))
            model.l1_norm = pyo.Constraint(expr=pyo.quicksum(model.magnitude.values()) <= problem.k**0.5)
        terms = (float(a) * x[i] * x[j] for (i, j), a in np.ndenumerate(problem.matrix) if a)
        model.variance = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
        return model

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        x = problem.loadings(support)
        return [(model.x, x), (model.magnitude, np.abs(x))] if self.l1 else [(model.x, x)]
