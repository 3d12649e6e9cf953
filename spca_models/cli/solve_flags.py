"""The flags that say how to solve. One that is not given is None, and leaves the default to `solve`."""

import json
import math
from contextlib import suppress
from typing import Annotated, Any

import typer

from spca_models.errors import InputError
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT

MethodFlag = Annotated[
    str | None, typer.Option("--method", metavar="M", help="One of `spca methods`. Default: auto.")
]
SolverFlag = Annotated[
    str | None, typer.Option("--solver", metavar="S", help="One of `spca solvers`, for a Pyomo method.")
]
OptionFlag = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option of the method; repeatable."),
]
SolverOptionFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--solver-option", metavar="KEY=VALUE", help="A parameter of the solver, by its own name; repeatable."
    ),
]
CallbackFlag = Annotated[
    list[str] | None,
    typer.Option("--callback", metavar="NAME", help="A callback from `spca methods`, or none; repeatable."),
]
ConfigFlag = Annotated[
    str | None, typer.Option("--config", metavar="F.toml", help="A file of settings. Flags override it.")
]
TimeLimitFlag = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help=f"Seconds, or inf. Default: {DEFAULT_TIME_LIMIT:g}."),
]
GapFlag = Annotated[
    float | None,
    typer.Option(
        "--gap", metavar="G", help=f"The relative gap that counts as optimal. Default: {DEFAULT_GAP}."
    ),
]
ThreadsFlag = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Threads to use. Default: 1.")
]
SeedFlag = Annotated[int | None, typer.Option("--seed", metavar="N", help="The random seed. Default: 0.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def comma_lists(arguments: list[str] | None) -> list[str]:
    return [item for argument in arguments or [] for item in map(str.strip, argument.split(",")) if item]


def parse_callbacks(arguments: list[str] | None) -> list[str] | None:
    return [name for name in dict.fromkeys(comma_lists(arguments)) if name != "none"] if arguments else None


def parse_options(pairs: list[str] | None, flag: str = "--option") -> dict[str, Any] | None:
    if not pairs:
        return None
    options = {}
    for pair in pairs:
        key, equals, text = map(str.strip, pair.partition("="))
        if not key or not equals:
            where = "`spca methods`" if flag == "--option" else "The solver's manual"
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}. {where} lists the keys.")
        options[key] = _value(text)
    return options


def _value(text: str) -> Any:
    if text == "null" or text.startswith(("[", "{", '"')):
        with suppress(ValueError):
            return json.loads(text)
        return text
    if "," in text:
        return [_value(item) for item in map(str.strip, text.split(",")) if item]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return number
    return text
