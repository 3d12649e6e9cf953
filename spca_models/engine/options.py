"""Checks a plugin's options against the annotated fields of its class."""

import dataclasses
import functools
import math
import types
import typing
from numbers import Integral, Real
from typing import Any, Literal, TypeVar

from spca_models.errors import InputError, unknown_name
from spca_models.matrices.validation import require_modest
from spca_models.modeling.settings import Options

Plugin = TypeVar("Plugin")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", type(None): "None"}


def with_options(plugin: type[Plugin], name: str, options: Options) -> Plugin:
    """An instance of `plugin`, which the user knows as `name`."""
    annotations = _annotations(plugin)  # type: ignore[arg-type]
    for key, value in options.items():
        if key not in annotations:
            raise unknown_name(f"option for {name}:", key, annotations)
        require_modest(f"Option {key!r} of {name}", value)
        if isinstance(value, Integral) and not -(2**63) <= int(value) < 2**63:
            raise InputError(f"Option {key!r} of {name} must fit in 64 bits, and {value} does not.")
        if not _fits(value, annotations[key]):
            raise InputError(
                f"Option {key!r} of {name} must be {_describe(annotations[key])}, not {value!r}."
            )
    return plugin(**options)


def defaults(plugin: type) -> dict[str, Any]:
    """Each option of a plugin, with its default."""
    return {
        item.name: item.default_factory() if callable(item.default_factory) else item.default
        for item in dataclasses.fields(plugin)
    }


@functools.cache
def _annotations(plugin: type) -> dict[str, Any]:
    hints = typing.get_type_hints(plugin)
    return {item.name: hints[item.name] for item in dataclasses.fields(plugin)}


def _fits(value: object, annotation: Any) -> bool:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, argument) for argument in arguments)
    if origin is Literal:
        return value in arguments
    if annotation is int:
        return isinstance(value, Integral) and not isinstance(value, bool)
    if annotation is float:
        return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
    kind = origin or annotation
    return annotation is Any or not isinstance(kind, type) or isinstance(value, kind)


def _describe(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(map(_describe, arguments))
    if origin is Literal:
        return "one of " + ", ".join(map(repr, arguments))
    return _KINDS.get(annotation) or f"a {(origin or annotation).__name__.lower()}"
