"""Progress on standard error: one line redrawn on a terminal, and a line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from spca_models.cli.summary import gap_text
from spca_models.cli.terminal import tell
from spca_models.engine.run import Progress

if TYPE_CHECKING:
    from rich.live import Live

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 3.0


@contextmanager
def live_progress(steps: str = "nodes") -> Iterator[Callable[[Progress], None]]:
    """A callback for `solve`. What it draws on a terminal is erased when the block ends."""
    with ExitStack() as stack:
        yield _Display(stack, steps).update


class _Display:
    def __init__(self, stack: ExitStack, steps: str) -> None:
        self._stack, self._steps = stack, steps
        self._may_redraw = sys.stderr is not None and sys.stderr.isatty()
        self._live: Live | None = None
        self._next_line = _SECONDS_BETWEEN_LINES
        self._seconds = 0.0

    def update(self, progress: Progress) -> None:
        if progress.seconds < self._seconds:  # Another run has begun.
            self._next_line = _SECONDS_BETWEEN_LINES
        self._seconds = progress.seconds
        if self._may_redraw and self._live is None and progress.seconds >= _QUIET_SECONDS:
            self._start()
        if self._live is not None:
            self._live.update(_line(progress, self._steps), refresh=True)
        elif progress.seconds >= self._next_line:
            self._next_line = progress.seconds + _SECONDS_BETWEEN_LINES
            tell(_line(progress, self._steps))

    def _start(self) -> None:
        # Short solves never pay for these imports.
        from rich.console import Console
        from rich.live import Live

        console = Console(file=sys.stderr, markup=False, emoji=False, highlight=False)
        self._may_redraw = console.is_interactive
        if self._may_redraw:
            live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
            self._live = self._stack.enter_context(live)


def _line(progress: Progress, steps: str) -> str:
    if progress.total:
        return f"{progress.seconds:.1f} s  {steps} {progress.done:,} of {progress.total:,}"
    nodes = f"  {steps} {progress.nodes:,}" if progress.nodes else ""
    return (
        f"{progress.seconds:.1f} s  best {progress.value:.7g}  bound {progress.upper_bound:.7g}  "
        f"gap {gap_text(progress.gap)}{nodes}"
    )
