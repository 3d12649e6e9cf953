"""The limits on lines of text, checked on its bytes before any is parsed."""

from typing import BinaryIO, Self

import numpy as np

from spca_models.errors import InputError

CHUNK_BYTES = 1 << 18
_LONGEST_LINE_BYTES = 64_000_000
_MOST_CELLS_PER_LINE = 2_000_000
# A spreadsheet may save all of its 1,048,576 rows.
_MOST_BLANK_LINES = 2_000_000
_MOST_BLANK_BYTES, _BYTES_PER_SIGN_IF_BLANK = 128_000_000, 10_000


class TextSize:
    """Counts chunk by chunk. `lines` leaves out those that must be blank, for want of letters and digits."""

    def __init__(self) -> None:
        self.bytes = self.lines = 0
        self._blank_lines = self._blank_bytes = self._line_bytes = self._line_cells = 0

    @classmethod
    def of(cls, file: BinaryIO) -> Self:
        size = cls()
        while chunk := file.read(CHUNK_BYTES):
            size.add(chunk)
        file.seek(0)
        return size

    def add(self, chunk: bytes) -> None:
        self.bytes += len(chunk)
        last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if last_end < 0:
            self._lengthen_line(chunk)
            return
        self._line_bytes, self._line_cells = len(chunk) - last_end, 0
        codes = np.frombuffer(chunk, np.uint8)
        ends = max(int(np.count_nonzero(codes == end)) for end in b"\n\r" if end in chunk)
        signs = int(np.count_nonzero((codes >= ord("0")) & (codes != ord(";"))))
        self.lines += min(ends, signs)
        self._blank_lines += max(ends - signs, 0)
        self._blank_bytes += len(chunk) if signs * _BYTES_PER_SIGN_IF_BLANK < len(chunk) else 0
        if self._blank_lines > _MOST_BLANK_LINES or self._blank_bytes > _MOST_BLANK_BYTES:
            raise InputError(
                f"The file has over {_MOST_BLANK_LINES:,} blank lines, or over {_MOST_BLANK_BYTES // 10**6} MB "
                "of them. Remove them."
            )

    def _lengthen_line(self, chunk: bytes) -> None:
        self._line_bytes += len(chunk)
        self._line_cells += max(
            [len(chunk.split()), *(chunk.count(mark) for mark in b",;\t|" if mark in chunk)]
        )
        if self._line_bytes > _LONGEST_LINE_BYTES or self._line_cells > _MOST_CELLS_PER_LINE:
            raise InputError(
                f"A line has over {_LONGEST_LINE_BYTES // 10**6} MB or {_MOST_CELLS_PER_LINE:,} cells. "
                "Check that this is a text file with a line for each row."
            )
