"""Missing cells: an error that counts them, or the treatment that the user chose."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.table import Table
from spca_models.wording import LONGEST_LIST, counted, listed, quoted


@dataclass(frozen=True, kw_only=True)
class Gaps:
    """How many cells of a table are missing, and where the user finds the first ones."""

    names: list[str]
    by_column: Indices
    rows: int
    holed_rows: int
    first_rows: list[str]
    first_cell: str

    @classmethod
    def of(cls, table: Table, gaps: np.ndarray) -> Self:
        holed = np.flatnonzero(gaps.any(axis=1))
        return cls(
            names=table.names,
            by_column=gaps.sum(axis=0),
            rows=len(gaps),
            holed_rows=len(holed),
            first_rows=[table.row_place(int(row)) for row in holed[:LONGEST_LIST]],
            first_cell=table.place(holed[0], int(gaps[holed[0]].argmax())),
        )

    def __str__(self) -> str:
        return (
            f"The table has {self._cells}, in {self.holed_rows:,} of {counted(self.rows, 'row')} and in "
            f"{self._columns}. The first is at {self.first_cell}."
        )

    def treatment_note(self, missing: Missing | None) -> str:
        """What the treatment does. It is an error if there is none, or if it leaves nothing."""
        if missing is None:
            raise InputError(
                f"{self} Fill in the numbers, or pass --missing drop-rows, --missing drop-columns or --missing mean."
            )
        if missing is Missing.MEAN:
            return f"Filled {self._cells} in {self._columns} with each variable's mean, which understates its variance."
        by_row = missing is Missing.DROP_ROWS
        if self.holed_rows == self.rows if by_row else self.by_column.all():
            raise InputError(
                f"Every {'row' if by_row else 'column'} has a missing cell, so --missing {missing} leaves nothing. "
                f"{self} Choose another treatment, or leave columns out with --drop."
            )
        if by_row:
            places = listed(self.first_rows, self.holed_rows)
            return f"Dropped {self.holed_rows:,} of {counted(self.rows, 'row')} for missing cells: {places}."
        return f"For missing cells, dropped {self._columns}."

    @property
    def _cells(self) -> str:
        return counted(int(self.by_column.sum()), "missing cell")

    @property
    def _columns(self) -> str:
        names = [quoted(name) for name in compress(self.names, self.by_column)]
        return f"{counted(len(names), 'column')} ({listed(names)})"


def without_gaps(table: Table, gaps: np.ndarray, choices: Choices) -> Table:
    note = Gaps.of(table, gaps).treatment_note(choices.missing)
    if choices.missing is Missing.MEAN:
        return table.noted(note, values=_filled(table, gaps, by_row=choices.transpose))
    if choices.missing is Missing.DROP_ROWS:
        return table.with_rows(np.flatnonzero(~gaps.any(axis=1)).tolist()).noted(note)
    whole = np.ravel(~gaps.any(axis=0))
    return table.noted(note, values=table.values[:, whole], names=list(compress(table.names, whole)))


def without_mean(variable: str) -> InputError:
    return InputError(f"Every cell of {variable} is missing, so it has no mean. Leave it out.")


def _filled(table: Table, gaps: np.ndarray, by_row: bool) -> Floats:
    values = table.values.copy()
    variables, holes = (values, gaps) if by_row else (values.T, gaps.T)
    for i in np.flatnonzero(holes.any(axis=1)):
        known = variables[i][~holes[i]]
        if not len(known):
            raise without_mean(table.row_place(int(i)) if by_row else f"column {quoted(table.names[i])}")
        # Taken from the first value, so that a constant variable stays exactly constant.
        variables[i][holes[i]] = known[0] + (known - known[0]).mean()
    return values
