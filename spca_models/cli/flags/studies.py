"""The flags that ask for solves on resampled data."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import OptionalNumber
from spca_models.errors import InputError
from spca_models.input.files import is_folder

DEFAULT_FOLDS = 5


class Rule(StrEnum):
    ONE_SE = "one-se"
    BEST = "best"


@dataclass(frozen=True, kw_only=True)
class StudyFlags:
    cv: Annotated[
        int | None,
        Option(
            "--cv",
            metavar=OptionalNumber(DEFAULT_FOLDS),
            help=f"Choose k by the variance explained in held-out samples, with N folds. Default: {DEFAULT_FOLDS}.",
        ),
    ] = None
    rule: Annotated[
        Rule | None,
        Option(
            "--rule",
            help="What --cv chooses: the smallest k within one standard error of the best (default), or the best.",
        ),
    ] = None
    time_ordered: Annotated[
        bool,
        Option(
            "--time-ordered",
            help="The rows are in order of time, so each fold of --cv trains on the rows before those that it tests.",
        ),
    ] = False
    stability: Annotated[
        int | None,
        Option(
            "--stability",
            metavar="N",
            help="Solve N bootstrap resamples, and say how often each variable is chosen. Try 100.",
        ),
    ] = None
    permutations: Annotated[
        int | None,
        Option(
            "--permutations",
            metavar="N",
            help="Shuffle each variable N times, and test whether chance explains as much variance. Try 199.",
        ),
    ] = None
    repeat_rows: Annotated[
        bool,
        Option(
            "--repeat-rows",
            help="The --weights count separate observations, so --permutations shuffles a row of weight 3 as 3 rows.",
        ),
    ] = False
    sample_groups: Annotated[
        str | None,
        Option(
            "--sample-groups",
            metavar="COLUMN",
            help="The column, then no variable, that says which samples belong together, such as a patient's. "
            "Folds and resamples keep a group whole, and permutations shuffle within it.",
        ),
    ] = None

    @property
    def asked(self) -> list[str]:
        """The flags of the studies to run."""
        return [
            f"--{name}" for name in ("cv", "stability", "permutations") if getattr(self, name) is not None
        ]

    @property
    def side_columns(self) -> dict[str, str]:
        return {} if self.sample_groups is None else {"--sample-groups": self.sample_groups}

    def check(self, file: str | None) -> None:
        """What can be refused before the input is read."""
        if self.cv is None and (self.rule or self.time_ordered):
            raise InputError(
                f"{'--rule' if self.rule else '--time-ordered'} is for --cv. Add that, or drop it."
            )
        if self.repeat_rows and self.permutations is None:
            raise InputError("--repeat-rows is for --permutations. Add that, or drop it.")
        if self.sample_groups is not None and not self.asked:
            raise InputError(
                "--sample-groups is for --stability, --permutations or `spca path --cv`. "
                "To leave a column out, use --drop."
            )
        if self.asked and is_folder(file):
            raise InputError(
                f"{self.asked[0]} needs the samples in memory, and a folder is read only once. "
                f"Give one file, or drop {self.asked[0]}."
            )
