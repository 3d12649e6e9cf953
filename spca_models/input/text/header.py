"""Finds the header and the row labels of a CSV file or a sheet, by the rules in `header_rules`."""

import re
from collections.abc import Sequence

from spca_models.errors import InputError
from spca_models.input.choices import Choices, names_or_indices
from spca_models.input.table import default_name
from spca_models.input.text import header_rules as rules
from spca_models.input.text.cells import is_date, is_missing, is_quantity, is_word
from spca_models.input.text.header_rules import Candidate, are_labels
from spca_models.input.text.rows import Row
from spca_models.wording import counted, quoted

_INDEX_NAME = re.compile(r"|Unnamed: 0")
_MOST_HEADER_ROWS = 8
_MOST_COMPARED = 100


def header_and_body(
    rows: list[Row], width: int, numeric: list[int], notes: list[str]
) -> tuple[list[Row], list[Row]]:
    """The rows of the header, if any, and the samples."""
    first = _first_sample(rows, width, numeric)
    # A first row such as 1, 2, 3 is taken for the header only if there is none above it.
    for index in (*reversed(range(first)), first):
        row, below = rows[index], rows[index + 1 :]
        is_wide = 2 * row.filled > width or row.filled == width - 1
        if below and is_wide and _is_header(Candidate(row, below, numeric)):
            top = index
            while top and index - top < _MOST_HEADER_ROWS and _continues(rows[top - 1], rows[top], width):
                top -= 1
            return _grown(rows[top:], index - top, numeric, notes)
    return [], without_titles(rows, width, numeric)


def _first_sample(rows: list[Row], width: int, numeric: list[int]) -> int:
    for index, row in enumerate(rows):
        if row.extent >= width and mostly_numbers([row.cell(i) for i in numeric]):
            return index
    return len(rows) - 1


def without_titles(rows: list[Row], width: int, numeric: list[int]) -> list[Row]:
    first = _first_sample(rows, width, numeric)
    # A row with holes is still a row of the table, and the holes are missing cells.
    while first and _has_values(rows[first - 1], numeric):
        first -= 1
    return rows[first:]


def _is_header(top: Candidate) -> bool:
    if any(rule(top) for rule in rules.HEADER):
        return True
    if any(rule(top) for rule in rules.PERHAPS_HEADER):
        raise InputError(
            f"Line {top.row.line} ({quoted(top.row.text)}) could be a header of numbers or the first sample. "
            f"Pass --header {top.row.line} or --header none."
        )
    return False


def _continues(upper: Row, lower: Row, width: int) -> bool:
    """Whether `upper` is part of the header, and no title. It is as full, or its merged cells tell names apart."""
    if upper.last_line + 1 != lower.line or upper.extent > max(width, lower.extent):
        return False
    if upper.extent >= lower.extent and upper.filled >= lower.filled - (not upper.cells[0]):
        return True
    pairs = set(zip(_spread(upper, lower.extent), lower.cells, strict=False))
    return (
        upper.filled > 1
        and "" in upper.cells
        and len(set(lower.cells[: lower.extent])) < len(pairs) == lower.extent
    )


def _spread(row: Row, width: int) -> list[str]:
    """A merged cell is saved in its first column only."""
    cells = [row.cell(i) for i in range(width)]
    for i in range(1, width):
        cells[i] = cells[i] or cells[i - 1]
    return cells


def _grown(
    rows: list[Row], stacked: int, numeric: list[int], notes: list[str]
) -> tuple[list[Row], list[Row]]:
    """The header starts with the first row. The next `stacked` rows look like headers too."""
    header, index = rows[:1], 1
    while index < min(len(rows) - 1, 2 * _MOST_HEADER_ROWS):
        row = rows[index]
        top = Candidate(row, rows[max(index, stacked) + 1 :], numeric, above=header[-1])
        if _is_annotation(top, notes):
            pass
        elif index <= stacked:
            _require_names(header[0], top)
            header.append(row)
        elif any(rule(top) for rule in rules.MORE_HEADER) or (len(header) > 1 and rules.names_the_index(top)):
            header.append(row)
        elif any(rule(top) for rule in rules.PERHAPS_ANNOTATION):
            raise InputError(
                f"Line {row.line} ({quoted(row.text)}) could describe the columns or be the first sample. "
                f"Pass --skip-rows {row.line} to leave it out, or --header {_span(header)} to keep it."
            )
        else:
            break
        index += 1
    return header, rows[index:]


def without_annotations(body: list[Row], numeric: list[int], notes: list[str]) -> list[Row]:
    while len(body) > 1 and _is_annotation(Candidate(body[0], body[1:], numeric), notes):
        body = body[1:]
    return body


def _is_annotation(top: Candidate, notes: list[str]) -> bool:
    content = next((content for rule, content in rules.ANNOTATION.items() if rule(top)), None)
    if content:
        notes.append(f"Skipped line {top.row.line}, which holds {content}: {quoted(top.row.text)}.")
    return content is not None


