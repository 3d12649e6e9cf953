"""The steps that follow every reader: they leave finite numbers, with the variables in columns."""

from dataclasses import replace
from itertools import compress

import numpy as np

from spca_models.errors import InputError
from spca_models.input.choices import Choices, names_or_indices
from spca_models.input.declared import as_declared
from spca_models.input.kind import Kind, looks_like_matrix
from spca_models.input.limits import dense
from spca_models.input.missing import Gaps, without_gaps
from spca_models.input.rules.codes import refuse_codes
from spca_models.input.rules.intervals import without_intervals
from spca_models.input.rules.matrices import (
    covariance_list,
    matrix_within_margins,
    typed_rows,
    with_unit_diagonal,
)
from spca_models.input.rules.summaries import without_summary_columns, without_summary_rows
from spca_models.input.table import Table, default_name
from spca_models.input.text.triangle import MIRRORED
from spca_models.input.weighting import with_weights
from spca_models.matrices.weights import require_weights

# In order. Each returns the table, perhaps with less in it and a note, or refuses it.
RULES = (
    typed_rows,
    covariance_list,
    matrix_within_margins,
    with_unit_diagonal,
    without_intervals,
    without_summary_rows,
    without_summary_columns,
    refuse_codes,
)


def cleaned(table: Table, choices: Choices) -> Table:
    table = as_declared(table, choices)
    if choices.weights is not None:
        if choices.kind is None and not table.is_sparse and _is_matrix(table):
            raise InputError(
                "The table looks like a matrix, and --weights are for samples. Pass --kind data if it is not one."
            )
        table, choices = with_weights(table, choices), replace(choices, kind=Kind.DATA)
    for rule in RULES:
        table = rule(table, choices)
    if table.weights is not None:
        require_weights(table.weights, table.row_name)
    if choices.kind is not Kind.DATA and (choices.columns or choices.drop):
        table = _without_dropped_variables(table, choices)
    if not np.isfinite(table.values.data if table.is_sparse else table.values).all():
        table = _finite(dense(table), choices)
    return _transposed(table) if choices.transpose else table


def _kept_rows(table: Table, choices: Choices) -> list[bool]:
    """The rows that go with the kept columns if the table is a matrix."""
    picked, labels = table.picked or [], table.row_labels or []
    if len(picked) == table.values.shape[0]:
        return picked
    # A constant variable's correlations are empty, so its column never counted as one of numbers.
    names, dropped = set(table.names), set(names_or_indices(choices.drop, labels) if choices.drop else ())
    kept = [label in names if choices.columns else label not in dropped for label in labels]
    return kept if list(compress(labels, kept)) == table.names else []


def _without_dropped_variables(table: Table, choices: Choices) -> Table:
    """A matrix loses a variable's row along with its column."""
    kept = _kept_rows(table, choices)
    if all(kept) or sum(kept) != len(table.names):
        return table
    block = dense(table.with_rows(np.flatnonzero(kept).tolist()))
    # One number is symmetric whatever the table was.
    is_telling = len(block.names) > 1 or block.row_labels == block.names
    if choices.kind is Kind.MATRIX or (is_telling and _is_matrix(block)):
        return block.noted("The rows of the variables that are left out are left out too.")
    return table


def _is_matrix(table: Table) -> bool:
    """Judged on the cells that are not missing."""
    values = table.values
    if values.shape[0] == values.shape[1]:
        gaps = ~np.isfinite(values)
        if (gaps | gaps.T)[np.triu_indices_from(gaps, 1)].all():
            return table.row_labels == table.names or _is_triangle(gaps)
        table = replace(table, values=np.where(gaps | gaps.T, 0.0, values))
    return looks_like_matrix(table)


def _is_triangle(gaps: np.ndarray) -> bool:
    if not 2 < len(gaps) == gaps.shape[1]:
        return False
    below = np.tri(len(gaps), k=-1, dtype=bool)
    return np.array_equal(gaps, below) or np.array_equal(gaps, below.T)


def _finite(table: Table, choices: Choices) -> Table:
    values = table.values
    if np.isinf(values).any():
        raise InputError(
            f"The number at {table.place(*np.argwhere(np.isinf(values))[0])} is infinite. "
            "Mend the cell, or leave the column out with --drop."
        )
    gaps = np.isnan(values)
    if choices.kind is Kind.DATA or not (choices.kind is Kind.MATRIX or _is_matrix(table)):
        return without_gaps(table, gaps, choices)
    if _is_triangle(gaps):
        return table.noted(MIRRORED, values=np.where(gaps, values.T, values))
    raise InputError(
        f"{Gaps.of(table, gaps)} It is read as a matrix, which --missing cannot mend. Fill in a whole "
        "triangle with its diagonal, leave variables out with --drop, or pass --kind data if the rows are samples."
    )


def _transposed(table: Table) -> Table:
    positions = table.positions or range(table.values.shape[0])
    labels = table.row_labels or [""] * len(positions)
    return Table(
        source=table.source,
        values=table.values.T,
        names=[label or default_name(i) for i, label in zip(positions, labels, strict=True)],
        row_labels=table.names,
        gaps=None if table.gaps is None else table.gaps.T,
        missing=table.missing,
        notes=[*table.notes, "Transposed: each row of the file is a variable."],
    )
