"""What the formats built on HDF5 share. Nothing outside the file is ever read."""

import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

import h5py
import numpy as np

from spca_callbacks.arrays import Sparse
from spca_models.errors import InputError
from spca_models.input.arrays import compressed_array
from spca_models.input.limits import (
    reporting_damage,
    require_compressed_room,
    require_dense_room,
    require_plausible_packing,
    require_unpacked_room,
)
from spca_models.wording import quoted

Node: TypeAlias = h5py.Group | h5py.Dataset
_BYTES_PER_STRING = 100
_BYTES_PER_SECOND = 2_000_000


@contextmanager
def opened(file: BinaryIO, what: str) -> Iterator[h5py.Group]:
    with reporting_damage(what):
        _rehearse(file)
        with h5py.File(file, "r") as root:
            yield root


def _rehearse(file: BinaryIO) -> None:
    """Damage can make the HDF5 library crash or loop for ever, so another process meets it first."""
    descriptor = file.fileno()
    position, seconds = (
        os.lseek(descriptor, 0, os.SEEK_CUR),
        2 + os.fstat(descriptor).st_size // _BYTES_PER_SECOND,
    )
    command = [sys.executable, "-P", str(Path(__file__).with_name("hdf5_walk.py")), str(seconds)]
    try:
        ended = subprocess.run(command, stdin=file, capture_output=True, timeout=30 * seconds).returncode
    except subprocess.TimeoutExpired:
        ended = -1
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)
    if ended not in (0, 1):  # An ordinary exception is met again here, and reported.
        raise ValueError("the HDF5 library crashes or loops on it")


def members(group: Node) -> list[str]:
    """Their names. Unlike `in` with a path, this follows no link."""
    return list(group) if isinstance(group, h5py.Group) else []


def member(group: h5py.Group, *path: str) -> Node:
    node = group
    for name in path:
        if name not in members(node):
            raise ValueError(f"{node.name} lacks {name!r}")
        # A soft link may lead through an external one.
        is_inside = isinstance(node.get(name, getlink=True), h5py.HardLink)
        node = node[name] if is_inside else None
        if node is None or (isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)):
            raise InputError(
                f"{quoted(name)} is a link, or is stored in another file, and links are never followed. "
                "Save a copy that holds the data itself."
            )
    return node


def text(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def content(dataset: h5py.Dataset) -> np.ndarray:
    size = _BYTES_PER_STRING if dataset.dtype.hasobject else dataset.dtype.itemsize
    # A chunk is unpacked whole, and may be larger than its dataset.
    needed = max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) * size
    require_plausible_packing(needed, dataset.id.get_storage_size())
    require_unpacked_room(needed)
    return np.asarray(dataset[()])


def strings(dataset: h5py.Dataset) -> list[str]:
    require_unpacked_room(len(dataset) * _BYTES_PER_STRING)
    return list(map(text, content(dataset).tolist()))


def dense_matrix(dataset: h5py.Dataset) -> np.ndarray:
    require_dense_room(math.prod(dataset.shape[:1]), math.prod(dataset.shape[1:]))
    return content(dataset)


def sparse_matrix(
    group: h5py.Group, layout: str, shape: tuple[int, int], parts: str = "data indices indptr"
) -> Sparse:
    datasets = [member(group, name) for name in parts.split()]
    require_compressed_room(*shape, len(datasets[0]))
    data, indices, pointers = map(content, datasets)
    return compressed_array(layout, data, indices, pointers, shape)
