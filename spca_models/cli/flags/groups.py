"""A group of flags is a dataclass whose fields are Typer flags. A command takes it as one parameter."""

import dataclasses
import functools
import inspect
import re
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any, Self, get_args, get_origin

from typer.core import TyperCommand

from spca_models.errors import InputError

Arguments = dict[str, Any]
"""Keyword arguments for the library, which checks them."""


class Only(tuple[str, ...]):
    """`Annotated[Group, Only(["gap", "seed"])]` offers these fields, and leaves the rest at their defaults."""


class OptionalNumber(str):
    """The metavar of a flag that may stand alone, and then means `default`."""

    default: int

    def __new__(cls, default: int) -> Self:
        metavar = super().__new__(cls, "[N]")
        metavar.default = default
        return metavar


def repeated(flag: str) -> InputError:
    return InputError(f"{flag} is given more than once, and takes one value. Keep one.")


class StrictCommand(TyperCommand):
    """Refuses a second value for a flag that holds one. Typer would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = self._with_optional_numbers(args)
        for flag, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            is_switch = getattr(flag, "is_flag", False) and not set(flag.secondary_opts) & set(args)
            if count > 1 and not (flag.multiple or is_switch):
                raise repeated(" or ".join([flag.opts[0], *flag.secondary_opts]))
        return super().parse_args(ctx, args)

    def _with_optional_numbers(self, args: list[str]) -> list[str]:
        """Typer has no optional values. Only a number counts as one, so FILE may follow the flag."""
        metavars = {
            name: flag.metavar
            for flag in self.params
            for name in flag.opts
            if name.startswith("-") and not getattr(flag, "is_flag", False)
        }
        filled, is_value = list(args), False
        for place, word in enumerate(args):
            if word == "--" and not is_value:
                break
            metavar, is_value = None if is_value else metavars.get(word), word in metavars and not is_value
            following = "".join(args[place + 1 : place + 2])
            if isinstance(metavar, OptionalNumber) and not re.fullmatch(r"[-+]?[0-9][0-9.,]*", following):
                filled[place], is_value = f"{word}={metavar.default}", False
        return filled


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
