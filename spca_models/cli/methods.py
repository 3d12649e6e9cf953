"""`spca methods`."""

import dataclasses
import inspect
from typing import Any

from spca_callbacks import Brancher, Heuristic, LazyCuts, Monitor, Pruner, UserCuts
from spca_models.cli.listing import Entry, entries, options_text
from spca_models.cli.solve_flags import JsonFlag
from spca_models.cli.terminal import aligned, show, show_json
from spca_models.engine import options, registry
from spca_models.engine.lookup import supported_goals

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
    found = entries(registry.methods, _describe_method)
    callbacks = entries(registry.callbacks, _describe_callback)
    if as_json:
        show_json([*found, *callbacks])
    else:
        show(*_table("Method", found), "", *_table("Callback", callbacks))


def _describe_method(method: Any) -> Entry:
    if not any(default is dataclasses.MISSING for default in options.defaults(method).values()):
        method()  # Shows a constructor that raises.
    return {"kind": str(method.kind), "goals": supported_goals(method)}


def _describe_callback(callback: Any) -> Entry:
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
            rows.append(("", "", f"Options: {options_text(entry)}"))
    return aligned(rows)
