"""The labels and cells of pandas, Polars and Arrow tables, read without importing any of the three."""

from typing import Any, TypeAlias

import numpy as np

from spca_models.errors import InputError
from spca_models.wording import quoted

Tabular: TypeAlias = Any
"""A user's table: an array, nested lists, a DataFrame or a SciPy sparse matrix. They share no type."""

# How the three libraries' names begin, for the types that NumPy would turn into numbers.
_NOT_VARIABLES = {
    "dates or times": ("date", "time", "duration", "period", "month_day"),
    "categories": ("categor", "dictionary", "enum"),
}


def column_labels(table: Tabular) -> list[object] | None:
    """None unless it is a frame."""
    if _is_arrow(table):
        return list(_without_index(table).column_names)
    return list(table.columns) if hasattr(table, "columns") else None


def row_place(table: Tabular, row: int) -> str:
    """Where the user finds a row."""
    label = str(table.index[row]) if hasattr(table, "iloc") else str(row)
    return f"row {row} (from 0)" if label == str(row) else f"row {quoted(label)}"


def cells(table: Tabular, what: str) -> Tabular:
    """What NumPy can read as an array, with NaN for each masked or null cell."""
    if np.ma.isMaskedArray(table) and table.dtype.kind in "biufOUS":
        return np.ma.filled(table.astype(float if table.dtype.kind in "biuf" else object), np.nan)
    if _is_arrow(table):
        table = _without_index(table)
        _require_variables(table.column_names, table.schema.types, what)
        columns = [column.to_numpy(zero_copy_only=False) for column in table.columns]
        return np.array(columns).T if columns else np.empty((0, 0))
    if hasattr(table, "columns") and hasattr(table, "dtypes"):
        _require_variables(list(table.columns), list(table.dtypes), what)
        if hasattr(table, "iloc") and all(dtype.kind in "biuf" for dtype in table.dtypes):
            return table.to_numpy(dtype=np.float64, na_value=np.nan)
    return table


def _is_arrow(table: object) -> bool:
    return hasattr(type(table), "column_names") and hasattr(type(table), "schema")


def _without_index(table: Tabular) -> Tabular:
    """Arrow stores the row labels of a pandas frame as columns."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return table.select([i for i, name in enumerate(table.column_names) if name not in index])


def _require_variables(labels: list[object], types: list[object], what: str) -> None:
    kinds = {each: str(each).lower().removeprefix("sparse[") for each in set(types)}
    for index, (label, each) in enumerate(zip(labels, types, strict=True)):
        for content, prefixes in _NOT_VARIABLES.items():
            if kinds[each].startswith(prefixes):
                raise InputError(
                    f"The {what} has {content}, which are not numbers, in column {index} "
                    f"({quoted(str(label))}), counting from 0. Drop the column, or convert it if it is a variable."
                )
