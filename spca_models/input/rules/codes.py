"""Numbers such as -999 that stand for a missing cell. They are refused, and never dropped by guess."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.kind import looks_like_matrix
from spca_models.input.table import Table
from spca_models.wording import listed, quoted

_NINES = [
    float("9" * whole + tail)
    for whole in range(2, 13)
    for tail in ("", ".9", ".99", ".999", ".9999", ".99999")
]
# Surveys tell "refused" from "does not know" by the last digit, or by other repeated digits.
_KIN = [
    float(code)
    for n in range(1, 9)
    for code in ("9" * n + "8", "9" * n + "7", "88" + "8" * n, "77" + "7" * n)
]
_LIMITS = [32767, 32768, 65535, 2147483647, 2147483648, 4294967295]
_NEGATIVE = [9, 9.9, 9.99, 9.999, 66, 77, 88, 666, 6666, 999.25, 9990, 99990]
_EXACT = np.array([*_NINES, *_KIN, *_LIMITS, *(-code for code in (*_NINES, *_KIN, *_LIMITS, *_NEGATIVE))])
_SINGLE = _EXACT.astype(np.float32)
_CODES = np.union1d(_EXACT, _SINGLE[_SINGLE % 1 != 0])
# Fill values, such as netCDF's 9.97e36, lie beyond the first; what they are mixed with lies below the second.
_HUGE, _MODEST = 1e20, 1e15
_SHORT_CODE = 99
_FEWEST_ROWS = 4
_MANY_VARIABLES = 1000


def refuse_codes(table: Table, choices: Choices) -> Table:
    values, (rows, columns) = table.values, table.values.shape
    if table.is_sparse:
        refuse_far_codes(extremes(np.append(values.data, 0.0)[:, None]), None, choices)
    elif choices.transpose and columns >= _FEWEST_ROWS:
        refuse_far_codes(extremes(values.T), table.row_labels, choices)
    elif rows >= _FEWEST_ROWS and not (rows == columns and looks_like_matrix(table)):
        refuse_far_codes(extremes(values), table.names, choices)
    return table


def extremes(block: Floats) -> Floats:
    """Four rows: each column's least and greatest value, and the same of those that are not like codes.

    The extremes of stacked extremes are those of the whole, so a folder needs only its one pass.
    """
    found = np.tile(_ends(block), (2, 1))
    for column in np.flatnonzero(_is_like_code(found[:2]).any(axis=0)):
        cells = block[:, column]
        found[2:, column] = _ends(cells[~_is_like_code(cells)])
    return found


def refuse_far_codes(ends: Floats, names: list[str] | None, choices: Choices) -> None:
    """`ends` is what `extremes` gives for the variables `names`."""
    far = _far_codes(ends)
    for real in choices.real_numbers():
        far &= ~np.isclose(ends[:2], real, rtol=1e-6, atol=0)
    if not far.any():
        return
    codes = [repr(float(code)).removesuffix(".0") for code in np.unique(ends[:2][far])]
    variables = np.flatnonzero(far.any(axis=0))
    where = listed([quoted(names[i]) for i in variables]) if names else "the table"
    declared = ",".join([*map(str, choices.na_values), *codes])
    real_values = ",".join([*map(str, choices.real_values), *codes])
    raise InputError(
        f"{listed(codes)} {'looks like a code' if len(codes) == 1 else 'look like codes'} for a missing cell, "
        f"far from the other values of {where}. If so, pass --na-values {declared} and choose a treatment "
        f"with --missing. If not, pass --real-values {real_values}."
    )


def _ends(block: Floats) -> Floats:
    return np.array([reduce(block, axis=0, initial=np.nan) for reduce in (np.fmin.reduce, np.fmax.reduce)])


def _is_like_code(values: Floats) -> np.ndarray:
    return np.isin(values, _CODES) | (np.isfinite(values) & (np.abs(values) >= _HUGE))


@np.errstate(all="ignore")
def _far_codes(ends: Floats) -> np.ndarray:
    """Whether each least and greatest value is a code. A long tail is usual upward, so it needs a wider gap."""
    low, high, least, most = ends
    below, above, span = least - low, high - most, most - least
    is_far_below = np.where(
        low <= -_SHORT_CODE, (below > span / 2) | (least >= 0), (below > 1.5 * span) & (least >= 0)
    )
    is_far_above = above > np.where(high <= _SHORT_CODE, 3, 1.5) * span
    is_far_above &= (high > _SHORT_CODE) | (span > 0)
    if len(high) > _MANY_VARIABLES:
        # Among thousands of skewed counts, some greatest one is 99 by chance.
        is_far_above &= (high > np.fmax.reduce(most)) | (high != np.round(high))
    far = np.array(
        [is_far_below & (below > -low / 3) & (low < 0), is_far_above & (above > high / 3) & (high > 0)]
    )
    is_huge = np.abs(ends[:2]) >= _HUGE
    return _is_like_code(ends[:2]) & np.where(is_huge, np.maximum(-least, most) < _MODEST, far)
