"""Builds a problem from a table in which some columns are the targets, as `--explain` names them."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices, names_or_indices
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.input.text.cells import POINT
from spca_models.matrices.validation import densified
from spca_models.problem.reading import settled
from spca_models.problem.targets import TargetValues, split_targets
from spca_models.wording import counted, listed, quoted

LABEL = "label:"
"""Before a column's name, it says that the cells are classes, even if they look like numbers."""


def target_columns(table: Table, choices: Choices) -> list[str]:
    return list(
        dict.fromkeys(map(str, names_or_indices(choices.explain, [*table.names, *table.side_columns])))
    )


def split_table(table: Table, choices: Choices, label: str | None) -> tuple[Table, TargetValues | None]:
    """The variables alone, in the rows that have their targets. A matrix stays whole, and has no values."""
    names = target_columns(table, choices) if label is None else [label]
    if settled(table, choices.kind)[1] is Kind.MATRIX:
        if label is not None or not set(names) <= set(table.names):
            raise InputError(
                "The input is a matrix, so --explain must name some of the variables that are read."
            )
        return table, None
    import pandas as pd

    columns = {name: _column(table, name, name == label) for name in names}
    if len(names) > 1 and (texts := [name for name in names if isinstance(columns[name], list)]):
        raise InputError(f"--explain takes numbers or one label, and {quoted(texts[0])} holds text.")
    if not (kept := [i for i, name in enumerate(table.names) if name not in columns]):
        raise InputError("No column of numbers is left besides --explain. Keep at least one variable.")
    notes: list[str] = []
    targets = split_targets(table.values, pd.DataFrame(columns), notes)[1]
    what = f"a label with {len(targets.names):,} classes" if targets.is_label else "numbers"
    notes.append(
        f"The targets, which are not variables, are read as {what}: {listed(list(map(quoted, names)))}."
    )
    if isinstance(cells := columns[names[0]], list):
        notes += _stray_class_notes(cells)
    values = targets.values[targets.are_known]
    if values.shape[1] == 1 and (values == values.round()).all() and 2 < len(np.unique(values)) <= 20:
        notes.append(f"If {quoted(names[0])} codes classes, pass --explain {LABEL}{names[0]}.")
    rows, gaps = np.flatnonzero(targets.are_known), table.gaps
    if lacking := len(targets.values) - len(rows):
        first = table.row_place(int(targets.are_known.argmin()))
        found = f"The targets have a gap in {counted(lacking, 'row')}, first at {first}."
        if choices.missing is None:
            raise InputError(f"{found} To leave those rows out, pass --missing drop-rows.")
        table, notes = table.with_rows(rows.tolist()), [*notes, f"{found} Those rows are left out."]
    return replace(
        table,
        values=table.values[:, kept],
        names=[table.names[i] for i in kept],
        gaps=None if gaps is None else gaps[rows][:, kept],
        notes=[*table.notes, *notes],
    ), targets.at(rows)


def _stray_class_notes(cells: list[str | None]) -> list[str]:
    """Every class counts alike, so one mistyped cell would change the answer. Yet "A" and "a" may be two classes."""
    sizes = Counter(filter(None, cells))
    plain = {cell: unicodedata.normalize("NFKC", cell).casefold().strip(". ") for cell in sizes}
    spellings = Counter(plain.values())
    if not (odd := [quoted(cell) for cell in sizes if sizes[cell] == 1 or spellings[plain[cell]] > 1]):
        return []
    return [
        f"Check these classes for slips, since each has one row or is spelt almost like another: {listed(odd)}."
    ]


def _column(table: Table, name: str, is_label: bool) -> Floats | list[str | None]:
    """Numbers with NaN for a gap, or a label's text with None."""
    if table.names.count(name) > 1:
        raise InputError(f"--explain names {quoted(name)}, which several columns share. Rename one.")
    if name in table.names:
        at = table.names.index(name)
        values = densified(table.values[:, [at]]).ravel()
        return values if table.gaps is None else np.where(table.gaps[:, at], np.nan, values)
    if (cells := table.side_columns.get(name)) is None:
        raise InputError(f"--explain names {quoted(name)}, which is left out. {' '.join(table.notes)}")
    numbers: Mapping[str, float | None] = {cell: POINT.parse(cell) for cell in set(cells) if cell}
    words = [row for row, cell in enumerate(cells) if cell and numbers[cell] is None]
    if is_label or 2 * len(words) > len(cells) - cells.count(""):
        return [cell or None for cell in cells]
    if words:
        raise InputError(
            f"--explain names {quoted(name)}, which holds numbers, but also {quoted(cells[words[0]])} at "
            f"{table.row_place(words[0])}. If that is a gap, pass it to --na-values. For classes, pass "
            f"--explain {LABEL}{name}."
        )
    return np.array([numbers.get(cell) for cell in cells], dtype=np.float64)
