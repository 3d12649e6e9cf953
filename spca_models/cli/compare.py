"""`spca compare`."""

import itertools
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from spca_models.cli import compare_table as table
from spca_models.cli import input_flags as inputs
from spca_models.cli import shape_flags as shapes
from spca_models.cli import solve_flags as flags
from spca_models.cli.progress import live_progress
from spca_models.cli.scheduler_flag import SchedulerFlag, connected
from spca_models.cli.terminal import show, show_json, tell
from spca_models.engine.config import Config
from spca_models.errors import InputError, SpcaError
from spca_models.runtime.destination import check_destination, write_whole
from spca_models.studies import comparison as comparing

_LISTS = "repeat the flag or separate them with commas."

SizesFlag = Annotated[
    list[str] | None, typer.Option("-k", "--k", metavar="K", help="Values of k: 5,10 or 1:5 or 5:20:5.")
]
MethodsFlag = Annotated[
    list[str] | None, typer.Option("--method", "--methods", metavar="M", help=f"Methods: {_LISTS}")
]
SolversFlag = Annotated[
    list[str] | None, typer.Option("--solver", "--solvers", metavar="S", help=f"Solvers: {_LISTS}")
]
CsvFlag = Annotated[
    str | None, typer.Option("--csv", metavar="FILE", help="Write the rows as CSV; - is standard output.")
]


def compare(
    file: inputs.File = None,
    dataset: inputs.DatasetFlag = None,
    k: SizesFlag = None,
    components: shapes.ComponentsFlag = None,
    mode: shapes.ModeFlag = None,
    deflation: shapes.DeflationFlag = None,
    nonnegative: shapes.NonnegativeFlag = None,
    kind: inputs.KindFlag = None,
    sheet: inputs.SheetFlag = None,
    columns: inputs.ColumnsFlag = None,
    drop: inputs.DropFlag = None,
    transpose: inputs.TransposeFlag = None,
    missing: inputs.MissingFlag = None,
    scale: inputs.ScaleFlag = None,
    include: inputs.IncludeFlag = None,
    exclude: inputs.ExcludeFlag = None,
    method: MethodsFlag = None,
    solver: SolversFlag = None,
    option: flags.OptionFlag = None,
    solver_option: flags.SolverOptionFlag = None,
    callback: flags.CallbackFlag = None,
    time_limit: flags.TimeLimitFlag = None,
    gap: flags.GapFlag = None,
    threads: flags.ThreadsFlag = None,
    seed: flags.SeedFlag = None,
    config: flags.ConfigFlag = None,
    csv: CsvFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Run methods x solvers x k on one input, and print a table."""
    if csv == "-" and as_json:
        raise InputError("--csv - and --json both want standard output. Give --csv a file, or keep one.")
    if csv not in (None, "-"):
        check_destination(Path(csv), [file, config])
    sizes = shapes.parse_sizes(flags.comma_lists(k))
    given = flags.given(
        components=components,
        mode=mode,
        deflation=deflation,
        nonnegative=nonnegative,
        options=flags.parse_options(option),
        solver_options=flags.parse_options(solver_option, "--solver-option"),
        callbacks=flags.parse_callbacks(callback),
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
    )
    stored = Config.read(config)
    # What a plugin prints must not end up among the rows.
    with redirect_stdout(sys.stderr):
        pairings, notes = comparing.plan(flags.comma_lists(method), flags.comma_lists(solver), given, stored)
    source = inputs.InputFlags(
        file=file,
        dataset=dataset,
        kind=kind,
        sheet=sheet,
        columns=columns,
        drop=drop,
        transpose=transpose,
        missing=missing,
        scale=scale,
        include=include,
        exclude=exclude,
    )
    numbers, total = itertools.count(1), len(sizes) * len(pairings)

    def announce(k: int, pairing: comparing.Pairing) -> None:
        tell(f"Run {next(numbers)} of {total}: {table.label(k, pairing.method, pairing.solver)}")

    with connected(scheduler) as client:
        problem = source.problem(min(sizes, default=None), client, **stored.shape(given))
        for note in (*notes, *problem.notes):
            tell(note)
        with live_progress() as progress, redirect_stdout(sys.stderr):
            comparison = comparing.compare(
                problem, sizes, pairings, on_start=announce, progress=progress, client=client
            )
    _report(comparison.rows, problem.notes, csv, as_json)
    if comparison.interrupted:
        tell(f"Interrupted after {len(comparison.rows)} of {total} runs.")
        raise KeyboardInterrupt
    if all(row.result is None for row in comparison.rows):
        raise SpcaError("Every run failed. Each row gives its reason.")


def _report(rows: list[comparing.Row], told: list[str], csv: str | None, as_json: bool) -> None:
    for note in table.run_notes(rows, told):
        tell(note)
    try:
        if csv == "-":
            show(*table.csv_lines(rows))
        elif as_json:
            show_json([table.record(row) for row in rows])
        else:
            show(*table.text_lines(rows))
    finally:
        # The runs may have taken hours, so a failure of one output must not cost the other.
        if csv not in (None, "-") and rows:
            write_whole(Path(csv), "".join(f"{line}\n" for line in table.csv_lines(rows)))
