"""Makes a table of a dense or sparse array."""

import numpy as np

from spca_callbacks.arrays import Sparse
from spca_models.input.choices import Choices
from spca_models.input.table import Table, default_name, left_out_notes
from spca_models.matrices import validation


def array_table(
    array: validation.Tabular,
    source: str,
    choices: Choices,
    names: list[str] | None = None,
    notes: list[str] | None = None,
    row_labels: list[str] | None = None,
) -> Table:
    if hasattr(array, "check_format"):
        _check_indices(array)
    is_sparse = hasattr(array, "toarray")
    values = validation.as_samples(array) if is_sparse else validation.as_table(array, "array")
    for given, count, axis in zip((row_labels, names), values.shape, ("rows", "columns"), strict=True):
        if given and len(given) != count:
            raise ValueError(f"it has {len(given):,} names for {count:,} {axis}")
    everything = list(range(values.shape[1]))
    names, notes = names or list(map(default_name, everything)), notes or []
    columns = choices.pick(names, everything)
    contents, labels = ["numbers"] * len(names), row_labels or None
    if (label := choices.label_column(names)) is not None:
        contents[label] = "row labels"
        column = values[:, [label]]
        cells = column.toarray() if hasattr(column, "toarray") else column
        labels = [repr(cell).removesuffix(".0") for cell in cells.ravel().tolist()]
    if columns == everything:
        return Table(source=source, values=values, names=names, row_labels=labels, notes=notes)
    return Table(
        source=source,
        values=values[:, columns],
        names=[names[i] for i in columns],
        row_labels=labels,
        picked=np.isin([i for i in everything if i != label], columns).tolist(),
        notes=notes + left_out_notes(names, contents, columns),
    )


def compressed_array(
    layout: str, data: np.ndarray, indices: np.ndarray, pointers: np.ndarray, shape: tuple[int, int]
) -> Sparse:
    """A "csr" or "csc" array from its stored parts, with indices of 32 bits if they fit."""
    from scipy import sparse

    if indices.dtype.kind not in "iu" or pointers.dtype.kind not in "iu" or pointers[-1] != len(data):
        raise ValueError("its indices do not fit its entries")
    for part, end in ((indices, max(shape)), (pointers, len(data))):
        if part.min(initial=0) < 0 or part.max(initial=0) > end:
            raise ValueError("an index is out of range")
    index = np.int32 if max(*shape, len(data)) < 2**31 else np.int64
    # SciPy takes neither half precision nor another byte order.
    data = data.astype(np.result_type(data.dtype, np.float32), copy=False)
    parts = data, indices.astype(index, copy=False), pointers.astype(index, copy=False)
    array = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout](parts, shape=shape)
    _check_indices(array)
    return array


def _check_indices(array: Sparse) -> None:
    """SciPy trusts the indices, and crashes on damaged ones."""
    array.check_format(full_check=True)
    if (np.diff(array.indptr) < 0).any():
        raise ValueError("its index pointers decrease")
