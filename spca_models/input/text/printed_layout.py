"""Finds which rows and columns of a printed correlation table are its variables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spca_models.errors import InputError
from spca_models.input.rules.statistics import TOTAL, is_statistic, is_surely_statistic, statistics_named
from spca_models.input.text.cells import is_missing, is_number
from spca_models.input.text.printed_entries import ENTRY, entry_value, has_entry, is_matrix
from spca_models.input.text.rows import WHITESPACE, Row

_NUMBERED = re.compile(r"[(\[]?(\d{1,4})(?:[.):\]]+\s*|\s+(?:-\s)?|$)(?!\d)(.*)")
_TEST_ROW = re.compile(r"sig\b.*|significance.*|p([- ]?values?)?|n|df", re.IGNORECASE)
MOST_TITLES = 10
_MOST_LEADING_COLUMNS = 12
_FEWEST_VARIABLES = 2


@dataclass(frozen=True)
class _Variable:
    """The first row or the last column of a triangle may be absent."""

    name: str
    row: Row | None
    column: int | None


@dataclass(frozen=True)
class Printed:
    header: Row
    variables: list[_Variable]
    body: list[Row]

    def cells(self) -> list[list[str]]:
        return [
            [
                "" if one.row is None or other.column is None else one.row.cell(other.column)
                for other in self.variables
            ]
            for one in self.variables
        ]

    def other_columns(self) -> list[int]:
        """Those with numbers, without the ones that only number the rows."""
        taken, rows = (
            {each.column for each in self.variables},
            [each.row for each in self.variables if each.row],
        )
        return [
            i
            for i in range(1, max(len(row.cells) for row in rows))
            if i not in taken
            and any(ENTRY.fullmatch(row.cell(i)) and not row.cell(i)[-1].isalpha() for row in rows)
        ]

    def other_rows(self) -> list[Row]:
        lines = {each.row.line for each in self.variables if each.row}
        return [row for row in self.body if row.line not in lines]

    def is_plain(self) -> bool:
        """Whether the rules for any table read it: its header repeats its labels, and it holds only numbers."""
        return (
            all(
                each.row
                and each.column is not None
                and self.header.cell(each.column) in each.row.cells[:1]
                and is_number(each.row.cell(each.column))
                and all(is_number(cell) or is_missing(cell) for cell in each.row.cells[1:])
                for each in self.variables
            )
            and not self.other_columns()
            and not any(is_number(cell) for row in self.other_rows() for cell in row.cells)
        )


def headers(rows: list[Row], delimiter: str) -> Iterator[tuple[Row, list[Row]]]:
    for index, header in enumerate(rows[:MOST_TITLES]):
        if header.filled > 2 and sum(map(has_entry, header.cells)) > 1:
            return  # The table has begun.
        body = rows[index + 1 :]
        if header.filled >= _FEWEST_VARIABLES and body:
            if delimiter == WHITESPACE:
                body = list(map(_with_whole_label, body))
            yield header, body
            if len(header.cells) < max(len(row.cells) for row in body):
                yield header._replace(cells=["", *header.cells]), body  # R writes no cell above the labels.


def _with_whole_label(row: Row) -> Row:
    """Spaces cut a label such as 1. Job stress into cells."""
    end = next((i for i in range(1, len(row.cells)) if not _is_label(row.cells[i])), len(row.cells))
    return row._replace(cells=[" ".join(row.cells[:end]), *row.cells[end:]])


def _is_label(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not (is_missing(cell) or is_number(cell) or has_entry(cell))


def _is_margin(label: str) -> bool:
    """Among correlations, a total is a variable: the score of a whole scale."""
    return is_statistic(label) and TOTAL not in statistics_named(label)


def _numbered(cell: str) -> tuple[int | None, str]:
    match = _NUMBERED.fullmatch(cell)
    return (int(match[1]), match[2]) if match else (None, cell)


def by_number(header: Row, body: list[Row], partial: bool = False) -> Printed | None:
    """The header counts 1, 2, 3, and the rows are numbered alike or merely in that order."""
    columns = {number: i for i, cell in enumerate(header.cells) if (number := _numbered(cell)[0]) is not None}
    first = min(columns, default=0)
    is_count = list(columns) == list(range(first, first + len(columns)))
    if len(columns) < _FEWEST_VARIABLES or first not in (1, 2) or not is_count:
        return None
    labelled: list[tuple[int | None, str, Row]] = []
    for row in body:
        margin = list(filter(None, row.cells[: columns[first]]))
        if label := next(filter(_is_label, margin), None):
            number, name = _numbered(label)
            labelled.append((_numbered(margin[0])[0] if number is None else number, name, row))
    if not any(number for number, _, _ in labelled):
        if len(columns) <= _FEWEST_VARIABLES:
            return None  # A sample may well be 1, 2.
        labelled = _in_order([(name, row) for _, name, row in labelled], columns)
    rows = {number: (name, row) for number, name, row in labelled if number}
    size = max(rows, default=0)
    if len(rows) < _FEWEST_VARIABLES or not set(rows) >= set(range(2, size + 1)) or size > max(columns) + 1:
        return None
    if not partial and size < max(columns):
        return None
    first_row = [] if 1 in rows else [_Variable("1", None, columns.get(1))]
    variables = first_row + [_Variable(name, row, columns.get(n)) for n, (name, row) in sorted(rows.items())]
    printed = Printed(header, variables, body)
    is_repeated = len(rows) < sum(bool(number) for number, _, _ in labelled)
    if is_repeated and _has_correlations(printed):
        raise _repeated(header)
    return None if is_repeated else printed


def _in_order(labelled: list[tuple[str, Row]], columns: dict[int, int]) -> list[tuple[int | None, str, Row]]:
    """Numbers the rows. A heading has no cells, but nor has a variable whose only entry is a blank diagonal."""
    named: list[tuple[str, Row]] = []
    for name, row in labelled:
        # Until the columns are used up, N or M names a variable.
        is_early = len(named) < max(columns) and not is_surely_statistic(name) and len(name) < 3
        if is_early or not (_is_margin(name) or _TEST_ROW.fullmatch(name)):
            named.append((name, row))
    left, second = list(columns.values())[:2]
    filled = [i for i, (_, row) in enumerate(named) if row.extent > left]
    if filled:
        top = named[filled[0]][1]
        is_lower = top.cell(left) and not top.cell(second)
        if len(filled) < max(columns) or (
            is_lower and entry_value(top.cell(left)) < 1 and len(filled) < len(named)
        ):
            filled = [filled[0] - 1, *filled] if is_lower else [*filled, filled[-1] + 1]
    return [(number, *named[i]) for number, i in enumerate(filled, 1) if 0 <= i < len(named)]


def by_name(header: Row, body: list[Row]) -> Printed | None:
    """The rows' labels recur in the header. SPSS follows each row, or all of them, with Sig. and N."""
    columns = {
        _numbered(cell)[1].casefold(): i for i, cell in enumerate(header.cells) if i and _is_label(cell)
    }
    found: dict[int, _Variable] = {}
    are_tests = is_repeated = False
    for row in body:
        margin = row.cells[: min(found, default=_MOST_LEADING_COLUMNS)]
        names = [_numbered(cell)[1] for cell in margin]
        name = next((name for i, name in enumerate(names) if columns.get(name.casefold(), 0) > i), None)
        are_tests |= any(_TEST_ROW.fullmatch(cell) for cell in names if cell != name)
        if name is not None:
            column = columns[name.casefold()]
            is_repeated |= column in found and (not are_tests or entry_value(row.cell(column)) == 1)
            found.setdefault(column, _Variable(name, row, column))
    variables = [found[column] for column in sorted(found)]
    if len(variables) < _FEWEST_VARIABLES:
        return None
    if is_repeated:
        if _has_correlations(Printed(header, variables, body)):
            raise _repeated(header)
        return None
    return _with_last_row(Printed(header, variables, body), min(found), are_tests)


