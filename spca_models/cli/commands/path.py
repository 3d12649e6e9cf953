"""`spca path`."""

from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import given
from spca_models.cli.flags.inputs import InputFlags
from spca_models.cli.flags.outputs import JsonFlag, LogFlags, OutputFlags
from spca_models.cli.flags.scheduler import SchedulerFlag, connected
from spca_models.cli.flags.settings import SolveFlags, comma_lists
from spca_models.cli.flags.shape import (
    RANGES,
    ExplainFlag,
    GoalFlag,
    ShapeFlags,
    parse_goal,
    parse_sizes,
    selecting,
)
from spca_models.cli.flags.studies import StudyFlags
from spca_models.cli.progress import live_progress
from spca_models.errors import InputError
from spca_models.problem import Problem
from spca_models.studies.path import DEFAULT_SHARE, least_k, most_k, path, require_share

SizesFlag = Annotated[
    list[str] | None, Option("-k", "--k", metavar="K", help=f"{RANGES} One number means 1 to K.")
]
ShareFlag = Annotated[
    float,
    Option(
        "--share",
        metavar="S",
        help="Choose the smallest k with this share of dense PCA's variance, or else the largest k. With --select "
        "or --explain, the share is the R-squared.",
    ),
]
SelectFlag = Annotated[
    bool, Option("--select", help="Find principal variables for each k, as `spca select` does.")
]


def command(
    *,
    k: SizesFlag = None,
    share: ShareFlag = DEFAULT_SHARE,
    resampling: StudyFlags,
    shape: ShapeFlags,
    goal: GoalFlag = None,
    select: SelectFlag = False,
    explain: ExplainFlag = None,
    source: InputFlags,
    flags: SolveFlags,
    wanted: OutputFlags,
    logging: LogFlags,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve for each k, and choose the smallest that explains enough, or cross-validate with --cv.

    --time-limit is for the whole path, and then afresh for each of --cv, --stability and --permutations. The last
    two, --best and --scores are for the chosen k. The CSV of --output has every k, in a first column, unless --cv
    chooses a k for each component. --json prints `Path.to_dict()`, which `Path.load` reads, with `share`, and
    `smallest_k`, which is null if no k reaches the share.
    """
    # The other commands never pay for these imports.
    from spca_models.cli.delivery import Delivery
    from spca_models.cli.studies import Studies
    from spca_models.studies.cluster_tasks import spreads_itself

    wanted.check_destinations(source.file, flags.config, log=logging.log)
    resampling.check(source.file)
    require_share(share)
    if not (sizes := parse_sizes(comma_lists(k))):
        raise InputError("-k is missing. Say which sizes to try, as in -k 1:10.")
    by_goal = parse_goal(selecting(goal) if select else goal)
    settings, problem_shape = flags.over_config(shape.arguments() | by_goal, explain)
    settings |= logging.arguments()
    with connected(scheduler) as client:
        beside = wanted.side_columns | resampling.side_columns
        problem, table = source.load(max(sizes), client, side_columns=beside, **problem_shape)
        wanted.check_problem(problem, has_callbacks=bool(settings.get("callbacks")), log=logging.log)
        studies = (
            Studies(resampling, problem, table, settings | given(client=client)) if resampling.asked else None
        )
        sizes = _fitting(sizes, problem, up_to=_is_single(k))
        with live_progress() as progress:
            found = path(problem, sizes, progress=progress, client=client, **settings)
        if not len(found):  # A second Ctrl-C came before the first answer.
            raise KeyboardInterrupt
        if client is not None and spreads_itself(problem, settings):
            settings = {**settings, "client": client}  # For --best.
        Delivery(found, table, wanted, share, studies).deliver(settings, as_json)


def _is_single(k: list[str] | None) -> bool:
    items = comma_lists(k)
    return len(items) == 1 and items[0].isdigit()


def _fitting(sizes: list[int], problem: Problem, up_to: bool) -> list[int]:
    """The sizes, each moved into the range that the problem has room for."""
    least, most = least_k(problem), most_k(problem)
    if max(sizes) > most:
        problem.notes.append(f"The path ends at k = {most}, since there are no more variables to choose.")
    if up_to:
        return list(range(least, min(sizes[0], most) + 1))
    if min(sizes) < least:
        problem.notes.append(f"The path starts at k = {least}, the smallest that this problem allows.")
    return sorted({min(max(size, least), most) for size in sizes})
