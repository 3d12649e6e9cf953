"""Applies --skip-rows and the numbers among --na-values to a table of any format."""

from dataclasses import replace

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.limits import dense
from spca_models.input.table import Table
from spca_models.wording import counted

_LARGEST_SINGLE = float(np.finfo(np.float32).max)
# Fill values, such as netCDF's 9.96921e36, are quoted to a few digits.
_LEAST_FILL_VALUE, _FILL_TOLERANCE = 1e20, 2e-3


def as_declared(table: Table, choices: Choices) -> Table:
    if table.lines is None:
        choices.refuse_header()
    if choices.skip_rows:
        table = _without_skipped_rows(table, choices)
    if not choices.missing_numbers:
        return table
    if 0 in choices.missing_numbers:
        table = dense(table)
    values = table.values.copy() if table.is_sparse else table.values.copy(order="K")
    count = mark_codes(np.asarray(values.data if table.is_sparse else values), choices)
    return table.noted(f"Read {counted(count, 'number')} as missing, for --na-values.", values=values)


def mark_codes(values: Floats, choices: Choices) -> int:
    """Puts NaN in place of each code, also where it was stored in single precision, and counts them."""
    count = 0
    for code in choices.missing_numbers:
        found = values == code
        if _LEAST_FILL_VALUE <= abs(code) < np.inf:
            found = np.abs(values / code - 1) <= _FILL_TOLERANCE
        elif abs(code) < _LARGEST_SINGLE and code % 1:
            found = np.clip(values, -_LARGEST_SINGLE, _LARGEST_SINGLE).astype(np.float32) == np.float32(code)
        elif abs(code) < _LARGEST_SINGLE:
            found |= values == float(np.float32(code))
        values[found] = np.nan
        count += int(found.sum())
    return count


def _without_skipped_rows(table: Table, choices: Choices) -> Table:
    numbers = table.lines or table.positions or range(table.values.shape[0])
    if table.lines is None:
        table = replace(table, notes=table.notes + choices.skipping_notes("row", 0, numbers[-1]))
    kept = [row for row, number in enumerate(numbers) if not choices.skips(number)]
    if not kept:
        raise InputError("--skip-rows leaves no row. Keep at least one.")
    return table if len(kept) == len(numbers) else table.with_rows(kept)
