"""Saves a result or a path in the format that the file's extension names, and loads it from JSON."""

import json
import os
import pathlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from spca_models.errors import InputError
from spca_models.matrices.validation import too_deep
from spca_models.output.csv_text import loadings_csv
from spca_models.output.report import page
from spca_models.result import Result
from spca_models.runtime.destination import check_destination, require_extension, write_whole
from spca_models.runtime.memory import require_room
from spca_models.studies.path import Path

Loaded = TypeVar("Loaded")
# A row of loadings, "[0.0], ", takes this many times its length as Python objects.
_GROWTH = 20
_START = 4096


def save(found: Result | Path, file: str | os.PathLike[str], share: float | None = None) -> None:
    destination = pathlib.Path(file)
    extension = require_extension(destination, ".json", ".csv", ".html")
    problems = [each.problem for each in (found.results if isinstance(found, Path) else [found])]
    check_destination(destination, {name for each in problems if each for name in each.input_paths})
    if extension == ".csv" and isinstance(found, Path) and not len(found):
        raise InputError("The path has no results to show.")
    if extension == ".html":
        text = page.document(found, share)
    else:
        text = json_text(found.to_dict()) if extension == ".json" else loadings_csv(found)
    write_whole(destination, text)


def json_text(stored: Mapping[str, object]) -> str:
    return json.dumps(stored, default=str) + "\n"


def load(file: str | os.PathLike[str], kind: str, from_dict: Callable[[Mapping[str, Any]], Loaded]) -> Loaded:
    """`kind` is "result" or "path"."""
    try:
        stored = _parse(pathlib.Path(file))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    except InputError:
        raise
    except RecursionError:
        raise too_deep(str(file)) from None
    except ValueError as error:
        raise InputError(
            f"{file} is not JSON. Only a {kind} that was saved as .json can be loaded."
        ) from error
    if not isinstance(stored, dict) or "format_version" not in stored:
        raise InputError(f"{file} is not a saved {kind}: it has no format_version.")
    held = stored.get("format", "result")
    if held != kind:
        mend = f" Use {held.title()}.load." if held in ("result", "path") else ""
        raise InputError(f"{file} holds a {held}, not a {kind}.{mend}")
    try:
        return from_dict(stored)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


def _parse(path: pathlib.Path) -> object:
    """A large file of another kind is refused by its start."""
    with path.open("rb") as file:
        start = file.read(_START)
        if len(start) == _START and not start.lstrip(b" \t\r\n\0\xef\xbb\xbf\xfe\xff").startswith(b"{"):
            raise ValueError("It does not start with a brace.")
        require_room(f"Loading {path}", _GROWTH * path.stat().st_size, "Check that it is the right file.")
        return json.loads(start + file.read())
