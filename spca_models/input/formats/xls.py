"""Excel's old .xls workbooks. A sheet is read as one of an .xlsx workbook is."""

import io
import os
from collections.abc import Iterator
from typing import BinaryIO

import xlrd

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.formats.workbook import cell_text, holds_numbers
from spca_models.input.limits import (
    reporting_damage,
    require_dense_room,
    require_filled,
    require_unpacked_room,
)
from spca_models.input.table import Table
from spca_models.input.text.parsed_table import read_grid
from spca_models.input.text.rows import Row

# A number takes six bytes in the file at the least, and is then a float and a string.
_GROWTH = 20


def read_xls(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    require_unpacked_room(_GROWTH * file.seek(0, os.SEEK_END))
    file.seek(0)
    with reporting_damage("workbook"):
        try:
            book = xlrd.open_workbook(file_contents=file.read(), ragged_rows=True, logfile=io.StringIO())
        except xlrd.XLRDError as error:
            if not any(sign in str(error) for sign in ("encrypted", "find workbook")):
                raise
            raise InputError(
                "The file is an Office file with a password, or with no workbook. Save it as .xlsx or CSV."
            ) from error
        names = book.sheet_names()
        tables = [sheet.name for sheet in book.sheets() if holds_numbers(_rows(sheet, book.datemode))]
        sheet = book.sheet_by_name(choices.pick_part("sheet", names, tables, notes))
        rows = list(_rows(sheet, book.datemode))
    width = max((row.extent for row in rows), default=0)
    require_filled(len(rows), width, sum(sum(map(bool, row.cells)) for row in rows), "Look for a stray cell.")
    require_dense_room(len(rows), width)
    padded = [row._replace(cells=(row.cells + [""] * width)[:width]) for row in rows]
    return read_grid(padded, ",", source, choices, notes)


def _rows(sheet: xlrd.sheet.Sheet, date_mode: int) -> Iterator[Row]:
    for line, record in enumerate(sheet.get_rows(), 1):
        if any(cells := [cell_text(_value(cell, date_mode)) for cell in record]):
            yield Row(line, line, cells)


def _value(cell: xlrd.sheet.Cell, date_mode: int) -> object:
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, date_mode)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return int(cell.value) if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer() else cell.value
