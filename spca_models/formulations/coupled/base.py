"""What the exact models and the relaxations of coupled components share."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from spca_callbacks import Assignment
from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Model, Variable
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.formulations.machinery.parts import parts_model
from spca_models.formulations.machinery.solutions import Solution, Supports
from spca_models.problem import Problem
from spca_models.problem.coupled import CoupledGoal


class CoupledModel(ModelMethod):
    """A model with one `part` for each component. A solution is given by its supports and its loadings."""

    @abstractmethod
    def assign_part(self, part: Model, problem: Problem, x: Floats) -> Assignment:
        """The values of a part's variables besides `z`, at the loadings x."""

    def assign_solution(self, model: Model, problem: Problem, solution: Solution) -> Assignment:
        supports, loadings = solution
        if loadings is None:
            loadings = problem.goal.joint_loadings(problem, supports)
        return [] if loadings is None else self.assign_loadings(model, problem, supports, loadings)

    def assign_loadings(
        self, model: Model, problem: Problem, groups: Supports, loadings: Floats
    ) -> Assignment:
        """`assign_solution`, once the p x components loadings are known."""
        values: list[tuple[Variable, ArrayLike]] = []
        for part, support, x in zip(model.part.values(), groups, loadings.T, strict=True):
            values += [(part.z, np.isin(range(problem.p), support)), *self.assign_part(part, problem, x)]
        if hasattr(model, "w"):
            values.append((model.w, np.sum(problem.goal.evaluate(problem, loadings))))
        return values


def overlapping_parts(problem: Problem, build: Callable[[Problem], Model], *, relaxed: bool = False) -> Model:
    """`parts_model`, with z_i = max_t z_ti."""
    model = parts_model(problem, build, relaxed=relaxed)
    model.if_used = pyo.Constraint(
        range(problem.components), model.features, rule=lambda m, t, i: m.part[t].z[i] <= m.z[i]
    )
    model.only_if_used = pyo.Constraint(
        model.features, rule=lambda m, i: m.z[i] <= sum(part.z[i] for part in m.part.values())
    )
    return model


def metric_of(problem: Problem, block: Floats) -> Floats:
    assert isinstance(problem.goal, CoupledGoal)
    return problem.goal.metric(block)
