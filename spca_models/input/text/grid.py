"""Makes a table of rows of text, from a text file or a sheet."""

from collections.abc import Callable, Iterable

import numpy as np

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.input.text.body import body_rows
from spca_models.input.text.cells import Notation
from spca_models.input.text.columns import Survey
from spca_models.input.text.layout import Layout, find_layout
from spca_models.input.text.numbers import Parsed
from spca_models.input.text.rows import Row
from spca_models.input.text.triangle import MIRRORED, mirrored_rows
from spca_models.wording import counted, quoted

_HEAD_ROWS = 1000


def read_grid(rows: list[Row], delimiter: str, source: str, choices: Choices, notes: list[str]) -> Table:
    """The table in rows that are all in memory."""

    def read(rows: list[Row], notes: list[str]) -> Table:
        # A square table is taken whole, so that its row labels can be matched with its header.
        layout = find_layout(rows[: _HEAD_ROWS + (len(rows[-1].cells) if rows else 0)], notes)
        return read_cells(lambda: rows, layout, delimiter, source, choices, notes)

    if choices.kind is not Kind.DATA and (square := mirrored_rows(rows)):
        table = read(square, [*notes, MIRRORED])
        labels = table.row_labels or []
        if len(labels) > 1 and table.names[1:] == labels[:-1] and table.names != labels:
            raise InputError(
                "The row labels are one off from the header, so the triangle lacks its diagonal. "
                "Fill in a whole triangle with its diagonal: for correlations, ones."
            )
        if len(table.values) == len(table.picked or ()):
            return table
    return read(rows, notes)


def read_cells(
    rows: Callable[[], Iterable[Row]],
    layout: Layout,
    delimiter: str,
    source: str,
    choices: Choices,
    notes: list[str],
) -> Table:
    """Goes over the rows twice: to see what each column holds, and then to parse it."""
    survey = Survey(body_rows(rows(), layout, delimiter, []), layout, choices)
    notation, parsed = survey.notation(delimiter), Parsed()
    parsed.add_rows(body_rows(rows(), layout, delimiter, parsed.skipped), layout, survey, notation)
    return parsed_table(parsed, survey, notation, source, notes)


def parsed_table(parsed: Parsed, survey: Survey, notation: Notation, source: str, notes: list[str]) -> Table:
    if skipped := parsed.skipped:
        notes.append(
            f"Skipped {counted(len(skipped), 'line')} of comment or footnote, "
            f"from line {skipped[0].line}: {quoted(skipped[0].text)}."
        )
    return Table(
        source=source,
        values=np.frombuffer(parsed.values).reshape(len(parsed.lines), len(survey.chosen)),
        names=[survey.names[column] for column in survey.chosen],
        row_labels=parsed.labels or None,
        lines=parsed.lines,
        picked=np.isin(survey.numeric, survey.chosen).tolist(),
        notes=notes + survey.notes(notation),
    )
