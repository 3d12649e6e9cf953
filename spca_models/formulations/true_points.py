"""The point that a solution has in a model. No valid cut removes it."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.model_method import ModelMethod
from spca_models.formulations.solutions import Groups, Solution
from spca_models.problem import Problem


def true_point(
    method: ModelMethod,
    model: Model,
    problem: Problem,
    columns: Columns,
    groups: Groups,
    loadings: Floats | None = None,
) -> Floats:
    """One value for each column, or NaN where it is unknown."""
    values = columns.dense(method.assign_solution(model, problem, Solution(groups, loadings)))
    if hasattr(model, "z"):
        z = np.zeros(problem.p)
        z[list(problem.goal.used(problem, groups))] = 1
        values[columns.positions(model.z)] = z
    return np.where(np.isnan(values) & (columns.lower == columns.upper), columns.lower, values)


def described(groups: Groups) -> str:
    listed = " and ".join(str(group.tolist()) for group in groups)
    return f"the support {listed}" if len(groups) == 1 else f"the supports {listed}"
