"""Splits text into rows of cells, and finds the delimiter that does it."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spca_models.errors import InputError
from spca_models.input.text.cells import is_number, is_spreadsheet_error

WHITESPACE = " "
# A tie goes to the first: a comma may be a decimal mark, and the others cannot.
_DELIMITERS = "\t;|,"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_INVISIBLE = "\ufeff\u200b\x1a"


class Row(NamedTuple):
    """A row that is not blank, with its cells trimmed. Lines count from 1."""

    line: int
    last_line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def extent(self) -> int:
        """The number of cells up to the last one that is filled."""
        return next(i for i in range(len(self.cells), 0, -1) if self.cells[i - 1])

    @property
    def is_comment(self) -> bool:
        """A row that starts with a label such as #1, or with an error such as #N/A, is not a comment."""
        first = self.cells[0]
        if not first.startswith(("#", "//")) or is_spreadsheet_error(first):
            return False
        is_label = first.strip("#/") != "" and first[1] != " "
        return not (is_label and any(map(is_number, self.cells[1:])))

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def trimmed(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE)


def split_rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for record in reader:
            cells = list(map(trimmed, record))
            if any(cells):
                yield Row(line, first_line + reader.line_num - 1, cells)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {line} cannot be split into cells ({error}). Look for a quote that is never closed."
        ) from error


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that leaves most of the text in cells that are numbers."""
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])) and hint[1] not in '"\n':
        return hint[1]
    scores = {delimiter: _score(lines, delimiter) for delimiter in (*_DELIMITERS, WHITESPACE)}
    best = max(_DELIMITERS, key=lambda delimiter: scores[delimiter][0])
    # Spaces also cut numbers out of free text, so they must win on both counts.
    if all(spaced > other for spaced, other in zip(scores[WHITESPACE], scores[best], strict=True)):
        return best if scores[best][0] and best != "," and _is_whole_table(lines, best) else WHITESPACE
    if scores[best][0]:
        return best
    return max(",;\t|", key="".join(lines).count)


def _is_whole_table(lines: list[str], delimiter: str) -> bool:
    """Whether it gives even rows with no data left inside a cell. Then spaces only cut up names, such as Sample 1."""
    rows = [row for row in split_rows(lines, delimiter) if not row.is_comment]
    body = [row for row in rows if len(row.cells) > 1 and any(map(is_number, row.cells))]
    if len(widths := {len(row.cells) for row in body}) != 1 or 2 * len(body) < len(rows):
        return False
    header = rows[max(rows.index(body[0]) - 1, 0)]
    if len(header.cells) < max(2, widths.pop() - 1):
        return False
    spaced = [parts for row in body for cell in row.cells if len(parts := cell.split()) > 1]
    if any(all(map(is_number, parts)) for parts in spaced):
        return False
    has_decimals = any(is_number(parts[-1]) and not parts[-1].isdigit() for parts in spaced)
    return not has_decimals or len(header.text.split()) != len(body[-1].text.split())


def _score(lines: list[str], delimiter: str) -> tuple[int, float]:
    """How many digits lie in numbers, and what share of the cells are numbers. Zero if few rows split."""
    try:
        rows = list(split_rows(lines, delimiter))
    except InputError:
        return 0, 0.0
    cells = [cell for row in rows if len(row.cells) > 1 for cell in row.cells if cell]
    numbers = [cell for cell in cells if is_number(cell.rstrip("*"))]
    whole_lines = sum(len(row.cells) == 1 and is_number(row.cells[0]) for row in rows)
    if not numbers or whole_lines > len(numbers):
        return 0, 0.0
    return sum(map(str.isdigit, "".join(numbers))), len(numbers) / len(cells)
