"""Decides which columns are variables, and how their numbers are written."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.table import default_name
from spca_models.input.text.cells import (
    COMMA,
    POINT,
    Notation,
    is_date,
    is_missing,
    is_quantity,
    share_a_unit,
)
from spca_models.input.text.layout import Layout
from spca_models.input.text.rows import Row
from spca_models.wording import listed, quoted


@dataclass
class Column:
    quantities: int = 0
    gaps: int = 0
    words: set[str] = field(default_factory=set)
    only_point: int = 0
    only_comma: int = 0
    # The first line and cell, such as 1,234, whose value depends on the notation.
    two_ways: tuple[int, str] | None = None

    def add(self, cell: str, line: int) -> None:
        point, comma = bool(POINT.matches(cell)), bool(COMMA.matches(cell))
        if point or comma or is_quantity(cell):
            self.quantities += 1
            self.only_point += point > comma
            self.only_comma += comma > point
            if point and comma and self.two_ways is None and ("." in cell or "," in cell):
                self.two_ways = line, cell
        elif not is_missing(cell):
            self.words.add(cell)
        elif cell:
            self.gaps += 1

    @property
    def is_numeric(self) -> bool:
        """Names with the odd number among them are text; numbers with a recurring word are not."""
        if not self.words:
            return self.quantities + self.gaps > 0
        return self.quantities >= len(self.words) or share_a_unit(self.words)


class Survey:
    """A count of what each column holds in `rows`. Of the `numeric` columns, the user keeps the `chosen`."""

    def __init__(self, rows: Iterable[Row], layout: Layout, choices: Choices) -> None:
        self._layout = layout
        # The layout has settled the labels, before unnamed columns got their names.
        self.choices = replace(choices, labels=None)
        self._columns = [Column() for _ in layout.names]
        self.add_rows(rows)
        self.numeric = self._numeric_columns()
        self.names = list(layout.names)
        for position, index in enumerate(self.numeric):
            self.names[index] = self.names[index] or default_name(position)
        self._annotations = self.choices.annotations(self.names, self.numeric)
        self.chosen = self._pick(self.numeric)
        texts = [i for i in range(self.chosen[0]) if self._is_text(i)]
        labels = texts if layout.index is None else [layout.index]
        self.label_column = next((i for i in labels if i not in self.chosen), None)

    def add_rows(self, rows: Iterable[Row]) -> None:
        for row in rows:
            for column, cell in zip(self._columns, row.cells, strict=True):
                column.add(self.choices.or_missing(cell), row.line)

    def add_column(self, index: int, cells: list[str], lines: Iterable[int]) -> None:
        if index not in self.numeric:
            for cell, line in zip(cells, lines, strict=True):
                self._columns[index].add(self.choices.or_missing(cell), line)

    def still_holds(self, notation: Notation, delimiter: str) -> bool:
        """Whether the cells added since the first rows lead to the same columns and notation."""
        try:
            chosen = self._pick(self._numeric_columns())
            return chosen == self.chosen and self.notation(delimiter) is notation
        except InputError:
            return False

    def _pick(self, numeric: list[int]) -> list[int]:
        return self.choices.pick(self.names, [i for i in numeric if i != self._layout.spare_index])

    def _is_text(self, index: int) -> bool:
        return bool(self._columns[index].words) and index not in self.numeric

    def _numeric_columns(self) -> list[int]:
        return [i for i, column in enumerate(self._columns) if column.is_numeric and i != self._layout.index]

    def notation(self, delimiter: str) -> Notation:
        """The notation that most numbers need or, if none does, the one that goes with the delimiter."""
        columns = [self._columns[i] for i in self.chosen]
        points, commas = sum(c.only_point for c in columns), sum(c.only_comma for c in columns)
        if points or commas:
            return POINT if points >= commas else COMMA
        usual = COMMA if delimiter == ";" else POINT
        for index, column in zip(self.chosen, columns, strict=True):
            if column.two_ways and usual.decimal not in column.two_ways[1]:
                line, cell = column.two_ways
                raise InputError(
                    f"Line {line}, {self._layout.describe(index)} has {quoted(cell)}, which could be "
                    f"{POINT.parse(cell):g} or {COMMA.parse(cell):g}, and no other number settles it. "
                    "Save the file with commas between cells, decimal points and no thousands separators."
                )
        return usual

    def notes(self, notation: Notation) -> list[str]:
        notes = []
        columns = {i: self._columns[i] for i in self.chosen}
        if notation is COMMA and any(c.only_comma or c.two_ways for c in columns.values()):
            notes.append("Commas in numbers are read as decimal marks.")
        for index, column in columns.items():
            if column.two_ways and notation.decimal not in column.two_ways[1]:
                line, cell = column.two_ways
                notes.append(
                    f"Numbers have thousands separators: {quoted(cell)} on line {line}, "
                    f"{self._layout.describe(index)} is read as {notation.parse(cell):g}."
                )
                break
        left_out = [
            f"{quoted(name) if name else f'column {index + 1}'} ({self._content(index)})"
            for index, name in enumerate(self.names)
            if index not in columns and (name or self._content(index) != "empty")
        ]
        return [*notes, f"Left out: {listed(left_out)}."] if left_out else notes

    def _content(self, index: int) -> str:
        column = self._columns[index]
        if index == self._layout.index:
            return "row labels"
        if index == self._layout.spare_index:
            return "an index"
        if index in self.numeric:
            return "annotation" if index in self._annotations else "as asked"
        if not column.words:
            return "empty"
        if all(map(is_date, column.words)):
            return "dates"
        return "mostly text" if column.quantities else "text"
