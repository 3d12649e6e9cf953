"""What `spca methods` and `spca solvers` share."""

import dataclasses
import json
import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from spca_models.engine import options
from spca_models.errors import SpcaError
from spca_models.runtime.plugins import Registry, summary

Entry = dict[str, Any]


def entries(plugins: Registry, describe: Callable[[Any], Entry]) -> list[Entry]:
    """One entry for each plugin. A broken one has only its name, its group and its error."""
    found = []
    for name in plugins.names():
        try:
            # What a plugin prints must not end up in the JSON.
            with redirect_stdout(sys.stderr):
                plugin = plugins.load(name)
                details = {
                    "summary": summary(plugin),
                    "options": _options(plugin),
                    **describe(plugin),
                }
            found.append({"name": name, "group": plugins.kind, **details, "error": None})
        except (Exception, SystemExit) as error:
            message = str(error) if isinstance(error, SpcaError) else f"The plugin is broken: {error!r}"
            found.append({"name": name, "group": plugins.kind, "error": message})
    return found


def _options(plugin: type) -> dict[str, Any]:
    defaults = options.defaults(plugin) if dataclasses.is_dataclass(plugin) else {}
    return {key: _for_json(value) for key, value in defaults.items()}


def _for_json(default: Any) -> Any:
    if default is dataclasses.MISSING:
        return None
    return str(default) if isinstance(default, float) and not math.isfinite(default) else default


def options_text(entry: Entry) -> str:
    """The defaults, as --option reads them."""
    return " ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value, default=str, separators=(',', ':'))}"
        for key, value in entry["options"].items()
    )
