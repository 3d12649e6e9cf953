"""A built model, with the point that each support has in it."""

import functools

import numpy as np
from pyomo.core import Objective
from pyomo.repn import generate_standard_repn

from spca_callbacks import Point
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Columns
from spca_callbacks.cones import declared_cones
from spca_callbacks.feasibility import ModelCheck
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.formulations.machinery.true_points import described, true_point
from spca_models.problem import Problem
from spca_models.testing.cases import ENUMERABLE
from spca_models.testing.enumeration import Supports, best_solution, chosen, solutions, some_solutions, worth

# In the units that plugins see, where the largest variance is 1.
TOLERANCE = 1e-8
_MOST_SOLUTIONS, _MOST_ASKED, _MOST_FITTED = 256, 64, 16


class Truth:
    """Row i of `points` belongs to `solutions[i]`, which chooses `supports[i]`. It is NaN where nothing is assigned.

    `values` are scores: times `sign`, they are the goal's values.
    """

    def __init__(self, method: ModelMethod, model: Model, problem: Problem) -> None:
        self.model, self.problem, self.columns = model, problem, Columns(model)
        self.objective = next(model.component_data_objects(Objective, active=True))
        self.solutions, self.sign = witnesses(problem), problem.goal.sign
        self.supports = [chosen(problem, supports) for supports in self.solutions]
        self.values = np.array([worth(problem, supports) for supports in self.solutions])
        points = [true_point(method, model, problem, self.columns, supports) for supports in self.solutions]
        self.points = np.array(points)
        self.is_assigned = np.asarray(~np.isnan(self.points).any(axis=0))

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
                way = np.sign(self.sign * coefficient)
                bound = columns.upper[i] if way > 0 else columns.lower[i]
                raised[:, i] = (
                    bound if np.isfinite(bound) else way * (self.problem.p + abs(self.values).max())
                )
        return raised

    def describe(self, index: int) -> str:
        return describe(self.problem, self.solutions[index])

    def sample(self) -> Indices:
        """The solutions to ask at: all of a small problem's, or else some of each size."""
        count = len(self.solutions)
        if count <= _MOST_ASKED:
            return np.arange(count)
        rng, sizes = np.random.default_rng(0), np.array([len(support) for support in self.supports])
        shares = 1 / np.bincount(sizes)[sizes] * np.where(sizes == sizes.max(), 4, 1)
        drawn = rng.choice(count, _MOST_ASKED // 2, replace=False, p=shares / shares.sum())
        return np.union1d(drawn, [self.values.argmax(), self.values.argmin()])


def describe(problem: Problem, supports: Supports, unit: float = 1.0) -> str:
    verb = "explains" if problem.goal.explains_variance else "is worth"
    return (
        f"{described(supports)}, which {verb} {problem.goal.sign * worth(problem, supports) / unit + 0.0:.9g}"
    )


def witnesses(problem: Problem) -> list[Supports]:
    if problem.p > ENUMERABLE and len(problem.sizes) == 1 and not problem.goal.exact_size:
        return some_solutions(problem)
    listed = solutions(problem)
    if problem.goal.groups_overlap:
        drawn = np.random.default_rng(0).permutation(len(listed))[:_MOST_FITTED]
        fitted = [listed[i] for i in drawn if worth(problem, listed[i]) > -np.inf]
        return [*fitted, *filter(None, [best_solution(problem)])]
    if len(listed) <= _MOST_SOLUTIONS:
        return listed
    # The best are kept, since they are the ones that a bound misses.
    best = np.argsort([-worth(problem, supports) for supports in listed], kind="stable")[
        : _MOST_SOLUTIONS // 4
    ]
    drawn = np.random.default_rng(0).choice(len(listed), _MOST_SOLUTIONS // 2, replace=False)
    return [listed[i] for i in np.union1d(best, drawn)]
