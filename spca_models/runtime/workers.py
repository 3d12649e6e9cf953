"""Where a solve's tasks run: on threads or processes here, or on a Dask cluster.

A task is a pure function of shared data.
"""

import contextvars
import mmap
import os
import signal
import sys
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor, wait
from concurrent.futures import Future as Transfer
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from spca_models.errors import InputError
from spca_models.runtime.blas import blas_threads, one_blas_thread
from spca_models.runtime.overrun import in_background
from spca_models.runtime.signals import STOP_SIGNALS

if TYPE_CHECKING:
    import distributed

    Client: TypeAlias = distributed.Client
    Future: TypeAlias = distributed.Future
else:
    Client = Future = object  # Dask is optional, and slow to import.

_POLL_SECONDS = 0.05
_TRANSFER_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 5
_MOST_ATTEMPTS = 4


@dataclass
class Job:
    """The call function(shared, *arguments), and in time its `result`."""

    function: Callable[..., object]
    arguments: tuple[object, ...]
    future: Any = None
    fetching: Transfer[Any] | None = None
    attempts: int = 0
    result: Any = None


class Workers(ABC):
    """Nothing is started or sent before the first task. Close it when done."""

    count: int

    def submit(self, function: Callable[..., object], *arguments: object) -> Job:
        job = Job(function, arguments)
        self._start(job)
        return job

    def wait(self, job: Job, should_stop: Callable[[], bool]) -> bool:
        """Whether the job has its result; False if `should_stop` said so first. A task's exception is raised."""
        while not self._poll(job):
            if should_stop():
                return False
        return True

    @abstractmethod
    def cancel(self, job: Job) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _start(self, job: Job) -> None: ...

    @abstractmethod
    def _poll(self, job: Job) -> bool: ...


_assignment: contextvars.ContextVar[tuple[object, mmap.mmap]] = contextvars.ContextVar("assignment")
"""On a worker here: the shared data, and a byte that is set once the results are no longer wanted."""


def is_called_off() -> bool:
    """Whether the task that asks may as well stop."""
    return (known := _assignment.get(None)) is not None and bool(known[1][0])


def _assigned(function: Callable[..., object], *arguments: object) -> object:
    return function(_assignment.get()[0], *arguments)


class Threads(Workers):
    def __init__(self, shared: object, count: int) -> None:
        self.count, self._flag = count, mmap.mmap(-1, 1)
        self._context = contextvars.copy_context()
        self._context.run(_assignment.set, (shared, self._flag))
        self._pool: Executor | None = None
        self._held = ExitStack()

    def cancel(self, job: Job) -> None:
        job.future.cancel()

    def close(self) -> None:
        self._flag[0] = 1
        self._held.close()

    def _shut_down(self, pool: Executor) -> None:
        pool.shutdown(cancel_futures=True)

    def _new_pool(self) -> Executor:
        return ThreadPoolExecutor(self.count, "spca", _take_over, (self._context,))

    def _start(self, job: Job) -> None:
        if self._pool is None:
            self._held.enter_context(one_blas_thread())
            self._pool = self._new_pool()
            self._held.callback(self._shut_down, self._pool)
        job.future = self._pool.submit(_assigned, job.function, *job.arguments)

    def _poll(self, job: Job) -> bool:
        if not wait([job.future], _POLL_SECONDS).done:
            return False
        job.result = job.future.result()
        return True


class Processes(Threads):
    """For tasks that hold Python's lock. They are forks of this process, so the shared data is not copied.

    If one dies, the rest of the tasks run here.
    """

    @staticmethod
    def are_available() -> bool:
        """Elsewhere than on Linux, system libraries do not survive a fork."""
        import multiprocessing

        return sys.platform == "linux" and not multiprocessing.current_process().daemon

    def _shut_down(self, pool: Executor) -> None:
        """On another thread: a slow task must not delay the result, and Ctrl-C in `shutdown` hangs Python's exit."""
        wait([in_background(partial(pool.shutdown, cancel_futures=True))[1]], 6 * _POLL_SECONDS)

    def _new_pool(self) -> Executor:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        return ProcessPoolExecutor(self.count, multiprocessing.get_context("fork"), _adopt, (self._context,))

    def _start(self, job: Job) -> None:
        job.future = None
        # Python warns of a fork beside any other thread, and BLAS always has some. It handles the fork itself.
        with suppress(BrokenExecutor), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            super()._start(job)

    def _poll(self, job: Job) -> bool:
        with suppress(BrokenExecutor):
            if job.future is not None:
                return super()._poll(job)
        job.result = self._context.run(_assigned, job.function, *job.arguments)
        return True


def _take_over(context: contextvars.Context) -> None:
    for variable, value in context.items():
        variable.set(value)


def _adopt(context: contextvars.Context) -> None:
    """A child leaves the signals to its parent, and ends when that is gone."""
    import multiprocessing

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    _take_over(context)
    # A broken pool ends its other workers by SIGTERM, and waits for them.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    signal.set_wakeup_fd(-1)
    threading.Thread(target=end_with_parent, daemon=True).start()


