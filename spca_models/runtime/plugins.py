"""Finds plugins by name. Built-in ones use the same entry points as any other package's."""

import functools
import inspect
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from spca_callbacks import Callback
from spca_models.errors import InputError, SolverError, unknown_name
from spca_models.runtime.references import is_reference, resolve


class Registry:
    """The plugins of one entry-point group, each imported only when it is asked for."""

    def __init__(self, kind: str, base: type, group: str | None = None) -> None:
        self.kind, self.base, self._group = kind, base, group or f"spca.{kind}s"
        self._loaded: dict[str, Any] = {}

    @functools.cached_property
    def _entry_points(self) -> dict[str, EntryPoint]:
        found = entry_points(group=self._group)
        # Ours come last, so that no other package takes over a built-in name.
        return {point.name: point for point in sorted(found, key=lambda point: is_built_in(point.module))}

    def names(self) -> list[str]:
        return sorted({*self._entry_points, *self._loaded})

    def __contains__(self, name: object) -> bool:
        """Whether `load` would look for it."""
        return is_reference(name) or name in self.names()

    def load(self, name: str) -> Any:
        """The class registered as `name`, or the one that `module:Class` or `file.py:Class` stands for."""
        if is_reference(name) and name not in self._loaded:
            found = resolve(name)
            if not (isinstance(found, type) and issubclass(found, self.base)):
                raise InputError(f"The {self.kind} {name!r} is not a {self.base.__name__} class.")
            return found
        if not isinstance(name, str) or name not in (*self._loaded, *self._entry_points):
            raise unknown_name(self.kind, name, self.names())
        if name not in self._loaded:
            point = self._entry_points[name]
            try:
                plugin = point.load()
            except (Exception, SystemExit) as error:
                raise SolverError(
                    f"The {self.kind} {name!r} ({point.value}) failed to load: {error!r}"
                ) from error
            if not (isinstance(plugin, type) and issubclass(plugin, self.base)):
                raise SolverError(
                    f"The {self.kind} {name!r} ({point.value}) is not a {self.base.__name__} class."
                )
            self._keep(name, plugin)
        return self._loaded[name]

    def name_of(self, plugin: type) -> str | None:
        target = f"{plugin.__module__}:{plugin.__qualname__}"
        names = [name for name, point in self._entry_points.items() if point.value == target]
        return next(iter(names + [name for name, loaded in self._loaded.items() if loaded is plugin]), None)

    def add(self, name: str, plugin: type) -> None:
        if name in self._entry_points and is_built_in(self._entry_points[name].module):
            raise InputError(f"The {self.kind} name {name!r} is built in. Choose another.")
        self._keep(name, plugin)

    def _keep(self, name: str, plugin: type) -> None:
        if self.base is Callback and "name" not in vars(plugin) and not is_reference(name):
            plugin.name = name  # type: ignore[attr-defined]
        self._loaded[name] = plugin


def commands() -> dict[str, Callable[..., None]]:
    """The subcommands that the built-in plugins add to `spca`."""
    return {
        point.name: point.load() for point in entry_points(group="spca.commands") if is_built_in(point.module)
    }


def summary(plugin: type) -> str:
    """The first line of a plugin's docstring."""
    return (inspect.getdoc(plugin) or "").partition("\n")[0]


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in ("spca_models", "spca_plugins", "spca_callbacks")
