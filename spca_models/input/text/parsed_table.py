"""The table of numbers in a text file's or a sheet's rows, parsed cell by cell."""

import math
from array import array
from collections.abc import Callable, Iterable

import numpy as np

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.input.text.cells import (
    UNCALCULATED,
    Notation,
    is_infinite,
    is_missing,
    is_number,
    is_quantity,
)
from spca_models.input.text.columns import Survey
from spca_models.input.text.layout import Layout, body_rows, find_layout, unskipped
from spca_models.input.text.printed import printed_table
from spca_models.input.text.rows import Row
from spca_models.input.text.triangle import MIRRORED, mirrored_rows
from spca_models.wording import counted, quoted

_HEAD_ROWS = 1000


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
                cell = survey.choices.or_missing(row.cells[column])
                value = notation.parse(cell)
                if value is None and is_missing(cell):
                    value = math.nan
                if value is None or math.isinf(value):
                    raise InputError(f"Line {row.line}, {layout.describe(column)} {_fault(cell, notation)}")
                self.values.append(value)
            self.lines.append(row.line)
            if survey.label_column is not None:
                self.labels.append(row.cells[survey.label_column])


def read_grid(rows: list[Row], delimiter: str, source: str, choices: Choices, notes: list[str]) -> Table:
    """The table in rows that are all in memory."""
    notes = notes + choices.skipping_notes("line", 1, rows[-1].last_line if rows else 0)
    rows = list(unskipped(rows, choices))

    def read(rows: list[Row], notes: list[str]) -> Table:
        # A square table is taken whole, so that its row labels can be matched with its header.
        layout = find_layout(
            rows[: _HEAD_ROWS + (len(rows[-1].cells) if rows else 0) + choices.header_end], notes, choices
        )
        return read_cells(lambda: rows, layout, delimiter, source, choices, notes)

    if printed := printed_table(rows, delimiter, source, choices, notes):
        return printed
    if choices.kind is not Kind.DATA and (square := mirrored_rows(rows)):
        table = read(square, [*notes, MIRRORED])
        labels = table.row_labels or []
        if len(labels) > 1 and table.names[1:] == labels[:-1] and table.names != labels:
            raise InputError(
                "The row labels are one off from the header, so the triangle lacks its diagonal. "
                "Fill in a whole triangle with its diagonal: for correlations, ones."
            )
        if len(table.values) == len(table.picked or ()):
            return table
    return read(rows, notes)


def read_cells(
    rows: Callable[[], Iterable[Row]],
    layout: Layout,
    delimiter: str,
    source: str,
    choices: Choices,
    notes: list[str],
) -> Table:
    """Goes over the rows twice: to see what each column holds, and then to parse it."""
    survey = Survey(body_rows(rows(), layout, delimiter, []), layout, choices)
    notation, parsed = survey.notation(delimiter), Parsed()
    parsed.add_rows(body_rows(rows(), layout, delimiter, parsed.skipped), layout, survey, notation)
    return parsed_table(parsed, survey, notation, source, notes)


def parsed_table(parsed: Parsed, survey: Survey, notation: Notation, source: str, notes: list[str]) -> Table:
    if skipped := parsed.skipped:
        notes.append(
            f"Skipped {counted(len(skipped), 'line')} of comment or footnote, "
            f"from line {skipped[0].line}: {quoted(skipped[0].text)}."
        )
    return Table(
        source=source,
        values=np.frombuffer(parsed.values).reshape(len(parsed.lines), len(survey.chosen)),
        names=[survey.names[column] for column in survey.chosen],
        row_labels=parsed.labels or None,
        lines=parsed.lines,
        picked=np.isin(survey.numeric, survey.chosen).tolist(),
        notes=notes + survey.notes(notation),
    )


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
    return (
        f"has {quoted(cell)}, which is not a number. {mend}, pass it to --na-values if it means missing, "
        f"leave the line out with --skip-rows, {otherwise}."
    )
