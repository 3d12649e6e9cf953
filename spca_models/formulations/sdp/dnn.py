"""The `sdp-dnn` relaxation."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Assignment, Point, PsdCone
from spca_callbacks.arrays import Indices
from spca_callbacks.pyomo_types import Expression, Model
from spca_models.engine.run import Run
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.parts import support_model
from spca_models.formulations.machinery.relaxation import Relaxation
from spca_models.matrices.validation import whole_number
from spca_models.problem import Problem
from spca_models.runtime.memory import Size


class SdpDoublyNonnegative(Relaxation):
    """The doubly non-negative relaxation, in which Z stands for z z' (Bertsimas, Cory-Wright, Pauphilet 2022, (32))."""

    rounding: Literal["goemans-williamson", "greedy"] = "goemans-williamson"
    samples: int = 200

    def __post_init__(self) -> None:
        whole_number("Option 'samples'", self.samples, least=1, most=100_000)

    def size(self, problem: Problem) -> Size:
        one = lifted.size(problem)
        return Size(2 * one.components, 2 * one.terms, (problem.p, problem.p + 1))

    def build(self, problem: Problem) -> Model:
        model = support_model(problem, relaxed=True)
        lifted.add_lifted_matrix(model, problem)
        model.semidefinite = lifted.psd_cone(model.X, problem.p)
        model.Z = Z = pyo.Var(model.pairs, bounds=(0, 1))
        z = model.z
        model.diagonal_links = pyo.Constraint(model.features, rule=lambda m, i: m.X[i, i] <= z[i])
        model.links = pyo.Constraint(model.pairs, rule=lambda m, i, j: 2 * m.U[i, j] <= Z[i, j])
        model.pair_budget = pyo.Constraint(
            expr=pyo.quicksum(z.values()) + 2 * pyo.quicksum(Z.values()) <= problem.k**2
        )
        model.if_both = pyo.Constraint(model.pairs, rule=lambda _, i, j: Z[i, j] >= z[i] + z[j] - 1)
        model.only_if = pyo.Constraint(
            model.pairs, [0, 1], rule=lambda _, i, j, end: Z[i, j] <= z[(i, j)[end]]
        )
        model.moments = PsdCone([[1, *z.values()], *([z[i], *_moment_row(model, i)] for i in model.features)])
        return model

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        chosen = set(support.tolist())
        return [
            *super().assign(model, problem, support),
            (model.Z, [chosen.issuperset(pair) for pair in model.Z]),
        ]

    def round(self, model: Model, run: Run, point: Point) -> Iterable[Indices]:
        """Their Algorithm 3: the k largest entries of normal draws with mean z and second moments Z."""
        if self.rounding == "greedy":
            yield from super().round(model, run, point)
            return
        mean = point.values(model.z)
        moments = np.array([point.values(_moment_row(model, i)) for i in model.features])
        values, vectors = np.linalg.eigh(moments - np.outer(mean, mean))
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        for noise in np.random.default_rng(run.settings.seed).standard_normal((self.samples, len(mean))):
            yield run.problem.packed(mean + root @ noise)


def _moment_row(model: Model, i: int) -> list[Expression]:
    return [model.z[i] if j == i else lifted.entry(model.Z, i, j) for j in model.features]
