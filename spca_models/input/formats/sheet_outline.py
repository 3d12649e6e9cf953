"""Where a sheet's values lie. openpyxl makes every cell up to the last styled one, so this is found first."""

from typing import IO
from xml.parsers import expat

from openpyxl.utils import column_index_from_string, get_column_letter

from spca_models.input.limits import require_dense_room, require_filled

_LAST_ROW = 1_048_576


class SheetOutline:
    """`extents` has each row's last column with a value, and `uncalculated` the formulas without one, from 1."""

    def __init__(self, xml: IO[bytes]) -> None:
        self.extents: dict[int, int] = {}
        self.uncalculated: set[tuple[int, int]] = set()
        self._row = self._column = self._values = 0
        self._tag, self._is_number = "", False
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.ParseFile(xml)
        for row, column in self.uncalculated:
            self.extents[row] = max(column, self.extents.get(row, 0))
        self.width = max(self.extents.values(), default=0)

    def require_room(self) -> None:
        advice = f"Look for a stray cell in column {get_column_letter(self.width or 1)}."
        require_filled(len(self.extents), self.width, self._values + len(self.uncalculated), advice)
        require_dense_room(len(self.extents), self.width)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._tag = tag = name.rpartition(":")[2]
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if letters else self._column + 1
            self._is_number = attributes.get("t", "n") == "n"
        elif tag == "row":
            row = int(float(attributes.get("r", self._row + 1)))
            if row > _LAST_ROW:
                raise ValueError(f"a row is numbered {row:,}, and a sheet ends at {_LAST_ROW:,}")
            if row <= self._row:
                raise ValueError(f"row {row:,} is out of order")
            self._row, self._column = row, 0
        elif tag == "f" and self._is_number:
            self.uncalculated.add((self._row, self._column))
        elif tag == "extLst":
            self._is_number = False  # Extensions have formulas of their own.

    def _text(self, text: str) -> None:
        if self._tag in ("v", "t") and not text.isspace():
            self._values += 1
            self.uncalculated.discard((self._row, self._column))
            if self._column > self.extents.get(self._row, 0):
                self.extents[self._row] = self._column
