"""How many components a problem asks for, and of what kind."""

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np

from spca_models.errors import InputError, unknown_name
from spca_models.matrices.validation import limited_list, whole_number
from spca_models.problem.goal import DEFLATION, Goal, SubsetGoal, all_goals, goal_for, goal_named, modes
from spca_models.problem.targets import ALL

# "deflation", or the name of a joint goal.
Mode = str
Deflation = Literal["projection", "schur"]
SHAPE_ARGUMENTS = ("components", "mode", "deflation", "nonnegative")
MOST_COMPONENTS = 100_000


def check_shape(
    mode: object = DEFLATION, deflation: object = "projection", nonnegative: object = False
) -> None:
    if mode != DEFLATION and mode not in modes():
        raise unknown_name("mode", mode, modes())
    if deflation not in get_args(Deflation):
        raise unknown_name("deflation", deflation, get_args(Deflation))
    if not isinstance(nonnegative, bool | np.bool_):
        raise InputError(f"nonnegative must be true or false, not {nonnegative!r}.")


def goal_attributes(goal: object) -> dict[str, object]:
    """The attributes of a problem that the argument `goal` stands for: a user's goal, or a built-in one or its name."""
    if goal is None:
        return {}
    if not isinstance(goal, str):
        raise InputError(
            f"goal must be an instance of a subclass of Goal, as in goal=MyGoal(), not {goal!r}."
        )
    if isinstance(goal, Goal) and goal.name not in all_goals():
        return {"own_goal": goal, "selects": False}
    built_in = goal_named(str(goal))
    if isinstance(goal, Goal) and type(goal) is not type(built_in):
        raise InputError(f"The name {goal.name!r} belongs to a built-in goal. Give yours another.")
    if built_in.regresses:
        return {"own_goal": None, "selects": isinstance(built_in, SubsetGoal), "explain": ALL}
    mode = built_in.name if built_in.is_joint else DEFLATION
    nonnegative = built_in != goal_for(2, mode, nonnegative=False)
    return {"own_goal": None, "selects": False, "explain": None, "mode": mode, "nonnegative": nonnegative}


def sparsities(k: int | Iterable[int], components: int | None) -> list[int]:
    """One k for each component."""
    count = None if components is None else whole_number("components", components, 1, MOST_COMPONENTS)
    if not isinstance(k, Iterable) or isinstance(k, str):
        return [whole_number("k", k, least=1)] * (count or 1)
    ks = [whole_number("k", each, least=1) for each in limited_list("k", k, MOST_COMPONENTS)]
    if len(ks) != (count or len(ks)) or not ks:
        raise InputError(
            f"k lists {len(ks)} values for {count or 'no'} components. Give one k, or one for each."
        )
    return ks
