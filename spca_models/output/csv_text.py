"""Loadings and scores as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

from spca_callbacks.arrays import Floats
from spca_models.input.table import Table
from spca_models.output.escaping import printable
from spca_models.output.wording import explained_rows, has_targets, heaviest_first
from spca_models.result import Result
from spca_models.studies.path import Path


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def loadings_csv(found: Result | Path) -> str:
    if isinstance(found, Result):
        return csv_text(_headings(found), _loadings(found))
    rows = ([k, *row] for k, result in zip(found.ks, found, strict=True) for row in _loadings(result))
    return csv_text(["k", *_headings(found[0])], rows)


def scores_csv(scores: Floats, table: Table, names: Sequence[str] = ()) -> str:
    labels: Sequence[object]
    if table.row_labels is not None:
        heading, labels = "label", table.row_labels
    elif table.lines is not None:
        heading, labels = "line", table.lines
    else:
        heading, labels = "row", table.positions or range(len(scores))
    rows = ([label, *row.tolist()] for label, row in zip(labels, scores, strict=True))
    return csv_text([heading, *(names or _component_names(scores))], rows)


def _component_names(columns: Floats) -> list[str]:
    return [f"component_{number + 1}" for number in range(columns.shape[1])]


def _headings(result: Result) -> list[str]:
    if not result.components and result.target_names:
        return ["variable", "role", "r_squared", "representative"]
    return ["variable", "index", *(_component_names(result.loadings) or ["support_value"])]


def _loadings(result: Result) -> list[list[object]]:
    if not result.components and (explained := explained_rows(result)):
        if not has_targets(result):
            chosen = set(result.support)
            return [
                [name, "chosen" if i in chosen else "explained", *rest]
                for i, (name, *rest) in enumerate(explained)
            ]
        own: list[list[object]] = [[name, "chosen", "", ""] for name in result.support_names]
        return own + [[name, "explained", *rest] for name, *rest in explained]
    if not result.components:
        return [[result.feature_names[i], i, result.value] for i in result.support]
    # Adding zero turns -0.0 into 0.0.
    return [
        [result.feature_names[i], i, *(result.loadings[i] + 0.0).tolist()] for i in heaviest_first(result)
    ]


def _cell(value: object) -> object:
    if isinstance(value, list):
        return ", ".join(str(_cell(each)) for each in value)
    if not isinstance(value, str):
        return value
    text = printable(value, None)
    # A spreadsheet would run such a cell as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
