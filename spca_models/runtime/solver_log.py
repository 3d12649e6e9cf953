"""Where a solver's own log goes: to standard error, or to the end of a file."""

import io
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spca_models.errors import InputError
from spca_models.runtime.destination import check_destination

Verbose = bool | str | os.PathLike[str]
"""True for standard error, or the name of a file."""

_POLL_SECONDS = 0.1


class SolverLog(io.StringIO):
    """A text stream for a solver's log. A solver that can only write to a file gets one from `file`."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__()
        self._path, self._has_failed = path, False

    def write(self, text: str) -> int:
        """Pass text on at once. A log that cannot be written costs a warning, and not the solve."""
        try:
            if self._path is not None:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(text)
            elif sys.stderr is not None:
                sys.stderr.write(text)
                sys.stderr.flush()
        except OSError as error:
            if not self._has_failed:
                logging.getLogger("spca_models").warning("The solver's log is incomplete: %s.", error)
            self._has_failed = True
        return len(text)

    @contextmanager
    def file(self) -> Iterator[Path]:
        """A temporary file. What is added to it within the block goes to the log."""
        with tempfile.TemporaryDirectory(prefix="spca-", ignore_cleanup_errors=True) as folder:
            (path := Path(folder, "log")).touch()
            with self.following(path):
                yield path

    @contextmanager
    def following(self, path: Path) -> Iterator[None]:
        """Within the block, copy an existing file to the log as it grows."""
        done = threading.Event()
        with path.open(encoding="utf-8", errors="replace") as source:

            def copy() -> None:
                while not done.wait(_POLL_SECONDS):
                    self.write(source.read())
                self.write(source.read())

            follower = threading.Thread(target=copy, name="spca-log", daemon=True)
            follower.start()
            try:
                yield
            finally:
                done.set()
                follower.join()


def check_verbose(verbose: object) -> None:
    if isinstance(verbose, str | os.PathLike):
        check_destination(Path(verbose), [])
    elif verbose not in (True, False):
        raise InputError(f"verbose must be True, False or the name of a file, not {verbose!r}.")


def log_for(verbose: Verbose) -> SolverLog | None:
    if isinstance(verbose, str | os.PathLike):
        return SolverLog(Path(verbose))
    return SolverLog() if verbose else None