def _with_last_row(printed: Printed, start: int, are_tests: bool) -> Printed | None:
    """A lower triangle may lack its last column. Any other unmatched name may be a variable that was cut off."""
    for i in printed.other_columns():
        name, rows = printed.header.cell(i), [each.row for each in printed.variables if each.row]
        if (
            name
            and not is_statistic(name)
            and not (i < start and any(abs(entry_value(row.cell(i))) > 1 for row in rows))
        ):
            return None
    unmatched = [
        _Variable(_numbered(label)[1], row, None)
        for row in printed.other_rows()
        if (label := next(filter(_is_label, row.cells[:start]), ""))
        and not (are_tests or _is_margin(label))
        and any(map(ENTRY.fullmatch, row.cells[start:]))
    ]
    if not unmatched:
        return printed
    is_lower = not any(map(ENTRY.fullmatch, printed.cells()[0][1:]))
    return (
        replace(printed, variables=printed.variables + unmatched)
        if is_lower and len(unmatched) == 1
        else None
    )


def _by_offset(header: Row, body: list[Row]) -> Printed | None:
    """A triangle with no diagonal, nor the row and the column that would be empty: labels are one off from names."""
    rows = [row for row in body if row.extent > 1 and _is_label(row.cells[0])]
    names, labels = header.cells[1 : header.extent], [row.cells[0] for row in rows]
    if len(names) < _FEWEST_VARIABLES or len(set(names + labels)) != len(names) + 1:
        return None
    places = range(1, len(names) + 1)
    if names[1:] == labels[:-1] and rows[0].extent == 2:
        variables = map(_Variable, [names[0], *labels], [None, *rows], [*places, None])
    elif names[:-1] == labels[1:] and not any(map(ENTRY.fullmatch, rows[-1].cells[1 : len(names)])):
        variables = map(_Variable, [labels[0], *names], [*rows, None], [None, *places])
    else:
        return None
    return Printed(header, list(variables), body)


