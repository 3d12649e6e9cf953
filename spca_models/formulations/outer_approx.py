"""The `outer-approx` formulation."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from spca_callbacks import Callback
from spca_callbacks.array_constraint import ArrayConstraint
from spca_callbacks.arrays import Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.cuts.benders import BendersCuts
from spca_callbacks.cuts.outer_approx import OuterApproximationCuts
from spca_callbacks.linear_array import as_array
from spca_callbacks.pyomo_types import Model, Variable
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import dot, variance_model
from spca_models.problem import Problem
from spca_models.runtime.memory import Size


class OuterApproximation(Formulation):
    """Outer approximation (Bertsimas, Cory-Wright and Pauphilet 2022, Algorithm 1), with repaired cuts.

    `gershgorin` adds their master constraints (13): w lies in the disc of one chosen variable. Those big-M
    rows say little at fractional points, so one more row caps w by the most that the chosen disc can reach.
    """

    gershgorin: bool = True

    def size(self, problem: Problem) -> Size:
        return Size(components=6 * problem.p, terms=problem.p**2 * self.gershgorin)

    def build(self, problem: Problem) -> Model:
        model = variance_model(problem)
        if self.gershgorin:
            model.disc = pyo.Var(model.features, domain=pyo.Binary)
            model.one_disc = pyo.Constraint(expr=pyo.quicksum(model.disc.values()) == 1)
            w, z, disc = as_array(model.w), as_array(model.z), as_array(model.disc)
            model.disc_is_chosen = ArrayConstraint(disc <= z, model.features)
            model.within_disc = ArrayConstraint(
                w <= np.abs(problem.matrix) @ z + model.w.ub * (1 - disc), model.features
            )
            reach = np.sort(np.abs(problem.matrix))[:, -problem.k :].sum(axis=1)
            model.within_reach = pyo.Constraint(expr=model.w <= dot(reach, model.disc))
        return model

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        return [OuterApproximationCuts(model, problem), BendersCuts(model, problem)]

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        values: list[tuple[Variable, ArrayLike]] = [(model.w, problem.value(support))]
        if self.gershgorin:
            widest = support[np.abs(problem.matrix[support[:, None], support]).sum(axis=1).argmax()]
            values.append((model.disc, np.arange(problem.p) == widest))
        return values
