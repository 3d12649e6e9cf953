"""Zip files. Proofs and checkpoints are NumPy .npz files with a JSON header, and no pickle."""

import copy
import io
import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spca_models.errors import InputError
from spca_models.runtime.destination import write_whole
from spca_models.wording import quoted

# An archive may always unpack to this many bytes, and beyond that to a multiple of its own size.
ALWAYS_UNPACKED = 256_000_000
MOST_EXPANSION = 100
LONGEST_HEADER = 16_000_000
MOST_BRACKETS = 100_000
_CHUNK = 1 << 16


def write_archive(path: Path, header: Mapping[str, object], arrays: Mapping[str, Any]) -> None:
    text = np.frombuffer(json.dumps(header, allow_nan=False).encode(), dtype=np.uint8)
    write_whole(path, lambda file: np.savez(file, header=text, **arrays))


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Reading each array to its end checks its CRC. A damaged file raises whatever NumPy or zipfile raises."""
    with path.open("rb") as file:
        with zipfile.ZipFile(file) as members:
            # We write them without compression, so the limits can be lower than for input.
            check_members(members, str(path), most_expansion=10, always=64_000_000)
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
    header = arrays.pop("header")
    text = header.tobytes() if header.nbytes <= LONGEST_HEADER else None
    if text is None or text.count(b"[") + text.count(b"{") > MOST_BRACKETS:
        raise InputError(
            f"{path} has a header of over {LONGEST_HEADER // 10**6} MB or {MOST_BRACKETS:,} brackets."
        )
    return json.loads(text), arrays


def check_members(
    archive: zipfile.ZipFile, what: str, most_expansion: float = MOST_EXPANSION, always: int = ALWAYS_UNPACKED
) -> int:
    """The bytes that a zip file, known to the user as `what`, unpacks to. Call it before reading a member.

    Raises `InputError` if they are out of proportion, or if a member misstates its size. Other damage raises
    whatever NumPy or zipfile raises.
    """
    members = archive.infolist()
    packed = archive.fp.seek(0, io.SEEK_END) if archive.fp else 0
    unpacked = sum(member.file_size for member in members)
    if unpacked > max(always, most_expansion * packed):
        raise InputError(
            f"{what} would unpack from {packed / 1e6:,.1f} MB to {unpacked / 1e6:,.0f} MB. Beyond "
            f"{always // 10**6} MB, the limit is {most_expansion:g} times the file's size. "
            "If the file is sound, save it without compression."
        )
    for member in members:
        if fault := _fault(archive, member):
            raise InputError(f"{what} cannot be read: its member {quoted(member.filename)} {fault}.")
    return unpacked


def _fault(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> str | None:
    # zipfile unpacks the other methods without a limit, however little is asked for.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "is compressed by another method than deflate"
    longer = copy.copy(member)
    longer.file_size += 1
    with archive.open(longer) as stream:
        start = stream.read(_CHUNK)
        if start.startswith(np.lib.format.MAGIC_PREFIX):
            return _array_fault(io.BytesIO(start), member.file_size)
        # Arrays are read in pieces. Anything else may be unpacked at once, and only then cut to its stated size.
        size = len(start) + sum(map(len, iter(lambda: stream.read(_CHUNK), b"")))
    return "is longer than it states" if size > member.file_size else None


def _array_fault(start: io.BytesIO, size: int) -> str | None:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(start)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        return f"declares the shape {quoted(str(shape))}, but holds only {size:,} bytes"
    return None
