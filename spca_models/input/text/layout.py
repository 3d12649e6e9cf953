"""Which rows of a text file are the table, without the titles, comments and footnotes around them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.text.cells import is_quantity, is_word
from spca_models.input.text.header import (
    column_names,
    header_and_body,
    index_column,
    joined,
    mostly_numbers,
    starts_with_index,
    uncommented,
    without_annotations,
    without_titles,
)
from spca_models.input.text.rows import Row
from spca_models.wording import counted, quoted


@dataclass(frozen=True)
class Layout:
    """`names` has a name, perhaps empty, for each column. `index` is a column of row labels.

    `spare_index` is pandas' own index, where --labels has named another column.
    """

    first_line: int
    names: list[str]
    index: int | None = None
    spare_index: int | None = None

    @property
    def width(self) -> int:
        return len(self.names)

    def describe(self, column: int) -> str:
        name = f" ({quoted(self.names[column])})" if self.names[column] else ""
        return f"column {column + 1}{name}"


def find_layout(head: list[Row], notes: list[str], choices: Choices) -> Layout:
    """The layout of a file that starts with the rows `head`."""
    lines, start = choices.header_lines, choices.header_end
    rows = [row for row in head if not row.is_comment and row.line > start]
    if start and not rows:
        raise InputError(f"No row follows line {start}, which --header names.")
    samples = [row for row in rows if any(map(is_quantity, row.cells))]
    if not samples:
        found = f"Line {head[-1].line} reads {quoted(head[-1].text)}." if head else "It is empty."
        raise InputError(f"The file has no numbers. {found} Give a table with a variable in each column.")
    # Titles come first, so the later rows are the typical ones.
    typical = samples[len(samples) // 3 :]
    extents = Counter(row.extent for row in typical)
    width = max(extents, key=lambda extent: (extents[extent], extent))
    numeric = [
        i for i in range(width) if mostly_numbers([choices.or_missing(row.cell(i)) for row in typical])
    ]
    if not numeric:
        raise InputError(
            f"No column holds mostly numbers; line {rows[-1].line} reads {quoted(rows[-1].text)}. "
            "Give a table with a variable in each column."
        )

    header_notes: list[str] = []
    if lines is None:
        stack, body = header_and_body(rows, width, numeric, header_notes)
    else:
        stack = _given_header(head, lines, width)
        body = (
            without_annotations(rows, numeric, header_notes)
            if stack
            else without_titles(rows, width, numeric)
        )
    header = joined(stack, header_notes) if stack else None
    if header is None and lines is None and (above := [row for row in head if row.line < body[0].line]):
        header = uncommented(above[-1], width)
    top = header or body[0]
    if skipped := [row for row in head if row.line < top.line and not row.text.lower().startswith("sep=")]:
        notes.append(
            f"Skipped {counted(len(skipped), 'line')} above the table, "
            f"from line {skipped[0].line}: {quoted(skipped[0].text)}."
        )
    notes += header_notes
    if header is None:
        notes.append(f"There is no header: line {top.line} is read as numbers, like the rest.")
        if len({len(row.cells) for row in body}) == 1:
            width = max(row.extent for row in body)  # The last columns may be mostly missing.
    elif lines is None and 2 * sum(is_word(header.cell(i)) for i in numeric) < sum(
        is_quantity(header.cell(i)) for i in numeric
    ):
        notes.append(
            f"Line {header.line} is read as the header, though its names are numbers. "
            "Pass --header none if it is a sample."
        )
    names = column_names(header, body, width) if header else [""] * width
    index = index_column(names, body, numeric, choices, notes)
    return Layout(body[0].line, names, index, 0 if index and starts_with_index(names) else None)


def _given_header(head: list[Row], lines: list[range], width: int) -> list[Row]:
    for span in lines:
        if not any(row.line in span for row in head):
            raise InputError(f"--header names line {span.start}, which is blank, skipped or within a quote.")
    return [uncommented(row, width) or row for row in head if any(row.line in span for span in lines)]


def unskipped(rows: Iterable[Row], choices: Choices) -> Iterator[Row]:
    """The rows that --skip-rows leaves."""
    for row in rows:
        if not choices.skips(row.line):
            yield row
        elif not choices.skips(row.last_line):
            raise InputError(
                f"A quote on line {row.line} runs on to line {row.last_line}. "
                f"Close it, or pass --skip-rows {row.line}-{row.last_line}."
            )


def body_rows(rows: Iterable[Row], layout: Layout, delimiter: str, skipped: list[Row]) -> Iterator[Row]:
    """Rows of exactly the layout's width. Comments and footnotes go to `skipped`."""
    footnotes: list[Row] = []
    previous_line = layout.first_line - 1
    for row in rows:
        if row.line < layout.first_line:
            continue
        set_apart = bool(footnotes) or len(row.cells) == 1 or row.line > previous_line + 1
        previous_line = row.last_line
        _require_closed_quotes(row, layout, delimiter)
        if row.is_comment:
            skipped.append(row)
        elif layout.width > 1 and set_apart and _is_prose(row):
            footnotes.append(row)
        elif footnotes:
            raise InputError(
                f"Line {footnotes[0].line} ({quoted(footnotes[0].text)}) is text in the middle of the table. "
                f"Mend it, or pass --skip-rows {footnotes[0].line}, "
                f"or --skip-rows {footnotes[0].line}- if the table ends there."
            )
        else:
            yield _fitted(row, layout)
    skipped += footnotes


def _is_prose(row: Row) -> bool:
    """One cell of words. Digits after a wrong delimiter are a sample gone wrong."""
    text = row.cells[0]
    return row.extent == 1 and is_word(text) and sum(map(str.isalpha, text)) >= sum(map(str.isdigit, text))


def _require_closed_quotes(row: Row, layout: Layout, delimiter: str) -> None:
    if row.last_line == row.line:
        return
    later_lines = [line for cell in row.cells for line in cell.split("\n")[1:]]
    if any(line.count(delimiter) >= layout.width - 1 and any(map(str.isdigit, line)) for line in later_lines):
        raise InputError(
            f"A quote on line {row.line} runs on to line {row.last_line} and swallows rows. "
            "Close it or remove it."
        )


def _fitted(row: Row, layout: Layout) -> Row:
    if len(row.cells) == layout.width:
        return row
    if row.extent > layout.width:
        raise InputError(
            f"Line {row.line} has {row.extent} cells, but the table has {counted(layout.width, 'column')}. "
            f"Remove the extra cells, quote cells that contain the delimiter, or pass --skip-rows {row.line}."
        )
    return row._replace(cells=[row.cell(i) for i in range(layout.width)])
