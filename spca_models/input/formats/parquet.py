"""Parquet files."""

import os
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.limits import (
    reporting_damage,
    require_dense_room,
    require_plausible_packing,
    require_unpacked_room,
)
from spca_models.input.table import Table, left_out_notes
from spca_models.input.text.cells import POINT, is_missing
from spca_models.input.text.columns import Column
from spca_models.wording import quoted

if TYPE_CHECKING:
    import pyarrow as arrow
    from pyarrow.parquet import FileMetaData, ParquetFile

_NUMERIC_TYPES = ("int", "uint", "halffloat", "float", "double", "decimal")


def read_parquet(file: BinaryIO, source: str, choices: Choices) -> Table:
    with reporting_damage("Parquet file"):
        parquet = open_parquet(file)
        require_dense_room(parquet.metadata.num_rows, parquet.metadata.num_columns)
        require_unpacked_room(_page_bytes(parquet.metadata))
        return _table(parquet.read(use_threads=False), source, choices)


def open_parquet(file: BinaryIO, buffer_size: int = 0) -> "ParquetFile":
    """Text stays a dictionary, since one long cell may stand for millions of copies."""
    from pyarrow.parquet import ParquetFile

    metadata = ParquetFile(file).metadata
    if metadata.num_rows != sum(metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)):
        raise ValueError("its counts of rows disagree")
    require_plausible_packing(_page_bytes(metadata), file.seek(0, os.SEEK_END))
    texts = [
        column.path
        for column in map(metadata.schema.column, range(metadata.num_columns))
        if column.logical_type.type == "STRING" and column.path == column.name
    ]
    return ParquetFile(
        file, metadata=metadata, read_dictionary=texts, buffer_size=buffer_size, pre_buffer=False
    )


def _page_bytes(metadata: "FileMetaData") -> int:
    return sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))


def _table(frame: "arrow.Table", source: str, choices: Choices) -> Table:
    if not frame.num_rows:
        raise InputError("The file has no rows. Give a table with a variable in each column.")
    names = frame.column_names
    index, label = index_columns(frame.schema), choices.label_column(names)
    contents = [
        "row labels" if name in index or i == label else _content(frame[i], choices)
        for i, name in enumerate(names)
    ]
    numeric = [i for i, content in enumerate(contents) if content == "numbers"]
    columns = choices.pick(names, numeric)
    values = np.empty((frame.num_rows, len(columns)), order="F")
    for position, i in enumerate(columns):
        values[:, position] = numbers(frame[i], names[i], choices)
    labels = [i for i, content in enumerate(contents) if content == "row labels" and label in (None, i)]
    labels += [i for i in range(min(numeric, default=0)) if contents[i] in ("text", "dates")]
    return Table(
        source=source,
        values=values,
        names=[names[i] for i in columns],
        row_labels=_cells(frame[labels[0]]) if labels else None,
        picked=np.isin(numeric, columns).tolist(),
        notes=left_out_notes(names, contents, columns),
    )


def index_columns(schema: "arrow.Schema") -> list[object]:
    return (schema.pandas_metadata or {}).get("index_columns", [])


def _content(column: "arrow.ChunkedArray", choices: Choices) -> str:
    content = type_content(column.type)
    return text_content(column, choices) if content == "text" else content


def type_content(arrow_type: "arrow.DataType") -> str:
    kind = str(arrow_type)
    if kind.startswith(_NUMERIC_TYPES):
        return "numbers"
    if kind.startswith(("date", "time")):
        return "dates"
    if kind.startswith(("string", "large_string", "dictionary")):
        return "text"
    return {"null": "empty", "bool": "true or false"}.get(kind, kind)


def text_content(column: "arrow.ChunkedArray", choices: Choices) -> str:
    """One stray word makes a writer store a whole column of numbers as text."""
    survey = Column()
    for row, cell in enumerate(_cells(column)):
        survey.add(choices.or_missing(cell), row)
    return "numbers" if survey.is_numeric else "text"


def _cells(column: "arrow.ChunkedArray") -> list[str]:
    if str(column.type).startswith(("dictionary<values=string", "dictionary<values=large_string")):
        column = _spelled_out(column)
    return ["" if cell is None else str(cell).strip() for cell in column.to_pylist()]


def _spelled_out(column: "arrow.ChunkedArray") -> "arrow.ChunkedArray":
    from pyarrow import compute

    chunks = getattr(column, "chunks", [column])
    lengths = (compute.binary_length(chunk.dictionary).take(chunk.indices) for chunk in chunks)
    size = sum(compute.sum(each, min_count=0).as_py() for each in lengths)
    require_plausible_packing(size, column.nbytes)
    require_unpacked_room(2 * size)
    return column.cast(column.type.value_type)


def numbers(
    column: "arrow.ChunkedArray", name: str, choices: Choices, first_row: int = 0
) -> Floats | list[float]:
    if str(column.type).startswith(_NUMERIC_TYPES):
        return column.cast("float64", safe=False).to_numpy(zero_copy_only=False)
    parsed = []
    for row, cell in enumerate(_cells(column), start=first_row):
        number = (
            np.nan if is_missing(choices.or_missing(cell)) else None if "," in cell else POINT.parse(cell)
        )
        if number is None and choices.skips(row):
            number = np.nan
        if number is None:
            raise InputError(
                f"Row {row} (counting from 0), column {quoted(name)} has {quoted(cell)}, which is not a plain "
                "number. Mend the cell, or leave the column out with --drop."
            )
        parsed.append(number)
    return parsed
