"""Everything the command prints goes through here, so that users' text stays text."""

import json
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.cells import cell_len

from spca_models.errors import SpcaError
from spca_models.output.escaping import printable


def show(*lines: str) -> None:
    """Print lines on standard output."""
    _write("\n".join(printable(line, sys.stdout) for line in lines))


def show_json(value: object) -> None:
    _write(json.dumps(value, default=str))


def _write(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SpcaError(f"Cannot write the output: {error.strerror}. Send it somewhere else.") from error


def tell(*lines: str) -> None:
    """Print lines on standard error. A solve goes on even if nobody is listening."""
    if sys.stderr is not None:
        with suppress(OSError):
            for line in lines:
                print(printable(line, sys.stderr), file=sys.stderr, flush=True)


def show_answer(notes: Sequence[str], answer: list[str] | dict[str, object]) -> None:
    """Print lines of text below the notes, or a record as JSON with the notes on standard error."""
    if isinstance(answer, dict):
        tell(*notes)
        show_json(answer)
    else:
        show(*notes, "", *answer)


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """The lines of a table. Nothing is wrapped or cut, so a name can be copied or searched for."""
    cells = [[printable(cell, sys.stdout) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return padding + cell if column in right else cell + padding

    return ["  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in cells]


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@contextmanager
def library_warnings() -> Iterator[None]:
    """Print what the library logs, such as that it is compiling."""
    logger, handler = logging.getLogger("spca_models"), _Teller(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
