"""The rows of the table itself, without the comments among them or the footnotes below."""

from collections.abc import Iterable, Iterator

from spca_models.errors import InputError
from spca_models.input.text.cells import is_word
from spca_models.input.text.layout import Layout
from spca_models.input.text.rows import Row
from spca_models.wording import counted, quoted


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
                "Mend it, or start it with # to skip it."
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
            "Remove the extra cells, or quote cells that contain the delimiter."
        )
    return row._replace(cells=[row.cell(i) for i in range(layout.width)])
