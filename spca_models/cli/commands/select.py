"""`spca select`."""

from typing import Annotated

from spca_models.cli.commands import solve
from spca_models.cli.flags.groups import Only
from spca_models.cli.flags.inputs import InputFlags
from spca_models.cli.flags.outputs import JsonFlag, LogFlags, OutputFlags
from spca_models.cli.flags.scheduler import SchedulerFlag
from spca_models.cli.flags.settings import SolveFlags
from spca_models.cli.flags.shape import ExplainFlag, KFlag, ShapeFlags, selecting


def command(
    *,
    k: KFlag = None,
    explain: ExplainFlag = None,
    source: InputFlags,
    flags: SolveFlags,
    wanted: Annotated[OutputFlags, Only(["best", "output", "scores", "report"])],
    resampling: solve.StudiesOfOneK,
    logging: LogFlags,
    checkpoint: solve.CheckpointFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the k variables that best stand for all the others, and prove it.

    These are the principal variables: a regression on them explains most of the variance of all the variables, or
    with --explain, of the columns that it names. The CSV of --output has a row for each explained variable, with its
    R-squared and its representative. --scores writes the chosen variables, centred and perhaps scaled.
    """
    solve.command(
        k=k,
        shape=ShapeFlags(),
        goal=selecting(),
        explain=explain,
        source=source,
        flags=flags,
        wanted=wanted,
        resampling=resampling,
        logging=logging,
        checkpoint=checkpoint,
        scheduler=scheduler,
        as_json=as_json,
    )
