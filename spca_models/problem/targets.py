"""What the variables are to explain, if that is not the variables themselves: given numbers, or a label."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.errors import InputError, unknown_name
from spca_models.matrices import validation
from spca_models.matrices.covariance import Standardizer, row_blocks, sample_count, sample_covariance
from spca_models.matrices.frames import Tabular, column_labels, row_place
from spca_models.matrices.gaps import has_gaps
from spca_models.matrices.pairwise import pairwise_covariance
from spca_models.wording import counted, listed, quoted

ALL = "all"
_MOST_CODES = 20


@dataclass(frozen=True, eq=False)
class Targets:
    """`cross` has the covariance of each variable with each target, and `covariance` that of the targets."""

    names: list[str]
    cross: Floats
    covariance: Floats
    standardizer: Standardizer | None = None
    """Takes the targets' own values to the centred, and perhaps scaled, ones that the covariances are of."""


@dataclass(frozen=True, eq=False)
class TargetValues:
    """A row for each sample, with NaN for a gap. A label has a column of 0 and 1 for each class."""

    values: Floats
    names: list[str]
    is_label: bool = False

    def at(self, rows: Indices) -> Self:
        return replace(self, values=self.values[rows])

    @property
    def are_known(self) -> np.ndarray:
        return ~np.isnan(self.values.sum(axis=1))

    def estimate(
        self,
        table: Matrix,
        names: Sequence[str],
        variables: Standardizer,
        scale: bool,
        weights: Floats | None,
    ) -> Targets:
        """For these rows of the variables, which have gaps only if each pair is to use its common rows."""
        values = self.values
        covariance, own = sample_covariance(values, self.names, scale and not self.is_label, weights)
        if has_gaps(table):
            joined, both = np.hstack([validation.densified(table), values]), [*names, *self.names]
            cross = pairwise_covariance(joined, both, scale, weights, [])[0][: len(names), len(names) :]
            cross *= np.sqrt(covariance.diagonal()) if scale else 1.0
        else:
            centred = (values - own.means) / own.spreads * (covariance.diagonal() > 0)
            centred -= np.average(centred, axis=0, weights=weights)
            centred *= (1.0 if weights is None else weights[:, None]) / (sample_count(values, weights) - 1)
            if isinstance(table, np.ndarray):
                cross = np.zeros((len(names), len(self.names)))
                for rows in row_blocks(table):
                    cross += (table[rows] - variables.means).T @ centred[rows]
            else:
                cross = table.T @ centred
            cross = np.asarray(cross) / variables.spreads[:, None]
        if self.is_label:
            # So weighted, every contrast between the classes has the same variance, and a small class counts too.
            own = Standardizer(own.means, np.sqrt(np.where(own.means > 0, own.means, 1.0)))
            cross, covariance = cross / own.spreads, covariance / np.outer(own.spreads, own.spreads)
        return Targets(self.names, cross, covariance, own)


def split_targets(data: Tabular, explain: Tabular, notes: list[str]) -> tuple[Tabular, TargetValues]:
    """The data without any columns that `explain` names, and the targets, with a row for each of the data's."""
    labels, rows = column_labels(data), np.shape(data)[0] if np.ndim(data) else 0
    named = [explain] if isinstance(explain, str) else explain
    if isinstance(named, list | tuple) and all(isinstance(each, str) for each in named):
        known = {str(label): label for label in labels or ()}
        if isinstance(explain, str) or len(named) != rows or len(known.keys() & named) == rows:
            if not hasattr(data, "iloc"):
                raise InputError(
                    f"explain takes 'all', or one number or label for each of the {rows:,} rows. It can name columns "
                    "only of a pandas DataFrame."
                )
            if strangers := [name for name in named if name not in known]:
                raise unknown_name("column in explain:", strangers[0], [ALL, *known])
            columns = [known[name] for name in dict.fromkeys(named)]
            data, explain = data.drop(columns=columns), data[columns]
    if hasattr(explain, "iloc") and hasattr(data, "iloc") and not explain.index.equals(data.index):
        explain = _matched(explain, data)
    found = _as_values(explain, notes)
    if len(found.values) != rows:
        raise InputError(f"explain has {counted(len(found.values), 'row')}, and the data has {rows:,}.")
    validation.require_finite(np.where(np.isnan(found.values), 0.0, found.values), found.names, "targets")
    if len(known_rows := found.values[found.are_known]) > 1 and (known_rows == known_rows[0]).all():
        raise InputError(
            f"There is nothing to explain: {listed(list(map(quoted, found.names)))} never changes from row to row."
        )
    return data, found


def require_known(targets: TargetValues, data: Tabular, missing: object, notes: list[str]) -> None:
    """A row without a target is left out, if the user has said that gaps are expected."""
    if len(lacking := np.flatnonzero(~targets.are_known)):
        found = f"The targets have a gap in {counted(len(lacking), 'row')}, first at {row_place(data, int(lacking[0]))}"
        if missing is None:
            raise InputError(
                f"{found}. To leave those rows out, pass missing='drop-rows' (--missing drop-rows)."
            )
        notes.append(f"{found}. Those rows are left out.")


def _matched(explain: Tabular, data: Tabular) -> Tabular:
    if not explain.index.is_unique:
        raise InputError(
            "The targets have another index than the data, and theirs repeats a label, so the rows cannot be matched. "
            "To match them by position, pass explain.to_numpy()."
        )
    if (is_absent := ~data.index.isin(explain.index)).any():
        raise InputError(
            f"The targets are matched to the data by index, and have no {row_place(data, int(is_absent.argmax()))}. "
            "To match them by position, pass explain.to_numpy()."
        )
    return explain.reindex(data.index)


def _as_values(explain: Tabular, notes: list[str]) -> TargetValues:
    import pandas as pd

    try:
        explain = explain.to_pandas() if hasattr(explain, "to_pandas") else explain
        frame = pd.DataFrame(
            validation.densified(explain) if hasattr(explain, "toarray") else explain
        ).infer_objects()
    except (TypeError, ValueError) as error:
        raise InputError(
            "explain takes 'all', or a number or a label for each row, or a table of numbers."
        ) from error
    is_named = not isinstance(frame.columns, pd.RangeIndex)
    names = [str(label) if is_named else f"y{label}" for label in frame.columns]
    labels = [name for name, kind in zip(names, frame.dtypes, strict=True) if kind.kind in "Ob"]
    if not labels:
        values = validation.as_table(frame, "table of targets")
        if (
            len(names) == 1
            and frame.dtypes.iloc[0].kind in "iu"
            and 2 < frame.nunique().iloc[0] <= _MOST_CODES
        ):
            notes.append(
                f"The target {quoted(names[0])} is taken as a number. If it codes classes, give it as text."
            )
        return TargetValues(values, names)
    if len(names) > 1:
        raise InputError(
            f"explain takes numbers or one label, and {quoted(labels[0])} is a label beside other targets."
        )
    codes, classes = pd.factorize(frame.iloc[:, 0])
    if not 1 < len(classes) < np.count_nonzero(codes >= 0):
        raise InputError(
            f"The label {quoted(names[0])} has {len(classes):,} classes in {counted(len(codes), 'row')}. "
            "It needs at least two, and some class with more than one row."
        )
    order = np.argsort([str(each) for each in classes])
    values = np.where(codes[:, None] < 0, np.nan, codes[:, None] == order)
    return TargetValues(
        values, [f"{names[0]}={classes[i]}" if is_named else str(classes[i]) for i in order], True
    )
