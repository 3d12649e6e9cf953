"""Decides whether a table holds samples or a covariance matrix."""

from enum import StrEnum

import numpy as np

from spca_models.errors import InputError
from spca_models.input.table import Table
from spca_models.matrices import validation
from spca_models.wording import counted, quoted


class Kind(StrEnum):
    DATA = "data"
    MATRIX = "matrix"


def choose_kind(table: Table, given: Kind | None) -> Kind:
    """`given` if the table can be that, or else what the table looks like."""
    kind = given or (Kind.MATRIX if looks_like_matrix(table) else Kind.DATA)
    if kind is Kind.MATRIX:
        _require_matrix(table)
    return kind


def _mirrored(table: Table) -> np.ndarray:
    with np.errstate(all="ignore"):
        return validation.asymmetry(table.values) <= 2 * validation.PRINT_ERROR


def looks_like_matrix(table: Table) -> bool:
    values, labels, names = table.values, set(table.row_labels or ()), set(table.names)
    shared = len(labels & names)
    # Row numbers and pandas' column numbers overlap by chance, even in full.
    if shared > 1 and 2 * shared > len(labels | names) and not all(map(str.isdigit, names)):
        return True
    if values.shape[0] != values.shape[1]:
        return False
    mirrored = _mirrored(table)
    if mirrored.all() or ((values.diagonal() == 1).all() and np.abs(values).max() <= 1):
        return True
    # Sparse data has many pairs of zeros, which say nothing.
    telling = np.triu((values != 0) | (values.T != 0), 1)
    return bool(2 * (mirrored & telling).sum() > telling.sum())


def _require_matrix(table: Table) -> None:
    rows, columns = table.values.shape
    otherwise = "or pass --kind data if the rows are samples"
    if rows != columns:
        raise InputError(
            f"{table.source} is read as a matrix, but it is not square: it has {counted(rows, 'row')} and "
            f"{counted(columns, 'column')} of numbers. Mend it, {otherwise}."
        )
    labels = table.row_labels
    if labels and labels != table.names and sorted(labels) == sorted(table.names):
        row = next(i for i, label in enumerate(labels) if label != table.names[i])
        raise InputError(
            f"{table.source} is read as a matrix, but row {row + 1} is {quoted(labels[row])} and column "
            f"{row + 1} is {quoted(table.names[row])}. Put the rows in the columns' order, {otherwise}."
        )
    faults = np.argwhere(np.triu(~_mirrored(table)))
    if len(faults):
        i, j = faults[0]
        more = f", the first of {len(faults):,} unequal pairs" if len(faults) > 1 else ""
        raise InputError(
            f"{table.source} is read as a matrix, but it is not symmetric: {table.place(i, j)} is "
            f"{table.values[i, j]:.10g} and {table.place(j, i)} is {table.values[j, i]:.10g}{more}. "
            f"Mend it, {otherwise}."
        )
