"""Correlation tables as papers and statistics packages print them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spca_models.errors import InputError
from spca_models.input.choices import Choices, names_or_indices
from spca_models.input.kind import Kind
from spca_models.input.rules.matrices import UNIT_DIAGONAL
from spca_models.input.rules.statistics import SD, statistics_named
from spca_models.input.table import Table
from spca_models.input.text.cells import is_missing, is_number
from spca_models.input.text.printed_entries import BLANK, BRACKETED, ENTRY, entry_value, is_matrix
from spca_models.input.text.printed_layout import LOCATORS, MOST_TITLES, Printed, by_name, by_number, headers
from spca_models.input.text.rows import Row
from spca_models.input.text.triangle import MIRRORED
from spca_models.wording import counted, listed, quoted


def starts_a_printed_table(head: list[Row], lines: int) -> bool:
    """Whether a long file of so many lines is worth holding as text. SPSS prints up to five for a variable."""
    return any(
        lines <= 5 * len(header.cells) + 5 * MOST_TITLES
        and (found := by_number(header, body, partial=True) or by_name(header, body))
        and not replace(found, body=[]).is_plain()
        for header, body in headers(head, ",")
    )


def printed_table(
    rows: list[Row], delimiter: str, source: str, choices: Choices, notes: list[str]
) -> Table | None:
    if (
        choices.kind is Kind.DATA
        or not rows
        or len(rows) > 5 * max(len(row.cells) for row in rows) + 5 * MOST_TITLES
    ):
        return None
    if rows[0].cells[0].upper() in ("_TYPE_", "ROWTYPE_"):
        return None  # `typed_rows` reads these in every format.
    for header, body in headers(rows, delimiter):
        if choices.header is not None and header.line != choices.header_end:
            continue
        for locate in LOCATORS:
            if found := locate(header, body):
                if found.is_plain():
                    return None
                if table := _table(found, source, choices):
                    titles = [row for row in rows if row.line < header.line]
                    return replace(table, notes=[*notes, *_skipped(titles, "above the table"), *table.notes])
    return None


def _table(printed: Printed, source: str, choices: Choices) -> Table | None:
    """None if the cells are not those of a matrix after all."""
    cells = printed.cells()
    values = np.array([list(map(entry_value, row)) for row in cells])
    if not is_matrix(values):
        return None
    kept = _chosen(printed, choices)
    variables = [printed.variables[i] for i in kept]
    names, lines = (
        [each.name for each in variables],
        [(each.row or printed.header).line for each in variables],
    )
    table = Table(
        source=source, values=values[np.ix_(kept, kept)], names=names, row_labels=names, lines=lines
    )
    cells = [[cells[i][j] for j in kept] for i in kept]
    for i, j in np.argwhere(np.isnan(table.values)):
        cell = cells[i][j]
        if not (is_missing(cell) or BLANK.fullmatch(cell) or (i == j and BRACKETED.fullmatch(cell))):
            raise InputError(
                f"{quoted(cell)} at {table.place(i, j)} is not a correlation. "
                "Mend the cell, or leave the variable out with --drop."
            )
    is_marked = any(not is_number(cell) and ENTRY.fullmatch(cell) for row in cells for cell in row)
    if is_marked:
        table = table.noted("Marks beside the numbers, such as significance stars, are ignored.")
    table = _mirrored(_with_diagonal(table, printed, is_marked, choices))
    others = [quoted(printed.header.cell(i) or f"column {i + 1}") for i in printed.other_columns()]
    others += [f"{quoted(each.name)} (as asked)" for i, each in enumerate(printed.variables) if i not in kept]
    if others:
        table = table.noted(f"Left out, as no part of the matrix: {listed(others)}.")
    return replace(table, notes=table.notes + _skipped(printed.other_rows(), "beside the matrix"))


def _skipped(rows: list[Row], where: str) -> list[str]:
    if not rows:
        return []
    return [
        f"Skipped {counted(len(rows), 'line')} {where}, from line {rows[0].line}: {quoted(rows[0].text)}."
    ]


def _chosen(printed: Printed, choices: Choices) -> list[int]:
    """--columns and --drop may give a variable's name, or its cell in the header."""
    header = printed.header.cells
    names, places = list(header), []
    for each in printed.variables:
        if each.column is None:
            names.append(each.name)
        places.append(len(names) - 1 if each.column is None else each.column)
        names[places[-1]] = each.name
    aliases = dict(zip(header, names, strict=False))

    def renamed(arguments: Sequence[str]) -> list[str]:
        return [aliases.get(str(item), str(item)) for item in names_or_indices(arguments, [*header, *names])]

    picked = replace(choices, columns=renamed(choices.columns), drop=renamed(choices.drop)).pick(
        names, places
    )
    if kept := [i for i, place in enumerate(places) if place in picked]:
        return kept
    raise InputError("--columns names no variable of the matrix. Pass --kind data if the rows are samples.")


def _with_diagonal(table: Table, printed: Printed, is_marked: bool, choices: Choices) -> Table:
    values, diagonal = table.values.copy(), table.values.diagonal()
    is_bounded = not (np.abs(values[~np.eye(len(values), dtype=bool)]) > 1).any()
    if is_bounded and (np.isnan(diagonal) | (diagonal == 1)).all():
        np.fill_diagonal(values, 1)
        return table.noted(UNIT_DIAGONAL, values=values) if np.isnan(diagonal).any() else table
    # Papers also put reliabilities or SDs there, without brackets.
    is_from_paper = is_marked or printed.other_columns() or not (diagonal > 1).any()
    if is_bounded and is_from_paper and choices.kind is None and not _holds_variances(printed):
        raise InputError(
            "The table looks like correlations, but its diagonal is not all ones. If that holds reliabilities "
            "or SDs, put them in brackets or write ones. If these are covariances, pass --kind matrix."
        )
    return table


def _holds_variances(printed: Printed) -> bool:
    """Whether the diagonal is the square of a column of SDs."""
    cells = [(each.row, each.column) for each in printed.variables if each.row and each.column is not None]
    return any(
        all(
            np.isclose(entry_value(row.cell(i)) ** 2, entry_value(row.cell(column)), rtol=0.03)
            for row, column in cells
        )
        for i in printed.other_columns()
        if SD in statistics_named(printed.header.cell(i))
    )


def _mirrored(table: Table) -> Table:
    values = table.values
    one_sided = np.isnan(values) & ~np.isnan(values.T)
    return table.noted(MIRRORED, values=np.where(one_sided, values.T, values)) if one_sided.any() else table
