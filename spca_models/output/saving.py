"""Saves a result or a path in the format that the file's extension names, and loads it from JSON."""

import json
import os
import pathlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from spca_models.errors import InputError
from spca_models.output.csv_text import loadings_csv
from spca_models.output.report import page
from spca_models.result import Result
from spca_models.runtime.destination import check_destination, require_extension, write_whole
from spca_models.studies.path import Path

Loaded = TypeVar("Loaded")


def save(found: Result | Path, file: str | os.PathLike[str], share: float | None = None) -> None:
    destination = pathlib.Path(file)
    extension = require_extension(destination, ".json", ".csv", ".html")
    problems = [each.problem for each in (found.results if isinstance(found, Path) else [found])]
    check_destination(destination, {name for each in problems if each for name in each.input_paths})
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
        stored = json.loads(pathlib.Path(file).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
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
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file} is a damaged {kind}: {error!r}.") from error
