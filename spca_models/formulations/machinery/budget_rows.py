"""A problem's budget and groups, as side constraints on `z`."""

import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from spca_callbacks import Cut, LazyCuts, Point
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery.parts import dot
from spca_models.problem import Problem
from spca_models.problem.budgets import affords

# Within this range a solver's tolerances suit the user's own unit, in which whole costs stay whole.
_PLAIN_BUDGETS = (0.5, 1e4)


def add_budget_and_groups(model: Model, problem: Problem) -> None:
    """Adds `cost_budget`, and `whole_groups`, which ties each variable to the next of its group."""
    if problem.costs is not None and problem.budget is not None and problem.costs.any():
        budget, limit = problem.budget, problem.spending_limit
        shift = 0 if _PLAIN_BUDGETS[0] <= budget <= _PLAIN_BUDGETS[1] else -math.frexp(budget)[1]
        most, fits = math.ldexp(limit, shift), problem.costs <= limit
        # Any coefficient above the budget bars a variable, and a huge one would upset the solver.
        costs = np.where(fits, np.ldexp(problem.costs * fits, shift), math.ceil(most) + 1)
        # The row must hold for all that `affords` accepts, whose sum may have been rounded down to the limit.
        most = math.nextafter(most, math.inf) if (costs % 1).any() else math.floor(most)
        _add(model, "cost_budget", pyo.Constraint(expr=dot(costs, model.z) <= most))
    if problem.groups is not None:
        order = np.argsort(problem.groups, kind="stable").tolist()
        pairs = [(i, j) for i, j in pairwise(order) if problem.groups[i] == problem.groups[j]]
        _add(model, "whole_groups", pyo.Constraint(pairs, rule=lambda m, i, j: m.z[i] == m.z[j]))


def _add(model: Model, name: str, constraint: pyo.Constraint) -> None:
    model.add_component(unique_component_name(model, name), constraint)


class ExactBudget(LazyCuts):
    """Removes a support that is over the budget by less than a solver's tolerance."""

    name = "exact-budget"

    def __init__(self, model: Model, problem: Problem) -> None:
        self._z, self._problem = model.z, problem

    def cuts(self, point: Point) -> list[Cut]:
        problem, is_chosen = self._problem, point.values(self._z) > 0.5
        if problem.costs is None or affords(problem, np.flatnonzero(is_chosen)):
            return []
        cover = is_chosen & (problem.costs > 0)
        # As many variables, each from the cover or as dear as its dearest, cost at least as much.
        extended = cover | (problem.costs >= problem.costs[cover].max())
        return [Cut(self._z, extended.astype(float), upper=cover.sum() - 1.0)]
