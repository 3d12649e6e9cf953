"""Tables of gene expression, with a probe in each row: GEO's series matrix, and GCT 1.2 and 1.3."""

import csv
import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import BinaryIO, TextIO

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.formats.typed_columns import NUMBERS, ROW_LABELS, parsed_number, typed_table
from spca_models.input.limits import reporting_damage, require_dense_room
from spca_models.input.table import Table
from spca_models.input.text.encoding import as_text
from spca_models.input.text.size import TextSize
from spca_models.wording import counted

Rows = Iterator[tuple[int, list[str]]]


def read_series_matrix(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    with _opened(file, "series matrix", notes) as text:
        marks = {
            line.strip('"\t\n ,;').lower(): number
            for number, line in enumerate(text, 1)
            if line.startswith(("!", '"!'))
        }
        begin, end = (marks.get(f"!series_matrix_table_{edge}") for edge in ("begin", "end"))
        if begin is None or end is None:
            raise ValueError(f"it lacks the line !series_matrix_table_{'end' if begin else 'begin'}")
        if end <= begin + 2:
            raise InputError(
                "The series matrix describes its samples but holds no values, as is usual for sequencing. "
                "Use the counts among the series' supplementary files."
            )
        return _table(lambda: _rows(text, begin, end - 1), 0, 0, source, choices, notes)


def read_gct(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    with _opened(file, "GCT file", notes) as text:
        is_old = "1.2" in text.readline()
        sizes = list(map(int, re.findall(r"[0-9]+", text.readline())))
        if len(sizes) not in ((2,) if is_old else (2, 4)):
            raise ValueError("its second line does not give its size")
        rows, columns, extra_columns, extra_rows = [*sizes, int(is_old), 0][:4]
        _, header = next(_rows(text, 2))
        height = sum(1 for _ in _rows(text, 2)) - 1 - extra_rows
        if (height, width := len(header) - 1 - extra_columns) != (rows, columns):
            raise ValueError(f"it declares {rows:,} x {columns:,} values and has {height:,} x {width:,}")
        if extra_rows:
            notes.append(f"Skipped {counted(extra_rows, 'row')} of annotations under the header.")
        return _table(lambda: _rows(text, 2), extra_columns, extra_rows, source, choices, notes)


@contextmanager
def _opened(file: BinaryIO, what: str, notes: list[str]) -> Iterator[TextIO]:
    TextSize.of(file)
    with as_text(file, notes) as text, reporting_damage(what):
        yield text


def _rows(text: TextIO, start: int, stop: int | None = None) -> Rows:
    """The header on the line after `start`, and the rows below it, each with its line."""
    text.seek(0)
    delimiter, width = "", 0
    for number, line in enumerate(islice(text, start, stop), start + 1):
        if not line.strip("\t\n ,;"):
            continue
        delimiter = delimiter or ("\t" if "\t" in line else max(",; ", key=line.count))
        cells = next(csv.reader([line], delimiter=delimiter))
        width = width or max(i for i, cell in enumerate(cells, 1) if cell.strip())
        if len(cells) < width or any(map(str.strip, cells[width:])):
            raise ValueError(f"line {number} has {counted(len(cells), 'cell')} and the header {width:,}")
        yield number, cells[:width]


def _table(
    rows: Callable[[], Rows],
    extra_columns: int,
    extra_rows: int,
    source: str,
    choices: Choices,
    notes: list[str],
) -> Table:
    names = [name.strip() for name in next(rows())[1]]
    contents = [ROW_LABELS, *["annotations"] * extra_columns, *[NUMBERS] * (len(names) - 1 - extra_columns)]
    lines = array("q")

    def body() -> Rows:
        return islice(rows(), 1 + extra_rows, None)

    def numbers(columns: list[int]) -> Floats:
        lines.extend(line for line, _ in body())
        require_dense_room(len(lines), len(columns))
        values = np.empty((len(lines), len(columns)))
        for row, (line, cells) in zip(values, body(), strict=True):
            try:
                row[:] = [float(cells[i]) for i in columns]
            except ValueError:
                row[:] = [parsed_number(cells[i].strip(), choices, line, names[i]) for i in columns]
        return values

    def column(i: int) -> list[str]:
        return [cells[i].strip() for _, cells in body()]

    table = typed_table(names, contents, numbers, column, source, choices, notes, lines=lines)
    note = (
        "The variables are the probes or genes, which are the file's rows."
        if choices.transpose
        else "The variables are the file's columns, which are its samples (arrays). "
        "Pass --transpose to choose among the probes or genes."
    )
    return table.noted(note)
