"""Completes a symmetric matrix of which only the lower or upper triangle is written."""

from itertools import pairwise

from spca_models.input.text.cells import is_missing, is_number, is_word
from spca_models.input.text.rows import Row

MIRRORED = "Only one triangle of the matrix is filled in; the other is taken to be its mirror image."
_TELLING_ROWS = 10


def starts_a_triangle(head: list[Row]) -> bool:
    """Whether each of the last rows has one cell more than the row above it, or each has one less."""
    counts = [len(_entries(row, 0)) for row in head[-_TELLING_ROWS:]]
    return {after - before for before, after in pairwise(counts)} in ({1}, {-1})


def mirrored_rows(rows: list[Row]) -> list[Row] | None:
    """The rows with the other triangle filled in, or None if they do not end in a triangle."""
    filled = [row for row in rows if not row.is_comment]
    while filled and not any(map(is_number, filled[-1].cells)):
        filled.pop()
    if not filled:
        return None
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in filled)
    for start in (margin + 1,) if is_word(filled[-1].cell(margin)) else (margin, margin + 1):
        square = _lower(filled, start) or _upper(filled, start)
        # Without labels, two rows are too few to tell a triangle from a missing cell.
        if len(square) > 2 or (len(square) == 2 and is_word(filled[-1].cell(margin))):
            completed = {
                row.line: row._replace(cells=row.cells[:start] + cells)
                for row, cells in zip(filled[-len(square) :], square, strict=True)
            }
            return [completed.get(row.line, row) for row in rows]
    return None


def _entries(row: Row, start: int) -> list[str]:
    return [cell for cell in row.cells[start:] if not is_missing(cell)]


def _lower(rows: list[Row], start: int) -> list[list[str]]:
    size = len(_entries(rows[-1], start))
    if not 1 < size <= len(rows):
        return []
    triangle = []
    for length, row in enumerate(rows[-size:], 1):
        entries = _entries(row, start)
        if len(entries) != length or entries != row.cells[start : start + length]:
            return []
        triangle.append(entries)
    if not is_number(triangle[0][0]):
        return []
    return [cells + [_image(below[i]) for below in triangle[i + 1 :]] for i, cells in enumerate(triangle)]


def _upper(rows: list[Row], start: int) -> list[list[str]]:
    """Its rows may have lost their indent, as they do when spaces are the delimiter."""
    triangle: list[list[str]] = []
    for length, row in enumerate(reversed(rows), 1):
        entries = _entries(row, start)
        if len(entries) != length or not any(map(is_number, entries)):
            break
        triangle.insert(0, entries)
    size = len(triangle)
    for row, entries in zip(rows[len(rows) - size :], triangle, strict=True):
        if entries not in (row.cells[start + size - len(entries) : start + size], row.cells[start:]):
            return []
    return [
        [_image(above[i - j]) for j, above in enumerate(triangle[:i])] + cells
        for i, cells in enumerate(triangle)
    ]


def _image(cell: str) -> str:
    """A stray word is not mirrored, so that its error names the cell where it is written."""
    return cell if is_number(cell) else "0"
