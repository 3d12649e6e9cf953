"""Opens a file and picks its reader by its content, since extensions are often wrong."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.cleanup import cleaned
from spca_models.input.limits import (
    naming,
    reporting_damage,
    require_plausible_packing,
    require_unpacked_room,
)
from spca_models.input.side_columns import with_side_columns
from spca_models.input.table import Table
from spca_models.input.text.size import CHUNK_BYTES, TextSize
from spca_models.runtime.folders import tenx_files

STANDARD_INPUT = "-"
_BYTES_BETWEEN_CHECKS = 1 << 23
# Enough for the comments above an ARFF header.
_START_BYTES = CHUNK_BYTES


class Format(NamedTuple):
    """`start` is a pattern for the first bytes, and `reader` is `module:function` within `formats/`.

    A reader's module is imported when its format is met, and so it may import its `library` at the top.
    """

    name: str
    start: bytes
    reader: str
    library: str | None = None
    extra: str | None = None
    has_parts: bool = False
    is_text: bool = False

    def matches(self, start: bytes) -> bool:
        if self.is_text:
            # Without its mark and its zero bytes, ASCII is the same in every encoding.
            start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
        return re.match(self.start, start) is not None

    def read(self, file: BinaryIO, source: str, choices: Choices) -> Table:
        if not self.has_parts:
            choices.refuse_sheet()
        module, _, function = self.reader.partition(":")
        try:
            reader = getattr(import_module(f"spca_models.input.formats.{module}"), function)
        except ImportError as error:
            if self.library is None:
                raise
            raise InputError(
                f"Reading {self.name} needs {self.library} ({error}). Run `pip install {self.library}`, "
                f'or `pip install ".[{self.extra}]"` in a clone of spca-models.'
            ) from error
        return cast(Table, reader(file, source, choices))


_SAS_MAGIC = rb"\x00{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf"
# Before release 117, Stata's header is a version, a byte order, a 1 and a spare byte.
_STATA_MAGIC = rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"
_R_MAGIC = (
    rb"RD[XAB][23]\r?\n|X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\s"
)
_FORMATS = (
    Format("a zip archive", rb"PK\x03\x04|PK\x05\x06", "archives:read_zip", has_parts=True),
    Format("a NumPy array", rb"\x93NUMPY", "npy:read_npy"),
    Format("Parquet", rb"PAR1\x15", "parquet:read_parquet"),
    Format("MATLAB", rb"MATLAB 5\.0 MAT", "matlab:read_mat", has_parts=True),
    Format("MATLAB 7.3", rb"MATLAB 7\.3 MAT", "matlab_hdf5:read_mat_hdf5", "h5py", "hdf5", has_parts=True),
    Format("an HDF5 file", rb"\x89HDF", "single_cell:read_hdf5", "h5py", "hdf5", has_parts=True),
    Format("an .xls workbook", rb"\xd0\xcf\x11\xe0", "xls:read_xls", "xlrd", "xls", has_parts=True),
    Format("an R file", _R_MAGIC, "r_data:read_r", "rdata", "r", has_parts=True),
    Format("an SPSS file", rb"\$FL[23]@\(#\)", "statistics:read_spss", "pyreadstat", "stats"),
    Format("a Stata file", _STATA_MAGIC, "statistics:read_stata", "pyreadstat", "stats"),
    Format("a SAS file", _SAS_MAGIC, "statistics:read_sas", "pyreadstat", "stats"),
    Format("a SAS file", rb"HEADER RECORD\*{7}LIB", "statistics:read_sas_transport", "pyreadstat", "stats"),
    Format(
        "Matrix Market", rb"%%(MatrixMarket|matrixmarket)", "matrix_market:read_matrix_market", is_text=True
    ),
    Format("a series matrix", rb'(?i)\s*"?!(series|sample)_', "expression:read_series_matrix", is_text=True),
    Format("GCT", rb'"?#1\.[23]"?[ \t,;]*[\r\n]+\d+[ \t,;]+\d', "expression:read_gct", is_text=True),
    Format("ARFF", rb"(?i)(?:\s*+%[^\r\n]*+)*+\s*+@relation\b", "arff:read_arff", is_text=True),
    Format("delimited text", rb"", "csv:read_delimited", is_text=True),
)
_PACKINGS: dict[bytes, tuple[str, Callable[[BinaryIO], io.BufferedIOBase]]] = {
    rb"\x1f\x8b": ("gzip", lambda file: gzip.GzipFile(fileobj=file, mode="rb")),
    rb"BZh[1-9]1AY": ("bzip2", bz2.BZ2File),
    rb"\xfd7zXZ": ("xz", lzma.LZMAFile),
}
_UNREADABLE = {
    **dict.fromkeys(_PACKINGS, "compressed twice. Unpack it first"),
    rb"(?s).{40}ASCII SPSS PORT FILE": "an SPSS portable file. Save it as .sav",
    rb"%PDF": "a PDF document. Save the table as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT. Save it as .sas7bdat, or with the XPORT engine",
}


def is_folder(path: Path | str | None) -> bool:
    """Whether it is a folder that is read in one pass, as one of Parquet files is. A 10x folder is read whole."""
    return path is not None and path != STANDARD_INPUT and os.path.isdir(path) and not tenx_files(path)


def read_table(path: Path | str, choices: Choices | None = None) -> Table:
    """The finite numbers in a file or a folder, or on standard input if `path` is "-"."""
    choices = choices or Choices()
    if is_folder(path):
        from spca_models.input.tall.folder_rows import folder_table

        return folder_table(path, choices)
    shown = "standard input" if path == STANDARD_INPUT else str(path)
    with naming(shown, "Give the path of a readable file."):
        if path != STANDARD_INPUT and os.path.isdir(path):
            from spca_models.input.formats.tenx import read_tenx_folder

            table = with_side_columns(lambda each: read_tenx_folder(Path(path), each, unpacked), choices)
        else:
            with unpacked(path) as file:
                table = with_side_columns(lambda each: _read(file, Path(shown).name, each), choices)
        return cleaned(table, choices)


def _read(file: BinaryIO, source: str, choices: Choices) -> Table:
    """A reader may close its file, so each pass has a handle of its own."""
    with open(file.fileno(), "rb", closefd=False) as own:
        own.seek(0)
        return _format(_start(own)).read(own, source, choices)


@contextmanager
def unpacked(path: Path | str) -> Iterator[BinaryIO]:
    """The content of a file or of standard input, unpacked if need be, as a file that can seek."""
    with ExitStack() as stack:
        is_piped = path == STANDARD_INPUT
        file = _standard_input() if is_piped else stack.enter_context(open(path, "rb"))
        if is_piped or not file.seekable():
            file = _copied(_chunks(file), stack)
        start = _start(file)
        for pattern, (name, unpack) in _PACKINGS.items():
            if re.match(pattern, start):
                with reporting_damage(f"{name} file"), unpack(file) as stream:
                    file = _copied(_chunks(stream, packed=file), stack)
        yield file


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe a table into the command, or name a file.")
    return sys.stdin.buffer


def _chunks(stream: BinaryIO | io.BufferedIOBase, packed: BinaryIO | None = None) -> Iterator[bytes]:
    """Stops at the first chunk that breaks a limit. `packed` is the file that `stream` unpacks."""
    chunk, total = stream.read(CHUNK_BYTES), 0
    is_binary = any(re.match(pattern, chunk) for pattern in _UNREADABLE) or not _format(chunk).is_text
    text = None if is_binary else TextSize()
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
    start = file.read(_START_BYTES)
    file.seek(0)
    return start


def _format(start: bytes) -> Format:
    for pattern, description in _UNREADABLE.items():
        if re.match(pattern, start):
            raise InputError(f"The file is {description}.")
    return next(each for each in _FORMATS if each.matches(start))
