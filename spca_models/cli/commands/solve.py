"""`spca solve`."""

from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import Only, given
from spca_models.cli.flags.inputs import InputFlags
from spca_models.cli.flags.outputs import JsonFlag, LogFlags, OutputFlags
from spca_models.cli.flags.scheduler import SchedulerFlag, connected
from spca_models.cli.flags.settings import SolveFlags
from spca_models.cli.flags.shape import ExplainFlag, GoalFlag, KFlag, ShapeFlags, parse_goal, parse_k
from spca_models.cli.flags.studies import StudyFlags
from spca_models.cli.progress import live_progress
from spca_models.cli.summary import summary
from spca_models.cli.terminal import show_answer, tell
from spca_models.engine.solve import solve
from spca_models.errors import SpcaError

ProofFlag = Annotated[
    str | None, Option("--proof", metavar="FILE", help="Write a proof of the bound, for `spca verify`.")
]
CheckpointFlag = Annotated[
    str | None,
    Option("--checkpoint", metavar="FILE", help="Save the search here as it goes, and resume from it."),
]
CheckCutsFlag = Annotated[
    bool,
    Option("--check-cuts", help="Test each cut against the best supports known, and fail if it removes one."),
]
StudiesOfOneK = Annotated[StudyFlags, Only(["stability", "permutations", "repeat_rows", "sample_groups"])]


def command(
    *,
    k: KFlag = None,
    shape: ShapeFlags,
    goal: GoalFlag = None,
    explain: ExplainFlag = None,
    source: InputFlags,
    flags: SolveFlags,
    wanted: OutputFlags,
    resampling: StudiesOfOneK,
    logging: LogFlags,
    proof: ProofFlag = None,
    checkpoint: CheckpointFlag = None,
    check_cuts: CheckCutsFlag = False,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the k variables that explain most variance, and prove it.

    In --include and --exclude an exact name wins over an index, and indices count the variables that were read.
    --time-limit applies afresh to each of --stability and --permutations.
    --json prints `Result.to_dict()`, and `Result.load` reads it.
    """
    wanted.check_destinations(source.file, flags.config, proof=proof, checkpoint=checkpoint, log=logging.log)
    resampling.check(source.file)
    sizes = parse_k(k)
    settings, problem_shape = flags.over_config(shape.arguments(sizes) | parse_goal(goal), explain)
    settings |= logging.arguments() | given(check_cuts=check_cuts or None)
    with connected(scheduler) as client:
        beside = wanted.side_columns | resampling.side_columns
        problem, table = source.load(sizes, client, side_columns=beside, **problem_shape)
        wanted.check_problem(problem, has_callbacks=bool(settings.get("callbacks")), log=logging.log)
        studies = None
        if resampling.asked:
            from spca_models.cli.studies import Studies

            studies = Studies(resampling, problem, table, settings | given(client=client))
        if client is not None:
            from spca_models.studies.cluster_tasks import spreads_itself

            if table is None and not spreads_itself(problem, settings):
                problem.notes.append("The cluster read the folder. The solve cannot use it, and ran here.")
            elif studies is None or spreads_itself(problem, settings):
                settings = {**settings, "client": client}
        files = given(proof=proof, checkpoint=checkpoint)
        with live_progress() as progress:
            result = solve(problem, progress=progress, **settings, **files)
        if studies or wanted != OutputFlags():
            # A plain solve never pays for these imports.
            from spca_models.cli.delivery import Delivery

            Delivery(result, table, wanted, studies=studies).deliver(settings, as_json)
        else:
            show_answer(result.notes, result.to_dict() if as_json else summary(result))
    if proof is not None:
        if "proof" not in result.stats:
            raise SpcaError(result.notes[-1])
        tell(f"Wrote {proof}.")
