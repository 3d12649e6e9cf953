"""The time limit and Ctrl-C."""

import functools
import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from spca_callbacks.kernels.compilation import watch_compiler

logger = logging.getLogger("spca_models")


class Clock:
    """Counts a solve's seconds, less those spent compiling, and remembers a Ctrl-C."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self.interrupted = False
        self.compile_seconds = 0.0
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started - self.compile_seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.seconds)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Within this block Ctrl-C asks the method to stop, and a second one leaves the block at once."""
        with watch_compiler(on_compile=_announce_compilation, on_done=self._excuse), self.taking_ctrl_c():
            try:
                yield
            except KeyboardInterrupt:
                self.interrupted = True

    @contextmanager
    def taking_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C is only noted. A program that handles or ignores SIGINT itself keeps its own way."""
        with ExitStack() as stack:
            if (
                threading.current_thread() is threading.main_thread()
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler
            ):
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, self._on_interrupt))
            yield

    def _on_interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def _excuse(self, seconds: float) -> None:
        self.compile_seconds += seconds


@functools.cache
def _announce_compilation() -> None:
    logger.warning("Compiling kernels for this machine. Later runs reuse them; the time limit waits.")
