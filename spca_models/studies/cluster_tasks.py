"""Whole solves of one problem as tasks on a Dask cluster, which a Ctrl-C can reach."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any

from spca_models.engine.extras import honours
from spca_models.engine.lookup import adopt_plugins, load_method, packed_plugins
from spca_models.engine.method import Method
from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.engine.solve import given_arguments
from spca_models.errors import InputError
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.runtime.workers import Client, Cluster, Job, require_client

_SECONDS_BETWEEN_CHECKS = 0.25
_SECONDS_TO_HAND_IN = 0.6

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

    If the cluster fails, the tasks run in this process, where `should_stop` ends them.
    """

    def __init__(self, shared: object, client: Client, should_stop: Callable[[], bool]) -> None:
        require_client(client)
        self.notes: list[str] = []
        self._cluster = Cluster(shared, client, self.notes)
        self._client, self._watch = client, _Watch(f"spca-stop-{secrets.token_hex(8)}", should_stop)
        self._jobs: dict[int, Job] = {}
        self._should_stop, self._was_stopped = should_stop, False

    def slots(self, one_per_process: bool) -> int:
        """How many tasks can run at once."""
        if one_per_process and not self.notes:
            with suppress(OSError, RuntimeError):
                return max(len(self._client.nthreads()), 1)
        return self._cluster.count

    def __len__(self) -> int:
        """How many tasks have not been handed in."""
        return len(self._jobs)

    def start(self, number: int, function: Callable[..., object], *arguments: object) -> None:
        """Run function(shared, progress, *arguments). Its solve must take that `progress`."""
        import cloudpickle

        try:
            cloudpickle.dumps(arguments)  # The cluster pickles them only once the problem has arrived.
            tables = [getattr(each, "arguments", each) for each in arguments]
            plugins = [packed_plugins(each) for each in tables if isinstance(each, Mapping)]
            self._jobs[number] = self._cluster.submit(
                _with_plugins, plugins, function, self._watch, *arguments
            )
        except TypeError as error:
            raise InputError(
                "The arguments cannot be pickled, so they cannot be sent to the cluster. Leave open files, "
                "locks and the like out of constraints, callbacks and options."
            ) from error

    def finished(self) -> Iterator[tuple[int, Any]]:
        """The numbers and answers of the tasks that have ended, after a moment's wait if there are none."""
        ended = [number for number, job in self._jobs.items() if job.future is None or job.future.done()]
        for number in ended or list(self._jobs)[:1]:
            if self._should_stop():
                return
            if self._cluster.wait(self._jobs[number], lambda: True):
                yield number, self._jobs.pop(number).result
            if self.notes:
                return  # Each further task would run here, so the caller gets a chance to stop.

    def stop(self) -> Iterator[tuple[int, Any]]:
        """Asks the solves to end as on Ctrl-C, and yields those that do so promptly."""
        if self._was_stopped or not self._jobs:
            return
        self._was_stopped = True
        self._signal("set")
        deadline = time.monotonic() + _SECONDS_TO_HAND_IN
        while not self.notes and time.monotonic() < deadline:
            # A lost task is not sent again: the Ctrl-C may have ended the workers too.
            states = {
                number: job.future.status for number, job in self._jobs.items() if job.future is not None
            }
            for number, state in states.items():
                if state == "finished" and self._cluster.wait(self._jobs[number], lambda: True):
                    yield number, self._jobs.pop(number).result
            if not {"pending", "finished"} & {states[number] for number in states if number in self._jobs}:
                return
            time.sleep(_SECONDS_BETWEEN_CHECKS / 10)

    def brought_home(self, result: Result, problem: Problem) -> Result:
        """A task's result with the local problem, and a note if the cluster has failed."""
        return replace(result, problem=problem, notes=[*result.notes, *self.notes])

    def close(self) -> None:
        self._cluster.close()
        if self._was_stopped:
            self._signal("clear")

    def _signal(self, action: str) -> None:
        from distributed import Event

        if self._client.status == "running" and not self.notes:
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
            self._next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS

    def _should_stop_on_worker(self) -> bool:
        from distributed import Event, get_worker

        try:
            worker = get_worker()
            task = worker.state.tasks.get(worker.get_current_task())
        except (ValueError, KeyError):  # A solver may report from a thread of its own.
            return False
        return task is None or task.state == "cancelled" or Event(self.event).is_set()
