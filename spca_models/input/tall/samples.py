"""Reads samples that need not fit in memory, in one pass."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.limits import naming
from spca_models.input.missing import Gaps, without_mean
from spca_models.input.tall.dask_data import checked_width, dask_summary
from spca_models.input.tall.folder import Folder, open_folder
from spca_models.input.tall.folder_rows import folder_summary
from spca_models.input.tall.summary import Summary
from spca_models.matrices.covariance import Standardizer
from spca_models.matrices.validation import is_real, not_finite, variable_names
from spca_models.runtime.workers import Client
from spca_models.wording import counted, quoted


@dataclass(frozen=True)
class Samples:
    """What one pass kept. `names` are those of the `columns` of the summary that are variables."""

    summary: Summary
    columns: Indices
    names: list[str]
    notes: list[str]

    def covariance(self, scale: bool) -> tuple[Floats, Standardizer]:
        return self.summary.moments.covariance(self.columns, self.names, scale)


def read_samples(
    data: object,
    feature_names: Iterable[object] | None,
    rehearse: Callable[[list[str]], None],
    missing: Missing | None,
) -> Samples:
    """`data` is a Parquet folder's path, or a Dask array or DataFrame. `rehearse` gets the names before the pass."""
    if isinstance(data, str | os.PathLike):
        if not os.path.isdir(data):
            raise InputError(
                f"There is no folder {os.fspath(data)!r}. Give a folder of Parquet files, or the samples themselves."
            )
        with naming(data):
            folder = open_folder(data, Choices())
        names = variable_names(
            None, folder.names if feature_names is None else feature_names, len(folder.names)
        )
        rehearse(names)
        with naming(data):
            return replace(folder_samples(folder, missing, None), names=names)
    if (width := checked_width(data)) is not None:
        rehearse(variable_names(data, feature_names, width))
    summary = dask_summary(data, missing)
    names = variable_names(data, feature_names, summary.head.shape[1])
    if missing is None:
        _require_finite(summary, names)
    return _treated(summary, names, "row {}".format, missing, [])


def require_one_pass(missing: Missing | None, weights: object) -> None:
    if missing is Missing.PAIRWISE or weights is not None:
        raise InputError(
            f"{'Pairwise gaps' if weights is None else 'Weights'} need the samples in memory, and a folder or Dask "
            "data is read in one pass. Give one file or, in Python, use spca.read_table(folder) or data.compute()."
        )


def fixed_shrinkage(shrinkage: object) -> float:
    if shrinkage is None:
        return 0.0
    if is_real(shrinkage) and 0 <= float(shrinkage) <= 1:
        return float(shrinkage)
    raise InputError(
        f"shrinkage must be a number from 0 to 1 for data that is read in one pass, not {shrinkage!r}. "
        "The estimate 'ledoit-wolf' needs the samples in memory."
    )


def folder_samples(folder: Folder, missing: Missing | None, client: Client | None) -> Samples:
    require_one_pass(missing, folder.choices.weights)
    notes = list(folder.notes)
    return _treated(
        folder_summary(folder, missing, client, notes), folder.names, folder.row_place, missing, notes
    )


def _treated(
    summary: Summary,
    names: list[str],
    row_place: Callable[[int], str],
    missing: Missing | None,
    notes: list[str],
) -> Samples:
    columns = np.arange(len(names))

    def place(row: int, column: int) -> str:
        return f"{row_place(row)} (from 0), column {quoted(names[column])}"

    if summary.infinities.rows:
        count = int(summary.infinities.by_column.sum())
        raise InputError(
            f"The table has {counted(count, 'infinite number')}. The first is at "
            f"{place(*summary.infinities.first[0])}. Mend such cells, or leave their columns out with --drop."
        )
    if (gaps := summary.gaps).rows:
        notes.append(Gaps(gaps, summary.rows, names, row_place, place).treatment_note(missing))
        if missing is Missing.DROP_COLUMNS:
            columns = np.flatnonzero(gaps.by_column == 0)
        elif gaps.by_column.max() == summary.rows:
            raise without_mean(f"column {quoted(names[gaps.by_column.argmax()])}")
    return Samples(summary, columns, [names[i] for i in columns], notes)


def _require_finite(summary: Summary, names: list[str]) -> None:
    kinds = {"NaN": summary.gaps, "infinity": summary.infinities}
    if firsts := [(faults.first[0], kind) for kind, faults in kinds.items() if faults.rows]:
        (row, column), found = min(firsts)
        count = sum(int(faults.by_column.sum()) for faults in kinds.values())
        raise not_finite("data", found, row, column, names, count)
