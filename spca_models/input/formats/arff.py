"""Weka's ARFF files, dense or sparse. SciPy's reader takes neither sparse rows nor strings."""

import re
from array import array
from collections.abc import Iterator
from typing import BinaryIO, TextIO

import numpy as np

from spca_callbacks.arrays import Matrix
from spca_models.errors import InputError
from spca_models.input.arrays import compressed_array
from spca_models.input.choices import Choices
from spca_models.input.formats.typed_columns import NUMBERS, parsed_number, typed_table
from spca_models.input.limits import reporting_damage, require_dense_room, require_sparse_room
from spca_models.input.table import Table
from spca_models.input.text.encoding import as_text
from spca_models.input.text.size import TextSize
from spca_models.wording import counted, quoted

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]++)\s*(\{{|[a-z]+)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[{{}}]|[^\s,{{}}%]+")
_CONTENTS = {"numeric": NUMBERS, "real": NUMBERS, "integer": NUMBERS}
_CONTENTS |= {"string": "text", "date": "dates", "{": "categories"}


def read_arff(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    TextSize.of(file)
    with as_text(file, notes) as text, reporting_damage("ARFF file"):
        names, contents, omitted, start = _header(text)
        lines = array("q")

        def numbers(columns: list[int]) -> Matrix:
            entries, is_sparse = 0, False
            for number, line in _lines(text, start):
                lines.append(number)
                entries += len(line.replace(",", " ").split()) // 2 if line[0] == "{" else len(columns)
                is_sparse |= line[0] == "{"
            if is_sparse:
                require_sparse_room(len(lines), len(columns), entries)
            else:
                require_dense_room(len(lines), len(columns))
            places = {column: place for place, column in enumerate(columns)}
            data, indices, pointers = array("d"), array("q"), array("q", [0])
            for number, row in _rows(text, start, len(names)):
                kept = [i for i in row if i in places]
                data.extend(parsed_number(row[i], choices, number, names[i]) for i in kept)
                if is_sparse:
                    indices.extend(places[i] for i in kept)
                    pointers.append(len(data))
            shape = len(lines), len(columns)
            if not is_sparse:
                return np.array(data).reshape(shape)
            return compressed_array(
                "csr", np.array(data), np.array(indices), np.array(pointers), shape
            ).tocsc()

        def cells(column: int) -> list[str]:
            return [row.get(column, omitted[column]) for _, row in _rows(text, start, len(names))]

        return typed_table(names, contents, numbers, cells, source, choices, notes, lines=lines)


def _lines(text: TextIO, start: int = 0) -> Iterator[tuple[int, str]]:
    text.seek(0)
    for number, line in enumerate(map(str.strip, text), 1):
        if number > start and line and not line.startswith("%"):
            yield number, line


def _header(text: TextIO) -> tuple[list[str], list[str], list[str], int]:
    """The attributes' names and contents, the value of each where a sparse row omits it, and the line of @data."""
    names: list[str] = []
    contents: list[str] = []
    omitted: list[str] = []
    for number, line in _lines(text):
        if line.lower().startswith("@data"):
            return names, contents, omitted, number
        if line.lower().startswith("@relation"):
            continue
        if not (match := _ATTRIBUTE.match(line)):
            raise ValueError(f"line {number} declares no attribute")
        if match[2].lower() not in _CONTENTS:
            raise InputError(
                f"Line {number} declares the type {quoted(match[2])}. "
                "Save a flat table of numeric, nominal, string and date attributes."
            )
        names.append(_unquoted(match[1]))
        contents.append(_CONTENTS[match[2].lower()])
        first = _TOKEN.search(line, match.end()) if match[2] == "{" else None
        omitted.append(_unquoted(first[0]) if first else "0" if contents[-1] == NUMBERS else "")
    raise ValueError("it has no line @data")


def _rows(text: TextIO, start: int, width: int) -> Iterator[tuple[int, dict[int, str]]]:
    """Each row's line, and its cells by column. A sparse row leaves out its zeros."""
    for number, line in _lines(text, start):
        tokens = [token for token in _TOKEN.findall(line) if token[0] != "%"]
        if len(tokens) > 3 and tokens[-3] == "{":
            if float(tokens[-2]) != 1:
                raise InputError(f"Line {number} gives its row a weight. Save the file without weights.")
            del tokens[-3:]
        if line[0] != "{":
            if len(tokens) != width:
                raise ValueError(f"line {number} has {counted(len(tokens), 'value')} and not {width:,}")
            yield number, dict(enumerate(map(_unquoted, tokens)))
            continue
        row = dict(zip(map(int, tokens[1:-1:2]), map(_unquoted, tokens[2:-1:2]), strict=False))
        if tokens[-1] != "}" or 2 * len(row) + 2 != len(tokens) or not all(0 <= i < width for i in row):
            raise ValueError(f"line {number} is not a list of distinct indices and their values")
        yield number, row


def _unquoted(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token[0] in "'\"" and token[-1] == token[0] else token
