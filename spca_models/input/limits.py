"""The size limit, which available memory sets, and the errors for a file that cannot be opened or parsed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from spca_models.errors import InputError
from spca_models.input.table import Table
from spca_models.matrices.validation import densified
from spca_models.runtime.memory import require_room
from spca_models.wording import counted

# A number, a working copy of it, and masks.
_BYTES_PER_CELL = 20
# A line number and a label.
_BYTES_PER_ROW = 100
_BYTES_PER_SPARSE_ENTRY = 80
_ADVICE = "Use fewer rows or columns, or give their covariance matrix."


def require_dense_room(rows: int, columns: int) -> None:
    what = f"A table of {counted(rows, 'row')} and {counted(columns, 'column')}"
    require_room(what, rows * (columns * _BYTES_PER_CELL + _BYTES_PER_ROW), _ADVICE)


def require_sparse_room(rows: int, columns: int, entries: int) -> None:
    what = f"A sparse table of {counted(rows, 'row')} and {counted(columns, 'column')}"
    require_room(what, entries * _BYTES_PER_SPARSE_ENTRY + (rows + columns) * _BYTES_PER_ROW, _ADVICE)


def require_unpacked_room(needed: float) -> None:
    require_room("Its content", needed, _ADVICE)


def dense(table: Table) -> Table:
    if not table.is_sparse:
        return table
    require_dense_room(*table.values.shape)
    return replace(table, values=densified(table.values))


@contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    """Libraries raise all kinds of errors on a broken file, from KeyError to zlib's own."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"The {what} is damaged or cut short ({cause}). Save or copy it again.") from error


@contextmanager
def naming(path: object, advice: str = "Check that it is there and readable.") -> Iterator[None]:
    """An error within the block names the file or folder."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. {advice}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
