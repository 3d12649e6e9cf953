"""The `misdp` formulation."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import pyomo.environ as pyo

from spca_callbacks import Callback
from spca_callbacks.arrays import Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.cuts.support_spectrum import SupportSpectrumCuts
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery import lifted, parts
from spca_models.formulations.machinery.base import Formulation
from spca_models.modeling.solver import Capability
from spca_models.problem import Problem
from spca_models.runtime.memory import Size


class Misdp(Formulation):
    """Mixed-integer semidefinite models in X = x x', with the cone held by lazy eigenvector cuts.

    `variant` is "basic" (Li and Xie, (14)), "strong" (their (15)) or "big-m" (Bertsimas, Cory-Wright and
    Pauphilet 2022, (5)).
    """

    needs: ClassVar = frozenset({Capability.INTEGERS, Capability.CONES, Capability.PSD})

    variant: Literal["basic", "strong", "big-m"] = "big-m"

    def build(self, problem: Problem) -> Model:
        model = parts.support_model(problem)
        lifted.add_lifted_matrix(model, problem)
        model.semidefinite = lifted.psd_cone(model.X, problem.p)
        # Every variant implies these links. Cuts alone would enforce them only to the root of the tolerance.
        lifted.add_big_m_links(model)
        if self.variant == "big-m":
            model.row_l1_links = pyo.Constraint(
                model.features, rule=lambda m, i: lifted.row_l1_norm(m, i) <= problem.k**0.5 * m.z[i]
            )
        if self.variant == "strong":
            model.row_cones = lifted.row_cones(model)
            lifted.add_row_l1_cones(model, problem.k)
        return model

    def size(self, problem: Problem) -> Size:
        return lifted.size(problem)

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        return [SupportSpectrumCuts(model, problem)]

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        return lifted.lifted_values(model, problem.loadings(support)[:, 0])
