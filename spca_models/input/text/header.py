"""Detects the header of a CSV file or a sheet, and reads its names."""

import re
from itertools import pairwise

from spca_models.errors import InputError
from spca_models.input.text.cells import is_missing, is_quantity, is_word
from spca_models.input.text.rows import Row
from spca_models.wording import counted, quoted

_INDEX_NAME = re.compile(r"|Unnamed: 0")
_WHOLE = re.compile(r"[+-]?\d{1,18}")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_YEARS = range(1800, 2200)


def header_and_body(rows: list[Row], width: int, numeric: list[int]) -> tuple[Row | None, list[Row]]:
    first = next(
        (
            index
            for index, row in enumerate(rows)
            if row.extent >= width and mostly_numbers([row.cell(i) for i in numeric])
        ),
        len(rows) - 1,
    )
    # A first row such as 1, 2, 3 is taken for the header only if there is none above it.
    for index in (*reversed(range(first)), first):
        row, below = rows[index], rows[index + 1 :]
        is_wide = 2 * row.filled > width or row.filled == width - 1
        if below and is_wide and _is_header(row, below, numeric):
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


def mostly_numbers(cells: list[str]) -> bool:
    return sum(map(is_quantity, cells)) >= max(1, sum(map(is_word, cells)))


def _has_values(row: Row, numeric: list[int]) -> bool:
    cells = [row.cell(i) for i in numeric]
    return any(map(is_quantity, cells)) or (any(cells) and all(map(is_missing, cells)))


def _is_header(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether `row` names the columns. Those listed in `numeric` hold numbers in the rows below."""
    cells = [row.cell(i) for i in numeric]
    numbers = [cell for cell in cells if is_quantity(cell)]
    words = sum(map(is_word, cells))
    if words > len(numbers) or _names_the_rows(row, below):
        return True
    if not numbers or not all(map(_WHOLE.fullmatch, numbers)):
        return False
    values = list(map(int, numbers))
    if not row.cells[0] and _are_labels([other.cells[0] for other in below]):
        return values == list(range(len(values))) or (len(values) > 1 and _is_evenly_spaced(values))
    columns = [[other.cell(i) for other in below] for i in numeric if is_quantity(row.cell(i))]
    return _is_evenly_spaced(values) and _stands_apart(row, values, columns)


def _stands_apart(row: Row, values: list[int], columns: list[list[str]]) -> bool:
    """Whether evenly spaced whole numbers, such as years or pandas' 0, 1, 2, differ from what is below."""
    cells = [cell for column in columns for cell in column]
    if all(value in _YEARS for value in values):
        return not any(_WHOLE.fullmatch(cell) and int(cell) in _YEARS for cell in cells)
    are_positions = values == list(range(len(values)))
    fractional = [any(map(_FRACTION.search, column)) for column in columns]
    if len(values) > 2 and (all(fractional) or (are_positions and any(fractional))):
        return True
    second = [int(column[0]) for column in columns if _WHOLE.fullmatch(column[0])]
    is_pattern = len(second) == len(values) and _is_evenly_spaced(second)
    if (len(values) > 4 and not is_pattern) or (are_positions and any(fractional)):
        raise InputError(
            f"Line {row.line} ({quoted(row.text)}) could be a header of numbers or the first sample. "
            "Give the table a header of names that are not numbers."
        )
    return False


def _is_evenly_spaced(values: list[int]) -> bool:
    steps = {after - before for before, after in pairwise(values)}
    return len(steps) == 1 and steps.pop() > 0


def _are_labels(labels: list[str]) -> bool:
    """Whether the labels could name rows: words, or distinct whole numbers."""
    return all(map(is_word, labels)) or (
        len(set(labels)) == len(labels) and all(map(_WHOLE.fullmatch, labels))
    )


def _names_the_rows(row: Row, below: list[Row]) -> bool:
    """Whether the rows' first cells repeat the header, as in a labelled matrix."""
    names, labels = row.cells[1 : row.extent], [other.cells[0] for other in below]
    return not is_quantity(row.cells[0]) and len(set(names)) > 1 and names == labels


def uncommented(row: Row, width: int) -> Row | None:
    """The header in a comment, where np.savetxt puts it."""
    if not row.is_comment:
        return None
    cells = [row.cells[0].lstrip("#/").strip(), *row.cells[1 : row.extent]]
    if len(cells) > width and not cells[0]:
        del cells[0]
    return row._replace(cells=cells) if len(cells) == width and any(cells) else None


def column_names(header: Row, body: list[Row], width: int) -> list[str]:
    """A name for each column. R writes none above its row labels."""
    is_short = len(header.cells) < max(len(row.cells) for row in body)
    if is_short and header.extent == width - 1 and _are_labels([row.cells[0] for row in body]):
        return ["", *header.cells[: header.extent]]
    if len(header.cells) < width:
        raise InputError(
            f"The header on line {header.line} has {counted(header.extent, 'name')}, but the rows have "
            f"{width} cells. Name every column, and quote cells that contain the delimiter."
        )
    return header.cells[: max(width, header.extent)]


def has_index(names: list[str], body: list[Row]) -> bool:
    """Whether the first column labels the rows, even if it holds numbers."""
    if len(names) < 2 or not any(row.cells[0] for row in body):
        return False
    return bool(_INDEX_NAME.fullmatch(names[0])) or _names_the_rows(Row(0, 0, names), body)
