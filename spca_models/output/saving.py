"""Saves a result, a path or a study in the format that the file's extension names, and loads it from JSON."""

import json
import os
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from spca_models.errors import InputError
from spca_models.matrices.validation import too_deep
from spca_models.output.csv_text import loadings_csv
from spca_models.output.report import page
from spca_models.output.report.colours import Colours
from spca_models.output.report.contents import Found
from spca_models.output.studies import study_csv
from spca_models.runtime.destination import check_destination, require_extension, write_whole
from spca_models.runtime.memory import require_room
from spca_models.studies.path import Path
from spca_models.studies.resampling.study import Study
from spca_models.wording import shown

Loaded = TypeVar("Loaded")
# A row of loadings, "[0.0], ", takes this many times its length as Python objects.
_GROWTH = 20
_START = 4096
# For each format, what it holds and the class that loads it.
_KINDS = {
    "result": ("a result", "Result"),
    "path": ("a path", "Path"),
    "cross-validation": ("a cross-validation", "CrossValidation"),
    "stability": ("a stability study", "Stability"),
    "permutation-test": ("a permutation test", "PermutationTest"),
}


def save(
    found: Found,
    file: str | os.PathLike[str],
    share: float | None = None,
    color_by: ArrayLike | None = None,
    plotted: Sequence[int] | None = None,
) -> None:
    destination = pathlib.Path(file)
    extension = require_extension(destination, ".json", ".csv", ".html")
    if color_by is not None and extension != ".html":
        raise InputError(f"color_by colours the report, so it needs an .html file, not {extension}.")
    if plotted is not None and extension != ".html":
        raise InputError(f"plot_components is for the report, so it needs an .html file, not {extension}.")
    results = (
        found.results if isinstance(found, Path) else [found.result if isinstance(found, Study) else found]
    )
    problems = [each.problem for each in results]
    check_destination(destination, {name for each in problems if each for name in each.input_paths})
    if extension == ".csv" and isinstance(found, Path) and not len(found):
        raise InputError("The path has no results to show.")
    if extension == ".html":
        text = page.document(found, share, colours=Colours.of(color_by), plotted=plotted)
    elif extension == ".json":
        text = json_text(found.to_dict())
    else:
        text = study_csv(found) if isinstance(found, Study) else loadings_csv(found)
    write_whole(destination, text)


def json_text(stored: Mapping[str, object]) -> str:
    return json.dumps(stored, default=str) + "\n"


def load(file: str | os.PathLike[str], kind: str, from_dict: Callable[[Mapping[str, Any]], Loaded]) -> Loaded:
    """`kind` is a format. The command stores a study beside its result or path, under the name of its format."""
    wanted = _KINDS[kind][0]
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
            f"{file} is not JSON. Only {wanted} that was saved as .json can be loaded."
        ) from error
    if not isinstance(stored, dict) or "format_version" not in stored:
        raise InputError(f"{file} is not a saved {wanted.removeprefix('a ')}: it has no format_version.")
    own = stored.get("format", "result")
    if not isinstance(own, str) or own not in _KINDS:
        raise InputError(f"{file} has the format {shown(own)}, and is not {wanted}.")
    beside = {name: stored.get(name.replace("-", "_")) for name in _KINDS if name not in ("result", "path")}
    held = {own: stored} | {name: part for name, part in beside.items() if part is not None and name != own}
    if kind not in held:
        what, classes = zip(*(_KINDS[name] for name in held), strict=True)
        raise InputError(
            f"{file} holds {' and '.join(what)}, not {wanted}. Use {'.load or '.join(classes)}.load."
        )
    try:
        return from_dict(held[kind])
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