def _require_names(upper: Row, lower: Candidate) -> None:
    """A sample with words for its numbers must not vanish into the names."""
    row, words = lower.row, set(filter(is_word, lower.cells))
    recurs = any(other.cell(i) in words for other in lower.below for i in lower.numeric)
    is_mixed = words and any(map(is_quantity, lower.cells))
    if recurs or is_mixed or len(lower.numeric) < 2 or is_date(lower.corner) or is_quantity(lower.corner):
        raise InputError(
            f"Line {upper.line} ({quoted(upper.text)}) and line {row.line} ({quoted(row.text)}) both look like "
            f"the header. Pass --header {upper.line}-{row.line} to join them, --skip-rows with the line that is "
            "not the header, or --na-values with the words that stand for missing cells."
        )


def _span(header: list[Row]) -> str:
    return ",".join(str(row.line) for row in header)


def joined(header: list[Row], notes: list[str]) -> Row:
    """One row, in which each name has the column's cells from the top down."""
    if len(header) == 1:
        return header[0]
    notes.append(f"Joined lines {_span(header)} into the names of the columns.")
    width = max(len(row.cells) for row in header)
    levels = [[row.cell(i) for i in range(width)] for row in header]
    if header[-1].filled == 1 and header[-1].cells[0]:
        # The cells above the index's name are the names of the levels.
        for level in levels[:-1]:
            level[0] = ""
    for upper, row in enumerate(header[:-1]):
        for i, cell in enumerate(_spread(row._replace(cells=levels[upper]), width)):
            if any(level[i] for level in levels[upper + 1 :]):
                levels[upper][i] = cell
    names = [" ".join(" ".join(dict.fromkeys(cells)).split()) for cells in zip(*levels, strict=True)]
    return Row(header[0].line, header[-1].last_line, names)


def mostly_numbers(cells: list[str]) -> bool:
    return sum(map(is_quantity, cells)) >= max(1, sum(map(is_word, cells)))


def _has_values(row: Row, numeric: list[int]) -> bool:
    cells = [row.cell(i) for i in numeric]
    return any(map(is_quantity, cells)) or (any(cells) and all(map(is_missing, cells)))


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
    if is_short and header.extent == width - 1 and are_labels([row.cells[0] for row in body]):
        return ["", *header.cells[: header.extent]]
    if len(header.cells) < width:
        raise InputError(
            f"The header on line {header.line} has {counted(header.extent, 'name')}, but the rows have "
            f"{width} cells. Name every column, and quote cells that contain the delimiter."
        )
    return header.cells[: max(width, header.extent)]


def starts_with_index(names: list[str]) -> bool:
    return any(names) and _INDEX_NAME.fullmatch(names[0]) is not None


def index_column(
    names: list[str], body: list[Row], numeric: list[int], choices: Choices, notes: list[str]
) -> int | None:
    """The column that labels the rows, even if it holds numbers."""
    defaults = {column: default_name(position) for position, column in enumerate(numeric)}
    shown = [name or defaults.get(i, "") for i, name in enumerate(names)]
    if choices.labels is not None:
        return choices.label_column(shown)
    cells = [row.cells[0] for row in body]
    if len(names) < 2 or not any(cells):
        return None
    if starts_with_index(names) or (
        any(names) and rules.repeats_the_row_labels(Candidate(Row(0, 0, names), body, []))
    ):
        return 0
    if numeric[0] or len(numeric) < 2 or not _holds_ids(shown, any(names), body, numeric, choices):
        return None
    notes.append(
        f"Column {quoted(shown[0])} is read as the rows' labels. Pass --labels none if it holds data."
    )
    return 0


def _holds_ids(
    names: list[str], is_named: bool, body: list[Row], numeric: list[int], choices: Choices
) -> bool:
    cells = [row.cells[0] for row in body]
    if rules.is_named_as_ids(names[0], cells) and (choices.transpose or not rules.counts_the_rows(cells)):
        return not _names_first(choices.columns, names)
    if (is_named and not choices.transpose) or choices.columns or _names_first(choices.drop, names):
        return False
    first, *others = (
        Row(0, 0, [names[i] if is_named else "x", *(row.cell(i) for row in body)])
        for i in numeric[:_MOST_COMPARED]
    )
    column = Candidate(first, others, list(range(1, len(body) + 1)))
    if choices.transpose and any(rule(column) for rule in rules.HEADER):
        return True
    if rules.may_be_unnamed_ids(column) or (
        choices.transpose and any(rule(column) for rule in rules.PERHAPS_HEADER)
    ):
        raise InputError(
            f"Column 1 ({quoted(' '.join(cells[:3]))}) could hold the rows' labels or data. "
            "Pass --labels 0 or --labels none."
        )
    return False


def _names_first(arguments: Sequence[str], names: list[str]) -> bool:
    return not {0, names[0]}.isdisjoint(names_or_indices(arguments, names))
