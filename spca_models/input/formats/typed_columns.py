"""The table in a file that declares what each of its columns holds."""

from collections.abc import Callable, Sequence

import numpy as np

from spca_callbacks.arrays import Floats, Matrix
from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.table import Table, left_out_notes
from spca_models.input.text.cells import POINT, is_missing
from spca_models.wording import listed, quoted

NUMBERS, LABELLED, ROW_LABELS = "numbers", "labelled categories", "row labels"


def typed_table(
    names: list[str],
    contents: list[str],
    numbers: Callable[[list[int]], Matrix],
    cells: Callable[[int], list[str]],
    source: str,
    choices: Choices,
    notes: list[str],
    row_labels: list[str] | None = None,
    lines: Sequence[int] | None = None,
) -> Table:
    """`numbers` gives the values of some columns, with NaN where missing, and `cells` one column as text."""
    if choices.header is not None:
        raise InputError("This format declares its own names. Leave out --header.")
    label = _label_column(names, contents, choices, has_labels=bool(row_labels))
    if label is not None:
        contents = [ROW_LABELS if i == label else content for i, content in enumerate(contents)]
    numeric = [i for i, content in enumerate(contents) if content == NUMBERS]
    if not numeric and LABELLED in contents and not choices.columns:
        raise InputError(
            "Every column of numbers holds labelled categories. If their codes are scores, "
            "name them with --columns."
        )
    columns = choices.pick(names, numeric)
    for i in columns:
        if contents[i] not in (NUMBERS, LABELLED):
            raise InputError(f"The column {quoted(names[i])} holds {contents[i]}. Leave it out of --columns.")
    values = numbers(columns)
    if not values.shape[0]:
        raise InputError("The file has no rows. Give a table with a variable in each column.")
    notes = notes + left_out_notes(names, contents, columns)
    if lines:
        notes += choices.skipping_notes("line", lines[0], lines[-1])
    if coded := [quoted(names[i]) for i in columns if contents[i] == LABELLED]:
        notes.append(f"The codes of labelled categories are read as numbers in {listed(coded)}.")
    elif LABELLED in contents and not choices.columns:
        notes.append("To read the codes of labelled categories as scores, name them with --columns.")
    return Table(
        source=source,
        values=values,
        names=[names[i] for i in columns],
        row_labels=row_labels if label is None else cells(label),
        lines=lines,
        picked=np.isin(sorted({*numeric, *columns}), columns).tolist(),
        notes=notes,
    )


def _label_column(names: list[str], contents: list[str], choices: Choices, has_labels: bool) -> int | None:
    if choices.labels is None:
        leading = contents[: contents.index(NUMBERS)] if NUMBERS in contents and not has_labels else []
        return next((i for i, content in enumerate(leading) if content in ("text", ROW_LABELS)), None)
    return choices.label_column(names)


def coded_content(values: Floats, labels: dict[float, str], name: str, notes: list[str]) -> str:
    """A column holds categories if all its values have labels. A measurement may label a few, such as a top code."""
    seen = np.unique(values[~np.isnan(values)])
    labelled = seen[np.isin(seen, list(labels))]
    if 0 < len(labelled) < len(seen):
        shown = listed([f"{code:g} ({quoted(labels[code])})" for code in labelled])
        notes.append(f"In {quoted(name)}, these count as numbers unless --na-values names them: {shown}.")
    return "empty" if not len(seen) else LABELLED if len(labelled) == len(seen) else NUMBERS


def label_text(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def parsed_number(cell: str, choices: Choices, line: int, name: str) -> float:
    number = POINT.parse(cell) if "," not in cell else None
    if number is not None:
        return number
    if is_missing(choices.or_missing(cell)) or choices.skips(line):
        return np.nan
    raise InputError(
        f"Line {line}, column {quoted(name)} has {quoted(cell)}, which is not a plain number. "
        "Mend the cell, or leave the column out with --drop."
    )
