"""Checks the matrix or the samples that a `Problem` is given, and makes its matrix of them."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from spca_callbacks.arrays import Floats, Matrix
from spca_models.errors import InputError, unknown_name
from spca_models.input.choices import Missing
from spca_models.input.missing import Faults, Gaps
from spca_models.matrices import validation
from spca_models.matrices.frames import Tabular, column_labels, row_place
from spca_models.matrices.gaps import gap_marks, has_gaps, with_gaps_at
from spca_models.matrices.weights import as_weights
from spca_models.problem.samples import Estimate, Samples
from spca_models.problem.targets import require_known, split_targets
from spca_models.runtime.memory import needed_bytes, require_room
from spca_models.wording import quoted

T = TypeVar("T")
_TREATMENTS = [Missing.PAIRWISE, Missing.MEAN, Missing.DROP_ROWS]


def symmetric_matrix(
    matrix: Tabular, feature_names: Iterable[object] | None, notes: list[str]
) -> tuple[Floats, list[str]]:
    """A finite, symmetric and read-only copy, with the names of the variables."""
    table = validation.as_table(matrix, "matrix")
    if table.shape[0] != table.shape[1]:
        raise InputError(
            f"The matrix is not square: it has {table.shape[0]} rows and {table.shape[1]} columns. "
            "If the rows are samples, use Problem.from_data (--kind data)."
        )
    names = validation.variable_names(matrix, feature_names, len(table))
    require_room(f"A matrix of {len(table):,} variables", needed_bytes(len(table)), "Use fewer variables.")
    validation.require_finite(table, names, "matrix")
    table = validation.symmetrized(table, names, notes)
    table.flags.writeable = False
    return table, names


def reusable(value: T) -> T:
    return cast(T, validation.limited_list("An argument", value)) if isinstance(value, Iterator) else value


def checked_treatment(missing: object) -> Missing | None:
    if missing is None:
        return None
    if isinstance(missing, str) and missing == Missing.DROP_COLUMNS:
        raise InputError(
            "missing='drop-columns' is only for files: here it would change what the variables' indices mean. "
            "Drop those columns first."
        )
    if not isinstance(missing, str) or missing not in _TREATMENTS:
        raise unknown_name("value of missing:", str(missing), [each.value for each in _TREATMENTS])
    return Missing(missing)


def estimate_of(
    data: Tabular,
    feature_names: Iterable[object] | None,
    weights: Tabular,
    scale: bool,
    shrinkage: str | float | None,
    treatment: str | None,
    rehearse: Callable[[list[str]], None],
    explain: Tabular = None,
) -> tuple[Estimate, list[str]]:
    """With the names of the variables. `rehearse` gets them before a pass over data that is not in memory."""
    missing = checked_treatment(treatment)
    if isinstance(data, str | os.PathLike) or hasattr(type(data), "to_delayed"):
        from spca_models.input.tall.samples import fixed_shrinkage, read_samples, require_one_pass

        require_one_pass(missing, weights)
        if explain is not None:
            raise InputError(
                "Targets need the samples in memory, and this data is read in one pass. Load it first."
            )
        weight = fixed_shrinkage(shrinkage)
        samples = read_samples(data, reusable(feature_names), rehearse, missing)
        estimate = Estimate.of(*samples.covariance(scale), samples.names, scale, weight)
        if missing is not None:
            estimate.origin["reading"] = {"missing": missing}
        return replace(estimate, notes=samples.notes + estimate.notes), samples.names
    targets, about_targets = None, list[str]()
    if explain is not None:
        data, targets = split_targets(data, explain, about_targets)
        require_known(targets, data, missing, about_targets)
    table, labels = validation.as_samples(data), column_labels(data)
    if isinstance(weights, str):
        table, labels, weights = _split_off(table, labels, weights)
    elif hasattr(weights, "iloc") and hasattr(data, "iloc") and not weights.index.equals(data.index):
        raise InputError(
            "The weights have another index than the data. Pass weights.reindex(data.index) to match them by "
            "label, or weights.to_numpy() to match them by position."
        )
    names = validation.variable_names(
        None, labels if feature_names is None else feature_names, table.shape[1]
    )
    weights = None if weights is None else as_weights(weights, data, table.shape[0])
    notes = _gap_notes(data, table, names, weights, missing)
    estimate = Samples(table, weights, scale, shrinkage, missing, targets).estimate(names)
    if notes and missing is not Missing.PAIRWISE:
        estimate.origin["reading"] = {"missing": missing}
    outliers = estimate.outliers.named(lambda row: row_place(data, row))
    return replace(estimate, notes=notes + about_targets + estimate.notes, outliers=outliers), names


def _split_off(table: Matrix, labels: list[object] | None, name: str) -> tuple[Matrix, list[object], Floats]:
    """The other columns, their labels, and the column of weights."""
    if labels is None:
        raise InputError(
            f"weights names the column {name!r}, and the data has no column names. Pass the numbers."
        )
    matches = [i for i, label in enumerate(labels) if str(label) == name]
    if not matches:
        raise unknown_name("column in weights:", name, list(map(str, labels)))
    if len(matches) > 1:
        raise InputError(f"weights names {name!r}, which columns {matches} share. Rename one.")
    if len(labels) == 1:
        raise InputError(f"The data has no column besides the weights, {name!r}.")
    at = matches[0]
    return np.delete(table, at, axis=1), labels[:at] + labels[at + 1 :], table[:, at]


def _gap_notes(
    data: Tabular, table: Matrix, names: list[str], weights: Floats | None, missing: Missing | None
) -> list[str]:
    """Refuses infinities, and gaps without a treatment. A gap in a row of no weight needs none."""
    if not has_gaps(table) or (missing is None and weights is None):
        validation.require_finite(table, names, "data")
        return []
    validation.require_finite(with_gaps_at(table, np.zeros(len(names))), names, "data")
    gaps = gap_marks(table)
    if weights is not None:
        counts = (weights > 0)[:, None]
        gaps = gaps * counts if isinstance(gaps, np.ndarray) else gaps.multiply(counts).tocsr()
    if not (faults := Faults.of(gaps)).rows:
        return []
    if missing is None:
        raise validation.not_finite("data", "NaN", *faults.first[0], names, int(faults.by_column.sum()))

    def place(row: int, column: int) -> str:
        return f"{row_place(data, row)}, column {quoted(names[column])}"

    found = Gaps(faults, table.shape[0], names, lambda row: row_place(data, row), place)
    return [found.treatment_note(missing)]
