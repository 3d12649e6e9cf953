"""Rows that sum up the others, such as a mean or a total, and such columns of a table to be transposed."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import takewhile

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices, Summaries
from spca_models.input.kind import Kind, looks_like_matrix
from spca_models.input.rules.statistics import (
    MEAN,
    SD,
    STATISTICS,
    TOTAL,
    Formula,
    is_statistic,
    is_surely_statistic,
    statistics_named,
)
from spca_models.input.table import Table
from spca_models.wording import listed, quoted

_COLUMNS_CHECKED = 30
_LONGEST_UNLABELLED_RUN = 8
_MOST_LABELS_SEARCHED = 5000
_FEWEST_OTHERS = 2
_AGREEING_SHARE = 0.75
_COINCIDENCE = 1e-5
_LONG_TABLE = 10_000
_TELLING = (*MEAN.formulas, TOTAL.formulas[0], *SD.formulas)
_FORMULAS = [formula for each in STATISTICS for formula in each.formulas]
# What HTSeq and STAR count beside the genes.
_TALLIES = (
    *("__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"),
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),
)


@dataclass(frozen=True)
class _Found:
    """A row is `certain` if both its label and its numbers say that it is a summary."""

    rows: list[int]
    certain: bool


def without_summary_rows(table: Table, choices: Choices) -> Table:
    def place(row: int) -> str:
        label = table.row_labels and table.row_labels[row]
        return table.row_place(row) + (f" ({quoted(label)})" if label else "")

    if _is_exempt(table, choices):
        return table
    # When rows are variables, one that is the sum of the others is still a variable.
    found = _labelled(table.values, table.row_labels) or (not choices.transpose and _unlabelled(table.values))
    if not found:
        return table
    note = _note(found, place, "rows", choices)
    kept = np.delete(np.arange(len(table.values)), found.rows).tolist()
    return without_summary_rows(table.with_rows(kept).noted(note), choices)


def without_summary_columns(table: Table, choices: Choices) -> Table:
    if not choices.transpose or _is_exempt(table, choices):
        return table
    found = _labelled(table.values.T, table.names) or _unlabelled(table.values.T)
    if not found:
        return table
    note = _note(found, lambda column: f"column {quoted(table.names[column])}", "columns", choices)
    names = [name for i, name in enumerate(table.names) if i not in found.rows]
    table = replace(table, values=np.delete(table.values, found.rows, axis=1), names=names)
    return without_summary_columns(table.noted(note), choices)


def _is_exempt(table: Table, choices: Choices) -> bool:
    if choices.summaries is Summaries.KEEP or table.is_sparse:
        return True
    if choices.kind:
        return choices.kind is Kind.MATRIX and choices.summaries is None
    rows, columns = table.values.shape
    # A matrix that --drop has cut still has all its rows.
    return rows in (columns, len(table.picked or ())) and looks_like_matrix(table)


def _note(found: _Found, place: Callable[[int], str], noun: str, choices: Choices) -> str:
    places = listed([place(row) for row in found.rows])
    if found.certain or choices.summaries is Summaries.DROP:
        return f"Left out, as a summary of the other {noun}: {places}. --summaries keep reads them too."
    one = len(found.rows) == 1
    raise InputError(
        f"{places[0].upper()}{places[1:]} {'looks like a summary' if one else 'look like summaries'} of the "
        f"other {noun}, such as their mean or total. Pass --summaries drop if so, or --summaries keep if not."
    )


def _labelled(values: Floats, labels: list[str] | None) -> _Found | None:
    if not labels:
        return None
    if tallies := [
        row for row in {*range(len(labels))[:5], *range(len(labels))[-5:]} if labels[row] in _TALLIES
    ]:
        return _Found(sorted(tallies), certain=True) if len(tallies) < len(labels) else None
    counts = Counter(labels)
    ends = [_run(labels, rows, counts) for rows in (range(len(labels))[::-1], range(len(labels)))]
    for run in ends:
        # South Dakota may stand just above the total, so the run is shortened from the inside.
        for length in range(len(run), 0, -1):
            if _all_agree(values, labels, run[:length], ends[0] + ends[1]):
                return _Found(sorted(run[:length]), certain=True)
    for run in ends:
        is_telling = any(
            is_surely_statistic(labels[row]) or _all_agree(values, labels, [row], run) for row in run
        )
        if is_telling and len(run) < len(labels):
            return _Found(sorted(run), certain=False)
    return _subtotals(values, labels, counts)


def _run(labels: list[str], rows: Iterable[int], counts: Counter[str]) -> list[int]:
    """The rows, from one end, that are named as statistics. A label that recurs names a group."""
    return list(takewhile(lambda row: counts[labels[row]] == 1 and is_statistic(labels[row]), rows))


def _subtotals(values: Floats, labels: list[str], counts: Counter[str]) -> _Found | None:
    """Rows within the table that sum up the rows above them, or below them."""
    if len(counts) > _MOST_LABELS_SEARCHED:
        return None
    named = {
        label
        for label in counts
        if is_statistic(label) and (is_surely_statistic(label) or TOTAL in statistics_named(label))
    }
    marks = [row for row, label in enumerate(labels) if label in named] if named else []
    if not marks:
        return None
    first, following = marks[0], [*marks, len(labels)][1]
    for group in values[:first], values[first + 1 : following]:
        if len(group) >= _FEWEST_OTHERS and _agrees(values[first], labels[first], group):
            runs = (
                takewhile(lambda row: is_statistic(labels[row]), range(mark, len(labels))) for mark in marks
            )
            return _Found(sorted({row for run in runs for row in run}), certain=False)
    return None


def _all_agree(values: Floats, labels: list[str], rows: list[int], suspects: list[int]) -> bool:
    """Whether the rows hold what their labels say, of all the other rows or of those that are not suspects."""
    values = values[:, _checked_columns(values)]
    computable = [row for row in rows if any(each.formulas for each in statistics_named(labels[row]))]
    return bool(computable) and any(
        len(others) >= _FEWEST_OTHERS and all(_agrees(values[row], labels[row], others) for row in computable)
        for others in (np.delete(values, rows, axis=0), np.delete(values, suspects, axis=0))
    )


def _checked_columns(values: Floats) -> list[int]:
    return list(range(values.shape[1]))[:: -max(1, values.shape[1] // _COLUMNS_CHECKED)]


def _agrees(row: Floats, label: str, others: Floats) -> bool:
    formulas = [formula for each in statistics_named(label) for formula in each.formulas]
    known = [
        (row[i], cells)
        for i in _checked_columns(others)
        if np.isfinite(row[i]) and len(cells := _known(others[:, i])) > 1
    ]
    matches = sum(
        any(_chance(value, formula, cells) is not None for formula in formulas) for value, cells in known
    )
    # A sample may well be called Max, and have the greatest value in one or two columns.
    return matches >= max(_AGREEING_SHARE * len(known), 1 if is_surely_statistic(label) else 2)


def _known(cells: Floats) -> Floats:
    finite = np.isfinite(cells)
    return cells if finite.all() else cells[finite]


@np.errstate(all="ignore")
def _chance(value: float, formula: Formula, cells: Floats) -> float | None:
    """How likely a sample is to come this near to the statistic, or None if `value` is not the statistic."""
    unit = next((10.0**-places for places in range(12) if round(value, places) == value), 0.0)
    # A statistic may have been taken before the cells were rounded.
    rounding = 0.5 if unit == 1 else len(cells) ** 0.5 if formula is np.sum else 1
    tolerance = max(unit * rounding, 1e-6 * abs(value))
    if not abs(formula(cells) - value) <= tolerance:
        return None
    spread = max(cells.std(), abs(value - cells.mean()), tolerance)
    return float(max((np.abs(cells - value) <= tolerance).mean(), tolerance / spread if spread else 1))


def _unlabelled(values: Floats) -> _Found | None:
    """A run of statistics at either end, of which one is the mean, total or SD too exactly for chance."""
    rows = range(len(values))
    for order, ordered in (rows[::-1], values[::-1]), (rows, values):
        # Most runs fail in the first column tried, so a long table is hardly touched.
        column = cache(lambda index, ordered=ordered: ordered[:, index].copy())
        chance = partial(_row_chance, column, _checked_columns(values))
        formulas = _TELLING if len(rows) < _LONG_TABLE else _TELLING[:2]
        for length in range(min(_LONGEST_UNLABELLED_RUN, len(rows) - _FEWEST_OTHERS - 1), 0, -1):
            run = range(length)[::-1]
            if any(
                chance(row, length, formula) < _COINCIDENCE for row in run for formula in formulas
            ) and all(any(chance(row, length, formula) <= 1 for formula in _FORMULAS) for row in run):
                return _Found(sorted(order[:length]), certain=False)
    return None


def _row_chance(
    column: Callable[[int], Floats], indices: list[int], row: int, start: int, formula: Formula
) -> float:
    """Infinite unless the row is that statistic of the rows from `start`. A first column may hold IDs."""
    product, compared = 1.0, 0
    for index in indices:
        value, cells = column(index)[row], column(index)[start:]
        if np.isfinite(value) and len(cells := _known(cells)) > 1:
            chance = _chance(value, formula, cells)
            if chance is None and (index or compared < 3):
                return np.inf
            product, compared = product * (1 if chance is None else chance), compared + 1
    return product if compared > 1 else np.inf
