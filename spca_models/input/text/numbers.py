"""Turns a table's rows into numbers cell by cell, and says what is wrong with a cell that holds none."""

import math
from array import array
from collections.abc import Iterable

from spca_models.errors import InputError
from spca_models.input.text.cells import (
    UNCALCULATED,
    Notation,
    is_infinite,
    is_missing,
    is_number,
    is_quantity,
)
from spca_models.input.text.columns import Survey
from spca_models.input.text.layout import Layout
from spca_models.input.text.rows import Row
from spca_models.wording import quoted


class Parsed:
    """The rows so far, with NaN for a missing cell."""

    def __init__(self) -> None:
        self.values = array("d")
        self.lines = array("q")
        self.labels: list[str] = []
        self.skipped: list[Row] = []

    def add_rows(self, rows: Iterable[Row], layout: Layout, survey: Survey, notation: Notation) -> None:
        for row in rows:
            for column in survey.chosen:
                cell = row.cells[column]
                value = notation.parse(cell)
                if value is None and is_missing(cell):
                    value = math.nan
                if value is None or math.isinf(value):
                    raise InputError(f"Line {row.line}, {layout.describe(column)} {_fault(cell, notation)}")
                self.values.append(value)
            self.lines.append(row.line)
            if survey.label_column is not None:
                self.labels.append(row.cells[survey.label_column])


def _fault(cell: str, notation: Notation) -> str:
    otherwise = "or leave the column out with --drop"
    if cell == UNCALCULATED:
        return (
            f"has a formula with no saved value. Open the workbook in a spreadsheet and save it, {otherwise}."
        )
    if is_infinite(cell) or notation.matches(cell):
        return f"has {quoted(cell)}, which is infinite. Mend the cell, {otherwise}."
    if is_number(cell):
        return (
            f"has {quoted(cell)}, but the other numbers use {notation.decimal!r} as the decimal mark. "
            "Write them all one way."
        )
    mend = "Write it without units or signs" if is_quantity(cell) else "Mend the cell"
    return f"has {quoted(cell)}, which is not a number. {mend}, {otherwise}."