class Cluster(Workers):
    """A task that is lost is sent again. If the cluster keeps failing, the rest run here, and `notes` says so.

    Data travels on threads of its own, since a worker that is paused would block the transfer, and the solve.
    """

    def __init__(self, shared: object, client: Client, notes: list[str]) -> None:
        self._shared, self._client, self._notes = shared, client, notes
        self._scattered: Future | None = None
        self._copies: list[Future] = []
        self._sending: Transfer[Any] | None = None
        self._futures: dict[Future, Future] = {}
        """Each task's copy of the shared data."""
        self._has_failed = False
        self.count = 1
        try:
            self.count = max(sum(client.nthreads().values()), 1)
        except (OSError, RuntimeError) as error:
            self._give_up(error)

    def cancel(self, job: Job) -> None:
        self._forget(job.future)

    def close(self) -> None:
        for future in [*self._futures, *self._copies, self._scattered]:
            self._forget(future)
        if self._sending is not None:
            self._sending.add_done_callback(
                lambda sent: None if sent.exception() else self._forget(sent.result()[0])
            )

    def _forget(self, future: Future | None) -> None:
        if future is not None:
            self._futures.pop(future, None)
            with suppress(Exception):  # The client may be closed.
                future.release()

    def _start(self, job: Job) -> None:
        self._forget(job.future)
        job.future = job.fetching = None
        if self._has_failed:
            return
        try:
            # Dask can run a task again, but it cannot bring back scattered data whose last holder died.
            is_there = self._scattered is not None and self._scattered.status == "finished"
            if not (is_there or self._scatter()):
                return  # Polling tries again.
            # Dask runs a task where its data is.
            copy = min(self._copies, key=Counter(self._futures.values()).__getitem__)
            job.future = self._client.submit(
                _on_one_core, job.function, copy, _Sealed(job.arguments), pure=False
            )
            self._futures[job.future] = copy
        except (OSError, RuntimeError, CancelledError) as error:
            self._retry(job, error)

    def _scatter(self) -> bool:
        """Whether the shared data has reached the workers."""
        if self._sending is None:
            if not self._client.nthreads():
                return False
            send = partial(self._client.scatter, hash=False, timeout=_WAIT_FOR_WORKERS_SECONDS)
            _, self._sending = in_background(partial(send, [self._shared]))
            wait([self._sending], _POLL_SECONDS)
        if not self._sending.done():
            return False
        sent, self._sending = self._sending, None
        [scattered] = sent.result()
        # Dask's memory manager drops the replicas of a broadcast, so each worker's copy gets a key of its own.
        self._copies = [
            self._client.submit(_kept, scattered, workers=[worker], allow_other_workers=True, pure=False)
            for worker in self._client.nthreads()
        ] or [scattered]
        self._scattered = scattered
        return True

    def _poll(self, job: Job) -> bool:
        if self._has_failed:
            job.result = job.function(self._shared, *job.arguments)
            return True
        if job.future is None:
            time.sleep(_POLL_SECONDS)
            self._start(job)
            return False
        # Short timeouts on `result` race with the answer inside Dask, and are costly.
        deadline = time.monotonic() + _POLL_SECONDS
        while not job.future.done() and self._client.status == "running":
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL_SECONDS / 10)
        if job.fetching is None:
            _, job.fetching = in_background(partial(job.future.result, timeout=_TRANSFER_SECONDS))
        if not wait([job.fetching], _POLL_SECONDS).done:
            return False
        try:
            job.result, fault = job.fetching.result()
        except Exception as error:  # Not the task's own, which is `fault`.
            self._retry(job, error)
            return False
        self._forget(job.future)
        if fault is not None:
            raise fault
        return True

    def _retry(self, job: Job, error: BaseException) -> None:
        job.attempts += 1
        if job.attempts >= _MOST_ATTEMPTS or self._client.status != "running":
            self._give_up(error)
        self._start(job)

    def _give_up(self, error: BaseException) -> None:
        if not self._has_failed:
            self._notes.append(
                f"The cluster failed ({type(error).__name__}), so the rest ran in this process."
            )
        self._has_failed = True


class _Sealed:
    """Dask looks inside lists, tuples and dataclasses for futures and keys, and would rebuild them."""

    def __init__(self, content: tuple[object, ...]) -> None:
        self.content = content


def _kept(shared: object) -> object:
    return shared


def _on_one_core(
    function: Callable[..., object], shared: object, arguments: _Sealed
) -> tuple[object, Exception | None]:
    """A task's own exception travels as a value, so that it is not taken for a failure of the cluster."""
    try:
        with blas_threads(1):
            return function(shared, *arguments.content), None
    except Exception as error:
        return None, error


def require_client(client: Client) -> None:
    if not all(hasattr(client, name) for name in ("submit", "scatter", "nthreads")):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    if client.asynchronous or client.status != "running":
        raise InputError("The Dask client must be running, and not asynchronous. Make a new one.")
