"""A budget on the variables' costs, and groups of variables that enter together."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spca_callbacks.arrays import EPSILON, FREE, IN, OUT, Floats, Indices, States
from spca_models.errors import InputError
from spca_models.matrices.validation import is_real, limited_list
from spca_models.wording import counted, quoted, shown

if TYPE_CHECKING:
    from spca_models.problem.problem import Problem

Costs = Iterable[float] | Mapping[Any, float] | str | os.PathLike[str] | None
Labels = Iterable[Hashable] | Mapping[Any, Hashable] | os.PathLike[str] | None
ARGUMENTS = ("costs", "budget", "groups")
ROUNDING = 2.0**-44
"""The share by which a sum of costs may pass the budget, so that 0.1 + 0.2 fits 0.3."""


def spending_limit(budget: float | None) -> float:
    return math.inf if budget is None else budget * (1 + ROUNDING)


def affords(problem: "Problem", support: Iterable[int]) -> bool:
    """The one test of the budget. Its sum is rounded only once, so the order of the variables cannot matter.

    Code that adds costs in another way must let through all that passes here, and ask here before it accepts.
    """
    return problem.cost(support) <= problem.spending_limit


def checked_budget(problem: "Problem", costs: Costs, budget: object) -> tuple[Floats | None, float | None]:
    if costs is None and budget is None:
        return None, None
    if costs is None or budget is None:
        given, missing = ("budget", "costs") if costs is None else ("costs", "budget")
        raise InputError(f"{given} needs {missing}: give a cost for each variable, and the most to spend.")
    most = checked_amount("budget", budget)
    listed = zip(problem.feature_names, _for_each_variable(problem, costs, "costs"), strict=True)
    amounts = [checked_amount(f"The cost of {quoted(name)}", cost) for name, cost in listed]
    if not math.isfinite(2 * (sum(amounts) + most)):
        raise InputError("The costs and the budget are too large to add up. State them in a larger unit.")
    checked = np.array(amounts, dtype=np.float64)
    checked.flags.writeable = False
    return checked, most


def group_codes(problem: "Problem", groups: Labels) -> Indices | None:
    """Numbers from 0, in the order in which the groups first appear."""
    if groups is None:
        return None
    codes: dict[object, int] = {}
    labels = _for_each_variable(problem, groups, "groups")
    for name, label in zip(problem.feature_names, labels, strict=True):
        if not _is_label(label):
            raise InputError(
                f"The group of {quoted(name)} must be a label such as a name or a number, not {shown(label)}. "
                "Give a variable that stands alone a label of its own."
            )
        codes.setdefault(label, len(codes))
    checked = np.array([codes[label] for label in labels], dtype=np.int64)
    checked.flags.writeable = False
    return checked


def narrowed(problem: "Problem", state: States) -> States:
    """The state with whole groups fixed, and without the groups that do not fit beside the included ones."""
    codes, sizes, _ = _units(problem)
    is_in, is_out = (np.bincount(codes, state == side) > 0 for side in (IN, OUT))
    is_out |= sizes > problem.capacity - sizes[is_in].sum()
    is_out |= ~_affordable(problem, is_in)
    return np.where(is_in, IN, np.where(is_out, OUT, FREE)).astype(np.int8)[codes]


def packed(problem: "Problem", scores: Floats) -> Indices:
    """The included variables, then each group that still fits, by falling mean score."""
    codes, sizes, costs = _units(problem)
    state = np.empty(len(sizes), dtype=np.int8)
    state[codes] = problem.state
    taken, free = state == IN, np.flatnonzero(state == FREE)
    places, spent = problem.capacity - sizes[taken].sum(), costs[taken].sum()
    for unit in free[np.argsort(-(np.bincount(codes, scores) / sizes)[free], kind="stable")]:
        if not places:
            break
        if sizes[unit] > places:
            continue
        total = spent + costs[unit]
        if (
            affords(problem, np.flatnonzero(taken[codes] | (codes == unit)))
            if _is_close_call(problem, total, problem.capacity - places + sizes[unit])
            else total <= problem.spending_limit
        ):
            taken[unit], places, spent = True, places - sizes[unit], total
    return np.flatnonzero(taken[codes])


def plain_solution(problem: "Problem") -> list[Indices]:
    """The variables of largest variance, or else the cheapest, as a solution. Empty if neither makes one."""
    variances, count = problem.entries.diagonal(), len(problem.sizes)
    if not problem.has_budget_or_groups and (
        count == 1 or problem.capacity <= problem.p - len(problem.exclude)
    ):
        return np.split(problem.largest(variances), np.cumsum(problem.sizes)[:-1])
    # One place in each support, then a second in each that has one, and so on.
    owners = np.nonzero(np.arange(min(problem.k, problem.p))[:, None] < problem.sizes)[1]
    codes, sizes, costs = _units(problem)
    for scores in (variances, -(costs / sizes)[codes], sizes[codes].astype(float)):
        support = packed(problem, scores)
        supports = [support[owners[: len(support)] == index] for index in range(count)]
        if problem.goal.allows(problem, supports):
            return supports
    return []


def check_room(problem: "Problem") -> None:
    """Raise `InputError` if the budget or the groups leave nothing to choose."""
    names, included = problem.feature_names, problem.whole_groups(problem.include)
    for barred in problem.exclude if len(included) > len(problem.include) else ():
        if barred in included:
            wanted = next(i for i in problem.whole_groups([barred]) if i in problem.include)
            raise InputError(
                f"include lists {quoted(names[wanted])} and exclude lists {quoted(names[barred])}, but they are in "
                "one group, which enters whole or not at all."
            )
    room = min(problem.ks) if problem.is_stepwise else problem.capacity
    if len(included) > room:
        raise InputError(
            f"The groups of the included variables hold {len(included)} variables, but k is {room}. "
            "Raise k or include fewer."
        )
    if not affords(problem, included):
        whose = "variables" if problem.groups is None else "variables and their groups"
        raise InputError(
            f"The included {whose} cost {problem.cost(included):.15g}, but the budget is {problem.budget:.15g}. "
            "Raise the budget or include fewer."
        )
    if not included:
        _require_one_to_fit(problem, room)
    if problem.is_stepwise or problem.components == 1:
        return
    is_exact = problem.groups is None and problem.costs is not None
    most = len(packed(problem, -_units(problem)[2])) if is_exact else np.count_nonzero(problem.state != OUT)
    if most < problem.components:
        raise InputError(
            f"{problem.components} components need as many variables, and the "
            f"{'budget leaves' if is_exact else 'groups that fit leave'} room for only {most}."
        )


def _require_one_to_fit(problem: "Problem", room: int) -> None:
    codes, sizes, costs = _units(problem)
    is_open = np.bincount(codes[problem.exclude], minlength=len(sizes)) == 0
    if not is_open.any():
        raise InputError("Every group has an excluded variable, so none can enter. Exclude fewer.")
    if (smallest := sizes[is_open].min()) > room:
        raise InputError(
            f"No group fits: the smallest that can be chosen has {smallest} variables, and k is {room}. "
            "k counts variables, not groups."
        )
    is_open &= sizes <= room
    if not _affordable(problem, np.zeros_like(is_open))[is_open].any():
        what = "variable" if problem.groups is None else f"group of at most {counted(room, 'variable')}"
        raise InputError(
            f"Nothing fits the budget of {problem.budget:.15g}: the cheapest {what} that can be chosen "
            f"costs {costs[is_open].min():.15g}."
        )


def _affordable(problem: "Problem", taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each group that is not `taken`, what `affords` says of it together with those that are."""
    codes, sizes, costs = _units(problem)
    totals = costs + problem.cost(np.flatnonzero(taken[codes]))
    fits = totals <= problem.spending_limit
    for unit in np.flatnonzero(_is_close_call(problem, totals, sizes + 1)):
        fits[unit] = affords(problem, np.flatnonzero(taken[codes] | (codes == unit)))
    return fits


