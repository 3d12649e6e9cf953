"""The entries of a printed correlation table: numbers, with their stars, brackets and dashes."""

import re

import numpy as np

from spca_callbacks.arrays import Floats

_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2015\u2212"
_NUMBER = rf"([{_DASHES}+]?)\s?(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?|[.,]\d+)"
_MARKS = r"(?:[\s*\u2217\u204e\u2020\u2021+^,\u1d43-\u1d9c]|\(\*+\)|n\.?s\.?|[a-d]\b)*"
# A p-value or an interval may follow in brackets.
ENTRY = re.compile(rf"{_NUMBER}{_MARKS}(?:[(\[][^a-oq-z]*[)\]]{_MARKS})?")
BRACKETED = re.compile(rf"[(\[]\s*{_NUMBER}\s*[)\]]{_MARKS}")
BLANK = re.compile(rf"[{_DASHES}_xX\s]*")


def has_entry(cell: str) -> bool:
    return bool(ENTRY.fullmatch(cell) and re.search(r"[.,]\d", cell))


def entry_value(cell: str) -> float:
    """NaN if the cell holds no entry."""
    if match := ENTRY.fullmatch(cell):
        return float(("-" if match[1].strip("+") else "") + match[2].replace(",", "."))
    return np.nan


def is_matrix(values: Floats) -> bool:
    above, below = values[np.triu_indices_from(values, 1)], values.T[np.triu_indices_from(values, 1)]
    if 2 * (np.isnan(above) & np.isnan(below)).sum() >= len(above):
        return False
    diagonal = values.diagonal()
    is_like_correlations = not (np.abs(values) > 1).any() and (np.isnan(diagonal) | (diagonal == 1)).all()
    return bool(
        is_like_correlations
        or np.isnan(above).all()
        or np.isnan(below).all()
        or (above == below).mean() > 0.5
    )
