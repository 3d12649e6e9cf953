"""Pieces that formulations are put together from."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Expression, Model, Variable
from spca_models.modeling.printing import showing_cones
from spca_models.problem import Problem
from spca_models.problem.bounds import objective_cap
from spca_models.problem.scaling import scale
from spca_models.runtime.overrun import dense_step


def support_model(problem: Problem, *, relaxed: bool = False) -> Model:
    """A model whose binary `z`, indexed by `features`, marks an allowed support. If `relaxed`, z is in [0, 1]."""
    model = showing_cones(pyo.ConcreteModel())
    model.features = pyo.RangeSet(0, problem.p - 1)
    model.z = pyo.Var(model.features, domain=pyo.UnitInterval if relaxed else pyo.Binary)
    model.at_most_k = pyo.Constraint(expr=pyo.quicksum(model.z.values()) <= problem.k)
    fewest = problem.k if problem.goal.exact_size else problem.rank
    model.enough = pyo.Constraint(expr=pyo.quicksum(model.z.values()) >= fewest)
    model.included = pyo.Constraint(problem.include, rule=lambda m, i: m.z[i] == 1)
    model.excluded = pyo.Constraint(problem.exclude, rule=lambda m, i: m.z[i] == 0)
    return model


def variance_model(problem: Problem) -> Model:
    """A support model that optimises `w`, the goal's value. Cuts or constraints must tie `w` to `z`.

    It minimises if the goal does. The goal's cheap bound limits `w`, unless that is infinite.
    """
    model = support_model(problem)
    least = -problem.rank * problem.psd_shift if problem.goal.explains_variance else None
    cap = problem.goal.sign * most if (most := objective_cap(problem)) < math.inf else None
    model.w = pyo.Var(bounds=(cap, None) if problem.goal.minimize else (least, cap))
    model.variance = pyo.Objective(
        expr=model.w, sense=pyo.minimize if problem.goal.minimize else pyo.maximize
    )
    return model


def parts_model(problem: Problem, build: Callable[[Problem], Model], *, relaxed: bool = False) -> Model:
    """`part[t]` is the model that `build` gives for component t alone, and the objective is the sum of theirs.

    The caller ties `z`, which marks the variables that any component uses, to the parts' own `z`.
    """
    model = showing_cones(pyo.ConcreteModel())
    model.features = pyo.RangeSet(0, problem.p - 1)
    model.z = pyo.Var(model.features, domain=pyo.UnitInterval if relaxed else pyo.Binary)
    model.part = pyo.Block(range(problem.components))
    for part, alone in zip(model.part.values(), each_alone(problem), strict=True):
        part.transfer_attributes_from(build(alone))
        part.variance.deactivate()
    model.included = pyo.Constraint(problem.include, rule=lambda m, i: m.z[i] == 1)
    total = sum(part.variance.expr for part in model.part.values())
    model.variance = pyo.Objective(expr=total, sense=pyo.maximize)
    return model


def each_alone(problem: Problem) -> list[Problem]:
    """Each component's own problem. An included variable, or any of a group, may go to any of them."""
    return [problem.without_budget_or_groups().derived(ks=[k], include=[]) for k in problem.ks]


def interchangeable(problem: Problem) -> list[tuple[int, int]]:
    """Each component with the next that has the same k."""
    alike = ([t for t, each in enumerate(problem.ks) if each == k] for k in sorted(set(problem.ks)))
    return [pair for components in alike for pair in pairwise(components)]


def dot(coefficients: Floats, variables: Variable) -> Expression:
    """The linear expression for an array and the members of an indexed variable, in order."""
    return pyo.quicksum(c * x for c, x in zip(coefficients.tolist(), variables.values(), strict=True) if c)


def both_signs(
    *indices: Iterable[object], rule: Callable[..., tuple[Expression, Expression]]
) -> pyo.Constraint:
    """The constraints |a| <= b, where `rule` gives (a, b) for each index."""

    def one_sign(model: Model, *index: int) -> Expression:
        inner, outer = rule(model, *index[:-1])
        return index[-1] * inner <= outer

    return pyo.Constraint(*indices, [1, -1], rule=one_sign)


def low_rank_factor(problem: Problem) -> tuple[Floats, float]:
    """(C, offset) with A <= C'C + offset I, equal but for rounding. C has rank(A) rows, heaviest first."""
    values, vectors = dense_step(problem.p, np.linalg.eigh, problem.matrix)
    shift = max(0.0, -values[0])
    values, vectors = values[::-1] + shift, vectors[:, ::-1]
    rank = max(1, int((values > 1e-9).sum()))
    dropped = values[rank:].max(initial=0.0) + 1e-12
    return (vectors[:, :rank] * np.sqrt(values[:rank])).T, float(dropped - shift)


def factor_rank(problem: Problem) -> int:
    """The number of rows that `low_rank_factor` will give, whatever the problem's units."""
    return len(low_rank_factor(scale(problem).problem)[0])
