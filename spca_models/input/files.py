"""Opens a file and picks its reader by its content, since extensions are often wrong."""

import gzip
import io
import os
import sys
import tempfile
import zipfile
from contextlib import ExitStack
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
from spca_models.input.limits import naming, reporting_damage, require_unpacked_room
from spca_models.input.table import Table

STANDARD_INPUT = "-"
_CHUNK_BYTES = 1 << 24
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
    b"\x1f\x8b": "compressed twice. Unpack it first",
    b"BZh91AY": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
}


def is_folder(path: Path | str | None) -> bool:
    return path is not None and path != STANDARD_INPUT and os.path.isdir(path)


def read_table(path: Path | str, choices: Choices | None = None) -> Table:
    """The finite numbers in a file or a folder of Parquet files, or on standard input if `path` is "-"."""
    choices = choices or Choices()
    if is_folder(path):
        from spca_models.input.tall.folder_rows import folder_table

        return folder_table(path, choices)
    is_piped = path == STANDARD_INPUT
    shown = "standard input" if is_piped else str(path)
    with naming(shown, "Give the path of a readable file."):
        with ExitStack() as stack:
            file = _standard_input() if is_piped else stack.enter_context(open(path, "rb"))
            if is_piped or not file.seekable():
                file = _copied(file, stack)
            if _start(file).startswith(b"\x1f\x8b"):
                with reporting_damage("gzip file"), gzip.open(file) as packed:
                    file = _copied(packed, stack)
            table = _read(file, Path(shown).name, choices)
        return cleaned(table, choices)


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe a table into the command, or name a file.")
    return sys.stdin.buffer


def _copied(stream: BinaryIO | io.BufferedIOBase, stack: ExitStack) -> BinaryIO:
    """A temporary file, since readers go over their input more than once."""
    try:
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"Cannot make a temporary copy ({error}). Set TMPDIR to a writable folder."
        ) from error
    while chunk := stream.read(_CHUNK_BYTES):
        require_unpacked_room(copy.tell() + len(chunk))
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
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(file, source, choices)
    if start.startswith(b"MATLAB 5.0 MAT"):
        return read_mat(file, source, choices)
    choices.refuse_sheet()
    reader = next((read for mark, read in _ONE_TABLE.items() if start.startswith(mark)), read_delimited)
    return reader(file, source, choices)


def _read_zip(file: BinaryIO, source: str, choices: Choices) -> Table:
    with reporting_damage("Excel workbook or .npz file"), zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if any(name.endswith(".npy") for name in members):
            return read_npz(archive, source, choices)
        unpacked = sum(member.file_size for member in archive.infolist())
    if "xl/workbook.xml" not in members:
        raise InputError(
            "The file is a zip archive, but not an .xlsx workbook or .npz file. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    # A cell takes about three times as much room as a Python string as it does in the sheet's XML.
    require_unpacked_room(3 * unpacked)
    return read_workbook(file, source, choices)
