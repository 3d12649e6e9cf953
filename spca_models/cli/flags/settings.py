"""The flags that say how to solve."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import Arguments, given, repeated
from spca_models.cli.terminal import tell
from spca_models.engine.config import Config
from spca_models.errors import InputError
from spca_models.matrices.validation import MOST_DIGITS, require_modest, too_deep
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT


@dataclass(frozen=True, kw_only=True)
class SolveFlags:
    """Each but `config` is the argument of `solve` with the same name."""

    method: Annotated[
        str | None,
        Option("--method", metavar="M", help="One of `spca methods`, or FILE.py:Class. Default: auto."),
    ] = None
    solver: Annotated[
        str | None,
        Option(
            "--solver",
            metavar="S",
            help="One of `spca solvers`, for a Pyomo method. Default: the method's own.",
        ),
    ] = None
    options: Annotated[
        list[str] | None,
        Option(
            "--option",
            metavar="KEY=VALUE",
            help="An option of the method; repeatable. VALUE is true or false, a number (3, 1e-3, inf), "
            'a list (a,b or a,), JSON (null, [1, 2], {"a": 1}, "3"), or else text, as none is.',
        ),
    ] = None
    solver_options: Annotated[
        list[str] | None,
        Option(
            "--solver-option",
            metavar="KEY=VALUE",
            help="A parameter of the solver by its own name, as in limits/nodes=1000; repeatable. "
            "VALUE is read as for --option.",
        ),
    ] = None
    callbacks: Annotated[
        list[str] | None,
        Option(
            "--callback",
            metavar="NAME",
            help="A callback from `spca methods`, or FILE.py:Class, added to a Pyomo method's own; repeatable. "
            "It replaces the list in --config, and none empties that.",
        ),
    ] = None
    time_limit: Annotated[
        float | None,
        Option(
            "--time-limit",
            metavar="S",
            help=f"Seconds, or inf. Reading and compiling do not count. Default: {DEFAULT_TIME_LIMIT:g}.",
        ),
    ] = None
    gap: Annotated[
        float | None,
        Option(
            "--gap", metavar="G", help=f"The relative gap that counts as optimal. Default: {DEFAULT_GAP}."
        ),
    ] = None
    absolute_gap: Annotated[
        float | None,
        Option("--absolute-gap", metavar="G", help="A bound this near the value is optimal too. Default: 0."),
    ] = None
    threads: Annotated[int | None, Option("--threads", metavar="N", help="Threads to use. Default: 1.")] = (
        None
    )
    seed: Annotated[int | None, Option("--seed", metavar="N", help="The random seed. Default: 0.")] = None
    config: Annotated[
        str | None,
        Option(
            "--config",
            metavar="F.toml",
            help="A file of settings. A flag replaces its key, and --option or --solver-option one option. "
            "What no longer fits the method, solver or goal that the flags choose is left out, with a note.",
        ),
    ] = None

    def arguments(self) -> Arguments:
        """What the flags say, without the config file."""
        parsed = {
            "options": parse_options(self.options),
            "solver_options": parse_options(self.solver_options, "--solver-option"),
            "callbacks": _parse_callbacks(self.callbacks),
        }
        return given(**vars(self) | parsed | {"config": None})

    def over_config(self, shape: Arguments, explain: list[str] | None = None) -> tuple[Arguments, Arguments]:
        """The arguments of `solve`, and those of `load`. Says what it leaves out of the config file."""
        flags = shape | self.arguments() | given(explain=explain)
        stored = Config.read(self.config)
        arguments, dropped = stored.overridden(flags)
        arguments.pop("explain", None)  # The problem holds it.
        tell(*dropped)
        return arguments, stored.shape(flags) | {"reading": stored.reading}


def comma_lists(arguments: list[str] | None) -> list[str]:
    return [item for argument in arguments or [] for item in map(str.strip, argument.split(",")) if item]


def _parse_callbacks(arguments: list[str] | None) -> list[str] | None:
    return [name for name in dict.fromkeys(comma_lists(arguments)) if name != "none"] if arguments else None


def parse_options(pairs: list[str] | None, flag: str = "--option") -> Arguments | None:
    if not pairs:
        return None
    options: Arguments = {}
    for pair in pairs:
        key, equals, text = map(str.strip, pair.partition("="))
        if not key or not equals:
            where = "`spca methods`" if flag == "--option" else "The solver's manual"
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}. {where} lists the keys.")
        if key in options:
            raise repeated(f"{flag} {key}")
        try:
            options[key] = _value(text)
        except RecursionError:
            raise too_deep(f"{flag} {key}") from None
        require_modest(f"{flag} {key}", options[key])
    return options


def _whole(text: str) -> int:
    """Python refuses thousands of digits, so what is too long anyway becomes the first number that is."""
    return int(text) if len(text) <= 2 * MOST_DIGITS else 10**MOST_DIGITS


def _value(text: str) -> object:
    if text == "null" or text.startswith(("[", "{", '"')):
        with suppress(ValueError):
            return json.loads(text, parse_int=_whole)
        return text
    if "," in text:
        return [_value(item) for item in map(str.strip, text.split(",")) if item]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[-+]?\d+(_\d+)*", text):
        return _whole(text)
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return number
    return text
