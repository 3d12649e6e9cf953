"""`spca methods` and `spca solvers`."""

import dataclasses
import inspect
import json
import math
import sys
from abc import ABCMeta
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from spca_callbacks import Brancher, Heuristic, LazyCuts, Monitor, Pruner, UserCuts
from spca_models.cli.flags.outputs import JsonFlag
from spca_models.cli.terminal import aligned, show, show_json
from spca_models.engine import options, registry
from spca_models.engine.lookup import supported_goals
from spca_models.engine.method import Method
from spca_models.errors import SpcaError
from spca_models.modeling.solver import Solver
from spca_models.runtime.plugins import Registry, summary

Entry = dict[str, Any]
"""One plugin, as --json prints it."""

# This entry is no solver itself: it stands for any that Pyomo knows.
_ANY_OTHER = "pyomo"
_ROLES = {
    LazyCuts: "lazy cuts",
    UserCuts: "user cuts",
    Pruner: "pruner",
    Brancher: "brancher",
    Heuristic: "heuristic",
    Monitor: "monitor",
}


def methods(as_json: JsonFlag = False) -> None:
    """List the methods, with their goals, options and defaults, and the callbacks."""
    found = _entries(registry.methods, _describe_method)
    callbacks = _entries(registry.callbacks, _describe_callback)
    if as_json:
        show_json([*found, *callbacks])
    else:
        show(*_table("Method", found), "", *_table("Callback", callbacks))


def _describe_method(method: type[Method]) -> Entry:
    if not any(default is dataclasses.MISSING for default in options.defaults(method).values()):
        method()  # Shows a constructor that raises.
    return {"kind": str(method.kind), "goals": supported_goals(method)}


def _describe_callback(callback: ABCMeta) -> Entry:
    if inspect.isabstract(callback):
        raise TypeError(f"It does not implement {', '.join(sorted(callback.__abstractmethods__))}.")
    roles = [name for role, name in _ROLES.items() if issubclass(callback, role)]
    return {"kind": ", ".join(roles), "options": {}}


def _table(heading: str, found: list[Entry]) -> list[str]:
    rows = [(heading, "Kind", "Summary")]
    for entry in found:
        if entry["error"]:
            rows.append((entry["name"], "broken", entry["error"]))
            continue
        rows.append((entry["name"], entry["kind"], entry["summary"]))
        if "goals" in entry:
            rows.append(("", "", f"Goals: {', '.join(entry['goals'])}"))
        if entry["options"]:
            rows.append(("", "", f"Options: {_options_text(entry)}"))
    return aligned(rows)


def solvers(as_json: JsonFlag = False) -> None:
    """List the solvers: whether each is usable here, and what it can do."""
    found = _entries(registry.solvers, _describe_solver)
    found.sort(key=lambda entry: entry["name"] == _ANY_OTHER)
    for entry in found:
        if entry["name"] == _ANY_OTHER:
            entry["usable"] = None
    if as_json:
        show_json(found)
        return
    rows = [("Solver", "Usable", "Details")]
    for entry in found:
        if entry["error"]:
            rows.append((entry["name"], "broken", entry["error"]))
            continue
        if entry["name"] == _ANY_OTHER:
            rows.append(("(other)", "if installed", entry["summary"]))
        else:
            rows.append((entry["name"], "yes" if entry["usable"] else "no", entry["summary"]))
        rows.append(("", "", entry["detail"]))
        rows.append(("", "", f"Capabilities: {', '.join(entry['capabilities']) or 'none'}"))
        if entry["options"]:
            rows.append(("", "", f"Options: {_options_text(entry)}"))
    show(*aligned(rows))


def _describe_solver(solver: type[Solver]) -> Entry:
    availability = solver().availability()
    return {
        "usable": bool(availability.usable),
        "detail": str(availability.detail),
        "capabilities": sorted(map(str, solver.capabilities)),
    }


def _entries(plugins: Registry, describe: Callable[..., Entry]) -> list[Entry]:
    """One entry for each plugin. A broken one has only its name, its group and its error."""
    found = []
    for name in plugins.names():
        try:
            # What a plugin prints must not end up in the JSON.
            with redirect_stdout(sys.stderr):
                plugin = plugins.load(name)
                details = {"summary": summary(plugin), "options": _options(plugin), **describe(plugin)}
            found.append({"name": name, "group": plugins.kind, **details, "error": None})
        except (Exception, SystemExit) as error:
            message = str(error) if isinstance(error, SpcaError) else f"The plugin is broken: {error!r}"
            found.append({"name": name, "group": plugins.kind, "error": message})
    return found


def _options(plugin: type) -> dict[str, object]:
    defaults = options.defaults(plugin) if dataclasses.is_dataclass(plugin) else {}
    return {key: _for_json(value) for key, value in defaults.items()}


def _for_json(default: object) -> object:
    if default is dataclasses.MISSING:
        return None
    return str(default) if isinstance(default, float) and not math.isfinite(default) else default


def _options_text(entry: Entry) -> str:
    """The defaults, as --option reads them."""
    return " ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value, default=str, separators=(',', ':'))}"
        for key, value in entry["options"].items()
    )
