"""What every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from spca_callbacks.arrays import Floats, Matrix
from spca_models.input.annotations import annotation_columns
from spca_models.wording import listed, quoted


@dataclass(frozen=True, kw_only=True)
class Table:
    """Numbers with a name for each column, as a float array or a SciPy sparse array.

    A reader marks missing cells with NaN, and `read_table` leaves none. `lines` holds each row's line in a
    text file or sheet, and `positions` its 0-based place among the file's rows once some are dropped.
    `picked` says which of the file's variables --columns and --drop kept. `gaps` marks the cells that hold their
    variable's mean in place of a number, and `missing` is the treatment that they are to get.
    """

    source: str
    values: Matrix
    names: list[str]
    row_labels: list[str] | None = None
    lines: Sequence[int] | None = None
    positions: Sequence[int] | None = None
    side_columns: dict[str, list[str]] = field(default_factory=dict)
    """The cells of each column in `Choices.side_columns`, with "" for a missing one."""
    picked: list[bool] | None = None
    weights: Floats | None = None
    gaps: np.ndarray | None = None
    missing: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def is_sparse(self) -> bool:
        return hasattr(self.values, "toarray")

    @property
    def unfilled(self) -> Matrix:
        return self.values if self.gaps is None else np.where(self.gaps, np.nan, self.values)

    @property
    def as_solved(self) -> Matrix:
        """The values, with NaN for the gaps that are treated pair by pair."""
        return self.unfilled if self.missing == "pairwise" else self.values

    def row_place(self, row: int) -> str:
        return f"row {self._position(row)}" if self.lines is None else f"line {self.lines[row]}"

    def row_name(self, row: int) -> str:
        """Its place and its label, as the subject of a sentence."""
        place = self.row_place(row) + (" (from 0)" if self.lines is None else "")
        return (
            f"{place}, {quoted(self.row_labels[row])}," if self.row_labels and self.row_labels[row] else place
        )

    def place(self, row: int, column: int) -> str:
        """Where the user finds a cell."""
        origin = " (from 0)" if self.lines is None else ""
        return f"{self.row_place(row)}{origin}, column {quoted(self.names[column])}"

    def noted(self, note: str, **changes: Any) -> Self:
        return replace(self, notes=[*self.notes, note], **changes)

    def with_rows(self, rows: list[int]) -> Self:
        return replace(
            self,
            values=self.values[rows],
            side_columns={name: [cells[i] for i in rows] for name, cells in self.side_columns.items()},
            row_labels=self.row_labels and [self.row_labels[i] for i in rows],
            lines=self.lines and [self.lines[i] for i in rows],
            weights=None if self.weights is None else self.weights[rows],
            positions=list(map(self._position, rows)),
        )

    def _position(self, row: int) -> int:
        return row if self.positions is None else self.positions[row]


def default_name(index: int) -> str:
    return f"x{index}"


def left_out_notes(names: list[str], contents: list[str], picked: list[int]) -> list[str]:
    annotations = annotation_columns(names, [i for i, content in enumerate(contents) if content == "numbers"])
    reasons = ["as asked" if content == "numbers" else content for content in contents]
    left_out = [
        f"{quoted(names[i])} ({'annotation' if i in annotations else reasons[i]})"
        for i in sorted(set(range(len(names))).difference(picked))
    ]
    return [f"Left out: {listed(left_out)}."] if left_out else []
