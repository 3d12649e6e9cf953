"""The `spca` command."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence

from spca_models.runtime.signals import STOP_SIGNALS

__all__ = ["main"]

_CLOSED_PIPE = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code. Without `arguments` it is the process's own command."""
    try:
        return _run_as_process() if arguments is None else _run(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would report the pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except Exception as error:
        if not _comes_from_ctrl_c(error):
            raise
        return _INTERRUPTED


def _run_as_process() -> int:
    # A signal that is ignored, as under nohup, stays so.
    untouched = (signal.default_int_handler, signal.SIG_DFL)
    taken = [number for number in STOP_SIGNALS if signal.getsignal(number) in untouched]
    for number in taken:
        # An import can swallow a KeyboardInterrupt or print it, and so far there is nothing to tidy up.
        signal.signal(number, lambda *_: os._exit(_INTERRUPTED))
    _collect_garbage_rarely()
    sys.unraisablehook = lambda unraisable: _on_unraisable(unraisable, taken)
    import spca_models.cli.app  # noqa: F401
    from spca_models.runtime.overrun import has_abandoned_steps

    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        code = _run(None)
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
    if has_abandoned_steps():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)  # Python would wait for them.
    return code


def _comes_from_ctrl_c(error: BaseException | None) -> bool:
    """A library may report a Ctrl-C as a failure of its own, such as an ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _on_unraisable(unraisable: "sys.UnraisableHookArgs", taken: Sequence[int]) -> None:
    """Python would print a Ctrl-C that falls within a destructor, and go on. It is sent again instead."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt) and taken:
        import threading

        threading.Timer(0.01, signal.raise_signal, taken[:1]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _collect_garbage_rarely() -> None:
    """Walking Numba's many objects, during its import and again at exit, is a quarter of a short run."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _run(arguments: Sequence[str] | None) -> int:
    # Imported here so that Ctrl-C during the import is handled too.
    from spca_models.cli.app import app
    from spca_models.cli.terminal import library_warnings, tell
    from spca_models.errors import SpcaError

    try:
        with library_warnings():
            app(arguments, prog_name="spca")
    except SystemExit as stop:
        if not isinstance(stop.code, int):
            raise
        return stop.code
    except SpcaError as error:
        if _comes_from_ctrl_c(error):
            return _INTERRUPTED
        tell(f"Error: {error}")
        return _BAD_INPUT
    except MemoryError:
        tell("Error: The input needs more memory than is free. Use fewer variables or samples.")
        return _BAD_INPUT
    return 0
