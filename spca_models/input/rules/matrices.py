"""Finds the matrix among the other rows and columns that statistics packages save with it."""

from dataclasses import replace

import numpy as np

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.kind import Kind
from spca_models.input.rules.statistics import is_statistic
from spca_models.input.table import Table
from spca_models.matrices.validation import PRINT_ERROR
from spca_models.wording import counted, listed, quoted

UNIT_DIAGONAL = "The diagonal is taken to be ones, as in a table of correlations."
_ROW_TYPES = {"COV", "CORR", "MEAN", "STD", "STDDEV", "N", "SUMWGT", "SSCP", "CSSCP"}
_MOST_MARGIN = 12
_SMALLEST_BLOCK = 3


def typed_rows(table: Table, choices: Choices) -> Table:
    """SAS's _TYPE_ column and SPSS's ROWTYPE_ say what each row holds."""
    types = table.row_labels or []
    if choices.kind is Kind.DATA or not all(label.strip().upper() in _ROW_TYPES for label in types):
        return table
    types = [label.strip().upper() for label in types]
    wanted = next((each for each in ("COV", "CORR") if each in types), None)
    if wanted is None:
        return table
    rows = [row for row, each in enumerate(types) if each == wanted]
    if len(rows) != len(table.names) and len(rows) == len(table.picked or ()):
        rows = np.compress(table.picked or [], rows).tolist()
    if len(rows) != len(table.names):
        raise InputError(
            f"The table has {counted(len(rows), f'{wanted} row')} but {counted(len(table.names), 'column')} of "
            "numbers. Keep one group's rows with --skip-rows and only its variables with --drop, "
            "or pass --kind data if the rows are samples."
        )
    others = listed([each for each in dict.fromkeys(types) if each != wanted])
    note = f"Read the {wanted} rows" + (f", and left out {others}." if others else ".")
    return _block(table, rows, list(range(len(rows)))).noted(note)


def covariance_list(table: Table, choices: Choices) -> Table:
    """R writes a list such as cov.wt's with the columns cov.a, cov.b, ..., center and n.obs."""
    if choices.kind is Kind.DATA or len(table.names) > 2 * table.values.shape[0] + _MOST_MARGIN:
        return table
    prefix = "cov." if table.names[0].startswith("cov.") else "cor."
    columns = [i for i, name in enumerate(table.names) if name.startswith(prefix)]
    names, labels = [table.names[i].removeprefix(prefix) for i in columns], table.row_labels or []
    rows = (
        [labels.index(name) for name in names]
        if set(names) <= set(labels)
        else list(range(table.values.shape[0]))
    )
    if len(columns) < 2 or len(rows) != len(columns) or not _is_symmetric(table, rows, columns):
        return table
    block = _noting_margins(table, rows, columns)
    return replace(block, names=names, row_labels=names)


def matrix_within_margins(table: Table, choices: Choices) -> Table:
    """A symmetric block beside rows or columns of statistics. Beside anything else, correlations are refused."""
    height, width = table.values.shape
    if choices.kind is Kind.DATA or table.is_sparse or abs(height - width) > _MOST_MARGIN:
        return table
    labels, shared = table.row_labels or [""] * height, set(table.row_labels or ()) & set(table.names)
    rows, columns = (
        [i for i, name in enumerate(names) if name in shared or not is_statistic(name)]
        for names in (labels, table.names)
    )
    if _SMALLEST_BLOCK <= len(rows) == len(columns) and _is_symmetric(table, rows, columns):
        return table if height == width == len(rows) else _noting_margins(table, rows, columns)
    if height != len(table.picked or ()) or height == width:
        _refuse_inner_correlations(table)
    return table


def with_unit_diagonal(table: Table, choices: Choices) -> Table:
    """Correlations whose diagonal is missing."""
    values, size = table.values, len(table.names)
    if choices.kind is Kind.DATA or table.is_sparse or not _SMALLEST_BLOCK <= size == len(values):
        return table
    everything = list(range(size))
    if not np.isnan(values.diagonal()).all() or not _is_symmetric(table, everything, everything):
        return table
    if (np.abs(values) > 1).any():
        return replace(table, row_labels=table.names)  # Its gaps are then refused as those of a matrix.
    return table.noted(UNIT_DIAGONAL, values=np.where(np.eye(size, dtype=bool), 1.0, values))


def _refuse_inner_correlations(table: Table) -> None:
    values, (height, width) = table.values, table.values.shape
    for top, left in np.argwhere(values[:_MOST_MARGIN, :_MOST_MARGIN] == 1).tolist():
        ones = values[top:, left:].diagonal() == 1
        size = len(ones) if ones.all() else int(ones.argmin())
        if size < max(_SMALLEST_BLOCK, max(height, width) - _MOST_MARGIN):
            continue
        if size == height == width:
            return
        rows, columns = list(range(top, top + size)), list(range(left, left + size))
        block = np.abs(values[top : top + size, left : left + size])
        if (
            not (block > 1).any()
            and ((block > 0) & (block < 1)).sum() >= size
            and _is_symmetric(table, rows, columns)
        ):
            raise InputError(
                f"The table holds correlations from {table.place(top, left)}, and also "
                f"{_margins(table, rows, columns)}. "
                "Leave those out with --skip-rows or --drop, or pass --kind data if the rows are samples."
            )


@np.errstate(all="ignore")
def _is_symmetric(table: Table, rows: list[int], columns: list[int]) -> bool:
    """A triangle counts too: each pair needs a number on one side at least."""
    if table.is_sparse or (np.abs(table.values[rows[0], columns] - table.values[rows, columns[0]]) > 1).any():
        return False
    block = table.values[np.ix_(rows, columns)]
    empty = np.isnan(block) & np.isnan(block.T)
    tolerance = 2 * PRINT_ERROR * np.fmin(1, np.fmax.reduce(np.abs(block), axis=None))
    return not np.triu(empty, 1).any() and not (np.abs(block - block.T) > tolerance).any()


def _block(table: Table, rows: list[int], columns: list[int]) -> Table:
    names, part = [table.names[i] for i in columns], table.with_rows(rows)
    return replace(part, values=part.values[:, columns], names=names, row_labels=names, picked=None)


def _margins(table: Table, rows: list[int], columns: list[int]) -> str:
    labels = table.row_labels
    places = [f"column {quoted(table.names[i])}" for i in sorted(set(range(len(table.names))) - set(columns))]
    for row in sorted(set(range(len(table.values))) - set(rows)):
        places.append(table.row_place(row) + (f" ({quoted(labels[row])})" if labels else ""))
    return listed(places)


def _noting_margins(table: Table, rows: list[int], columns: list[int]) -> Table:
    block, margins = _block(table, rows, columns), _margins(table, rows, columns)
    return block.noted(f"Left out, as no part of the matrix: {margins}.") if margins else block
