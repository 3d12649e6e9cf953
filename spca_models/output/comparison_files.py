"""Saves a comparison in the format that the file's extension names."""

import json
import math
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from spca_models.errors import InputError, unknown_name
from spca_models.output.comparison_tables import latex, markdown, rows_csv, tables, titled_tables
from spca_models.output.report.comparison_charts import charts
from spca_models.output.report.page import tables_and_charts
from spca_models.runtime.destination import check_destination, require_extension, write_whole
from spca_models.studies.rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEXTS = {".csv": "csv", ".md": "markdown", ".tex": "latex", ".html": "html", ".json": "json"}
_FIGURES = (".pdf", ".png", ".svg")
_NO_MATPLOTLIB = "A figure needs `pip install matplotlib`. An .html file has the same charts without it."


def check_output(file: Path, inputs: Iterable[str | None]) -> str:
    """The extension."""
    extension = require_extension(file, *_TEXTS, *_FIGURES)
    check_destination(file, inputs)
    if extension in _FIGURES and not find_spec("matplotlib"):
        raise InputError(_NO_MATPLOTLIB)
    return extension


def text(rows: Sequence[Row], form: str, chart: str | None = None) -> str:
    match form:
        case "csv":
            return rows_csv(rows)
        case "json":
            return json.dumps([row.to_dict() for row in rows], default=str) + "\n"
        case "markdown" | "latex":
            return "\n".join(map(markdown if form == "markdown" else latex, tables(rows)))
        case "html":
            return tables_and_charts(titled_tables(rows), charts(rows, chart))
    raise unknown_name("format", form, _TEXTS.values())


def save(rows: Sequence[Row], file: Path, chart: str | None = None) -> None:
    problems = [row.result.problem for row in rows if row.result and row.result.problem]
    extension = check_output(file, {name for problem in problems for name in problem.input_paths})
    if extension in _TEXTS:
        write_whole(file, text(rows, _TEXTS[extension], chart))
    else:
        drawn = figure(rows, chart, is_shown=False)
        write_whole(file, lambda stream: drawn.savefig(stream, format=extension[1:]))


def figure(rows: Sequence[Row], chart: str | None, is_shown: bool = True) -> "Figure":
    if not find_spec("matplotlib"):
        raise ImportError(_NO_MATPLOTLIB)
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    from spca_models.output.report.axes import draw

    shown = charts(rows, chart)
    columns = max(math.ceil(math.sqrt(len(shown))), 1)
    lines = max(math.ceil(len(shown) / columns), 1)
    whole = (pyplot.figure if is_shown else Figure)(figsize=(6 * columns, 4 * lines), layout="constrained")
    for place, each in enumerate(shown, 1):
        draw(each, whole.add_subplot(lines, columns, place))
    return whole
