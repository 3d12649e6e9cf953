"""Columns that say something of each sample, such as its group, and are not variables."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from spca_models.errors import InputError
from spca_models.input.choices import Choices, names_or_indices
from spca_models.input.table import Table
from spca_models.input.text.cells import POINT, is_missing, is_number
from spca_models.wording import quoted

Reader = Callable[[Choices], Table]
# Among words, others such as "none" may be the name of a group.
_SURELY_MISSING = {"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan"}


def with_side_columns(read: Reader, choices: Choices) -> Table:
    """Each is read in a further pass, as the labels of the rows, so that the table's own labels stay what they are."""
    table, columns = read(choices), {}
    targets = names_or_indices(choices.explain, table.names)
    if indices := [item for item in targets if isinstance(item, int)]:
        raise InputError(f"--explain takes the names of columns, and no variable is called {indices[0]}.")
    beside = [
        ("--explain", str(name)) for name in targets if name not in table.names and not choices.transpose
    ]
    for flag, column in [*choices.side_columns.items(), *beside]:
        try:
            cells = _cells(read, choices, table, column)
        except InputError as error:
            raise InputError(str(error).replace(" in --labels:", f" in {flag}:")) from error
        if cells is None or len(cells) != table.values.shape[0]:
            raise InputError(f"{flag} needs samples in rows, with a cell of {quoted(column)} in each.")
        columns[column] = _with_gaps_empty(cells, choices)
    return replace(table, side_columns=columns)


def _cells(read: Reader, choices: Choices, table: Table, column: str) -> list[str] | None:
    alone = replace(choices, drop=(), side_columns={}, explain=(), weights=None)
    unique = [name for name, count in Counter(table.names).items() if count == 1 and name != choices.weights]
    cells = read(replace(alone, labels=column, columns=unique[:1])).row_labels
    if table.lines is None or not cells:
        return cells
    # Only a text's reader knows what a comma in a number means, and which unnamed column it calls x3.
    has_commas = any("," in cell for cell in cells) and _are_numbers(cells)
    if has_commas or re.fullmatch(r"x[0-9]+", column):
        with suppress(InputError):
            numbers = read(replace(alone, columns=[column]))
            if len(numbers.names) == 1 and not numbers.is_sparse:
                return [repr(number).removesuffix(".0") for number in numbers.values[:, 0].tolist()]
    return cells


def _are_numbers(cells: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in set(cells))


def _with_gaps_empty(cells: list[str], choices: Choices) -> list[str]:
    distinct = set(cells) - choices.missing_words
    are_numbers = _are_numbers(list(distinct))
    kept = {
        cell
        for cell in distinct
        if not (is_missing(cell) if are_numbers else cell in _SURELY_MISSING)
        and not (choices.missing_numbers and POINT.parse(cell) in choices.missing_numbers)
    }
    return [cell if cell in kept else "" for cell in cells]
