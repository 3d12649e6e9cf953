"""Semidefinite relaxations in one matrix X."""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Point
from spca_callbacks.arrays import Indices
from spca_callbacks.pyomo_types import Model
from spca_models.engine.run import Run
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.parts import support_model
from spca_models.formulations.machinery.relaxation import Relaxation
from spca_models.problem import Problem
from spca_models.runtime.memory import Size


class _OneCone(Relaxation):
    """max <A, X> over 0 <= X <= I with trace r, with z in [0, 1] and sum(z) <= k."""

    def size(self, problem: Problem) -> Size:
        return lifted.size(problem, *[problem.p] * (1 if problem.rank == 1 else 3))

    def build(self, problem: Problem) -> Model:
        model = support_model(problem, relaxed=True)
        lifted.add_lifted_matrix(model, problem)
        model.semidefinite = lifted.psd_cone(model.X, problem.p)
        if problem.rank > 1:
            model.at_most_identity = lifted.below_diagonal(model, [1] * problem.p)
        return model


class SdpL1(_OneCone):
    """The l1 relaxation |X|_1 <= k (d'Aspremont et al. 2007; Li and Xie, (17)).

    For r components it is the baseline of Dey et al., section 5.1.1: |X|_1 <= r k, X <= diag(h), sum(h) <= k pi / 2.
    """

    goals: ClassVar = frozenset({"single", "shared"})

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        lifted.add_l1_budget(model, problem.rank * problem.k)
        if problem.rank > 1:
            model.h = pyo.Var(model.features, bounds=(0, problem.k * math.pi / 2))
            model.h_budget = pyo.Constraint(expr=pyo.quicksum(model.h.values()) <= problem.k * math.pi / 2)
            model.below_h = lifted.below_diagonal(model, model.h)
        return model

    def round(self, model: Model, run: Run, point: Point) -> Iterable[Indices]:
        """Nothing ties z to X here, so the diagonal of X takes its place."""
        yield run.problem.packed(point.values([model.X[i, i] for i in model.features]).round(8))


class SdpBoolean(_OneCone):
    """The Boolean relaxation |X_ij| <= M_ij z_i (Bertsimas, Cory-Wright and Pauphilet 2022, (19))."""

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        lifted.add_big_m_links(model)
        return model


class SdpPerspective(_OneCone):
    """The Boolean relaxation with row cones and |X|_1 <= k (Bertsimas, Cory-Wright and Pauphilet 2022, (20))."""

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        lifted.add_big_m_links(model)
        lifted.add_l1_budget(model, problem.k)
        model.row_cones = lifted.row_cones(model)
        return model


class SdpStrong(_OneCone):
    """The relaxation with an l2 and an l1 cone on each row (Li and Xie, (16)).

    For several components it adds a cut that optimal solutions satisfy: no variable gives more than its variance.
    """

    goals: ClassVar = frozenset({"single", "shared"})

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        model.row_cones = lifted.row_cones(model)
        lifted.add_row_l1_cones(model, problem.k)
        if problem.rank > 1:
            shifted = problem.matrix + problem.psd_shift * np.eye(problem.p)
            model.within_variance = pyo.Constraint(
                model.features,
                rule=lambda m, i: (
                    pyo.quicksum(a * lifted.entry(m.X, i, j) for j, a in enumerate(shifted[i].tolist()))
                    <= float(shifted[i, i]) * m.z[i]
                ),
            )
        return model
