"""Diverts what a solver prints. Two `redirect_stdout` blocks on two threads would leave `sys.stdout` replaced."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

_lock = threading.Lock()


class _Switch:
    """Stands in for standard output while any thread diverts it."""

    def __init__(self, original: TextIO | None) -> None:
        self.original = original
        self.routes: list[tuple[int | None, TextIO]] = []

    def __getattr__(self, name: str) -> object:
        routes = dict(self.routes)
        stream = routes.get(threading.get_ident(), routes.get(None, self.original))
        return getattr(io.StringIO() if stream is None else stream, name)


@contextmanager
def printing_to(stream: TextIO | None, every_thread: bool = False) -> Iterator[None]:
    """Within the block, what this thread prints goes to the stream, if there is one."""
    if stream is None:
        yield
        return
    route = None if every_thread else threading.get_ident(), stream
    with _lock:
        switch = sys.stdout if isinstance(sys.stdout, _Switch) else _Switch(sys.stdout)
        switch.routes.append(route)
        sys.stdout = switch
    try:
        yield
    finally:
        with _lock:
            switch.routes.remove(route)
            if not switch.routes and sys.stdout is switch:
                sys.stdout = switch.original
