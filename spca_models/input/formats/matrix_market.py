"""Matrix Market files, dense or sparse."""

import io
import re
from typing import BinaryIO

from spca_callbacks.arrays import Matrix
from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.limits import (
    reporting_damage,
    require_dense_room,
    require_sparse_room,
    require_unpacked_room,
)
from spca_models.input.table import Table
from spca_models.input.text.size import TextSize

_FILLED_LINE = re.compile(rb"\n[ \t\r]*[^%\s]")


def read_matrix_market(file: BinaryIO, source: str, choices: Choices) -> Table:
    matrix = market_array(file)
    with reporting_damage("Matrix Market file"):
        return array_table(matrix, source, choices)


def market_array(file: BinaryIO) -> Matrix:
    from scipy.io import mminfo, mmread

    TextSize.of(file)
    require_unpacked_room(2 * file.seek(0, io.SEEK_END))
    file.seek(0)
    # SciPy's reader can outlive an error and abort on a closed file, so it gets streams of its own.
    # It also needs the last line to end.
    content = file.read() + b"\n"
    with reporting_damage("Matrix Market file"):
        if b"\0" in content:
            raise ValueError("it has NUL bytes")
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(content))
        # SciPy trusts the declared size, and writes outside its array if that is wrong.
        if min(rows, columns) < 1 or (symmetry != "general" and rows != columns):
            raise ValueError(f"it declares a {symmetry} matrix of {rows:,} x {columns:,}")
        if field == "complex":
            raise InputError("The matrix must hold real numbers, not complex values.")
        if layout == "coordinate":
            require_sparse_room(rows, columns, entries if symmetry == "general" else 2 * entries)
            if entries > content.count(b"\n"):
                raise ValueError(f"it declares {entries:,} entries, and has fewer lines")
        else:
            require_dense_room(rows, columns)
            _require_every_value(content, rows, columns, symmetry)
        return mmread(io.BytesIO(content))


def _require_every_value(content: bytes, rows: int, columns: int, symmetry: str) -> None:
    diagonal = -rows if symmetry == "skew-symmetric" else rows
    declared = rows * columns if symmetry == "general" else (rows * rows + diagonal) // 2
    # One line gives the size.
    listed = sum(1 for _ in _FILLED_LINE.finditer(content)) - 1
    if listed != declared:
        raise ValueError(f"it declares {declared:,} values and lists {listed:,}")
