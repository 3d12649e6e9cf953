"""Parses a long text file in blocks: with Arrow where a block is plain, and cell by cell where it is not."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, TextIO

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.text.cells import MISSING, Notation
from spca_models.input.text.columns import Survey
from spca_models.input.text.layout import Layout, body_rows, unskipped
from spca_models.input.text.parsed_table import Parsed
from spca_models.input.text.rows import WHITESPACE, split_rows, trimmed

if TYPE_CHECKING:
    import pyarrow as arrow

_BLOCK_CHARACTERS = 1 << 22
_LONGEST_QUOTE_LINES = 1000
_NULLS = sorted({spelling for cell in MISSING for spelling in (cell, cell.upper(), cell.title())})


def parse_blocks(
    text: TextIO, delimiter: str, layout: Layout, survey: Survey, notation: Notation
) -> Parsed | None:
    """None if later rows overturn what `survey`, of the first rows, says of the columns or the notation."""
    parsed = Parsed()
    for first_line, lines in _blocks(text, layout.first_line):
        if any(not row.is_comment for row in parsed.skipped):
            return None  # What passed for a footnote is not at the end.
        if _add_plain(parsed, lines, first_line, delimiter, layout, survey, notation):
            continue
        part = replace(layout, first_line=first_line)
        kept = unskipped(split_rows(lines, delimiter, first_line), survey.choices)
        rows = list(body_rows(kept, part, delimiter, parsed.skipped))
        survey.add_rows(rows)
        try:
            parsed.add_rows(rows, layout, survey, notation)
        except InputError:
            if survey.still_holds(notation, delimiter):
                raise
            return None
    return parsed if survey.still_holds(notation, delimiter) else None


def _blocks(text: TextIO, line: int) -> Iterator[tuple[int, list[str]]]:
    text.seek(0)
    for _ in range(line - 1):
        text.readline()
    while lines := text.readlines(_BLOCK_CHARACTERS):
        # A block must not end inside a quoted cell.
        if sum(each.count('"') for each in lines if '"' in each) % 2:
            for more in islice(text, _LONGEST_QUOTE_LINES):
                lines.append(more)
                if more.count('"') % 2:
                    break
        yield line, lines
        line += len(lines)


def _add_plain(
    parsed: Parsed,
    lines: list[str],
    first_line: int,
    delimiter: str,
    layout: Layout,
    survey: Survey,
    notation: Notation,
) -> bool:
    """Adds the block only if Arrow reads it just as the cell-by-cell parser would."""
    filled = {number: line for number, line in enumerate(lines, first_line) if line.lstrip(f"{delimiter} \n")}
    if survey.choices.skip_rows:
        skipped = [filled.pop(number) for number in list(filled) if survey.choices.skips(number)]
        if any(line.count('"') % 2 for line in skipped):
            return False
    lines = list(filled.values())
    if not lines:
        return True
    if any(line.lstrip('" \t').startswith(("#", "//")) for line in lines):
        return False
    if delimiter == WHITESPACE:
        if any('"' in line and "  " in line for line in lines):
            return False
        lines = [" ".join(line.split()) + "\n" for line in lines]
    frame = _arrow_frame(lines, delimiter, layout.width, survey, notation)
    if frame is None or frame.num_rows != len(lines):
        return False
    values = np.array([_floats(frame[column]) for column in survey.chosen])
    others = set(range(frame.num_columns)).difference(survey.chosen)
    texts = {column: frame[column].to_pylist() for column in others}
    if np.isinf(values).any() or np.isnan(values).all(axis=0).any():
        return False
    for column, cells in texts.items():
        if any(cell.startswith(' "') or (column >= layout.width and cell.strip()) for cell in cells):
            return False
    for column in others.intersection(range(layout.width)):
        cells = list(map(trimmed, texts[column]))
        survey.add_column(column, cells, filled)
        if column == survey.label_column:
            parsed.labels += cells
    parsed.values.frombytes(values.T.tobytes())
    parsed.lines.extend(filled)
    return True


def _arrow_frame(
    lines: list[str], delimiter: str, width: int, survey: Survey, notation: Notation
) -> "arrow.Table | None":
    import pyarrow
    from pyarrow import csv

    width = max(width, len(next(split_rows(lines, delimiter), (0, 0, []))[2]))
    types = dict.fromkeys(map(str, range(width)), pyarrow.string())
    types.update(dict.fromkeys(map(str, survey.chosen), pyarrow.float64()))
    nulls = [*_NULLS, *survey.choices.missing_words]
    content = "".join(lines).encode()
    try:
        return csv.read_csv(
            pyarrow.BufferReader(content),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(content) + 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=types, null_values=nulls, decimal_point=notation.decimal),
        )
    except ValueError:
        return None


def _floats(column: "arrow.ChunkedArray") -> Floats:
    """Read from Arrow's buffers, since its `to_numpy` imports pandas."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    validity, numbers = array.buffers()
    values = np.frombuffer(numbers, np.float64, len(array))
    if not array.null_count:
        return values
    present = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(array), bitorder="little")
    return np.where(present, values, np.nan)