def _by_order(header: Row, body: list[Row]) -> Printed | None:
    """The header has letters or short names, and only the cells show that it repeats the rows."""
    columns = [
        i for i in range(1, header.extent) if _is_label(header.cells[i]) and not _is_margin(header.cells[i])
    ]
    if len(columns) <= _FEWEST_VARIABLES:
        return None
    labelled = [(row.cells[0], row) for row in body if _is_label(row.cells[0])]
    rows = _in_order(labelled, dict(enumerate(columns, 1)))
    if [number for number, _, _ in rows] not in ([*range(1, len(columns) + extra)] for extra in (1, 2)):
        return None
    places = [*columns, None]
    printed = Printed(
        header, [_Variable(name, row, places[i]) for i, (_, name, row) in enumerate(rows)], body
    )
    return printed if _is_telling(printed) else None


def _is_telling(printed: Printed) -> bool:
    """Whether the cells, with no help from names, are those of printed correlations."""
    cells = printed.cells()
    entries = [cell for row in cells for cell in row if ENTRY.fullmatch(cell)]
    diagonal = [row[i] for i, row in enumerate(cells)]
    is_marked = any("*" in cell for cell in entries) or not any(map(is_number, diagonal))
    return is_marked and all(abs(entry_value(cell)) <= 1 for cell in entries) and any(map(has_entry, entries))


def _by_position(header: Row, body: list[Row]) -> Printed | None:
    """No labels: a row for each name, with no plain number on the diagonal. A blank first row is lost."""
    rows: list[Row | None] = [row for row in body if not _is_label(row.cells[0])]
    size = header.extent
    if (
        size <= _FEWEST_VARIABLES
        or not all(map(_is_label, header.cells[:size]))
        or size - len(rows) not in (0, 1)
    ):
        return None
    if len(rows) < size:
        rows = [None, *rows] if body[0].cells[0] else [*rows, None]
    printed = Printed(header, list(map(_Variable, header.cells[:size], rows, range(size))), body)
    return printed if _is_telling(printed) else None


# The ways to tell which rows and columns are variables, in order.
LOCATORS = by_number, _by_offset, by_name, _by_order, _by_position


def _has_correlations(printed: Printed) -> bool:
    """Indicators of the rows' groups also have ones on the diagonal, but no fractions."""
    values = np.array([list(map(entry_value, row)) for row in printed.cells()])
    return is_matrix(values) and not (np.abs(values) > 1).any() and bool((values % 1 > 0).any())


def _repeated(header: Row) -> InputError:
    return InputError(
        f"The variables of line {header.line} have several rows each, as if there were several matrices. "
        "Keep one with --skip-rows, or pass --kind data if the rows are samples."
    )
