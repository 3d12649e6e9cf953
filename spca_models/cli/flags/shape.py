"""The flags that say how many components to find, and of what kind."""

import re
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import Arguments, given
from spca_models.errors import InputError
from spca_models.problem.goal import Goal, goal_named, modes
from spca_models.runtime.plugins import summary
from spca_models.runtime.references import is_reference, resolve

_LONGEST_RANGE = 100_000
DEFAULT_MODE, *_JOINT_MODES = modes()
_MODES = " ".join(f"{mode}: {summary(type(goal_named(mode)))}" for mode in _JOINT_MODES)
RANGES = (
    "Values of k, each for all components: 5,10 or 1:5, which includes both ends, or 5:20:5 in steps of 5."
)

KFlag = Annotated[
    str | None,
    Option(
        "-k",
        "--k",
        metavar="K",
        help="The most variables to choose; 5,3,2 gives one k for each component. Required.",
    ),
]
GoalFlag = Annotated[
    str | None, Option("--goal", metavar="FILE.py:Class", help="Your own goal, in place of the variance.")
]
ExplainFlag = Annotated[
    list[str] | None,
    Option(
        "--explain",
        metavar="all|COLUMNS",
        help="What to explain by regression: all the variables, or these columns, which then cannot be chosen. Name "
        "columns of numbers, or one label. label:COLUMN takes a column of numbers as classes.",
    ),
]


@dataclass(frozen=True, kw_only=True)
class ShapeFlags:
    components: Annotated[
        int | None,
        Option(
            "--components",
            metavar="R",
            help="How many components to find. Default: 1, unless -k gives one k for each.",
        ),
    ] = None
    mode: Annotated[
        str | None,
        Option(
            "--mode",
            metavar="M",
            help=f"For several components. {DEFAULT_MODE} (default): One after another. {_MODES}",
        ),
    ] = None
    deflation: Annotated[
        str | None,
        Option(
            "--deflation",
            metavar="D",
            help="How deflation removes a component: projection (default) or schur. Also --option deflation=D.",
        ),
    ] = None
    nonnegative: Annotated[
        bool | None,
        Option(
            "--nonnegative/--no-nonnegative",
            help="Allow no negative loadings, for one component or deflation. Either form overrides --config.",
        ),
    ] = None

    def arguments(self, k: int | list[int] | None = None) -> Arguments:
        """One k for each component implies their number."""
        return given(components=len(k) if isinstance(k, list) else None) | given(**vars(self))


def selecting(other: str | None = None) -> Goal:
    if other is not None:
        raise InputError("--select and --goal each say what to optimise. Keep one.")
    return goal_named("principal_variables")


def parse_goal(name: str | None) -> Arguments:
    if name is None or isinstance(name, Goal):
        return given(goal=name)
    found = resolve(name) if is_reference(name) else None
    try:
        goal = found() if isinstance(found, type) and issubclass(found, Goal) else found
    except TypeError as error:
        raise InputError(f"Cannot build {name}: {error}. Name an instance of it instead.") from error
    if not isinstance(goal, Goal):
        raise InputError(
            f"--goal takes a subclass of Goal or an instance, as in my_goal.py:Entropy, not {name!r}."
        )
    return {"goal": goal}


def parse_k(text: str | None) -> int | list[int] | None:
    if text is None:
        return None
    items = [item.strip() for item in text.split(",")]
    if not all(re.fullmatch(r"[-+]?[0-9]{1,100}", item) for item in items):
        raise InputError(f"-k takes a whole number, or one for each component as in 5,3,2, not {text!r}.")
    return int(text) if len(items) == 1 else list(map(int, items))


def parse_sizes(items: list[str], flag: str = "-k") -> list[int]:
    sizes: list[int] = []
    for item in items:
        if not (match := re.fullmatch(r"([0-9]{1,10})(?::([0-9]{1,9})(?::([1-9][0-9]{0,8}))?)?", item)):
            raise InputError(
                f"{flag} takes whole numbers or ranges, as in 5,10 or 1:5 or 5:20:5, not {item!r}."
            )
        first, last, step = match.groups()
        span = range(int(first), int(last or first) + 1, int(step or 1))
        if not 0 < len(span) <= _LONGEST_RANGE:
            raise InputError(
                f"The range {item} has {len(span):,} values. Give FIRST:LAST with 1 to {_LONGEST_RANGE:,}."
            )
        sizes += span
        if len(sizes) > _LONGEST_RANGE:
            raise InputError(f"{flag} lists more than {_LONGEST_RANGE:,} values, which is the limit.")
    return list(dict.fromkeys(sizes))
