"""MATLAB's .mat files, versions 5 to 7."""

import math
import os
import struct
import zlib
from typing import BinaryIO

from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.limits import (
    reporting_damage,
    require_dense_room,
    require_plausible_packing,
    require_sparse_room,
    require_unpacked_room,
)
from spca_models.input.table import Table

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", "sparse", *_INTEGERS}
_HEADER_BYTES, _COMPRESSED, _SPARSE_CLASS, _COMPLEX_FLAG = 128, 15, 5, 0x800
_PART_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}


def read_mat(file: BinaryIO, source: str, choices: Choices) -> Table:
    from scipy.io import loadmat, whosmat

    notes: list[str] = []
    with reporting_damage("MATLAB file"):
        listing = whosmat(file)
        arrays = {name: (shape, content) for name, shape, content in listing}
        if len(arrays) < len(listing):
            raise ValueError("two arrays share a name")
        shape, _ = arrays[name := pick_array(arrays, choices, notes)]
        sizes = _part_sizes(*_element(file, list(arrays).index(name)))
        if len(sizes) > 2:
            require_sparse_room(shape[0], shape[1], sizes[0] // 4)
        else:
            require_dense_room(shape[0], math.prod(shape[1:]))
        file.seek(0)
        return array_table(loadmat(file, variable_names=[name])[name], source, choices, notes=notes)


def pick_array(arrays: dict[str, tuple[tuple[int, ...], str]], choices: Choices, notes: list[str]) -> str:
    """`arrays` has each one's shape and class."""
    # MATLAB gives scalars and vectors two dimensions too.
    tables = [
        name
        for name, (shape, content) in arrays.items()
        if content in _NUMERIC and len(shape) == 2 and min(shape) > 1
    ]
    name = choices.pick_part("array", list(arrays), tables, notes)
    if (content := arrays[name][1]) not in _NUMERIC:
        raise InputError(f"{name!r} is a MATLAB {content}, not an array of numbers. Save the array itself.")
    return name


def _element(file: BinaryIO, position: int) -> tuple[bytes, str]:
    """The unpacked content of the array at this position, and the file's byte order."""
    end = file.seek(0, os.SEEK_END)
    file.seek(_HEADER_BYTES - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    size = 0
    for _ in range(position + 1):
        file.seek(size, os.SEEK_CUR)
        kind, size = struct.unpack(f"{order}II", file.read(8))
    require_unpacked_room(size := min(size, end))
    content = file.read(size)
    if kind != _COMPRESSED:
        return content, order
    stream = zlib.decompressobj()
    _, unpacked = struct.unpack(f"{order}II", stream.decompress(content, 8))
    require_plausible_packing(unpacked, size)
    require_unpacked_room(unpacked)
    return stream.decompress(stream.unconsumed_tail, max(unpacked, 1)), order


def _part_sizes(content: bytes, order: str) -> list[int]:
    """The bytes in each part after the flags, shape and name. SciPy crashes on a part of an unknown type."""
    (flags,) = struct.unpack_from(f"{order}I", content, 8)
    count = 2 + (3 if flags & 0xFF == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
    sizes, offset = [], 16
    for _ in range(count):
        kind, size = struct.unpack_from(f"{order}II", content, offset)
        # A part of up to four bytes shares eight with its tag.
        kind, size, step = (kind & 0xFFFF, kind >> 16, 0) if kind >> 16 else (kind, size, size)
        if kind not in _PART_TYPES or offset + 8 + step > len(content):
            raise ValueError("a part of the array has an unknown type or a wrong size")
        sizes.append(size)
        offset += 8 + step + -step % 8
    return sizes[2:]
