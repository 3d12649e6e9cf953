"""The time limit and Ctrl-C."""

import functools
import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from spca_callbacks.kernels.compilation import watch_compiler
from spca_models.runtime.signals import STOP_SIGNALS

logger = logging.getLogger("spca_models")

# Work that asks whether to stop has this long to wind up, before the rest is cut short.
_GRACE_SECONDS = 0.3
_GRACE_SHARE = 0.03


class OutOfTime(BaseException):
    """Ends a step that cannot finish in time. Like Ctrl-C, it passes through `except Exception`."""


class _ThisThread(threading.local):
    clocks: tuple["Clock", ...] = ()


_thread = _ThisThread()


def running_clocks() -> tuple["Clock", ...]:
    """The clock of the solve on this thread, after that of any series which it is part of."""
    return _thread.clocks


def seconds_to_overdue() -> float:
    return min((clock.seconds_to_overdue for clock in _thread.clocks), default=math.inf)


class Clock:
    """Counts a solve's seconds, less those spent compiling, and remembers a Ctrl-C."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self._interrupted_at = math.inf
        self.compile_seconds = 0.0
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started - self.compile_seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.seconds)

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    @interrupted.setter
    def interrupted(self, is_so: bool) -> None:
        self._interrupted_at = min(self._interrupted_at, self.seconds) if is_so else math.inf

    @property
    def seconds_to_overdue(self) -> float:
        """The time until shortly after the limit or a Ctrl-C; negative once that has passed."""
        limit = self.time_limit + max(_GRACE_SECONDS, _GRACE_SHARE * self.time_limit)
        return min(limit, self._interrupted_at + _GRACE_SECONDS) - self.seconds

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this block, the steps of `overrun` keep to this clock."""
        outer = _thread.clocks
        try:
            _thread.clocks = (*outer, self)
            yield
        finally:
            _thread.clocks = outer

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Within this block Ctrl-C asks the method to stop, and a second one leaves the block at once."""
        with watch_compiler(on_compile=_announce_compilation, on_done=self._excuse), self.taking_ctrl_c():
            try:
                with self.running():
                    yield
            except KeyboardInterrupt:
                self.interrupted = True

    @contextmanager
    def taking_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C is only noted. It is any stop signal that would raise `KeyboardInterrupt`."""
        with ExitStack() as stack:
            for number in STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ():
                if signal.getsignal(number) is signal.default_int_handler:
                    stack.callback(signal.signal, number, signal.signal(number, self._on_interrupt))
            yield

    def _on_interrupt(self, number: int, _: object) -> None:
        # A closing terminal, or `timeout`, sends its signal twice in a row, and means it once.
        if self.interrupted and (number == signal.SIGINT or self.seconds_to_overdue <= 0):
            raise KeyboardInterrupt
        self.interrupted = True

    def _excuse(self, seconds: float) -> None:
        self.compile_seconds += seconds


@functools.cache
def _announce_compilation() -> None:
    logger.warning("Compiling kernels for this machine. Later runs reuse them; the time limit waits.")
