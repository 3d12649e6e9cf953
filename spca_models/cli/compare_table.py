"""The rows of a comparison as a table, as CSV and as JSON."""

from collections.abc import Sequence
from typing import Any

from spca_models.cli.terminal import aligned
from spca_models.output.wording import gap_text
from spca_models.studies.comparison import Row

_COLUMNS = (
    "k", "method", "solver", "value", "upper_bound", "gap", "status", "nodes", "cuts", "seconds",
    "support_names", "reason",
)  # fmt: skip
_HEADINGS = ("k", "Method", "Solver", "Value", "Bound", "Gap", "Status", "Nodes", "Cuts", "Seconds")


def label(k: int, method: str, solver: str | None) -> str:
    return f"{method}{f' on {solver}' if solver else ''}, k = {k}"


def record(row: Row) -> dict[str, Any]:
    """The CSV's columns, and the whole result."""
    result = None if row.result is None else row.result.to_dict()
    known = {**result["stats"], **result} if result else {"status": "failed"}
    known.update(k=row.k, method=row.method, solver=row.solver, reason=row.reason)
    return {**{column: known.get(column) for column in _COLUMNS}, "result": result}


def run_notes(rows: Sequence[Row], told: Sequence[str]) -> list[str]:
    return [
        f"{label(row.k, row.method, row.solver)}: {note}"
        for row in rows
        for note in (row.result.notes if row.result else ())
        if note not in told
    ]


def text_lines(rows: Sequence[Row]) -> list[str]:
    headings = (*_HEADINGS, "Reason" if any(row.reason for row in rows) else "")
    lines = aligned([headings, *map(_cells, rows)], right=(0, 3, 4, 5, 7, 8, 9))
    if any(row.result and row.result.is_stepwise for row in rows):
        lines += ["", "Bound, gap and status sum up the steps of the deflation. They do not hold jointly."]
    return lines


def _cells(row: Row) -> tuple[str, ...]:
    run, result = (str(row.k), row.method, row.solver or "-"), row.result
    if result is None:
        return (*run, "-", "-", "-", "failed", "-", "-", "-", row.reason or "")
    counts = (f"{result.stats[key]:,}" if key in result.stats else "-" for key in ("nodes", "cuts"))
    figures = (f"{result.value:.7g}", f"{result.upper_bound:.7g}", gap_text(result.gap))
    return (*run, *figures, result.status, *counts, f"{result.seconds:.2f}", "")


def csv_lines(rows: Sequence[Row]) -> list[str]:
    from spca_models.output.csv_text import csv_text

    cells = ([found[column] for column in _COLUMNS] for found in map(record, rows))
    return csv_text(_COLUMNS, cells).splitlines()
