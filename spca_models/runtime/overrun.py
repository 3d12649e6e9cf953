"""Three ways to leave work that cannot ask whether to stop. Each raises `OutOfTime` once the solve is overdue."""

import ctypes
import gc
import inspect
import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FrameType
from typing import BinaryIO, TypeVar
from weakref import WeakSet

from spca_models.errors import SolverError
from spca_models.runtime.clock import OutOfTime, running_clocks, seconds_to_overdue
from spca_models.runtime.solver_log import SolverLog

Answer = TypeVar("Answer")
Stack = list[tuple[str, str]]
"""The modules and functions that a thread is in, innermost first."""

_POLL_SECONDS = 0.02
# Up to this order, an eigendecomposition takes under a tenth of a second.
LARGEST_QUICK_ORDER = 800
_LARGEST_FREE_PASS = 250
# Finding only the eigenvalues, on a fast core. It decides no more than whether a step is worth starting.
_SECONDS_PER_CUBED_ORDER = 5e-11
_SECONDS_TO_UNWIND = 0.3
_SECONDS_BETWEEN_SIGNALS = 0.1
# An exception would leave these with a half-imported module, a half-compiled kernel or a held lock.
_NEVER_CUT = ("importlib", "numba", "llvmlite", "threading", "logging", "concurrent", "subprocess")
# Where Python would print an exception and go on. A collection of garbage often ends in one of them.
_FINALISERS = frozenset({"weakref", "_weakrefset", "__del__"})
_CHILD = (
    # The parent decides when the child ends, even where a Ctrl-C reaches both, as on Windows.
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "import pickle, sys; source = sys.stdin.buffer; sys.path[:] = pickle.load(source); "
    "from spca_models.runtime.overrun import serve; serve()"
)

_abandoned: WeakSet[threading.Thread] = WeakSet()


def has_time_for(order: int, decompositions: int = 1) -> bool:
    """Whether so many dense eigenproblems of this order could end before the solve is overdue."""
    seconds = decompositions * _SECONDS_PER_CUBED_ORDER * order**3
    return order <= LARGEST_QUICK_ORDER or seconds < seconds_to_overdue()


def is_too_late_for(order: int) -> bool:
    """Whether the solve is overdue, and even a pass over a matrix of this order would add to that."""
    return order > _LARGEST_FREE_PASS and seconds_to_overdue() <= 0


def dense_step(order: int, function: Callable[..., Answer], *arguments: object) -> Answer:
    """Linear algebra that costs about an eigendecomposition of this order.

    LAPACK cannot be stopped, so a large step runs on a thread of its own, and is left to end there unheard.
    It must change nothing that is read after `OutOfTime`.
    """
    if order <= LARGEST_QUICK_ORDER or not running_clocks():
        return function(*arguments)
    if not has_time_for(order):
        raise OutOfTime
    return on_own_thread(partial(function, *arguments))


def on_own_thread(work: Callable[[], Answer]) -> Answer:
    """Native code that releases the GIL. This thread stays free to hear a signal, and to leave the work behind."""
    # Python waits for it at exit, since BLAS may crash if it is unloaded while it works.
    thread, future = in_background(work, daemon=False)
    try:
        return _awaited(future)
    finally:
        if not future.done():
            _abandoned.add(thread)


def has_abandoned_steps() -> bool:
    return any(thread.is_alive() for thread in _abandoned)


def in_background(work: Callable[[], Answer], daemon: bool = True) -> tuple[threading.Thread, Future[Answer]]:
    future: Future[Answer] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, name="spca-step", daemon=daemon)
    thread.start()
    return thread, future


def _awaited(future: Future[Answer]) -> Answer:
    while not wait([future], _POLL_SECONDS).done:
        if seconds_to_overdue() <= 0:
            raise OutOfTime
    return future.result()


