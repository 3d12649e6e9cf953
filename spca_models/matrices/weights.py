"""Checks on the weights of samples. A weight counts rows: 3 stands for three copies, and 0 for none."""

from collections.abc import Callable

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.matrices.frames import Tabular, cells, row_place

# Two samples, with room for the rounding of a sum.
LEAST_TOTAL = 2 - 1e-9
_MOST_TOTAL = 1e100


def as_weights(weights: Tabular, data: Tabular, rows: int) -> Floats:
    """One checked weight for each of the rows of `data`, in a new array."""
    try:
        given = np.asarray(cells(weights, "weights"))
        if given.dtype.kind in "cmM":
            raise TypeError(f"they are {given.dtype} values")
        if hasattr(weights, "isna"):
            given = np.where(weights.isna(), np.nan, given)
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The weights must be real numbers: {error}.") from error
    if array.shape != (rows,):
        raise InputError(
            f"The weights must be one number for each of the {rows:,} rows, but their shape is {array.shape}."
        )
    require_weights(array, lambda row: row_place(data, row))
    return array


def require_weights(weights: Floats, place: Callable[[int], str]) -> None:
    """`place` says where the user finds a row."""
    if len(faults := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        row = int(faults[0])
        found = "missing" if np.isnan(weights[row]) else f"{weights[row]:g}"
        others = f" It is the first of {len(faults):,} such weights." if len(faults) > 1 else ""
        raise InputError(
            f"The weight at {place(row)} is {found}, and a weight must be a finite number of at least 0.{others}"
        )
    if not weights.any():
        raise InputError("Every weight is zero, so no row counts. Give some rows a positive weight.")


@np.errstate(over="ignore")
def require_total(weights: Floats) -> None:
    if not LEAST_TOTAL <= (total := weights.sum()) <= _MOST_TOTAL:
        limit = "a covariance needs at least 2 samples" if total < 2 else f"the limit is {_MOST_TOTAL:g}"
        raise InputError(
            f"The weights of the rows that are used sum to {total:.6g}. A weight counts rows, and {limit}. "
            "If they are shares, multiply them so that they sum to the number of rows."
        )
