"""Checks the solution from which a user asks a solve to start."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from spca_models.errors import InputError
from spca_models.matrices.validation import MOST_LISTED, limited_list
from spca_models.problem import Problem, Variables
from spca_models.problem.budgets import affords
from spca_models.wording import counted

Start = Variables | Iterable[Variables]


def starting_supports(problem: Problem, start: Start) -> list[list[int]]:
    """One for each support of a solution; for a deflation, one for each of the first steps."""
    if start is None:
        return []
    listed = cast(Iterable[Variables], start if _is_list(start) else [start])
    items = limited_list("start", listed, max(problem.p, MOST_LISTED))
    given = items if items and all(map(_is_list, items)) else [cast(Variables, items)]
    sizes = problem.ks if problem.is_stepwise else problem.sizes
    if len(given) > len(sizes) or (len(given) < len(sizes) and not problem.is_stepwise):
        raise InputError(
            f"start has {counted(len(given), 'list')} of variables, and {problem.goal.words} needs {len(sizes)}. "
            "Give one list for each component that has its own support, as in [[0, 1], [2, 3]]."
        )
    supports = [_checked(problem, each, k) for each, k in zip(given, sizes, strict=False)]
    if len(problem.sizes) > 1 and not problem.goal.allows(problem, list(map(np.array, supports))):
        raise InputError(
            f"start is not allowed in {problem.mode} mode. Together its lists must have the included variables and "
            "whole groups, and keep to the budget. In disjoint mode they must share no variable."
        )
    return supports


def _is_list(item: object) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str)


def _checked(problem: Problem, given: Variables, most: int) -> list[int]:
    support = problem.indices(given, "start")
    if len(problem.sizes) == 1:
        support = problem.whole_groups({*support, *problem.include})
    if barred := sorted(set(support) & set(problem.exclude)):
        raise InputError(f"start lists the excluded variable {problem.feature_names[barred[0]]!r}.")
    least = most if problem.goal.exact_size else problem.rank
    if not least <= len(support) <= most:
        added = "include" if problem.groups is None else "include and whole groups"
        needed = most if least == most else f"{least} to {most}"
        raise InputError(f"start, with {added}, lists {len(support)} variables; it needs {needed}.")
    if not affords(problem, support):
        raise InputError(
            f"start costs {problem.cost(support):.15g}, but the budget is {problem.budget:.15g}."
        )
    return support
