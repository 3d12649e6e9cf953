"""Makes a table of a dense or sparse array."""

import numpy as np

from spca_models.input.choices import Choices
from spca_models.input.table import Table, default_name, left_out_notes
from spca_models.matrices import validation


def array_table(
    array: validation.Tabular,
    source: str,
    choices: Choices,
    names: list[str] | None = None,
    notes: list[str] | None = None,
) -> Table:
    if hasattr(array, "check_format"):
        # SciPy trusts the indices, and crashes on damaged ones.
        array.check_format(full_check=True)
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("its index pointers decrease")
    is_sparse = hasattr(array, "toarray")
    values = validation.as_samples(array) if is_sparse else validation.as_table(array, "array")
    everything = list(range(values.shape[1]))
    names, notes = names or list(map(default_name, everything)), notes or []
    columns = choices.pick(names, everything)
    contents, labels = ["numbers"] * len(names), None
    if (label := choices.label_column(names)) is not None:
        contents[label] = "row labels"
        column = values[:, [label]]
        cells = column.toarray() if hasattr(column, "toarray") else column
        labels = [repr(cell).removesuffix(".0") for cell in cells.ravel().tolist()]
    if columns == everything:
        return Table(source=source, values=values, names=names, notes=notes)
    return Table(
        source=source,
        values=values[:, columns],
        names=[names[i] for i in columns],
        row_labels=labels,
        picked=np.isin([i for i in everything if i != label], columns).tolist(),
        notes=notes + left_out_notes(names, contents, columns),
    )
