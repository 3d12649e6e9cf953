"""The summary of a Dask array or DataFrame, as one graph for whichever scheduler is current."""

import math

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Missing
from spca_models.input.tall.summary import Summary, batch_rows, merged, require_pass_room
from spca_models.matrices import validation
from spca_models.wording import quoted


def checked_width(data: validation.Tabular) -> int | None:
    """The number of columns, or None if only computing the chunks would tell."""
    if (dimensions := getattr(data, "ndim", 1)) != 2:
        raise InputError(f"The data must have two dimensions, but it has {dimensions}.")
    if hasattr(data, "columns"):
        for name, dtype in data.dtypes.items():
            if dtype.kind not in "biuf":
                raise InputError(
                    f"Column {quoted(str(name))} holds {dtype} values, not real numbers. Convert it or drop it."
                )
        rows, width = math.nan, len(data.columns)
    elif data.dtype.kind in "biuf":
        rows, width = data.shape
    else:
        raise InputError(f"The data must hold real numbers, not {data.dtype} values.")
    if math.isnan(width):
        return None
    _require_width(0 if math.isnan(rows) else int(rows), width)
    return int(width)


def dask_summary(data: validation.Tabular, missing: Missing | None = None) -> Summary:
    from dask import delayed

    chunks = data.to_delayed()
    strips = [[partition] for partition in chunks] if hasattr(data, "columns") else chunks.tolist()
    # Adding delayed summaries builds the graph that adds the real ones.
    return delayed(merged(delayed(_strip_summary)(missing, *strip) for strip in strips)).compute()


def _require_width(rows: int, width: int, missing: Missing | None = None) -> None:
    if not width:
        raise InputError("The data is empty: it has no columns.")
    require_pass_room(rows, width, missing)


def _strip_summary(missing: Missing | None, *chunks: validation.Tabular) -> Summary:
    """The chunks lie side by side. Only a batch of their rows is copied at a time."""
    rows, width = chunks[0].shape[0], sum(chunk.shape[1] for chunk in chunks)
    _require_width(rows, width, missing)
    step = batch_rows(width)
    return merged(
        Summary.of(np.hstack([_floats(chunk, slice(start, start + step)) for chunk in chunks]), missing)
        for start in range(0, max(rows, 1), step)
    )


def _floats(chunk: validation.Tabular, rows: slice) -> Floats:
    if hasattr(chunk, "iloc"):
        return chunk.iloc[rows].to_numpy(dtype=np.float64, na_value=np.nan)
    batch = (chunk.tocsr() if hasattr(chunk, "tocsr") else chunk)[rows]
    return np.empty(batch.shape) if 0 in batch.shape else validation.as_table(batch, "data")
