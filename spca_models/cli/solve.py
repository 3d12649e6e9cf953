"""`spca solve`."""

from spca_models.cli import input_flags as inputs
from spca_models.cli import output_flags as outputs
from spca_models.cli import shape_flags as shapes
from spca_models.cli import solve_flags as flags
from spca_models.cli.progress import live_progress
from spca_models.cli.scheduler_flag import SchedulerFlag, connected
from spca_models.cli.summary import summary
from spca_models.cli.terminal import show, show_json, tell
from spca_models.engine import solve as solving
from spca_models.engine.config import Config
from spca_models.errors import SpcaError


def solve(
    file: inputs.File = None,
    dataset: inputs.DatasetFlag = None,
    k: shapes.KFlag = None,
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
    proof: outputs.ProofFlag = None,
    checkpoint: outputs.CheckpointFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Find the k variables that explain most variance, and prove it."""
    wanted = outputs.OutputFlags(output=output, scores=scores, report=report, best=best)
    wanted.check_destinations(file, config, proof=proof, checkpoint=checkpoint)
    sizes, components = shapes.parse_k(k, components)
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
        problem, table = source.load(sizes, client, **stored.shape(given))
        wanted.check_problem(problem, has_callbacks=bool(settings.get("callbacks")))
        if client is not None:
            from spca_models.studies.cluster_tasks import spreads_itself

            if table is None and not spreads_itself(problem, settings):
                problem.notes.append("The cluster read the folder. The solve cannot use it, and ran here.")
            else:
                settings = {**settings, "client": client}
        files = flags.given(proof=proof, checkpoint=checkpoint)
        with live_progress() as progress:
            result = solving.solve(problem, progress=progress, **settings, **files)
        if wanted != outputs.OutputFlags():
            # A plain solve never pays for these imports.
            from spca_models.cli.delivery import Delivery

            Delivery(result, table, wanted).deliver(settings, as_json)
        elif as_json:
            for note in result.notes:
                tell(note)
            show_json(result.to_dict())
        else:
            show(*result.notes, "", *summary(result))
    if proof is not None:
        if "proof" not in result.stats:
            raise SpcaError(result.notes[-1])
        tell(f"Wrote {proof}.")
