"""`spca solvers`."""

from typing import Any

from spca_models.cli.listing import Entry, entries, options_text
from spca_models.cli.solve_flags import JsonFlag
from spca_models.cli.terminal import aligned, show, show_json
from spca_models.engine import registry

# This entry is no solver itself: it stands for any that Pyomo knows.
_ANY_OTHER = "pyomo"


def solvers(as_json: JsonFlag = False) -> None:
    """List the solvers: whether each is usable here, and what it can do."""
    found = entries(registry.solvers, _describe)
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
            rows.append(("", "", f"Options: {options_text(entry)}"))
    show(*aligned(rows))


def _describe(solver: Any) -> Entry:
    availability = solver().availability()
    return {
        "usable": bool(availability.usable),
        "detail": str(availability.detail),
        "capabilities": sorted(map(str, solver.capabilities)),
    }
