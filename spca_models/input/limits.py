"""The limits on size, and the errors for a file that cannot be opened or parsed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from spca_models.errors import InputError
from spca_models.input.table import Table
from spca_models.matrices.validation import densified
from spca_models.runtime.archive import ALWAYS_UNPACKED
from spca_models.runtime.memory import require_room
from spca_models.wording import counted

# A number, a working copy of it, and masks.
_BYTES_PER_CELL = 20
# A line number and a label.
_BYTES_PER_ROW = 100
_BYTES_PER_SPARSE_ENTRY = 80
# One that is stored by rows or columns needs no parsing or sorting.
_BYTES_PER_COMPRESSED_ENTRY = 50
_LONGEST_CAUSE = 200
_ADVICE = "Use fewer rows or columns, or give their covariance matrix."
# A small file must not claim a vast table. Below these sizes, any claim is cheap to honour.
_MOST_EMPTY_ROWS_OR_COLUMNS = 3_000_000
_FEW_TEXT_CELLS, _MOST_TEXT_CELLS_PER_VALUE = 1_000_000, 100
_FEW_DENSE_CELLS, _MOST_DENSE_CELLS_PER_ENTRY = 10_000_000, 100_000
# Deflate reaches 1,030 on one repeated byte, and about 300 on a table with 0.1% of nonzeros.
MOST_COMPRESSION = 500


def require_dense_room(rows: int, columns: int) -> None:
    what = f"A table of {counted(rows, 'row')} and {counted(columns, 'column')}"
    require_room(what, rows * (columns * _BYTES_PER_CELL + _BYTES_PER_ROW), _ADVICE)


def require_compressed_room(rows: int, columns: int, entries: int) -> None:
    require_sparse_room(rows, columns, entries, _BYTES_PER_COMPRESSED_ENTRY)


def require_sparse_room(
    rows: int, columns: int, entries: int, entry_bytes: int = _BYTES_PER_SPARSE_ENTRY
) -> None:
    what = f"A sparse table of {counted(rows, 'row')} and {counted(columns, 'column')}"
    require_room(what, entries * entry_bytes + (rows + columns) * _BYTES_PER_ROW, _ADVICE)
    if max(rows, columns) > entries + _MOST_EMPTY_ROWS_OR_COLUMNS:
        raise InputError(
            f"{what} has over {_MOST_EMPTY_ROWS_OR_COLUMNS:,} rows or columns without an entry. "
            "Check its declared size, or leave the empty ones out."
        )


def require_filled(rows: int, columns: int, values: int, advice: str) -> None:
    """For text and sheets, whose short rows are padded to the widest."""
    if rows * columns > max(_FEW_TEXT_CELLS, _MOST_TEXT_CELLS_PER_VALUE * values):
        raise _nearly_empty(rows, columns, _MOST_TEXT_CELLS_PER_VALUE, advice)


def require_worth_densifying(rows: int, columns: int, entries: int) -> None:
    if rows * columns > max(_FEW_DENSE_CELLS, _MOST_DENSE_CELLS_PER_ENTRY * entries):
        advice = "Check its declared size, or leave out what is empty."
        raise _nearly_empty(rows, columns, _MOST_DENSE_CELLS_PER_ENTRY, advice)


def _nearly_empty(rows: int, columns: int, cells_per_value: int, advice: str) -> InputError:
    return InputError(
        f"A table of {counted(rows, 'row')} and {counted(columns, 'column')} has a value in fewer than 1 in "
        f"{cells_per_value:,} cells. {advice}"
    )


def require_plausible_packing(
    unpacked: int, packed: int, few: int = ALWAYS_UNPACKED, ratio: int = MOST_COMPRESSION
) -> None:
    if unpacked > max(few, ratio * packed):
        raise InputError(
            f"The file unpacks to over {few // 10**6} MB and over {ratio} times its size. "
            "If it is sound, save it without compression."
        )


def require_unpacked_room(needed: float) -> None:
    require_room("Its content", needed, _ADVICE)


def dense(table: Table) -> Table:
    if not table.is_sparse:
        return table
    rows, columns = table.values.shape
    require_dense_room(rows, columns)
    require_worth_densifying(rows, columns, table.values.size)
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
        cause = cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:_LONGEST_CAUSE]}..."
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
