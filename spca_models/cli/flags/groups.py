"""A group of flags is a dataclass whose fields are Typer flags. A command takes it as one parameter."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

Arguments = dict[str, Any]
"""Keyword arguments for the library, which checks them."""


class Only(tuple[str, ...]):
    """`Annotated[Group, Only(["gap", "seed"])]` offers these fields, and leaves the rest at their defaults."""


def given(**flags: object) -> Arguments:
    """A flag that was not given is None, and leaves the default to the library."""
    return {name: value for name, value in flags.items() if value is not None}


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer reads it, with each group's fields in place of the group.

    A parameter of the command itself replaces a field of the same name.
    """
    own = inspect.signature(command).parameters
    groups: dict[str, tuple[type, list[str]]] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in own.items():
        kind = parameter.annotation
        group, only = get_args(kind)[:2] if get_origin(kind) is Annotated else (kind, None)
        if not (isinstance(group, type) and dataclasses.is_dataclass(group)):
            flags.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        fields = inspect.signature(group).parameters
        offered = [field for field in only or fields if field not in own]
        groups[name] = group, offered
        flags += [fields[field].replace(kind=parameter.KEYWORD_ONLY) for field in offered]

    @functools.wraps(command)
    def run(**values: object) -> None:
        for name, (group, offered) in groups.items():
            values[name] = group(**{field: values.pop(field) for field in offered})
        command(**values)

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
