"""NumPy's .npy and .npz files, and the .npz files of SciPy's sparse matrices."""

import math
from typing import IO
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy_format
from numpy.lib.recfunctions import structured_to_unstructured

from spca_callbacks.arrays import Sparse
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


def read_npy(file: IO[bytes], source: str, choices: Choices, notes: list[str] | None = None) -> Table:
    with reporting_damage("NumPy array"):
        shape, dtype = _header(file)
        if dtype.hasobject:
            raise InputError(
                "The array holds pickled Python objects, which are never loaded because they can run code. "
                "Save it as numbers: np.save(path, array.astype(float))."
            )
        require_dense_room(math.prod(shape[:1]), math.prod(shape[1:]) * len(dtype.names or [0]))
        require_unpacked_room(math.prod(shape) * dtype.itemsize)
        if not dtype.itemsize:
            raise ValueError("its cells have no size")
        array = npy_format.read_array(file, allow_pickle=False)
    fields = dtype.names
    if fields and array.ndim == 1 and all(dtype[name].kind in "biuf" for name in fields):
        array = structured_to_unstructured(array, dtype=np.float64)
    return array_table(array, source, choices, list(fields or ()), notes)


def read_npz(archive: ZipFile, source: str, choices: Choices) -> Table:
    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                headers[member.removesuffix(".npy")] = _header(file)
    if {"format", "shape", "data"} <= headers.keys() and headers["format"][0] == ():
        choices.refuse_sheet()
        return array_table(_sparse(archive, math.prod(headers["data"][0])), source, choices)
    notes: list[str] = []
    tables = [name for name, (shape, dtype) in headers.items() if len(shape) == 2 or dtype.names]
    with archive.open(choices.pick_part("array", list(headers), tables, notes) + ".npy") as file:
        return read_npy(file, source, choices, notes)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_old = npy_format.read_magic(file) == (1, 0)
    shape, _, dtype = (npy_format.read_array_header_1_0 if is_old else npy_format.read_array_header_2_0)(file)
    file.seek(0)
    return shape, dtype


def _sparse(archive: ZipFile, entries: int) -> Sparse:
    from scipy import sparse

    with archive.open("shape.npy") as file:
        shape = npy_format.read_array(file, allow_pickle=False).tolist()
    require_sparse_room(shape[0], math.prod(shape[1:]), entries)
    assert archive.fp is not None
    archive.fp.seek(0)
    return sparse.load_npz(archive.fp)
