"""MATLAB's .mat files, versions 5 to 7."""

import math
import os
from typing import BinaryIO

from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.limits import reporting_damage, require_dense_room, require_sparse_room
from spca_models.input.table import Table

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", "sparse", *_INTEGERS}


def read_mat(file: BinaryIO, source: str, choices: Choices) -> Table:
    from scipy.io import loadmat, whosmat

    notes: list[str] = []
    with reporting_damage("MATLAB file"):
        arrays = {name: (shape, content) for name, shape, content in whosmat(file)}
        # MATLAB gives scalars and vectors two dimensions too.
        tables = [
            name
            for name, (shape, content) in arrays.items()
            if content in _NUMERIC and len(shape) == 2 and min(shape) > 1
        ]
        name = choices.pick_part("array", list(arrays), tables, notes)
        shape, content = arrays[name]
        if content not in _NUMERIC:
            raise InputError(
                f"{name!r} is a MATLAB {content}, not an array of numbers. Save the array itself."
            )
        if content == "sparse":
            # The number of entries is not declared, and even compressed they take about a byte each.
            require_sparse_room(shape[0], shape[1], min(math.prod(shape), file.seek(0, os.SEEK_END)))
        else:
            require_dense_room(shape[0], math.prod(shape[1:]))
        file.seek(0)
        return array_table(loadmat(file, variable_names=[name])[name], source, choices, notes=notes)
