"""Builds a problem from a table or a Parquet folder, and says how it was read."""

from typing import Any

import numpy as np

from spca_models.input.choices import Choices, Missing, names_or_indices
from spca_models.input.kind import Kind, choose_kind
from spca_models.input.limits import dense, naming
from spca_models.input.rules.codes import refuse_far_codes
from spca_models.input.table import Table
from spca_models.problem.advice import date_warnings, row_number_warnings, scale_suggestions
from spca_models.problem.problem import Problem, Variables, rehearse
from spca_models.problem.samples import Samples
from spca_models.problem.targets import TargetValues
from spca_models.runtime.memory import require_covariance_room
from spca_models.runtime.workers import Client
from spca_models.wording import counted


def problem_from_table(
    table: Table,
    k: int | list[int],
    *,
    kind: Kind | None = None,
    scale: bool = False,
    include: Variables = None,
    exclude: Variables = None,
    targets: TargetValues | None = None,
    **shape: Any,
) -> Problem:
    """`shape` holds further arguments of `Problem`, such as `components` and `mode`."""
    table, chosen = settled(table, kind)
    shape |= {"feature_names": table.names, "include": include, "exclude": exclude}
    if chosen is Kind.MATRIX:
        problem = Problem.from_matrix(table.values, k, scale=scale, **shape)
    else:
        shrinkage = shape.pop("shrinkage", None)
        samples = Samples(table.unfilled, table.weights, scale, shrinkage, table.missing, targets)
        problem = Problem(samples.estimate(table.names), k, **shape)
    problem.outliers = problem.outliers.named(table.row_name)
    problem.notes[:0] = [
        _reading(table, chosen, scale, guessed=kind is None and table.weights is None),
        *table.notes,
    ]
    return _advised(problem, scale, (table, table) if chosen is Kind.DATA else None)


def settled(table: Table, kind: Kind | None) -> tuple[Table, Kind]:
    """The table as it is solved, and what it holds."""
    if table.values.shape[0] == table.values.shape[1]:
        require_covariance_room(table.values.shape[1])
        table = dense(table)  # It may be a matrix, and is no larger than its covariance if not.
    return table, choose_kind(table, kind if table.weights is None else Kind.DATA)


def folder_head(path: str, choices: Choices) -> tuple[Table, int]:
    """The first rows of a folder as they are solved, and the number of rows, from one pass."""
    from spca_models.input.tall.folder import open_folder
    from spca_models.input.tall.samples import folder_samples

    with naming(path):
        folder = open_folder(path, choices)
        samples = folder_samples(folder, choices.missing, None)
    moments, head = samples.summary.moments, samples.summary.head[:, samples.columns]
    if choices.missing is Missing.MEAN:
        head = np.where(np.isnan(head), (moments.low + moments.offsets)[samples.columns], head)
    head = head[~np.isnan(head).any(axis=1)]
    return Table(source=folder.source, values=head, names=samples.names, notes=samples.notes), moments.rows


def problem_from_folder(
    path: str,
    choices: Choices,
    k: int | list[int],
    *,
    scale: bool,
    include: list[str],
    exclude: list[str],
    client: Client | None = None,
    **shape: Any,
) -> Problem:
    """Like `problem_from_table`, in one pass, with `include` and `exclude` as on the command line."""
    from spca_models.input.tall.folder import open_folder
    from spca_models.input.tall.samples import folder_samples

    def arguments(names: list[str]) -> dict[str, Any]:
        return {
            "include": names_or_indices(include, names),
            "exclude": names_or_indices(exclude, names),
            **shape,
        }

    with naming(path):
        folder = open_folder(path, choices)
    rehearse(folder.names, k, arguments(folder.names))
    with naming(path):
        samples = folder_samples(folder, choices.missing, client)
        refuse_far_codes(samples.summary.extremes[:, samples.columns], samples.names, choices)
    (covariance, standardizer), names, summary = samples.covariance(scale), samples.names, samples.summary
    problem = Problem.from_covariance(covariance, k, standardizer, names, scale, 0.0, **arguments(names))
    problem.notes[:0] = [
        _data_reading(folder.source, summary.moments.rows, len(names), scale),
        *samples.notes,
    ]
    head, least = (
        Table(source=folder.source, values=rows[:, samples.columns], names=names)
        for rows in (summary.head, summary.moments.low[None, :])
    )
    return _advised(problem, scale, (head, least))


def _advised(problem: Problem, scale: bool, samples: tuple[Table, Table] | None) -> Problem:
    """Of `samples`, one table has the first rows, and the other each column's least value."""
    if samples:
        problem.notes += row_number_warnings(samples[0], problem) + date_warnings(samples[1], problem)
    if not scale:
        problem.notes += scale_suggestions(problem)
    return problem


def _reading(table: Table, kind: Kind, scale: bool, guessed: bool) -> str:
    rows, columns = table.values.shape
    if kind is Kind.MATRIX:
        scaled = ", scaled to correlations" if scale else ""
        why = " It is square and symmetric; pass --kind data if its rows are samples." if guessed else ""
        return f"Read {table.source} as a matrix of {counted(columns, 'variable')}{scaled}.{why}"
    why = " It is square but not symmetric, so it is not a matrix." if guessed and rows == columns else ""
    return _data_reading(table.source, rows, columns, scale) + why


def _data_reading(source: str, rows: int, columns: int, scale: bool) -> str:
    return (
        f"Read {source} as data: {counted(rows, 'sample')} of {counted(columns, 'variable')}, "
        f"using their {'correlation' if scale else 'covariance'}."
    )
