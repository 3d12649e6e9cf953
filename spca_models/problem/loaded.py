"""`read_table`: the command's reader, for Python."""

import os
from collections.abc import Iterable
from enum import StrEnum
from numbers import Real
from typing import Any, TypeVar

from spca_callbacks.arrays import Floats, Matrix
from spca_models.errors import InputError, unknown_name
from spca_models.input import files
from spca_models.input.choices import Choices, Missing, Summaries
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.matrices.validation import limited_list
from spca_models.problem.problem import Problem
from spca_models.problem.reading import problem_from_table, settled
from spca_models.wording import shown

Word = TypeVar("Word", bound=StrEnum)
Several = Iterable[str | float] | str | float | None


class LoadedTable:
    """What `read_table` understood of a file.

    Attributes:
        values: The finite numbers, as a float64 array, or a SciPy sparse array if the file is sparse.
            With `missing="pairwise"`, a gap is NaN.
        weights: The weight of each row, or None.
        names: The name of each column.
        row_labels: The label of each row, or None.
        kind: "data" if the rows are samples, or "matrix" for covariances or correlations.
        notes: How the file was read, and what was left out and why.
    """

    def __init__(self, table: Table, kind: Kind | None = None, reading: dict[str, Any] | None = None) -> None:
        self._table, chosen = settled(table, kind)
        self._given_kind, self._reading = kind, reading or {}
        self.values: Matrix = self._table.as_solved
        self.weights: Floats | None = table.weights
        self.names: list[str] = self._table.names
        self.row_labels: list[str] | None = self._table.row_labels
        self.kind: str = chosen.value
        self.notes: list[str] = self._table.notes

    def problem(self, k: int | list[int], *, scale: bool = False, **arguments: Any) -> Problem:
        """The problem that `spca solve` makes of the file. Further arguments are those of `Problem`."""
        if late := [name for name in ("missing", "weights") if name in arguments]:
            raise InputError(f"{late[0]} says how to read the file. Pass it to read_table.")
        problem = problem_from_table(self._table, k, kind=self._given_kind, scale=scale, **arguments)
        problem.origin["reading"] = self._reading
        return problem

    def __repr__(self) -> str:
        return f"LoadedTable({self._table.source!r}, kind={self.kind!r}, shape={self.values.shape})"


def read_table(
    path: str | os.PathLike[str],
    *,
    kind: str | None = None,
    sheet: str | None = None,
    header: int | str | None = None,
    skip_rows: Several = None,
    labels: int | str | None = None,
    na_values: Several = None,
    columns: Several = None,
    drop: Several = None,
    transpose: bool = False,
    missing: str | None = None,
    real_values: Several = None,
    summaries: str | None = None,
    weights: str | None = None,
) -> LoadedTable:
    """Read a file, or a folder that fits in memory, as the `spca` command does.

    Each argument means what the flag of that name does, and None leaves it to the reader: a file without a header
    takes `header="none"`. Lines count from 1, and columns from 0. A flag that can be repeated takes one value or
    a list. Raises `InputError` if the file is damaged or ambiguous.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file or folder, not a {type(path).__name__}.")
    single = {"sheet": sheet, "header": header, "labels": labels, "weights": weights}
    several = {
        "skip_rows": skip_rows,
        "na_values": na_values,
        "columns": columns,
        "drop": drop,
        "real_values": real_values,
    }
    # As the command would hold them, since a proof stores them.
    reading: dict[str, Any] = {
        name: _text(name, value) for name, value in single.items() if value is not None
    }
    reading |= {name: _texts(name, value) for name, value in several.items() if value is not None}
    if transpose:
        reading["transpose"] = True
    if missing is not None:
        reading["missing"] = _word(Missing, "value of missing:", missing)
    if summaries is not None:
        reading["summaries"] = _word(Summaries, "value of summaries:", summaries)
    choices = Choices(kind=None if kind is None else _word(Kind, "kind", kind), **reading)
    table = files.read_table(os.fspath(path), choices)
    return LoadedTable(table, Kind.DATA if files.is_folder(os.fspath(path)) else choices.kind, reading)


def _text(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise InputError(f"{name} takes text or a number, not {shown(value)}.")
    return str(value)


def _texts(name: str, value: object) -> list[str]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return [_text(name, item) for item in limited_list(name, items)]


def _word(words: type[Word], what: str, value: str) -> Word:
    if value not in list(words):
        raise unknown_name(what, value, [word.value for word in words])
    return words(value)
