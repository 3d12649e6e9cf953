"""What the user says about a file: which part of it to read, and how."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from spca_models.errors import InputError, unknown_name
from spca_models.input.annotations import annotation_columns
from spca_models.input.kind import Kind
from spca_models.wording import listed, quoted


class Missing(StrEnum):
    DROP_ROWS = "drop-rows"
    DROP_COLUMNS = "drop-columns"
    MEAN = "mean"


class Summaries(StrEnum):
    DROP = "drop"
    KEEP = "keep"


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Rows and columns are those of the file as it is saved; transposing comes last."""

    kind: Kind | None = None
    sheet: str | None = None
    columns: Sequence[str] = ()
    drop: Sequence[str] = ()
    transpose: bool = False
    missing: Missing | None = None
    summaries: Summaries | None = None
    real_values: Sequence[float | str] = ()
    header: int | str | None = None
    skip_rows: Sequence[int | str] = ()
    labels: int | str | None = None
    na_values: Sequence[float | str] = ()

    def pick(self, names: list[str], numeric: list[int]) -> list[int]:
        """The columns to read, in the file's order. One that is asked for is read even if it looks like text."""
        if self.columns:
            wanted = self._positions(self.columns, names, "--columns")
        else:
            wanted = set(numeric) - annotation_columns(names, numeric)
        picked = sorted(wanted - self._positions(self.drop, names, "--drop"))
        if picked:
            return picked
        if numeric:
            raise InputError("--columns and --drop leave no column of numbers. Keep at least one.")
        raise InputError("No column holds numbers. Give a table with a variable in each column.")

    def pick_part(self, noun: str, names: list[str], tables: list[str], notes: list[str]) -> str:
        """The sheet or array to read. `tables` are those among `names` that hold a table of numbers."""
        if self.sheet is not None:
            if self.sheet not in names:
                raise unknown_name(noun, self.sheet, names)
            return self.sheet
        if len(names) == 1:
            return names[0]
        if not tables:
            raise InputError(f"No {noun} holds a table of numbers. Save one with a variable in each column.")
        if len(tables) > 1:
            raise InputError(
                f"{len(tables)} {noun}s hold tables: {listed(list(map(quoted, tables)))}. "
                "Choose one with --sheet NAME."
            )
        others = listed([quoted(name) for name in names if name != tables[0]])
        notes.append(f"Read the {noun} {quoted(tables[0])}, the only table of numbers, and not {others}.")
        return tables[0]

    def real_numbers(self) -> list[float]:
        try:
            return [float(item) for each in self.real_values for item in str(each).split(",")]
        except ValueError as error:
            given = listed([quoted(str(each)) for each in self.real_values])
            raise InputError(f"--real-values takes numbers, such as -999,99.9, not {given}.") from error

    def refuse_sheet(self) -> None:
        if self.sheet is not None:
            raise InputError("--sheet picks a part of an .xlsx, .npz or .mat file, and this is one table.")

    def _positions(self, arguments: Sequence[str], names: list[str], flag: str) -> set[int]:
        positions: set[int] = set()
        for item in names_or_indices(arguments, names):
            if isinstance(item, int):
                if not 0 <= item < len(names):
                    raise InputError(
                        f"{flag} has index {item}, but the columns run from 0 to {len(names) - 1}."
                    )
                positions.add(item)
                continue
            matches = [i for i, name in enumerate(names) if name == item]
            if not matches:
                hint = (
                    f" {flag} acts before --transpose; use --exclude for variables." if self.transpose else ""
                )
                raise InputError(f"{unknown_name(f'column in {flag}:', item, filter(None, names))}{hint}")
            if len(matches) > 1:
                raise InputError(f"{flag} names {item!r}, which columns {matches} share. Use an index.")
            positions.update(matches)
        return positions


def names_or_indices(arguments: Sequence[str], names: list[str]) -> list[int | str]:
    """An exact name wins over reading its commas as a list, or its digits as an index."""
    # An accent may be one code point or two, and looks the same either way.
    known = {unicodedata.normalize(form, name): name for form in ("NFC", "NFD") for name in names}
    known.update({name: name for name in names})
    items: list[int | str] = []
    for argument in arguments:
        for item in [argument] if argument in known else filter(None, map(str.strip, argument.split(","))):
            is_index = item not in known and re.fullmatch(r"-?[0-9]{1,18}", item)
            items.append(int(item) if is_index else known.get(item, item))
    return items
