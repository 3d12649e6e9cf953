"""Finds where the table starts in a text file, and which row is its header."""

from collections import Counter
from dataclasses import dataclass

from spca_models.errors import InputError
from spca_models.input.text.cells import is_missing, is_quantity, is_word
from spca_models.input.text.header import column_names, has_index, is_header, uncommented
from spca_models.input.text.rows import Row
from spca_models.wording import counted, quoted


@dataclass(frozen=True)
class Layout:
    """`names` has a name, perhaps empty, for each column. An index is a first column of row labels."""

    first_line: int
    names: list[str]
    has_index: bool = False

    @property
    def width(self) -> int:
        return len(self.names)

    def describe(self, column: int) -> str:
        name = f" ({quoted(self.names[column])})" if self.names[column] else ""
        return f"column {column + 1}{name}"


def find_layout(head: list[Row], notes: list[str]) -> Layout:
    """The layout of a file that starts with the rows `head`."""
    rows = [row for row in head if not row.is_comment]
    samples = [row for row in rows if any(map(is_quantity, row.cells))]
    if not samples:
        found = f"Line {head[-1].line} reads {quoted(head[-1].text)}." if head else "It is empty."
        raise InputError(f"The file has no numbers. {found} Give a table with a variable in each column.")
    # Titles come first, so the later rows are the typical ones.
    typical = samples[len(samples) // 3 :]
    extents = Counter(row.extent for row in typical)
    width = max(extents, key=lambda extent: (extents[extent], extent))
    numeric = [i for i in range(width) if _mostly_numbers([row.cell(i) for row in typical])]
    if not numeric:
        raise InputError(
            f"No column holds mostly numbers; line {rows[-1].line} reads {quoted(rows[-1].text)}. "
            "Give a table with a variable in each column."
        )

    header, body = _header_and_body(rows, width, numeric)
    if header is None and (above := [row for row in head if row.line < body[0].line]):
        header = uncommented(above[-1], width)
    top = header or body[0]
    if skipped := [row for row in head if row.line < top.line and not row.text.lower().startswith("sep=")]:
        notes.append(
            f"Skipped {counted(len(skipped), 'line')} above the table, "
            f"from line {skipped[0].line}: {quoted(skipped[0].text)}."
        )
    if header is None:
        notes.append(f"There is no header: line {top.line} is read as numbers, like the rest.")
        if len({len(row.cells) for row in body}) == 1:
            width = max(row.extent for row in body)  # The last columns may be mostly missing.
        return Layout(top.line, [""] * width)
    if not any(is_word(header.cell(i)) for i in numeric):
        notes.append(f"Line {header.line} is read as the header, though its names are numbers.")
    names = column_names(header, body, width)
    return Layout(body[0].line, names, has_index(names, body))


def _header_and_body(rows: list[Row], width: int, numeric: list[int]) -> tuple[Row | None, list[Row]]:
    first = next(
        (
            index
            for index, row in enumerate(rows)
            if row.extent >= width and _mostly_numbers([row.cell(i) for i in numeric])
        ),
        len(rows) - 1,
    )
    # A first row such as 1, 2, 3 is taken for the header only if there is none above it.
    for index in (*reversed(range(first)), first):
        row, below = rows[index], rows[index + 1 :]
        is_wide = 2 * row.filled > width or row.filled == width - 1
        if below and is_wide and is_header(row, below, numeric):
            if index:
                _refuse_second_header(rows[index - 1], row)
            return row, below
    # A row with holes is still a row of the table, and the holes are missing cells.
    while first and _has_values(rows[first - 1], numeric):
        first -= 1
    return None, rows[first:]


def _refuse_second_header(upper: Row, lower: Row) -> None:
    if (
        upper.last_line + 1 == lower.line
        and upper.extent == lower.extent
        and upper.filled >= lower.filled - (not upper.cells[0])
    ):
        raise InputError(
            f"Line {upper.line} ({quoted(upper.text)}) and line {lower.line} ({quoted(lower.text)}) both "
            "look like the header. Mend the one that should hold numbers, or start a title or a row of "
            "units with #."
        )


def _mostly_numbers(cells: list[str]) -> bool:
    return sum(map(is_quantity, cells)) >= max(1, sum(map(is_word, cells)))


def _has_values(row: Row, numeric: list[int]) -> bool:
    cells = [row.cell(i) for i in numeric]
    return any(map(is_quantity, cells)) or (any(cells) and all(map(is_missing, cells)))
