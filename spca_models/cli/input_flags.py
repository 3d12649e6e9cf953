"""The flags that describe a problem, for every command that takes one."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from spca_models import datasets
from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices, Missing, names_or_indices
from spca_models.input.cleanup import cleaned
from spca_models.input.files import is_folder, read_table
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.problem import Problem
from spca_models.problem.goal import DEFLATION
from spca_models.problem.reading import problem_from_folder, problem_from_table

_VARIABLES = "names or 0-based indices; repeat the flag or separate them with commas."
FORMATS = "CSV, xlsx, Parquet, .npy, .npz, .mat or Matrix Market, perhaps gzipped. - is standard input."

File = Annotated[
    str | None,
    typer.Argument(
        metavar="FILE",
        help=f"Samples in rows, or a covariance matrix: {FORMATS} A folder of Parquet files is read in one pass.",
    ),
]
DatasetFlag = Annotated[
    str | None,
    typer.Option("--dataset", metavar="NAME", help=f"In place of FILE: {', '.join(datasets.NAMES)}."),
]
KindFlag = Annotated[
    Kind | None,
    typer.Option("--kind", help="What FILE holds. By default a square symmetric table is a matrix."),
]
ScaleFlag = Annotated[bool | None, typer.Option("--scale", help="Scale each variable to unit variance.")]
IncludeFlag = Annotated[
    list[str] | None, typer.Option("--include", metavar="V", help=f"Variables to choose: {_VARIABLES}")
]
ExcludeFlag = Annotated[
    list[str] | None, typer.Option("--exclude", metavar="V", help=f"Variables not to choose: {_VARIABLES}")
]
SheetFlag = Annotated[
    str | None,
    typer.Option(
        "--sheet", metavar="NAME", help="The sheet of a workbook, or the array in a .npz or .mat file."
    ),
]
ColumnsFlag = Annotated[
    list[str] | None, typer.Option("--columns", metavar="C", help=f"Read only these columns: {_VARIABLES}")
]
DropFlag = Annotated[
    list[str] | None, typer.Option("--drop", metavar="C", help=f"Columns not to read: {_VARIABLES}")
]
TransposeFlag = Annotated[bool | None, typer.Option("--transpose", help="The variables are in rows.")]
MissingFlag = Annotated[
    Missing | None,
    typer.Option("--missing", help="What to do about missing cells. By default they are an error."),
]


@dataclass(frozen=True, kw_only=True)
class InputFlags:
    """A flag that was not given is None."""

    file: str | None = None
    dataset: str | None = None
    kind: Kind | None = None
    scale: bool | None = None
    include: list[str] | None = None
    exclude: list[str] | None = None
    sheet: str | None = None
    columns: list[str] | None = None
    drop: list[str] | None = None
    transpose: bool | None = None
    missing: Missing | None = None

    def problem(self, k: int | list[int] | None, client: Any = None, **shape: Any) -> Problem:
        return self.load(k, client, **shape)[0]

    def load(
        self, k: int | list[int] | None, client: Any = None, **shape: Any
    ) -> tuple[Problem, Table | None]:
        """The problem, and the table that it was built from.

        A folder leaves no table: it is read in one pass, by the workers of `client` if there is one.
        """
        if k is None:
            raise InputError("-k is missing. Say how many variables to choose, as in -k 5.")
        scale, include, exclude = bool(self.scale), self.include or [], self.exclude or []
        if is_folder(self.file):
            table = None
            problem = problem_from_folder(
                str(self.file),
                self._choices(),
                k,
                scale=scale,
                include=include,
                exclude=exclude,
                client=client,
                **shape,
            )
        else:
            table = self.table()
            problem = problem_from_table(
                table,
                k,
                kind=self.kind,
                scale=scale,
                include=names_or_indices(include, table.names),
                exclude=names_or_indices(exclude, table.names),
                **shape,
            )
        # A proof stores these, so that `spca verify` reads the file in the same way.
        reading = {name: getattr(self, name) for name in ("sheet", "columns", "drop", "transpose", "missing")}
        problem.origin["reading"] = {name: value for name, value in reading.items() if value}
        if problem.components == 1 and problem.mode != DEFLATION:
            problem.notes.append(
                f"The mode {problem.mode} changes nothing for one component. Add --components."
            )
        return problem, table

    def table(self) -> Table:
        choices = self._choices()
        if self.file is not None:
            return read_table(self.file, choices)
        if self.dataset is None:
            raise InputError("There is no input. Give a file, such as a CSV, or try --dataset wine.")
        dataset = datasets.load(self.dataset)
        choices.refuse_sheet()
        return cleaned(array_table(dataset.data, self.dataset, choices, dataset.feature_names), choices)

    def _choices(self) -> Choices:
        if self.file is not None and self.dataset is not None:
            raise InputError("Both FILE and --dataset are given. Keep one.")
        return Choices(
            kind=self.kind,
            sheet=self.sheet,
            columns=self.columns or (),
            drop=self.drop or (),
            transpose=bool(self.transpose),
            missing=self.missing,
        )
