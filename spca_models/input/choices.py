"""What the user says about a file: which part of it to read, and how."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from fnmatch import fnmatchcase
from functools import cached_property

from spca_models.errors import InputError, unknown_name
from spca_models.input.annotations import annotation_columns
from spca_models.input.kind import Kind
from spca_models.wording import listed, quoted

_NO_END = 10**16


class Missing(StrEnum):
    DROP_ROWS = "drop-rows"
    DROP_COLUMNS = "drop-columns"
    MEAN = "mean"
    PAIRWISE = "pairwise"


class Summaries(StrEnum):
    DROP = "drop"
    KEEP = "keep"


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Rows and columns are those of the file as it is saved; transposing comes last."""

    kind: Kind | None = None
    side_columns: Mapping[str, str] = field(default_factory=dict)
    """By its flag, each column that goes to `Table.side_columns`. It must be in `drop` too."""
    explain: Sequence[str] = ()
    """Names of columns. Each that is not read as a variable goes to `Table.side_columns`."""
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
    weights: str | None = None

    def __post_init__(self) -> None:
        if self.weights is not None and self.kind is Kind.MATRIX:
            raise InputError(
                "--weights are for samples, and a matrix has none. Leave out --weights or --kind."
            )
        if self.weights is not None and self.transpose:
            raise InputError(
                "--weights names a column with a number for each sample, and with --transpose the samples are "
                "columns. Save the table with its samples in rows."
            )

    @cached_property
    def header_lines(self) -> list[range] | None:
        """None if the header is to be found, and empty if there is none."""
        return None if self.header is None else line_spans([self.header], "header")

    @cached_property
    def header_end(self) -> int:
        return max((span[-1] for span in self.header_lines or ()), default=0)

    @cached_property
    def skipped(self) -> list[range]:
        return line_spans(self.skip_rows, "skip_rows")

    def skips(self, number: int) -> bool:
        return bool(self.skip_rows) and any(number in span for span in self.skipped)

    def skipping_notes(self, noun: str, first: int, last: int) -> list[str]:
        """What --skip-rows leaves out of the lines or rows from `first` to `last`."""
        shown = []
        for span in self.skipped:
            if not first <= span.start <= last:
                raise InputError(
                    f"--skip-rows names {noun} {span.start}, but the {noun}s run from {first} to {last}."
                )
            end = "" if span.stop == _NO_END else span[-1]
            shown.append(f"{noun} {end}" if end == span.start else f"{noun}s {span.start}-{end}")
        return [f"Skipped, as asked: {listed(shown)}."] if shown else []

    @cached_property
    def _codes(self) -> dict[str, float]:
        """Each of --na-values with its number, which is NaN for a word."""
        codes = {}
        for code in _items(self.na_values):
            try:
                codes[code] = float(code.replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                codes[code] = math.nan
        return codes

    @cached_property
    def missing_numbers(self) -> list[float]:
        return [number for number in self._codes.values() if not math.isnan(number)]

    @cached_property
    def missing_words(self) -> frozenset[str]:
        return frozenset(code for code, number in self._codes.items() if not math.isfinite(number))

    def or_missing(self, cell: str) -> str:
        """The cell, or NA if it is a word among --na-values."""
        return "NA" if cell in self.missing_words else cell

    def label_column(self, names: list[str]) -> int | None:
        if self.labels is None or (self.labels not in names and str(self.labels).lower() == "none"):
            return None
        return self._position(self.labels, names, "--labels")

    def weight_columns(self, names: list[str]) -> set[int]:
        """The column that --weights names, if any. It takes no index, since readers leave columns out."""
        if self.weights is None:
            return set()
        wanted = unicodedata.normalize("NFC", self.weights)
        matches = {i for i, name in enumerate(names) if unicodedata.normalize("NFC", name) == wanted}
        if not matches:
            raise unknown_name("column name in --weights:", self.weights, filter(None, names))
        if len(matches) > 1:
            raise InputError(
                f"--weights names {self.weights!r}, which columns {sorted(matches)} share. Rename one."
            )
        return matches

    def refuse_header(self) -> None:
        if self.header is not None:
            raise InputError("--header picks a line of a text file or sheet, and this input has no lines.")

    def annotations(self, names: list[str], numeric: list[int]) -> set[int]:
        """The columns that are left out as annotations, and not at the user's request."""
        if self.columns:
            return set()
        return (
            annotation_columns(names, numeric)
            - self._positions(self.drop, names, "--drop")
            - self.weight_columns(names)
        )

    def pick(self, names: list[str], numeric: list[int]) -> list[int]:
        """The columns to read, in the file's order. One that is asked for is read even if it looks like text."""
        if self.columns:
            wanted = self._positions(self.columns, names, "--columns")
        else:
            wanted = set(numeric) - self.annotations(names, numeric)
        weights = self.weight_columns(names)
        if self.label_column(names) in weights:
            raise InputError("--labels and --weights name the same column. Keep one.")
        picked = sorted(
            weights | (wanted - self._positions(self.drop, names, "--drop") - {self.label_column(names)})
        )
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
            raise InputError("--sheet picks a sheet, array or layer of a file, and this is one table.")

    def _position(self, column: int | str, names: list[str], flag: str) -> int:
        positions = self._positions([str(column)], names, flag)
        if len(positions) != 1:
            raise InputError(f"{flag} takes one column, not {column!r}.")
        return positions.pop()

    def _positions(self, arguments: Sequence[str], names: list[str], flag: str) -> set[int]:
        if flag == "--drop":  # A fault in a side column is told of its own flag.
            for own, column in self.side_columns.items():
                self._position(column, names, own)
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
            if not matches and flag in ("--columns", "--drop") and (several := _spanned(item, names)):
                positions.update(several)
                continue
            if not matches:
                hint = (
                    f" {flag} acts before --transpose; use --exclude for variables." if self.transpose else ""
                )
                raise InputError(f"{unknown_name(f'column in {flag}:', item, filter(None, names))}{hint}")
            if len(matches) > 1:
                raise InputError(f"{flag} names {item!r}, which columns {matches} share. Use an index.")
            positions.update(matches)
        return positions


def _spanned(item: str, names: list[str]) -> list[int]:
    """The columns of a range such as A1:O5, or of a pattern with * and ?."""
    for colon in re.finditer(":", item):
        ends = item[: colon.start()], item[colon.end() :]
        if all(end and names.count(end) == 1 for end in ends):
            first, last = sorted(map(names.index, ends))
            return list(range(first, last + 1))
    pattern = item.replace("[", "[[]")  # Brackets are common in names, so they stay plain.
    return [i for i, name in enumerate(names) if name and fnmatchcase(name, pattern)]


def _items(arguments: Sequence[object]) -> list[str]:
    whole = [arguments] if isinstance(arguments, str) else arguments
    return [item for each in whole for item in map(str.strip, str(each).split(",")) if item]


def line_spans(arguments: Sequence[object], setting: str) -> list[range]:
    """The lines that the setting `header` or `skip_rows` names."""
    items, is_header = _items(arguments), setting == "header"
    if is_header and [item.lower() for item in items] == ["none"]:
        return []
    spans = []
    for item in items or [""] * is_header:
        match = re.fullmatch(r"([0-9]{1,15})(-([0-9]{1,15})?)?", item)
        span = (
            range(int(match[1]), _NO_END if match[2] == "-" else int(match[3] or match[1]) + 1)
            if match
            else range(0)
        )
        if is_header and (not span or span.start < 1 or span.stop == _NO_END):
            raise InputError(f"--header takes lines counted from 1, as in 3 or 1-2, or none, not {item!r}.")
        if not span:
            raise InputError(f"--skip-rows takes rows such as 2, 1-3,7 or 50-, not {item!r}.")
        spans.append(span)
    return spans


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
