"""Finds a text file's encoding."""

import codecs
import io
from typing import BinaryIO, TextIO

from spca_models.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK_BYTES = 1 << 20
WESTERN_NOTE = (
    "Characters that are not UTF-8 are read as Western European (Windows-1252). "
    "If names look wrong, save the file as UTF-8."
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that one stray byte does not garble the UTF-8 around it."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("spca-western", _as_western)


def as_western(raw: bytes) -> str:
    return raw.decode("utf-8", "spca-western")


def as_text(file: BinaryIO, notes: list[str]) -> TextIO:
    """The file as text that decodes to its end, with every kind of line ending turned into a newline."""
    encoding = _wide_encoding(file.read(4096)) or "utf-8-sig"
    if _decodes(file, encoding):
        return io.TextIOWrapper(file, encoding)
    if encoding == "utf-8-sig" and _decodes(file, "latin-1"):
        notes.append(WESTERN_NOTE)
        return io.TextIOWrapper(file, encoding, errors="spca-western")
    raise InputError(
        "The file has NUL bytes or broken characters, so it is binary or damaged. Save it as CSV in UTF-8."
    )


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit.
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _decodes(file: BinaryIO, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    file.seek(0)
    try:
        while chunk := file.read(_CHUNK_BYTES):
            if "\0" in decoder.decode(chunk):
                return False
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    finally:
        file.seek(0)
    return True