def in_child_process(
    function: Callable[..., Answer], *arguments: object, log: SolverLog | None = None
) -> Answer:
    """For a solver whose setup can take minutes, and holds the GIL. Starting the process takes some 0.3 s."""
    if log is None:
        return _in_child_process(function, arguments, None)
    with log.file() as path, path.open("ab") as output:
        return _in_child_process(function, arguments, output, path.parent)


def _in_child_process(
    function: Callable[..., Answer], arguments: tuple[object, ...], output: BinaryIO | None, *scratch: Path
) -> Answer:
    import subprocess

    from spca_models.runtime.children import supervised

    request = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
    # In a session of its own, the child does not get the terminal's Ctrl-C.
    child = subprocess.Popen(
        [sys.executable, "-P", "-u", "-c", _CHILD],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=output,
        env={**os.environ, "OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    with supervised(child, *scratch):
        reply = _awaited(in_background(partial(child.communicate, request))[1])[0]
    if child.returncode:
        # A job scheduler signals every process of a job, and may reach the child first.
        time.sleep(_SECONDS_BETWEEN_SIGNALS)
        if any(clock.interrupted for clock in running_clocks()):
            raise OutOfTime
        raise SolverError(f"The solver's process ended with the code {child.returncode}. It may lack memory.")
    answer, fault = pickle.loads(reply)
    if fault is not None:
        raise fault
    return answer


def serve() -> None:
    """The child's side of `in_child_process`. What the solver prints goes to standard error."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    function, arguments = pickle.load(sys.stdin.buffer)
    reply: tuple[object, Exception | None]
    try:
        reply = function(*arguments), None
    except Exception as error:
        reply = None, error
    with suppress(BrokenPipeError), channel:
        pickle.dump(reply, channel)


def cut_short(
    work: Callable[[], Answer], may_cut: Callable[[Stack], bool], least_seconds: float = 0.0
) -> Answer:
    """Python code, such as building a model, whose half-done state can be thrown away.

    A watchdog raises `OutOfTime` inside it, as a Ctrl-C would, on whichever thread it runs. It waits for
    `least_seconds`, and for a moment at which `may_cut` agrees.
    """
    clocks, owner, worker = running_clocks(), inspect.currentframe(), threading.get_ident()
    if not clocks:
        return work()
    for name in ("pyomo.core", "pyomo.common.numeric_types"):
        logging.getLogger(name).addFilter(_is_no_interruption)
    # A bare lock, since an exception can leave an Event half set.
    working, collects = threading.Lock(), gc.isenabled()
    working.acquire()

    def watch() -> None:
        pause = max(least_seconds, _POLL_SECONDS)
        while not working.acquire(timeout=pause):
            pause = _POLL_SECONDS
            if all(clock.seconds_to_overdue > 0 for clock in clocks):
                continue
            frames = list(_stack(sys._current_frames().get(worker)))  # noqa: SLF001 (documented, despite its name)
            if owner not in frames:
                return
            inner = frames[: frames.index(owner)]
            stack = [(str(frame.f_globals.get("__name__")), frame.f_code.co_name) for frame in inner]
            is_safe = not any(name.partition(".")[0] in _NEVER_CUT or name == __name__ for name, _ in stack)
            is_safe &= all(map(_FINALISERS.isdisjoint, stack))
            if stack and is_safe and may_cut(stack):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(worker), ctypes.py_object(OutOfTime)
                )
                pause = _SECONDS_TO_UNWIND  # Once more only if the work swallows it.

    watchdog = threading.Thread(target=watch, name="spca-watchdog", daemon=True)
    watchdog.start()
    try:
        return work()
    finally:
        working.release()
        watchdog.join()
        if collects:
            gc.enable()  # Pyomo pauses it while it builds.


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _is_no_interruption(_: logging.LogRecord) -> bool:
    """Pyomo logs whatever ends the building of a component, or an evaluation, as an error in the model."""
    return not isinstance(sys.exception(), OutOfTime | KeyboardInterrupt)
