"""`spca path`."""

from typing import Annotated

import typer

from spca_models.cli import input_flags as inputs
from spca_models.cli import output_flags as outputs
from spca_models.cli import shape_flags as shapes
from spca_models.cli import solve_flags as flags
from spca_models.cli.progress import live_progress
from spca_models.cli.scheduler_flag import SchedulerFlag, connected
from spca_models.cli.terminal import tell
from spca_models.engine.config import Config
from spca_models.errors import InputError
from spca_models.problem import Problem
from spca_models.studies import path as paths

SizesFlag = Annotated[
    list[str] | None,
    typer.Option(
        "-k", "--k", metavar="K", help="Values of k: 1:30 or 5,10 or 5:20:5. One number means 1 to K."
    ),
]
ShareFlag = Annotated[
    float,
    typer.Option(
        "--share", metavar="S", help="Choose the smallest k with this share of dense PCA's variance."
    ),
]


def path(
    file: inputs.File = None,
    dataset: inputs.DatasetFlag = None,
    k: SizesFlag = None,
    share: ShareFlag = paths.DEFAULT_SHARE,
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
    method: flags.MethodFlag = None,
    solver: flags.SolverFlag = None,
    option: flags.OptionFlag = None,
    solver_option: flags.SolverOptionFlag = None,
    callback: flags.CallbackFlag = None,
    time_limit: flags.TimeLimitFlag = None,
    gap: flags.GapFlag = None,
    threads: flags.ThreadsFlag = None,
    seed: flags.SeedFlag = None,
    config: flags.ConfigFlag = None,
    best: outputs.BestFlag = None,
    output: outputs.OutputFlag = None,
    scores: outputs.ScoresFlag = None,
    report: outputs.ReportFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Solve for each k, and choose the smallest that explains enough."""
    # The other commands never pay for these imports.
    from spca_models.cli.delivery import Delivery
    from spca_models.studies.cluster_tasks import spreads_itself

    wanted = outputs.OutputFlags(output=output, scores=scores, report=report, best=best)
    wanted.check_destinations(file, config)
    paths.require_share(share)
    if not (sizes := shapes.parse_sizes(flags.comma_lists(k))):
        raise InputError("-k is missing. Say which sizes to try, as in -k 1:10.")
    given = flags.given(
        components=components,
        mode=mode,
        deflation=deflation,
        nonnegative=nonnegative,
        method=method,
        solver=solver,
        options=flags.parse_options(option),
        solver_options=flags.parse_options(solver_option, "--solver-option"),
        callbacks=flags.parse_callbacks(callback),
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
    )
    stored = Config.read(config)
    settings, dropped = stored.overridden(given)
    for note in dropped:
        tell(note)
    source = inputs.InputFlags(
        file=file,
        dataset=dataset,
        kind=kind,
        scale=scale,
        include=include,
        exclude=exclude,
        sheet=sheet,
        columns=columns,
        drop=drop,
        transpose=transpose,
        missing=missing,
    )
    with connected(scheduler) as client:
        problem, table = source.load(max(sizes), client, **stored.shape(given))
        wanted.check_problem(problem, has_callbacks=bool(settings.get("callbacks")))
        sizes = _fitting(sizes, problem, up_to=_is_single(k))
        with live_progress() as progress:
            found = paths.path(problem, sizes, progress=progress, client=client, **settings)
        if not len(found):  # A second Ctrl-C came before the first answer.
            raise KeyboardInterrupt
        if client is not None and spreads_itself(problem, settings):
            settings = {**settings, "client": client}  # For --best.
        Delivery(found, table, wanted, share).deliver(settings, as_json)


def _is_single(k: list[str] | None) -> bool:
    items = flags.comma_lists(k)
    return len(items) == 1 and items[0].isdigit()


def _fitting(sizes: list[int], problem: Problem, up_to: bool) -> list[int]:
    """The sizes, each moved into the range that the problem has room for."""
    least, most = paths.least_k(problem), paths.most_k(problem)
    if max(sizes) > most:
        problem.notes.append(f"The path ends at k = {most}, since there are no more variables to choose.")
    if up_to:
        return list(range(least, min(sizes[0], most) + 1))
    if min(sizes) < least:
        problem.notes.append(f"The path starts at k = {least}, the smallest that this problem allows.")
    return sorted({min(max(size, least), most) for size in sizes})
