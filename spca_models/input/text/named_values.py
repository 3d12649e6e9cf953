"""Reads a text file of two columns: a variable's name, and its cost or group."""

import io
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from unicodedata import normalize

from spca_models.errors import InputError, unknown_name
from spca_models.input.choices import Choices
from spca_models.input.limits import naming
from spca_models.input.text.cells import is_missing, is_number, is_spreadsheet_error
from spca_models.input.text.columns import Survey
from spca_models.input.text.encoding import as_text
from spca_models.input.text.layout import Layout
from spca_models.input.text.rows import WHITESPACE, Row, split_rows, trimmed
from spca_models.wording import quoted

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_LARGEST_FILE = 50_000_000
_LINES_TO_FIND_THE_DELIMITER = 200
_FORM = "Each line needs two cells: a variable's name, then its value."


def read_named_values(
    path: str | os.PathLike[str], names: Sequence[str], notes: list[str], are_numbers: bool
) -> dict[str, float | str]:
    """The values by name. Titles, comments and one header may come before the first of `names`."""
    known, remarks = {normalize("NFC", trimmed(name)): name for name in names}, list[str]()
    with naming(os.fspath(path)):
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(f"The file is larger than the limit of {_LARGEST_FILE // 10**6} MB.")
        lines = [normalize("NFC", line) for line in as_text(io.BytesIO(content), remarks)]
        delimiter = max(_DELIMITERS, key=lambda each: _named_rows(lines, each, known))
        rows = [row for row in split_rows(lines, delimiter) if row.cells[0] in known or not row.is_comment]
        rows = _body(rows, known, are_numbers, remarks)
        _check_rows(rows, known)
        values = _numbers(rows, delimiter, remarks) if are_numbers else _labels(rows, remarks)
    notes += [f"{os.fspath(path)}: {remark}" for remark in remarks]
    return {known[row.cells[0]]: value for row, value in zip(rows, values, strict=True)}


def _named_rows(lines: list[str], delimiter: str, known: Collection[str]) -> int:
    count = 0
    with suppress(InputError):
        for row in split_rows(lines[:_LINES_TO_FIND_THE_DELIMITER], delimiter):
            count += len(row.cells) > 1 and row.cells[0] in known
    return count


def _body(rows: list[Row], known: Collection[str], are_numbers: bool, notes: list[str]) -> list[Row]:
    if not any(row.cells[0] in known for row in rows):
        found = f"Line {rows[-1].line} reads {quoted(rows[-1].text)}." if rows else "It is empty."
        raise InputError(f"No line starts with a variable's name. {found} {_FORM}")
    start = next(i for i, row in enumerate(rows) if row.extent > 1 or row.cells[0] in known)
    name, value = rows[start].cells[0], rows[start].cell(1)
    if are_numbers:
        is_header = not name or not (is_number(value) or name in known)
    else:
        # A header does not name a group that others are in.
        is_header = not name or (name not in known and all(row.cell(1) != value for row in rows[start + 1 :]))
    if skipped := rows[: start + is_header]:
        notes.append(f"The values start after line {skipped[-1].line}, {quoted(skipped[-1].text)}.")
    return rows[len(skipped) :]


def _check_rows(rows: list[Row], known: Collection[str]) -> None:
    lines: dict[str, int] = {}
    for row in rows:
        name, value = row.cells[0], row.cell(1)
        if row.extent > 2:
            raise InputError(f"Line {row.line} has {row.extent} cells. {_FORM}")
        if name not in known:
            raise unknown_name(f"variable on line {row.line}:", name, known)
        if name in lines:
            raise InputError(f"Lines {lines[name]} and {row.line} both list {quoted(name)}. Keep one.")
        if is_missing(value) or is_spreadsheet_error(value):
            shown = f", only {quoted(value)}" if value else ""
            raise InputError(f"Line {row.line} has no value for {quoted(name)}{shown}. {_FORM}")
        lines[name] = row.line


def _labels(rows: list[Row], notes: list[str]) -> list[float | str]:
    """Warns of the first two that differ only in case, width, spaces or a full stop."""
    first: dict[str, str] = {}
    for row in rows:
        label = row.cells[1]
        other = first.setdefault("".join(normalize("NFKC", label).casefold().split()).rstrip("."), label)
        if other != label:
            notes.append(
                f"{quoted(label)} on line {row.line} and {quoted(other)} are read as two groups. "
                "If they are one, spell them alike."
            )
            break
    return [row.cells[1] for row in rows]


def _numbers(rows: list[Row], delimiter: str, notes: list[str]) -> list[float | str]:
    def fault(row: Row, why: str) -> InputError:
        return InputError(f"Line {row.line} has {quoted(row.cells[1])}, which is {why}.")

    if wrong := next((row for row in rows if not is_number(row.cells[1])), None):
        raise fault(wrong, "not a plain number")
    pairs = (row._replace(cells=["name", row.cells[1]]) for row in rows)
    survey = Survey(pairs, Layout(rows[0].line, ["", "value"], index=0), Choices())
    notation, numbers = survey.notation(delimiter), list[float | str]()
    for row in rows:
        if (number := notation.parse(row.cells[1])) is None:
            raise fault(
                row, f"not written like the other numbers, whose decimal mark is {notation.decimal!r}"
            )
        numbers.append(number)
    notes += [note for note in survey.notes(notation) if not note.startswith("Left out")]
    return numbers
