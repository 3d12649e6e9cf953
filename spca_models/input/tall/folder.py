"""A folder of Parquet files: which files and columns make its table, found before the rows are read."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.formats.parquet import index_columns, open_parquet, text_content, type_content
from spca_models.input.kind import Kind
from spca_models.input.limits import naming, reporting_damage
from spca_models.input.table import left_out_notes
from spca_models.runtime.folders import is_parquet
from spca_models.wording import counted, listed, quoted

if TYPE_CHECKING:
    from pyarrow import Schema
    from pyarrow.parquet import ParquetFile

_SURVEYED_ROWS = 1000
_BUFFER_BYTES = 1 << 16
_PARTITION_KEY = "partition key"


@dataclass(frozen=True)
class Part:
    """A file, by its path within the folder, with the rows in each of its row groups."""

    name: str
    group_rows: list[int]

    @property
    def rows(self) -> int:
        return sum(self.group_rows)


@dataclass(frozen=True)
class Folder:
    """`names` are the columns to read. The table has the rows of `parts`, one after another."""

    path: Path
    parts: list[Part]
    names: list[str]
    notes: list[str]
    choices: Choices

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    @property
    def source(self) -> str:
        return f"{self.path.name} ({counted(len(self.parts), 'Parquet file')})"

    def row_place(self, row: int) -> str:
        for part in self.parts:
            if row < part.rows:
                break
            row -= part.rows
        return f"{part.name} row {row}"


def open_folder(path: str | os.PathLike[str], choices: Choices) -> Folder:
    _refuse_whole_table_choices(choices)
    root = Path(os.path.abspath(path))
    files, notes = _parquet_files(root)
    parts, layouts = [], dict[tuple[tuple[str, str], ...], str]()
    for name in files:
        with opened(root, name) as file:
            groups = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
            # Writers leave empty files, whose types are only guesses.
            if sum(groups):
                parts.append(Part(name, groups))
                layouts.setdefault(_layout(file.schema_arrow), name)
    if not parts:
        raise InputError("The files have no rows. Give a table with a variable in each column.")
    by_file = {name: dict(layout) for layout, name in layouts.items()}
    contents = _contents(root, by_file, choices)
    for part in parts:
        for key in re.findall(r"([^/=]+)=[^/]*/", part.name):
            contents.setdefault(key, _PARTITION_KEY)
    names, kinds = list(contents), list(contents.values())
    picked = choices.pick(names, [i for i, kind in enumerate(kinds) if kind == "numbers"])
    for i in picked:
        _require_in_every_file(names[i], kinds[i], by_file)
    return Folder(
        root, parts, [names[i] for i in picked], notes + left_out_notes(names, kinds, picked), choices
    )


@contextmanager
def opened(root: Path, name: str) -> Iterator["ParquetFile"]:
    """The file, set to stream its pages. An error within the block names it."""
    with naming(name), open(root / name, "rb") as file, reporting_damage("Parquet file"):
        yield open_parquet(file, _BUFFER_BYTES)


def _refuse_whole_table_choices(choices: Choices) -> None:
    choices.refuse_sheet()
    choices.refuse_header()
    if choices.skip_rows:
        raise InputError(
            "A folder's rows are numbered file by file, so it cannot take --skip-rows. Leave that out."
        )
    if choices.transpose or choices.kind is Kind.MATRIX:
        flag = "--transpose" if choices.transpose else "--kind matrix"
        raise InputError(
            f"A folder is read in one pass, as samples in rows, so it cannot take {flag}. "
            "Leave that out, or save the table as one file."
        )


def _parquet_files(root: Path) -> tuple[list[str], list[str]]:
    """Their names and notes. Arrow passes over names that start with _ or a dot, such as _SUCCESS."""
    import pyarrow.dataset

    if (root / "_delta_log").is_dir():
        raise InputError(
            "This is a Delta table, whose files may hold deleted rows. Export it as plain Parquet files."
        )
    # Given a schema, Arrow opens no file.
    found = pyarrow.dataset.dataset(root, format="parquet", schema=pyarrow.schema([])).files
    names = sorted((Path(os.path.relpath(file, root)).as_posix() for file in found), key=_natural_order)
    is_data = {name: _is_parquet(root, name) for name in names}
    if not any(is_data.values()):
        raise InputError("Cannot read a folder that holds no Parquet files. Name one file instead.")
    others = [quoted(name) for name in names if not is_data[name]]
    notes = [f"Skipped, as not Parquet: {listed(others)}."] if others else []
    return [name for name in names if is_data[name]], notes


def _natural_order(name: str) -> list[int | str]:
    """part.2 comes before part.10."""
    return [int(piece) if i % 2 else piece for i, piece in enumerate(re.split(r"([0-9]+)", name))]


def _is_parquet(root: Path, name: str) -> bool:
    with naming(name):
        return is_parquet(root / name)


def _layout(schema: "Schema") -> tuple[tuple[str, str], ...]:
    if len(set(schema.names)) < len(schema.names):
        twice = next(name for name in schema.names if schema.names.count(name) > 1)
        raise InputError(
            f"Two columns are named {quoted(twice)}. Rename one, since files are matched by name."
        )
    index = index_columns(schema)
    return tuple(
        (field.name, "row labels" if field.name in index else type_content(field.type)) for field in schema
    )


def _contents(root: Path, by_file: dict[str, dict[str, str]], choices: Choices) -> dict[str, str]:
    """What each column holds. Text is judged by its first rows, to leave the rest for the one pass."""
    contents: dict[str, str] = {}
    for name, layout in by_file.items():
        found = dict(layout)
        if texts := [column for column, content in layout.items() if content == "text"]:
            with opened(root, name) as file:
                head = next(file.iter_batches(_SURVEYED_ROWS, columns=texts, use_threads=False))
                found.update({column: text_content(head[column], choices) for column in texts})
        for column, content in found.items():
            if content == "numbers" or contents.get(column, "empty") == "empty":
                contents[column] = content
    return contents


def _require_in_every_file(column: str, content: str, by_file: dict[str, dict[str, str]]) -> None:
    """The order of the columns and the width of their numbers may differ."""
    if content == _PARTITION_KEY:
        raise InputError(
            f"{quoted(column)} is only in the names of the subfolders. Leave it out of --columns."
        )
    held = {layout.get(column): name for name, layout in reversed(by_file.items())}
    held.pop("empty", None)
    if len(held) > 1 or None in held:
        ways = " but ".join(
            f"{f'holds {kind}' if kind else 'is absent'} in {name}" for kind, name in held.items()
        )
        raise InputError(
            f"The files' schemas differ: column {quoted(column)} {ways}. "
            "Write the files with one schema, or leave the column out with --drop."
        )
