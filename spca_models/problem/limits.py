"""The methods of `Problem` that say which supports k, include, exclude, the budget and the groups allow."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from spca_callbacks.arrays import OUT, Floats, Indices
from spca_models.errors import InputError, unknown_name
from spca_models.matrices import validation
from spca_models.problem import budgets
from spca_models.problem.goal import DEFLATION
from spca_models.wording import shown

if TYPE_CHECKING:
    from spca_models.problem.problem import Problem

Variables = Iterable[int | str] | int | str | None


def indices(problem: "Problem", variables: Variables, what: str = "variables") -> list[int]:
    """Sorted 0-based indices for variables given by name or index."""
    if variables is None:
        return []
    listed = variables if isinstance(variables, Iterable) and not isinstance(variables, str) else [variables]
    listed = validation.limited_list(what, listed, max(problem.p, validation.MOST_LISTED))
    return sorted({_index(problem, variable, what) for variable in listed})


def cost(problem: "Problem", support: Iterable[int]) -> float:
    """What these variables cost together: 0 if there are no costs."""
    return 0.0 if problem.costs is None else math.fsum(problem.costs[list(support)])


def whole_groups(problem: "Problem", support: Iterable[int]) -> list[int]:
    """These variables and the others of their groups, sorted."""
    chosen = sorted(map(int, support))
    if problem.groups is None:
        return chosen
    return np.flatnonzero(np.isin(problem.groups, problem.groups[chosen])).tolist()


def allows(problem: "Problem", support: Iterable[int]) -> bool:
    """Whether a solution may use just these variables, given k, include, exclude, the budget and the groups."""
    used = set(map(int, support))
    return (
        problem.rank <= len(used) <= problem.capacity
        and 0 <= min(used) <= max(used) < problem.p
        and used.issuperset(problem.include)
        and used.isdisjoint(problem.exclude)
        and budgets.affords(problem, used)
        and (problem.groups is None or len(problem.whole_groups(used)) == len(used))
    )


def packed(problem: "Problem", scores: Floats) -> Indices:
    """Like `largest`, but within the budget and in whole groups, which it takes greedily."""
    return budgets.packed(problem, scores) if problem.has_budget_or_groups else problem.largest(scores)


def largest(problem: "Problem", scores: Floats) -> Indices:
    """The support with the largest scores, sorted; a tie goes to the lower index.

    It keeps to k and `state` only, so no allowed support has a larger sum of scores that are not negative.
    """
    state = problem.state
    ranked = np.lexsort((-scores, -state))
    return np.sort(ranked[: min(problem.capacity, np.count_nonzero(state != OUT))])


def check(problem: "Problem") -> None:
    """Raise `InputError` unless the limits leave a solution."""
    if both := sorted(set(problem.include) & set(problem.exclude)):
        listed = ", ".join(f"{problem.feature_names[i]!r} (index {i})" for i in both)
        raise InputError(f"include and exclude both list {listed}. Keep each variable in only one.")
    if len(problem.include) > (room := min(problem.ks) if problem.is_stepwise else problem.capacity):
        total = "k, summed over the components," if len(problem.sizes) > 1 else "k"
        raise InputError(
            f"include lists {len(problem.include)} variables, but {total} is {room}. Raise k or include fewer."
        )
    if len(problem.exclude) == problem.p:
        raise InputError(f"exclude lists all {problem.p} variables. Leave at least one to choose.")
    available = problem.p - len(problem.exclude)
    if problem.components > available:
        raise InputError(
            f"{problem.components} components need as many variables, and there are only {available}."
        )
    if problem.own_goal is not None and (problem.nonnegative or problem.mode != DEFLATION):
        raise InputError(
            f"The goal {problem.own_goal.name!r} says what is allowed. Leave out mode and nonnegative."
        )
    problem.goal.check(problem)
    if problem.has_budget_or_groups:
        budgets.check_room(problem)


def _index(problem: "Problem", variable: object, what: str) -> int:
    if isinstance(variable, str):
        matches = [i for i, name in enumerate(problem.feature_names) if name == variable]
        if not matches:
            raise unknown_name(f"variable in {what}:", variable, problem.feature_names)
        if len(matches) > 1:
            raise InputError(f"{what} names {variable!r}, which columns {matches} share. Use an index.")
        return matches[0]
    if isinstance(variable, bool) or not isinstance(variable, Integral):
        raise InputError(f"{what} takes names or 0-based indices, not {variable!r}.")
    if not 0 <= int(variable) < problem.p:
        raise InputError(
            f"{what} has index {shown(int(variable))}, but the indices run from 0 to {problem.p - 1}."
        )
    return int(variable)
