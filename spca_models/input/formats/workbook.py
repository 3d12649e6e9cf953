"""Excel's .xlsx workbooks. A sheet becomes rows of text, and is then read as a CSV file is."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, BinaryIO

from spca_models.input.choices import Choices
from spca_models.input.limits import reporting_damage, require_dense_room
from spca_models.input.table import Table
from spca_models.input.text.cells import COMMA, UNCALCULATED, is_number
from spca_models.input.text.parsed_table import read_grid
from spca_models.input.text.rows import Row, trimmed

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

_HEAD_ROWS = 100


def read_workbook(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    with reporting_damage("workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(_open(file, cached_values=True)) as book:
            names = [sheet.title for sheet in book.worksheets]
            tables = [name for name in names if _holds_numbers(book[name])]
            name = choices.pick_part("sheet", names, tables, notes)
            blanks: set[tuple[int, int]] = set()
            rows = list(_rows(book[name], blanks))
        formulas = _formulas(file, name, blanks) if blanks else []
    cells = {row.line: row.cells for row in rows}
    width = max([row.extent for row in rows] + [column for _, column in formulas], default=0)
    require_dense_room(len(rows), width)
    for filled in cells.values():
        filled += [""] * (width - len(filled))
    for line, column in formulas:
        cells.setdefault(line, [""] * width)[column - 1] = UNCALCULATED
    return read_grid([Row(line, line, cells[line]) for line in sorted(cells)], ",", source, choices, notes)


def _open(file: BinaryIO, cached_values: bool) -> "Workbook":
    import openpyxl

    return openpyxl.load_workbook(file, read_only=True, data_only=cached_values, keep_links=False)


def _records(sheet: "Worksheet") -> Iterator[tuple["ReadOnlyCell", ...]]:
    # Some programs declare the wrong size, which would cut the table off.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _rows(sheet: "Worksheet", blanks: set[tuple[int, int]]) -> Iterator[Row]:
    """`blanks` gets the row and column of each cell that is stored without a value."""
    for line, record in enumerate(_records(sheet), 1):
        blanks.update(
            (line, cell.column)
            for cell in record
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "column")
        )
        cells = [_text(cell.value) for cell in record]
        if any(cells):
            row = Row(line, line, cells)
            yield row._replace(cells=cells[: row.extent])


def _holds_numbers(sheet: "Worksheet") -> bool:
    """A cover sheet may have a number or two, so it takes two rows with two each."""
    return sum(sum(map(is_number, row.cells)) > 1 for row in islice(_rows(sheet, set()), _HEAD_ROWS)) > 1


def _formulas(file: BinaryIO, name: str, blanks: set[tuple[int, int]]) -> list[tuple[int, int]]:
    with closing(_open(file, cached_values=False)) as book:
        cells = (cell for record in _records(book[name]) for cell in record if cell.data_type == "f")
        return [(cell.row, cell.column) for cell in cells if (cell.row, cell.column) in blanks]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    text = trimmed(str(value))
    # A fourth decimal keeps 1.234 from passing for a number with a thousands separator.
    return f"{text}0" if isinstance(value, float) and COMMA.matches(text) and "." in text else text
