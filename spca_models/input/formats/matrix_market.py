"""Matrix Market files, dense or sparse."""

import io
from typing import BinaryIO

from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.limits import (
    reporting_damage,
    require_dense_room,
    require_sparse_room,
    require_unpacked_room,
)
from spca_models.input.table import Table


def read_matrix_market(file: BinaryIO, source: str, choices: Choices) -> Table:
    from scipy.io import mminfo, mmread

    require_unpacked_room(2 * file.seek(0, io.SEEK_END))
    file.seek(0)
    # SciPy's reader can outlive an error and abort on a closed file, so it gets streams of its own.
    # It also needs the last line to end.
    content = file.read() + b"\n"
    with reporting_damage("Matrix Market file"):
        rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(content))
        if layout == "coordinate":
            require_sparse_room(rows, columns, entries if symmetry == "general" else 2 * entries)
        else:
            require_dense_room(rows, columns)
        return array_table(mmread(io.BytesIO(content)), source, choices)
