"""CSV and its relatives."""

from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, TextIO

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.limits import require_dense_room, require_filled
from spca_models.input.table import Table
from spca_models.input.text.columns import Survey
from spca_models.input.text.encoding import as_text
from spca_models.input.text.layout import body_rows, find_layout, unskipped
from spca_models.input.text.long_files import parse_blocks
from spca_models.input.text.parsed_table import parsed_table, read_cells, read_grid
from spca_models.input.text.printed import starts_a_printed_table
from spca_models.input.text.rows import Row, find_delimiter, split_rows
from spca_models.input.text.size import TextSize
from spca_models.input.text.triangle import starts_a_triangle

# The layout is judged on a head of at least this many lines and characters, comments aside.
_HEAD_LINES = 40
_HEAD_CHARACTERS = 30_000
_MOST_COMMENTS = 100_000
# A cell that is kept as text takes the room of about this many parsed ones.
_TEXT_CELL_COST = 5


def read_delimited(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    size = TextSize.of(file)
    with as_text(file, notes) as text:
        return _read(text, size, source, choices, notes)


def _read(text: TextIO, size: TextSize, source: str, choices: Choices, notes: list[str]) -> Table:
    head, has_more = _head(text, choices)
    kept = [line for number, line in enumerate(head, 1) if not choices.skips(number)]
    delimiter = find_delimiter(kept[:1] + list(filter(str.strip, kept[1:])))
    first_rows = list(unskipped(split_rows(head, delimiter), choices))
    widest = max((row.extent for row in first_rows if not row.is_comment), default=0)
    require_filled(size.lines, widest, size.bytes, "Look for a line with too many cells.")
    if not has_more:
        return read_grid(list(split_rows(head, delimiter)), delimiter, source, choices, notes)

    def rows() -> Iterator[Row]:
        text.seek(0)
        return unskipped(split_rows(text, delimiter), choices)

    height = size.lines + 1
    if starts_a_triangle(first_rows) or starts_a_printed_table(first_rows, height):
        require_dense_room(height, _TEXT_CELL_COST * height)
        text.seek(0)
        return read_grid(list(split_rows(text, delimiter)), delimiter, source, choices, notes)
    notes += choices.skipping_notes("line", 1, height)
    layout = find_layout(first_rows, notes, choices)
    survey = Survey(islice(body_rows(rows(), layout, delimiter, []), _HEAD_LINES), layout, choices)
    require_dense_room(height - layout.first_line + 1, len(survey.chosen))
    try:
        notation = survey.notation(delimiter)
    except InputError:
        pass  # A number further down may settle the notation.
    else:
        if parsed := parse_blocks(text, delimiter, layout, survey, notation):
            return parsed_table(parsed, survey, notation, source, notes)
    return read_cells(rows, layout, delimiter, source, choices, notes)


def _head(text: TextIO, choices: Choices) -> tuple[list[str], bool]:
    """The first lines, and whether more follow."""
    head: list[str] = []
    lines = characters = comments = 0
    for line in text:
        if lines >= _HEAD_LINES and characters >= _HEAD_CHARACTERS:
            return head, True
        head.append(line)
        if len(head) <= _MOST_COMMENTS and (len(head) < choices.header_end or choices.skips(len(head))):
            continue
        if line.startswith("# "):
            comments += 1
            if comments > _MOST_COMMENTS:
                raise InputError(
                    f"The file starts with over {_MOST_COMMENTS:,} lines of comments. Remove them."
                )
        elif line.strip():
            lines += 1
            characters += len(line)
    return head, False
