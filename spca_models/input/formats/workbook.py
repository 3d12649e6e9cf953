"""Excel's .xlsx workbooks. A sheet becomes rows of text, and is then read as a CSV file is."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, BinaryIO

from spca_models.input.choices import Choices
from spca_models.input.limits import reporting_damage
from spca_models.input.table import Table
from spca_models.input.text.cells import COMMA, UNCALCULATED, is_number
from spca_models.input.text.parsed_table import read_grid
from spca_models.input.text.rows import Row, trimmed

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

    from spca_models.input.formats.sheet_outline import SheetOutline

_HEAD_ROWS = 100


def read_workbook(file: BinaryIO, source: str, choices: Choices) -> Table:
    from openpyxl.reader.excel import ExcelReader

    from spca_models.input.formats.sheet_outline import SheetOutline

    notes: list[str] = []
    with reporting_damage("workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        with closing(reader.archive):
            reader.read()
            paths = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}

            @cache
            def outline_of(name: str) -> SheetOutline:
                with reader.archive.open(paths[name]) as xml:
                    return SheetOutline(xml)

            names = [sheet.title for sheet in reader.wb.worksheets]
            candidates = names if choices.sheet is None and len(names) > 1 else []
            tables = [name for name in candidates if holds_numbers(_rows(reader.wb[name], outline_of(name)))]
            name = choices.pick_part("sheet", names, tables, notes)
            outline = outline_of(name)
            outline.require_room()
            rows = list(_rows(reader.wb[name], outline))
    cells = {row.line: row.cells for row in rows}
    width = max([row.extent for row in rows] + [column for _, column in outline.uncalculated], default=0)
    for filled in cells.values():
        filled += [""] * (width - len(filled))
    for line, column in outline.uncalculated:
        cells.setdefault(line, [""] * width)[column - 1] = UNCALCULATED
    return read_grid([Row(line, line, cells[line]) for line in sorted(cells)], ",", source, choices, notes)


def _rows(sheet: "Worksheet", outline: "SheetOutline") -> Iterator[Row]:
    if not outline.extents:
        return
    # The size that a sheet declares may be wrong either way.
    records = sheet.iter_rows(max_row=max(outline.extents), max_col=outline.width, values_only=True)
    for line, record in enumerate(records, 1):
        if line in outline.extents and any(cells := list(map(cell_text, record[: outline.extents[line]]))):
            row = Row(line, line, cells)
            yield row._replace(cells=cells[: row.extent])


def holds_numbers(rows: Iterator[Row]) -> bool:
    """A cover sheet may have a number or two, so it takes two rows with two each."""
    return sum(sum(map(is_number, row.cells)) > 1 for row in islice(rows, _HEAD_ROWS)) > 1


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    text = trimmed(str(value))
    # A fourth decimal keeps 1.234 from passing for a number with a thousands separator.
    return f"{text}0" if isinstance(value, float) and COMMA.matches(text) and "." in text else text
