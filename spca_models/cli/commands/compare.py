"""`spca compare`."""

import itertools
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from spca_models.cli.flags.inputs import InputFlags
from spca_models.cli.flags.outputs import JsonFlag
from spca_models.cli.flags.scheduler import SchedulerFlag, connected
from spca_models.cli.flags.settings import SolveFlags, comma_lists
from spca_models.cli.flags.shape import RANGES, ShapeFlags, parse_sizes
from spca_models.cli.progress import live_progress
from spca_models.cli.terminal import aligned, show, show_json, tell
from spca_models.engine.config import Config
from spca_models.errors import InputError, SpcaError
from spca_models.output.wording import gap_text
from spca_models.runtime.destination import check_destination, write_whole
from spca_models.studies.comparison import Pairing, Row, compare, plan
from spca_models.studies.path import require_few_beyond

_COLUMNS = (
    "k", "method", "solver", "value", "upper_bound", "gap", "status", "nodes", "cuts", "seconds",
    "support_names", "reason",
)  # fmt: skip
_HEADINGS = ("k", "Method", "Solver", "Value", "Bound", "Gap", "Status", "Nodes", "Cuts", "Seconds")
_LISTS = "repeat the flag or separate them with commas."

SizesFlag = Annotated[list[str] | None, Option("-k", "--k", metavar="K", help=RANGES)]
MethodsFlag = Annotated[
    list[str] | None, Option("--method", "--methods", metavar="M", help=f"Methods: {_LISTS}")
]
SolversFlag = Annotated[
    list[str] | None, Option("--solver", "--solvers", metavar="S", help=f"Solvers: {_LISTS}")
]
CsvFlag = Annotated[
    str | None,
    Option("--csv", metavar="FILE", help="Also write the rows as CSV; - prints them in place of the table."),
]


def command(
    *,
    k: SizesFlag = None,
    shape: ShapeFlags,
    source: InputFlags,
    method: MethodsFlag = None,
    solver: SolversFlag = None,
    flags: SolveFlags,
    csv: CsvFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Run methods x solvers x k on one input, and print a table.

    A method that uses no solver runs once for each k. Given solvers, auto runs benders on each. --time-limit
    is for each run. An --option goes to the methods that have it, and is an error if none does. --callback and
    --solver-option go to every run on a solver; --config can give each solver its own options. --json prints
    a list of rows, each with the CSV's columns and `Result.to_dict()` as `result`.
    """
    if csv == "-" and as_json:
        raise InputError("--csv - and --json both want standard output. Give --csv a file, or keep one.")
    if csv not in (None, "-"):
        check_destination(Path(csv), [source.file, flags.config])
    sizes = parse_sizes(comma_lists(k))
    arguments = shape.arguments() | flags.arguments()
    stored = Config.read(flags.config)
    # What a plugin prints must not end up among the rows.
    with redirect_stdout(sys.stderr):
        pairings, notes = plan(comma_lists(method), comma_lists(solver), arguments, stored)
    numbers, total = itertools.count(1), len(sizes) * len(pairings)

    def announce(k: int, pairing: Pairing) -> None:
        tell(f"Run {next(numbers)} of {total}: {_label(k, pairing.method, pairing.solver)}")

    with connected(scheduler) as client:
        problem = source.problem(min(sizes, default=None), client, stored.reading, **stored.shape(arguments))
        require_few_beyond(problem, sizes)
        tell(*notes, *problem.notes)
        with live_progress() as progress, redirect_stdout(sys.stderr):
            comparison = compare(
                problem, sizes, pairings, on_start=announce, progress=progress, client=client
            )
    _report(comparison.rows, problem.notes, csv, as_json)
    if comparison.interrupted:
        tell(f"Interrupted after {len(comparison.rows)} of {total} runs.")
        raise KeyboardInterrupt
    if all(row.result is None for row in comparison.rows):
        raise SpcaError("Every run failed. Each row gives its reason.")


def _report(rows: list[Row], told: list[str], csv: str | None, as_json: bool) -> None:
    tell(*_run_notes(rows, told))
    try:
        if csv == "-":
            show(*_csv_lines(rows))
        elif as_json:
            show_json([_record(row) for row in rows])
        else:
            show(*_text_lines(rows))
    finally:
        # The runs may have taken hours, so a failure of one output must not cost the other.
        if csv not in (None, "-") and rows:
            write_whole(Path(csv), "".join(f"{line}\n" for line in _csv_lines(rows)))


def _label(k: int, method: str, solver: str | None) -> str:
    return f"{method}{f' on {solver}' if solver else ''}, k = {k}"


def _record(row: Row) -> dict[str, object]:
    """The CSV's columns, and the whole result."""
    result = None if row.result is None else row.result.to_dict()
    known = {**result["stats"], **result} if result else {"status": "failed"}
    known.update(k=row.k, method=row.method, solver=row.solver, reason=row.reason)
    return {**{column: known.get(column) for column in _COLUMNS}, "result": result}


def _run_notes(rows: list[Row], told: list[str]) -> list[str]:
    return [
        f"{_label(row.k, row.method, row.solver)}: {note}"
        for row in rows
        for note in (row.result.notes if row.result else ())
        if note not in told
    ]


def _text_lines(rows: list[Row]) -> list[str]:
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


def _csv_lines(rows: list[Row]) -> list[str]:
    from spca_models.output.csv_text import csv_text

    cells = ([found[column] for column in _COLUMNS] for found in map(_record, rows))
    return csv_text(_COLUMNS, cells).splitlines()
