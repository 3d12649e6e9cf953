"""Holds BLAS to a solve's thread count."""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[object] = []
_restore = ExitStack()


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """The limit is process-wide, so of overlapping solves the first sets it and the last lifts it."""
    with _lock:
        if not _holders:
            _restore.enter_context(
                _controller("scipy.linalg" in sys.modules).limit(limits=count, user_api="blas")
            )
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _restore.close()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For the part of a solve in which its own threads use the cores."""
    with _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _controller(scipy_is_loaded: bool) -> ThreadpoolController:
    """Finding the libraries takes longer than a small solve. SciPy brings a BLAS of its own."""
    return ThreadpoolController()
