"""Missing cells: an error that counts them, or the treatment that the user chose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.errors import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.table import Table
from spca_models.matrices.gaps import filled
from spca_models.wording import LONGEST_LIST, counted, listed, quoted


@dataclass(frozen=True)
class Faults:
    """Cells of one kind: how many each column has, how many rows have one, and the first cell in the first few."""

    by_column: Indices
    rows: int
    first: list[tuple[int, int]]

    @classmethod
    def of(cls, marked: Matrix) -> Self:
        rows = np.flatnonzero(marked.any(axis=1) if isinstance(marked, np.ndarray) else marked.sum(axis=1))
        first = [(int(row), int(marked[[row]].argmax())) for row in rows[:LONGEST_LIST]]
        return cls(marked[rows].sum(axis=0), len(rows), first)

    def followed_by(self, other: Self, rows_before: int) -> Self:
        first = [*self.first, *((rows_before + row, column) for row, column in other.first)]
        return type(self)(self.by_column + other.by_column, self.rows + other.rows, first[:LONGEST_LIST])


@dataclass(frozen=True)
class Gaps:
    """The missing cells of a table of `rows` rows. The two functions say where the user finds a row or a cell."""

    cells: Faults
    rows: int
    names: list[str]
    row_place: Callable[[int], str]
    place: Callable[[int, int], str]

    @classmethod
    def of(cls, table: Table, gaps: np.ndarray) -> Self:
        return cls(Faults.of(gaps), len(gaps), table.names, table.row_place, table.place)

    def __str__(self) -> str:
        return (
            f"The table has {self._count}, in {self.cells.rows:,} of {counted(self.rows, 'row')} and in "
            f"{self._columns}. The first is at {self.place(*self.cells.first[0])}."
        )

    def treatment_note(self, missing: Missing | None) -> str:
        """What the treatment does. It is an error if there is none, or if it leaves nothing."""
        if missing is None:
            raise InputError(
                f"{self} Fill in the numbers, or pass --missing drop-rows, --missing drop-columns, "
                "--missing mean or --missing pairwise."
            )
        if missing is Missing.MEAN:
            return f"Filled {self._count} in {self._columns} with each variable's mean, which understates its variance."
        if missing is Missing.PAIRWISE:
            return (
                f"Each pair of variables uses the rows that have both, for {self._count} in {self._columns}."
            )
        by_row = missing is Missing.DROP_ROWS
        if self.cells.rows == self.rows if by_row else self.cells.by_column.all():
            raise InputError(
                f"Every {'row' if by_row else 'column'} has a missing cell, so --missing {missing} leaves nothing. "
                f"{self} Choose another treatment, or leave columns out with --drop."
            )
        if by_row:
            places = listed([self.row_place(row) for row, _ in self.cells.first], self.cells.rows)
            return f"Dropped {self.cells.rows:,} of {counted(self.rows, 'row')} for missing cells: {places}."
        return f"For missing cells, dropped {self._columns}."

    @property
    def _count(self) -> str:
        return counted(int(self.cells.by_column.sum()), "missing cell")

    @property
    def _columns(self) -> str:
        names = [quoted(name) for name in compress(self.names, self.cells.by_column)]
        return f"{counted(len(names), 'column')} ({listed(names)})"


def without_gaps(table: Table, gaps: np.ndarray, choices: Choices) -> Table:
    """A gap in a row of no weight needs no treatment. Whatever gaps stay are marked, and filled with means."""
    if table.weights is not None:
        gaps = gaps & (table.weights > 0)[:, None]
    if gaps.any():
        table = table.noted(Gaps.of(table, gaps).treatment_note(choices.missing))
    if choices.missing is Missing.DROP_ROWS:
        table = table.with_rows(np.flatnonzero(~gaps.any(axis=1)).tolist())
    elif choices.missing is Missing.DROP_COLUMNS:
        whole = np.ravel(~gaps.any(axis=0))
        table = replace(table, values=table.values[:, whole], names=list(compress(table.names, whole)))
    if not (left := np.isnan(table.values)).any():
        return table
    missing = choices.missing if choices.missing in (Missing.MEAN, Missing.PAIRWISE) else None
    return replace(table, values=_filled(table, choices.transpose), gaps=left, missing=missing)


def without_mean(variable: str) -> InputError:
    return InputError(f"Every cell of {variable} is missing, so it has no mean. Leave it out.")


def _filled(table: Table, by_row: bool) -> Floats:
    values = filled(table.values.T if by_row else table.values, table.weights)
    if len(empty := np.flatnonzero(np.isnan(values).any(axis=0))):
        i = int(empty[0])
        raise without_mean(table.row_place(i) if by_row else f"column {quoted(table.names[i])}")
    return values.T if by_row else values
