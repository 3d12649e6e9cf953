"""The flags that say which table to read and how, and which problem to make of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Self

from typer import Argument, Option

from spca_models import datasets
from spca_models.cli.flags.groups import Arguments, given
from spca_models.cli.flags.shape import DEFAULT_MODE
from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices, Missing, Summaries, names_or_indices
from spca_models.input.cleanup import cleaned
from spca_models.input.files import is_folder, read_table
from spca_models.input.kind import Kind
from spca_models.input.side_columns import with_side_columns
from spca_models.input.table import Table
from spca_models.problem import Problem
from spca_models.problem.reading import problem_from_folder, problem_from_table
from spca_models.problem.table_targets import LABEL, split_table, target_columns
from spca_models.problem.targets import ALL
from spca_models.wording import quoted

if TYPE_CHECKING:
    from distributed import Client

_VARIABLES = "names or 0-based indices; repeat the flag or separate them with commas."
_COLUMNS = f"patterns such as 'Q*', ranges such as A1:O5, {_VARIABLES}"
FORMATS = (
    "CSV, Excel, Parquet, NumPy, MATLAB, Matrix Market, .h5ad, 10x, GEO, GCT, SPSS, Stata, SAS, R or ARFF, "
    "perhaps gzipped. - is standard input."
)


@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    """How to read a file. Each is the field of `Choices` with the same name, and a proof stores it."""

    sheet: Annotated[
        str | None,
        Option(
            "--sheet",
            metavar="NAME",
            help="The sheet, array, R object or .h5ad layer to read. Default: the only table of numbers, or X.",
        ),
    ] = None
    header: Annotated[
        str | None,
        Option(
            "--header",
            metavar="N|none",
            help="The line of a text file or sheet that names the columns, from 1. Several, as in 1-2, are joined.",
        ),
    ] = None
    skip_rows: Annotated[
        list[str] | None,
        Option(
            "--skip-rows",
            metavar="LINES",
            help="Rows not to read, numbered as messages number them: 2, 1-3,7, or 50- for all from there.",
        ),
    ] = None
    labels: Annotated[
        str | None,
        Option(
            "--labels",
            metavar="COLUMN",
            help="The column that names the rows, by name or 0-based index, or none if every column is a variable.",
        ),
    ] = None
    na_values: Annotated[
        list[str] | None,
        Option(
            "--na-values",
            metavar="CODES",
            help="Numbers or words that stand for a missing cell; repeat the flag or separate them with commas.",
        ),
    ] = None
    columns: Annotated[
        list[str] | None,
        Option("--columns", metavar="C", help=f"Read only these columns, in the file's order: {_COLUMNS}"),
    ] = None
    drop: Annotated[
        list[str] | None,
        Option("--drop", metavar="C", help=f"Columns not to read, whatever their faults: {_COLUMNS}"),
    ] = None
    transpose: Annotated[
        bool | None,
        Option(
            "--transpose",
            help="The variables are in rows, named by their labels. It acts after --columns, --drop and --missing.",
        ),
    ] = None
    missing: Annotated[
        Missing | None,
        Option(
            "--missing",
            help="Leave out each row or column with a missing cell; fill in the variable's mean, which "
            "understates the variance; or let each pair of variables use the rows that have both. By default "
            "missing cells are an error.",
        ),
    ] = None
    weights: Annotated[
        str | None,
        Option(
            "--weights",
            metavar="COLUMN",
            help="The name of the column that says how many times each row counts. It is then not a variable.",
        ),
    ] = None
    real_values: Annotated[
        list[str] | None,
        Option(
            "--real-values",
            metavar="NUMBERS",
            help="Numbers such as -999 that look like codes for a missing cell, but are real values.",
        ),
    ] = None
    summaries: Annotated[
        Summaries | None,
        Option(
            "--summaries",
            help="Leave out, or read as samples, the rows that look like a mean, total or other summary. By "
            "default they are left out if both label and numbers say so, and are an error if only one does.",
        ),
    ] = None

    def refuse_pairwise_and_weights(self, command: str) -> None:
        """For a command that needs the rows themselves, whole."""
        if self.weights is not None or self.missing is Missing.PAIRWISE:
            flag = "--missing pairwise" if self.weights is None else "--weights"
            raise InputError(f"{command} works on complete rows of equal weight, so it takes no {flag}.")

    def reading(self) -> Arguments:
        return given(**{field.name: getattr(self, field.name) for field in fields(ReadingFlags)})


@dataclass(frozen=True, kw_only=True)
class TableFlags(ReadingFlags):
    file: Annotated[
        str | None,
        Argument(
            metavar="FILE",
            help=f"Samples in rows, or a covariance or correlation matrix: {FORMATS} "
            "A folder of Parquet files is read in one pass, without --transpose or --kind matrix.",
        ),
    ] = None
    dataset: Annotated[
        str | None,
        Option(
            "--dataset",
            metavar="NAME",
            help=f"In place of FILE, from scikit-learn: {', '.join(datasets.NAMES)}.",
        ),
    ] = None
    kind: Annotated[
        Kind | None,
        Option("--kind", help="What FILE holds. By default a square symmetric table is a matrix."),
    ] = None

    def table(self, side_columns: Mapping[str, str] | None = None, explain: Sequence[str] = ()) -> Table:
        choices = replace(self.choices(), side_columns=side_columns or {}, explain=explain)
        if self.file is not None:
            return read_table(self.file, choices)
        if self.dataset is None:
            raise InputError("There is no input. Give a file, such as a CSV, or try --dataset wine.")
        dataset = datasets.load(self.dataset)
        choices.refuse_sheet()
        read = partial(array_table, dataset.data, self.dataset, names=dataset.feature_names)
        return cleaned(with_side_columns(read, choices), choices)

    def choices(self) -> Choices:
        if self.file is not None and self.dataset is not None:
            raise InputError("Both FILE and --dataset are given. Keep one.")
        return Choices(kind=self.kind, **self.reading())


@dataclass(frozen=True, kw_only=True)
class InputFlags(TableFlags):
    scale: Annotated[
        bool | None,
        Option("--scale", help="Scale each variable to unit variance, so that units do not matter."),
    ] = None
    include: Annotated[
        list[str] | None,
        Option("--include", metavar="V", help=f"Variables to choose, which count towards k: {_VARIABLES}"),
    ] = None
    exclude: Annotated[
        list[str] | None, Option("--exclude", metavar="V", help=f"Variables not to choose: {_VARIABLES}")
    ] = None
    costs: Annotated[
        str | None,
        Option(
            "--costs", metavar="FILE", help="A text file with each variable's name and cost, for --budget."
        ),
    ] = None
    budget: Annotated[
        float | None,
        Option("--budget", metavar="B", help="The most that the chosen variables may cost together."),
    ] = None
    groups: Annotated[
        str | None,
        Option(
            "--groups",
            metavar="FILE",
            help="A text file with each variable's name and group. A group enters whole; k counts variables.",
        ),
    ] = None

    def problem(
        self,
        k: int | list[int] | None,
        client: "Client | None" = None,
        reading: Mapping[str, object] | None = None,
        **shape: object,
    ) -> Problem:
        return self.load(k, client, reading, None, **shape)[0]

    def load(
        self,
        k: int | list[int] | None,
        client: "Client | None" = None,
        reading: Mapping[str, object] | None = None,
        side_columns: Mapping[str, str] | None = None,
        **shape: object,
    ) -> tuple[Problem, Table | None]:
        """The problem, and the table that it was built from.

        A folder leaves no table: it is read in one pass, by the workers of `client` if there is one.
        `reading` holds a config file's reading flags, over which these win.
        `side_columns` has, by flag, the columns that the table keeps beside its variables.
        """
        if reading:
            return replace(self, **{**reading, **self.reading()}).load(k, client, None, side_columns, **shape)
        if k is None:
            raise InputError("-k is missing. Say how many variables to choose, as in -k 5.")
        variables = {"include": self.include or [], "exclude": self.exclude or []}
        arguments: Arguments = {"scale": bool(self.scale), **variables, **shape}
        arguments |= given(costs=self.costs, budget=self.budget, groups=self.groups)
        columns, label = _target_columns(arguments)
        side_columns = {**(side_columns or {}), **given(**{"--explain": label})}
        source = self._without(side_columns)
        if is_folder(self.file):
            if columns or label:
                raise InputError(
                    "--explain COLUMNS needs the samples in memory, and a folder is read only once."
                )
            table = None
            problem = problem_from_folder(str(self.file), self.choices(), k, client=client, **arguments)
        else:
            table, kind, targets = source.table(side_columns, columns), self.kind, None
            taken = {
                column: flag for flag, column in given(**{"--weights": self.weights}, **side_columns).items()
            }
            if columns or label:
                choices = replace(self.choices(), explain=columns)
                names = target_columns(table, choices)
                table, targets = split_table(table, choices, label)
                arguments["explain"], kind = (names, kind) if targets is None else (ALL, Kind.DATA)
                taken |= dict.fromkeys(names, "--explain")
            problem = problem_from_table(
                table, k, kind=kind, targets=targets, **arguments | self._variables(table.names, taken)
            )
        problem.origin["reading"] = source.reading()
        if problem.components == 1 and problem.mode != DEFAULT_MODE:
            problem.notes.append(
                f"The mode {problem.mode} changes nothing for one component. Add --components."
            )
        return problem, table

    def _variables(self, names: list[str], taken: Mapping[str, str]) -> Arguments:
        """A column that a flag has `taken` is no variable, so it is excluded already."""
        flags = {column: flag for column, flag in taken.items() if column not in names}
        include, exclude = (names_or_indices(items or [], names) for items in (self.include, self.exclude))
        for item in include:
            if item in flags:
                raise InputError(
                    f"--include names {quoted(str(item))}, which {flags[item]} takes out of the variables. "
                    "To use it for both, give it a copy under another name."
                )
        return {"include": include, "exclude": [item for item in exclude if item not in flags]}

    def _without(self, side_columns: Mapping[str, str]) -> Self:
        """They join --drop, which a proof stores, so that `spca verify` reads the same variables."""
        for flag in side_columns:
            if self.kind is Kind.MATRIX:
                raise InputError(
                    f"{flag} needs samples, and the input is a matrix. Give the data, or drop {flag}."
                )
            if self.transpose:
                raise InputError(
                    f"{flag} names a column with a cell for each sample, and with --transpose the samples are "
                    "columns. Save the table with its samples in rows."
                )
        return replace(self, drop=[*(self.drop or ()), *side_columns.values()] or None)


def _target_columns(arguments: Arguments) -> tuple[list[str], str | None]:
    """The columns that `explain` lists, or else the one that it marks as a label. "all" stays in `arguments`."""
    explain = arguments.pop("explain", [])
    items = [explain] if isinstance(explain, str) else list(explain)
    if items == [ALL]:
        arguments["explain"] = ALL
        return [], None
    if not all(item.removeprefix(LABEL).strip(", ") for item in items):
        raise InputError("--explain is empty. Give all, or the names of columns.")
    if len(items) == 1 and items[0].startswith(LABEL):
        return [], items[0].removeprefix(LABEL)
    if any(item.startswith(LABEL) for item in items):
        raise InputError("--explain takes numbers or one label, and not a label beside other targets.")
    return items, None
