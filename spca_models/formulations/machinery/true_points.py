"""The point that a solution has in a model. No valid cut removes it."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.formulations.machinery.solutions import Solution, Supports
from spca_models.problem import Problem


def true_point(
    method: ModelMethod,
    model: Model,
    problem: Problem,
    columns: Columns,
    supports: Supports,
    loadings: Floats | None = None,
) -> Floats:
    """One value for each column, or NaN where it is unknown."""
    values = columns.dense(method.assign_solution(model, problem, Solution(supports, loadings)))
    if hasattr(model, "z"):
        z = np.zeros(problem.p)
        z[list(problem.goal.used(problem, supports))] = 1
        values[columns.positions(model.z)] = z
    return np.where(np.isnan(values) & (columns.lower == columns.upper), columns.lower, values)


def described(supports: Supports) -> str:
    listed = " and ".join(str(support.tolist()) for support in supports)
    return f"the support {listed}" if len(supports) == 1 else f"the supports {listed}"
