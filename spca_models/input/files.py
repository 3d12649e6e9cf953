"""Opens a file and picks its reader by its content, since extensions are often wrong."""

import gzip
import io
import os
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.cleanup import cleaned
from spca_models.input.formats.csv import read_delimited
from spca_models.input.formats.matlab import read_mat
from spca_models.input.formats.matrix_market import read_matrix_market
from spca_models.input.formats.npy import read_npy, read_npz
from spca_models.input.formats.parquet import read_parquet
from spca_models.input.formats.workbook import read_workbook
from spca_models.input.limits import (
    MOST_COMPRESSION,
    naming,
    reporting_damage,
    require_plausible_packing,
    require_unpacked_room,
)
from spca_models.input.table import Table
from spca_models.input.text.size import CHUNK_BYTES, TextSize
from spca_models.runtime.archive import check_members

STANDARD_INPUT = "-"
_BYTES_BETWEEN_CHECKS = 1 << 23
_GZIP, _MATLAB, _ZIP = b"\x1f\x8b", b"MATLAB 5.0 MAT", (b"PK\x03\x04", b"PK\x05\x06")
# XML is slow to parse, and a sheet's cell addresses keep it from packing better than about 30 to 1.
_FEW_XML_BYTES, _MOST_XML_COMPRESSION = 4_000_000, 100
_ONE_TABLE = {
    b"\x93NUMPY": read_npy,
    b"PAR1\x15": read_parquet,
    b"%%MatrixMarket": read_matrix_market,
    b"%%matrixmarket": read_matrix_market,
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or an Office file with a password. Save it as .xlsx or CSV",
    b"MATLAB 7.3 MAT": "in MATLAB's format 7.3. Save it with save(..., '-v7')",
    b"\x89HDF": "an HDF5 file. Save the table as CSV, Parquet or .npy",
    b"%PDF": "a PDF document. Save the table as CSV",
    _GZIP: "compressed twice. Unpack it first",
    b"BZh91AY": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
}
_NOT_TEXT = (*_UNREADABLE, *_ZIP, _MATLAB, b"\x93NUMPY", b"PAR1\x15")


def is_folder(path: Path | str | None) -> bool:
    return path is not None and path != STANDARD_INPUT and os.path.isdir(path)


def read_table(path: Path | str, choices: Choices | None = None) -> Table:
    """The finite numbers in a file or a folder of Parquet files, or on standard input if `path` is "-"."""
    choices = choices or Choices()
    if is_folder(path):
        from spca_models.input.tall.folder_rows import folder_table

        return folder_table(path, choices)
    shown = "standard input" if path == STANDARD_INPUT else str(path)
    with naming(shown, "Give the path of a readable file."):
        with unpacked(path) as file:
            table = _read(file, Path(shown).name, choices)
        return cleaned(table, choices)


@contextmanager
def unpacked(path: Path | str) -> Iterator[BinaryIO]:
    """The content of a file or of standard input, gunzipped if need be, as a file that can seek."""
    with ExitStack() as stack:
        is_piped = path == STANDARD_INPUT
        file = _standard_input() if is_piped else stack.enter_context(open(path, "rb"))
        if is_piped or not file.seekable():
            file = _copied(_chunks(file), stack)
        if _start(file).startswith(_GZIP):
            with reporting_damage("gzip file"), gzip.open(file) as stream:
                file = _copied(_chunks(stream, packed=file), stack)
        yield file


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe a table into the command, or name a file.")
    return sys.stdin.buffer


def _chunks(stream: BinaryIO | io.BufferedIOBase, packed: BinaryIO | None = None) -> Iterator[bytes]:
    """Stops at the first chunk that breaks a limit. `packed` is the file that `stream` unpacks."""
    chunk, total = stream.read(CHUNK_BYTES), 0
    text = None if chunk.startswith(_NOT_TEXT) else TextSize()
    while chunk:
        if text:
            text.add(chunk)
        if total % _BYTES_BETWEEN_CHECKS < len(chunk):
            require_plausible_packing(total, packed.tell() if packed else total)
            require_unpacked_room(total)
        total += len(chunk)
        yield chunk
        chunk = stream.read(CHUNK_BYTES)


def _copied(chunks: Iterator[bytes], stack: ExitStack) -> BinaryIO:
    """A temporary file, since readers go over their input more than once."""
    try:
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"Cannot make a temporary copy ({error}). Set TMPDIR to a writable folder."
        ) from error
    for chunk in chunks:
        try:
            copy.write(chunk)
        except OSError as error:
            raise InputError(
                f"Cannot write a temporary copy ({error}). Set TMPDIR to a larger disk."
            ) from error
    copy.seek(0)
    return cast(BinaryIO, copy)


def _start(file: BinaryIO) -> bytes:
    start = file.read(16)
    file.seek(0)
    return start


def _read(file: BinaryIO, source: str, choices: Choices) -> Table:
    start = _start(file)
    for signature, description in _UNREADABLE.items():
        if start.startswith(signature):
            raise InputError(f"The file is {description}.")
    if start.startswith(_ZIP):
        return _read_zip(file, source, choices)
    if start.startswith(_MATLAB):
        return read_mat(file, source, choices)
    choices.refuse_sheet()
    reader = next((read for mark, read in _ONE_TABLE.items() if start.startswith(mark)), read_delimited)
    return reader(file, source, choices)


def _read_zip(file: BinaryIO, source: str, choices: Choices) -> Table:
    with reporting_damage("Excel workbook or .npz file"), zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if any(name.endswith(".npy") for name in members):
            require_unpacked_room(check_members(archive, "The file", MOST_COMPRESSION))
            return read_npz(archive, source, choices)
        if "xl/workbook.xml" not in members:
            raise InputError(
                "The file is a zip archive, but not an .xlsx workbook or .npz file. "
                "Unpack it, or save the table as .xlsx or CSV."
            )
        content, packed = sum(member.file_size for member in archive.infolist()), file.seek(0, os.SEEK_END)
        require_plausible_packing(content, packed, _FEW_XML_BYTES, _MOST_XML_COMPRESSION)
        # A cell takes about three times as much room as a Python string as it does in the sheet's XML.
        require_unpacked_room(3 * content)
        check_members(archive, "The file")
    return read_workbook(file, source, choices)
