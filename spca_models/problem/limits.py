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


def indices(self: "Problem", variables: Variables, what: str = "variables") -> list[int]:
    """Sorted 0-based indices for variables given by name or index."""
    if variables is None:
        return []
    listed = variables if isinstance(variables, Iterable) and not isinstance(variables, str) else [variables]
    listed = validation.limited_list(what, listed, max(self.p, validation.MOST_LISTED))
    return sorted({_index(self, variable, what) for variable in listed})


def cost(self: "Problem", support: Iterable[int]) -> float:
    """What these variables cost together: 0 if there are no costs."""
    return 0.0 if self.costs is None else math.fsum(self.costs[list(support)])


def whole_groups(self: "Problem", support: Iterable[int]) -> list[int]:
    """These variables and the others of their groups, sorted."""
    chosen = sorted(map(int, support))
    if self.groups is None:
        return chosen
    return np.flatnonzero(np.isin(self.groups, self.groups[chosen])).tolist()


def allows(self: "Problem", support: Iterable[int]) -> bool:
    """Whether a solution may use just these variables, given k, include, exclude, the budget and the groups."""
    used = set(map(int, support))
    return (
        self.rank <= len(used) <= self.capacity
        and 0 <= min(used) <= max(used) < self.p
        and used.issuperset(self.include)
        and used.isdisjoint(self.exclude)
        and budgets.affords(self, used)
        and (self.groups is None or len(self.whole_groups(used)) == len(used))
    )


def packed(self: "Problem", scores: Floats) -> Indices:
    """Like `largest`, but within the budget and in whole groups, which it takes greedily."""
    return budgets.packed(self, scores) if self.has_budget_or_groups else self.largest(scores)


def largest(self: "Problem", scores: Floats) -> Indices:
    """The support with the largest scores, sorted; a tie goes to the lower index.

    It keeps to k and `state` only, so no allowed support has a larger sum of scores that are not negative.
    """
    state = self.state
    ranked = np.lexsort((-scores, -state))
    return np.sort(ranked[: min(self.capacity, np.count_nonzero(state != OUT))])


def check(self: "Problem") -> None:
    """Raise `InputError` unless the limits leave a solution."""
    if both := sorted(set(self.include) & set(self.exclude)):
        listed = ", ".join(f"{self.feature_names[i]!r} (index {i})" for i in both)
        raise InputError(f"include and exclude both list {listed}. Keep each variable in only one.")
    if len(self.include) > (room := min(self.ks) if self.is_stepwise else self.capacity):
        total = "k, summed over the components," if len(self.sizes) > 1 else "k"
        raise InputError(
            f"include lists {len(self.include)} variables, but {total} is {room}. Raise k or include fewer."
        )
    if len(self.exclude) == self.p:
        raise InputError(f"exclude lists all {self.p} variables. Leave at least one to choose.")
    available = self.p - len(self.exclude)
    if self.components > available:
        raise InputError(
            f"{self.components} components need as many variables, and there are only {available}."
        )
    if self.own_goal is not None and (self.nonnegative or self.mode != DEFLATION):
        raise InputError(
            f"The goal {self.own_goal.name!r} says what is allowed. Leave out mode and nonnegative."
        )
    if self.own_goal is not None and self.explain:
        raise InputError(f"The goal {self.own_goal.name!r} says what is maximised. Leave out explain.")
    self.goal.check(self)
    if self.has_budget_or_groups:
        budgets.check_room(self)


def _index(self: "Problem", variable: object, what: str) -> int:
    if isinstance(variable, str):
        matches = [i for i, name in enumerate(self.feature_names) if name == variable]
        if not matches:
            raise unknown_name(f"variable in {what}:", variable, self.feature_names)
        if len(matches) > 1:
            raise InputError(f"{what} names {variable!r}, which columns {matches} share. Use an index.")
        return matches[0]
    if isinstance(variable, bool) or not isinstance(variable, Integral):
        raise InputError(f"{what} takes names or 0-based indices, not {variable!r}.")
    if not 0 <= int(variable) < self.p:
        raise InputError(
            f"{what} has index {shown(int(variable))}, but the indices run from 0 to {self.p - 1}."
        )
    return int(variable)