def _is_close_call(problem: "Problem", total: Floats, terms: Indices) -> NDArray[np.bool_]:
    """Whether rounding may have put a plain sum of so many costs on the wrong side of the limit."""
    return abs(total - problem.spending_limit) < terms * EPSILON * problem.spending_limit


def _units(problem: "Problem") -> tuple[Indices, Indices, Floats]:
    """Each variable's group, and each group's size and cost. Without groups, a variable is its own."""
    codes = np.arange(problem.p) if problem.groups is None else problem.groups
    sizes = np.bincount(codes)
    costs = np.zeros(len(sizes)) if problem.costs is None else np.bincount(codes, problem.costs)
    return codes, sizes, np.asarray(costs, dtype=np.float64)


def _for_each_variable(problem: "Problem", given: object, what: str) -> list[object]:
    if isinstance(given, str | os.PathLike):
        from spca_models.input.text.named_values import read_named_values

        problem.input_paths += (os.path.realpath(given),)
        pairs = read_named_values(given, problem.feature_names, problem.notes, are_numbers=what == "costs")
        return _by_name(problem, list(pairs.items()), os.fspath(given))
    if hasattr(given, "columns") or isinstance(given, bytes | set | frozenset):
        given = None
    if hasattr(given, "items"):
        return _by_name(problem, list(given.items()), what)
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{what} must list one value for each variable, or map each variable's name to one.")
    values = limited_list(what, given, max(2 * problem.p, 1000))
    if len(values) != problem.p:
        raise InputError(
            f"{what} lists {counted(len(values), 'value')} for {counted(problem.p, 'variable')}."
        )
    return values


def _by_name(problem: "Problem", pairs: list[tuple[object, object]], what: str) -> list[object]:
    names = problem.feature_names
    places = {name: i for i, name in enumerate(names)}
    # A frame's columns may be numbers. Keys that spell out all the names are names, and not positions.
    are_names = {str(key) for key, _ in pairs} == places.keys()
    values: dict[int, object] = {}
    for key, value in pairs:
        name = str(key) if are_names else key
        is_plain = isinstance(name, str) and name in places and len(places) == len(names)
        index = places[str(name)] if is_plain else problem.indices([name], what)[0]  # type: ignore[list-item]
        if index in values:
            raise InputError(f"{what} lists {quoted(names[index])} twice.")
        values[index] = value
    if missing := [name for i, name in enumerate(names) if i not in values]:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(
            f"{what} has no value for {', '.join(map(quoted, missing[:5]))}{more}. Every variable needs one."
        )
    return [values[i] for i in range(len(names))]


def checked_amount(what: str, value: Any) -> float:
    try:
        amount = float(value) if is_real(value) else math.nan
    except OverflowError:
        amount = math.inf
    if not 0 <= amount < math.inf:
        plain = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{what} must be a finite number that is not negative, not {shown(plain)}.")
    return amount + 0.0


def _is_label(label: object) -> bool:
    """NaN differs from itself, and pandas' NA cannot say whether it does."""
    try:
        return label is not None and label in {label} and bool(label == label)
    except TypeError:
        return False
