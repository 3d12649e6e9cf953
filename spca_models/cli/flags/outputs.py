"""The flags that ask for more than the answer on the screen, and their checks before any work."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import Arguments, given
from spca_models.cli.flags.shape import parse_sizes
from spca_models.errors import InputError
from spca_models.input.files import is_folder
from spca_models.matrices.validation import whole_number
from spca_models.output.wording import plotted_columns
from spca_models.problem import Problem
from spca_models.problem.goal import SubsetGoal
from spca_models.runtime.destination import check_destination, require_extension

JsonFlag = Annotated[
    bool, Option("--json", help="Print JSON alone on standard output, and the notes on standard error.")
]

_EXTENSIONS = {"output": (".json", ".csv"), "scores": (".csv",), "report": (".html",)}


@dataclass(frozen=True, kw_only=True)
class LogFlags:
    verbose: Annotated[bool, Option("--verbose", help="Show the solver's own log, on standard error.")] = (
        False
    )
    log: Annotated[
        str | None,
        Option("--log", metavar="FILE", help="Add the solver's own log to the end of FILE instead."),
    ] = None

    def arguments(self, *inputs: str | None) -> Arguments:
        """For `solve`. The log may not go to one of the command's `inputs`."""
        if self.log is not None:
            check_destination(Path(self.log), inputs)
        return given(verbose=self.log or self.verbose or None)


@dataclass(frozen=True, kw_only=True)
class OutputFlags:
    best: Annotated[
        int | None,
        Option(
            "--best", metavar="N", help="Also list the N best supports, to show how unique the choice is."
        ),
    ] = None
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="F",
            help="Write what --json prints to F.json, with a format_version, or the loadings to F.csv: a row for each "
            "chosen variable, with the columns variable, index, component_1 and so on.",
        ),
    ] = None
    scores: Annotated[
        str | None,
        Option(
            "--scores",
            metavar="F.csv",
            help="Write each sample's scores: the centred, and with --scale scaled, samples times the loadings. "
            "The input must be data, not a matrix or a folder.",
        ),
    ] = None
    report: Annotated[
        str | None, Option("--report", metavar="F.html", help="Write one page of charts, for a browser.")
    ] = None
    color_by: Annotated[
        str | None,
        Option(
            "--color-by",
            metavar="COLUMN",
            help="Colour the samples in the report's score plot by this column of text or numbers, by name or "
            "0-based index. It is then not a variable.",
        ),
    ] = None
    plot_components: Annotated[
        str | None,
        Option(
            "--plot-components",
            metavar="I,J",
            help="The two components of the report's score plot, counted from 1. Default: 1,2.",
        ),
    ] = None

    @property
    def plotted(self) -> list[int] | None:
        if self.plot_components is None:
            return None
        return parse_sizes(self.plot_components.replace(" ", "").split(","), "--plot-components")

    @property
    def side_columns(self) -> dict[str, str]:
        return {} if self.color_by is None else {"--color-by": self.color_by}

    def check_destinations(self, file: str | None, config: str | None, **others: str | None) -> None:
        """`others` are further files that the command writes, by flag. They may have any extension."""
        if self.scores is not None and is_folder(file):
            raise InputError(
                "--scores needs the samples again after the solve, and a folder is read only once. "
                "Drop --scores, or give one file."
            )
        if self.color_by is not None and self.report is None:
            raise InputError(
                "--color-by colours a chart of the report. Add --report F.html, or drop --color-by."
            )
        if self.plotted and self.report is None:
            raise InputError(
                "--plot-components is for a chart of the report. Add --report F.html, or drop it."
            )
        if self.color_by is not None and is_folder(file):
            raise InputError(
                "--color-by needs the samples in memory, and a folder is read only once. "
                "Drop --color-by, or give one file."
            )
        names = {**{flag: getattr(self, flag) for flag in _EXTENSIONS}, **others}
        files = {flag: Path(name) for flag, name in names.items() if name is not None}
        for flag, destination in files.items():
            check_destination(destination, [file, config])
            if flag in _EXTENSIONS:
                require_extension(destination, *_EXTENSIONS[flag])
        for first, second in itertools.combinations(files, 2):
            if _is_same_file(files[first], files[second]):
                raise InputError(
                    f"--{first} and --{second} both name {files[first]}. Give each its own file."
                )

    def check_problem(self, problem: Problem, has_callbacks: bool, **others: str | None) -> None:
        """Only now are all inputs known, since a config file may name those of costs and groups."""
        for name in filter(None, [*(getattr(self, flag) for flag in _EXTENSIONS), *others.values()]):
            check_destination(Path(name), problem.input_paths)
        drawn = {"--color-by": self.color_by, "--plot-components": self.plot_components}
        for flag, asked in {"--scores": self.scores, **drawn}.items():
            has_scores = flag == "--scores" and problem.goal.regresses
            if asked is not None and isinstance(problem.goal, SubsetGoal) and not has_scores:
                raise InputError(f"{flag} needs loadings, and {problem.goal.words} has none. Drop {flag}.")
            if asked is not None and problem.standardizer is None:
                raise InputError(
                    f"{flag} needs samples, and the input is a matrix. Give the data, or drop {flag}."
                )
        plotted_columns(self.plotted, problem.components, "--plot-components")
        if self.best is not None:
            whole_number("--best", self.best, least=1)
            is_variance = problem.goal.explains_variance
            if problem.has_budget_or_groups and is_variance:
                raise InputError(
                    "--best ranks supports of k variables each, so it takes no budget or groups."
                )
            is_ranked = problem.goal.ranks_supports if is_variance else len(problem.sizes) == 1
            if problem.is_stepwise or not is_ranked or has_callbacks:
                raise InputError(
                    "--best ranks the supports of one component, or of --mode shared, "
                    "without --nonnegative or --callback."
                )


def _is_same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))
