"""Whole solves of one problem as tasks, on a Dask cluster or on threads here, which a Ctrl-C can reach."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any, TypeVar

from spca_models.engine.extras import honours
from spca_models.engine.lookup import adopt_plugins, load_method, packed_plugins
from spca_models.engine.method import Method
from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.engine.solve import given_arguments
from spca_models.errors import InputError
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.runtime.workers import Client, Cluster, Job, Threads, require_client

Answer = TypeVar("Answer")
Watch = Callable[[Progress], object]
Call = tuple[int, Callable[..., Answer], tuple[object, ...]]
"""A number, and a task that runs as function(shared, watch, *arguments). Its solve takes `watch` as `progress`."""

_SECONDS_BETWEEN_CHECKS = 0.25
_SECONDS_TO_WAIT, _SECONDS_TO_HAND_IN = 0.1, 0.6

_pyomo_lock = threading.RLock()


def spreads_itself(problem: Problem, arguments: Mapping[str, Any]) -> bool:
    """Whether `solve` with these arguments can take a client."""
    names = ("solver", "solver_options", "constraints", "callbacks", "keep_model")
    settings = Settings(**given_arguments(**{name: arguments.get(name) for name in names}))
    return honours(_method(problem, arguments), "client", problem, settings)


def may_use_pyomo(problem: Problem, arguments: Mapping[str, Any]) -> bool:
    try:
        return _method(problem, arguments).takes_solver and not spreads_itself(problem, arguments)
    except (Exception, SystemExit):
        return True  # The solve meets the same fault, and reports it.


def own_turn(problem: Problem, arguments: Mapping[str, Any]) -> AbstractContextManager[object]:
    """Pyomo keeps global state as it reads a model, so a worker's threads would garble each other's."""
    return _pyomo_lock if may_use_pyomo(problem, arguments) else nullcontext()


def _method(problem: Problem, arguments: Mapping[str, Any]) -> Method:
    options = {key: value for key, value in (arguments.get("options") or {}).items() if key != "deflation"}
    return load_method(arguments.get("method", "auto"), options, problem.goal)


def _with_plugins(
    shared: object, plugins: list[bytes], function: Callable[..., object], *arguments: object
) -> object:
    for packed in plugins:
        adopt_plugins(packed)
    return function(shared, *arguments)


class SolveTasks:
    """`shared`, which holds the problem, is sent once. Close it when done, which also ends the solves that still run.

    Without a client, or if the cluster fails, the tasks run in this process. Given one thread they run on the
    caller's, which alone may be given a `watch` of its own.
    """

    def __init__(
        self,
        shared: object,
        client: Client | None,
        should_stop: Callable[[], bool],
        threads: int = 1,
        watch: Watch | None = None,
    ) -> None:
        if client is not None:
            require_client(client)
        self.notes: list[str] = []
        self._workers = Threads(shared, threads) if client is None else Cluster(shared, client, self.notes)
        self._watch = _Watch(f"spca-stop-{secrets.token_hex(8)}", should_stop)
        self._shared, self._client, self._own_watch = shared, client, watch or self._watch
        self._jobs: dict[int, Job] = {}
        self._should_stop, self._was_stopped = should_stop, False

    def slots(self, one_per_process: bool) -> int:
        """How many tasks can run at once."""
        if one_per_process and not self.notes:
            with suppress(OSError, RuntimeError):
                return 1 if self._client is None else max(len(self._client.nthreads()), 1)
        return self._workers.count

    def run(
        self,
        calls: Iterator[Call[Answer]],
        slots: int,
        report: Callable[[], object] = lambda: None,
        hands_in: bool = True,
    ) -> Iterator[tuple[int, Answer]]:
        """Each task's number and answer, as it ends. With `hands_in`, also of those that end promptly on a stop.

        A call is drawn only when a slot is free, so its share of the time includes what earlier ones left.
        """
        while not self._should_stop():
            while len(self._jobs) < slots and (call := next(calls, None)):
                self._jobs[call[0]] = self._submitted(*call[1:])
            if not self._jobs:
                return
            yield from ((number, self._jobs.pop(number).result) for number in self._finished())
            report()
        if hands_in and self._jobs and not self._was_stopped:
            yield from ((number, self._jobs.pop(number).result) for number in self._stopped())

    def _submitted(self, function: Callable[..., object], arguments: tuple[object, ...]) -> Job:
        if self._client is None and self._workers.count > 1:
            return self._workers.submit(function, self._watch, *arguments)
        if self._client is None:
            done = Future[object]()
            done.set_result(function(self._shared, self._own_watch, *arguments))
            return Job(function, arguments, done)
        import cloudpickle

        try:
            cloudpickle.dumps(arguments)  # The cluster pickles them only once the problem has arrived.
            tables = [getattr(each, "arguments", each) for each in arguments]
            plugins = [packed_plugins(each) for each in tables if isinstance(each, Mapping)]
            return self._workers.submit(_with_plugins, plugins, function, self._watch, *arguments)
        except TypeError as error:
            raise InputError(
                "The arguments cannot be pickled, so they cannot be sent to the cluster. Leave open files, "
                "locks and the like out of constraints, callbacks and options."
            ) from error

    def _finished(self) -> Iterator[int]:
        """The tasks that have ended, after a moment's wait if there are none."""
        if self._client is None:
            wait([job.future for job in self._jobs.values()], _SECONDS_TO_WAIT, FIRST_COMPLETED)
        ended = [number for number, job in self._jobs.items() if job.future is None or job.future.done()]
        for number in ended or list(self._jobs)[:1]:
            if self._should_stop():
                return
            if self._workers.wait(self._jobs[number], lambda: True):
                yield number
            if self.notes:
                return  # Each further task would run here, so the caller gets a chance to stop.

    def _stopped(self) -> Iterator[int]:
        """Asks the solves to end as on Ctrl-C, and yields those that do so promptly."""
        self._was_stopped = True
        if self._client is None:
            yield from [
                number for number, job in self._jobs.items() if self._workers.wait(job, lambda: False)
            ]
            return
        self._signal("set")
        deadline = time.monotonic() + _SECONDS_TO_HAND_IN
        while not self.notes and time.monotonic() < deadline:
            # A lost task is not sent again: the Ctrl-C may have ended the workers too.
            states = {
                number: job.future.status for number, job in self._jobs.items() if job.future is not None
            }
            for number, state in states.items():
                if state == "finished" and self._workers.wait(self._jobs[number], lambda: True):
                    yield number
            if not {"pending", "finished"} & {states[number] for number in states if number in self._jobs}:
                return
            time.sleep(_SECONDS_BETWEEN_CHECKS / 10)

    def brought_home(self, result: Result, problem: Problem) -> Result:
        """A task's result with the local problem, and a note if the cluster has failed."""
        return replace(result, problem=problem, notes=[*result.notes, *self.notes])

    def close(self) -> None:
        self._workers.close()
        if self._was_stopped:
            self._signal("clear")

    def _signal(self, action: str) -> None:
        if self._client is not None and self._client.status == "running" and not self.notes:
            from distributed import Event

            with suppress(OSError, RuntimeError):
                getattr(Event(self._watch.event, self._client), action)()


class _Watch:
    """A solve's `progress`. Dask cannot end a running task, so the task has to ask whether it is still wanted."""

    def __init__(self, event: str, should_stop_here: Callable[[], bool] | None = None) -> None:
        self.event, self._should_stop_here = event, should_stop_here
        self._next_check = 0.0

    def __reduce__(self) -> tuple[object, ...]:
        return _Watch, (self.event,)

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() >= self._next_check:
            if (self._should_stop_here or self._should_stop_on_worker)():
                raise KeyboardInterrupt
            if self._should_stop_here is None:  # Only the scheduler is slow to ask.
                self._next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS

    def _should_stop_on_worker(self) -> bool:
        from distributed import Event, get_worker

        try:
            worker = get_worker()
            task = worker.state.tasks.get(worker.get_current_task())
        except (ValueError, KeyError):  # A solver may report from a thread of its own.
            return False
        return task is None or task.state == "cancelled" or Event(self.event).is_set()
