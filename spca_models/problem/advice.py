"""Warnings about input that is valid but probably not what the user means."""

import re

import numpy as np

from spca_models.input.table import Table
from spca_models.matrices.validation import densified
from spca_models.problem.problem import Problem
from spca_models.wording import quoted

_FEWEST_ROWS = 4
_COUNTER_NAME = re.compile(r"(.*[\W_])?(id|index|idx|row|no|nr|obs|case|#)\.?|unnamed: \d+", re.IGNORECASE)
_DATE_NAME = re.compile(r"(.*[\W_])?(date|day|datum|datetime|timestamp)([\W_].*)?", re.IGNORECASE)
# A spreadsheet's serial number for a day in 1927; later days and other encodings are larger.
_SMALLEST_DATE = 10_000
_TIMES_THE_MEDIAN = 10


def row_number_warnings(table: Table, problem: Problem) -> list[str]:
    if table.values.shape[0] < _FEWEST_ROWS:
        return []
    head = densified(table.values[:_FEWEST_ROWS])
    rising = (head == np.round(head)).all(axis=0) & (head[1:] > head[:-1]).all(axis=0)
    return [
        f"Warning: column {quoted(table.names[i])} looks like a row number, and is read as a variable. "
        "If it is not one, leave it out with --drop."
        for i in np.flatnonzero(rising)
        if i not in problem.exclude and _counts_rows(table, int(i))
    ]


def _counts_rows(table: Table, index: int) -> bool:
    """Whole numbers that rise by one from row to row, or by any steps under a name such as id."""
    column = densified(table.values[:, [index]]).ravel()
    steps = np.diff(column)
    if (column != np.round(column)).any() or (steps <= 0).any():
        return False
    expected = 1 if table.positions is None else np.diff(table.positions)
    return bool((steps == expected).mean() >= 0.9 or _COUNTER_NAME.fullmatch(table.names[index]))


def date_warnings(table: Table, problem: Problem) -> list[str]:
    return [
        f"Warning: column {quoted(name)} looks like dates saved as numbers, and is read as a variable. "
        "If it is not one, leave it out with --drop."
        for i, name in enumerate(table.names)
        if _DATE_NAME.fullmatch(name)
        and i not in problem.exclude
        and table.values[:, [i]].min() >= _SMALLEST_DATE
    ]


def scale_suggestions(problem: Problem) -> list[str]:
    allowed = np.delete(np.arange(problem.p), problem.exclude)
    variances = problem.entries.diagonal()[allowed]
    if np.count_nonzero(variances > 0) < 2:
        return []
    largest = int(variances.argmax())
    rest = np.delete(variances, largest) / variances[largest]
    if rest.sum() >= 1 or _TIMES_THE_MEDIAN * np.median(rest) >= 1:
        return []
    share = "over 99.9%" if rest.sum() < 1e-3 else f"{1 / (1 + rest.sum()):.1%}"
    return [
        f"{quoted(problem.feature_names[allowed[largest]])} has {share} of the variance, so "
        "it swamps the other variables. If their units differ, pass --scale."
    ]
