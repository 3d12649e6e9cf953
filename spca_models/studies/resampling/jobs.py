"""Runs a study's jobs under one time limit: here, on threads, or on a Dask cluster. Ctrl-C keeps what is done."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from typing import Any, TypeVar

from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock
from spca_models.runtime.workers import Job, Threads
from spca_models.studies.cluster_tasks import SolveTasks, may_use_pyomo, own_turn
from spca_models.studies.resampling.source import Source
from spca_models.studies.series import Series
from spca_models.wording import counted

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Watch = Callable[[Progress], object]

_SECONDS_BETWEEN_REPORTS = 0.1
# Less time than this would give answers too poor to count, so a study does fewer jobs instead.
_LEAST_SECONDS, _TIMES_AS_LONG = 0.25, 4
_SHARE_FOR_ALL_SAMPLES = 0.25
# A task on a cluster costs about as much as a solve, so it takes several jobs.
_MOST_IN_A_TASK, _TASKS_PER_SLOT = 10, 4
_NOTHING = Progress(0.0, 0.0, math.inf, 0)


class Jobs:
    """Use it within `clock.taking_ctrl_c()`. `total` is how many jobs the progress counts up to."""

    def __init__(self, source: Source, arguments: dict[str, Any], clock: Clock, total: int) -> None:
        self._source, self.total, self._done = source, total, 0
        self._series = Series(arguments, clock)
        self.clock, self._next_report = clock, 0.0
        settings = Settings(threads=arguments.get("threads", 1), seed=arguments.get("seed", 0))
        self._threads, self.seed = settings.threads, settings.seed
        self.notes: list[str] = []
        self._was_cut_short, self._least_seconds = False, _LEAST_SECONDS

    @property
    def status(self) -> str:
        return (
            "interrupted" if self.clock.interrupted else "time_limit" if self._was_cut_short else "complete"
        )

    def solve(self, problem: Problem, share: float) -> Result:
        """One solve here, with this share of the time that is left."""
        limit = 0.0 if self.clock.interrupted else share * self.clock.remaining
        series = _Watched({**self._series.arguments, "time_limit": limit, "progress": self._watch_here})
        with self.clock.watching():
            result = series.solve(problem, 1)
            self.clock.interrupted |= series.clock.interrupted
            return self._series.marked(result)
        raise KeyboardInterrupt  # A second one came before there was an answer.

    def on_all_samples(self, given: Result | None) -> Result:
        """The given result, or a new one. If it is proved, its time says what a resample needs."""
        result = self._source.checked(given) or self.solve(self._source.problem, _SHARE_FOR_ALL_SAMPLES)
        if result.status == "optimal":
            self._least_seconds = max(_LEAST_SECONDS, _TIMES_AS_LONG * result.seconds)
        return result

    def run(
        self,
        function: Callable[[Source, Series, Item], Outcome],
        items: Mapping[int, Item],
        share: float = 1.0,
        are_all_needed: bool = False,
    ) -> dict[int, Outcome]:
        """The outcomes of the jobs that ended, which divide this share of the time that is left.

        Unless `are_all_needed`, none starts once that is up.
        """
        clock, waiting, outcomes = self.clock, list(items.items()), dict[int, Outcome]()
        deadline, arguments = (
            clock.seconds + share * clock.remaining,
            {**self._series.arguments, "threads": 1},
        )
        with clock.watching(), blas_threads(1), closing(self._tasks()) as tasks:
            slots = tasks.slots(may_use_pyomo(self._source.problem, arguments))
            size = 1
            if self._series.client is not None:
                size = max(min(len(waiting) // (_TASKS_PER_SLOT * slots), _MOST_IN_A_TASK), 1)
            while (waiting or len(tasks)) and not clock.interrupted:
                left = max(deadline - clock.seconds, 0.0)
                if not (left or are_all_needed):
                    waiting = []
                if waiting and len(tasks) < slots:
                    each = left / math.ceil(len(waiting) / slots)
                    each = each if are_all_needed else max(each, min(self._least_seconds, left))
                    batch, waiting = waiting[:size], waiting[size:]
                    tasks.start(
                        batch[0][0], _run_batch, function, batch, {**arguments, "time_limit": each}, left
                    )
                if len(tasks) >= slots or not waiting:
                    for _, found in tasks.finished():
                        outcomes |= found
                        self._done += len(found)
                    self._report()
            for _, found in tasks.stop():
                outcomes |= found
            self.notes += [note for note in tasks.notes if note not in self.notes]
        self._was_cut_short |= len(outcomes) < len(items)
        return dict(sorted(outcomes.items()))

    def count_proved(self, statuses: Iterable[str]) -> int:
        """If time left any of these solves open, the study's status and notes say so."""
        counts = Counter(statuses)
        if late := counts["time_limit"]:
            self._was_cut_short = True
            self.notes.append(
                f"Time left {counted(late, 'solve')} unproved. Each counts with its best solution."
            )
        return counts["optimal"]

    def _tasks(self) -> "SolveTasks | _LocalTasks":
        if (client := self._series.client) is None:
            watch = self._watch_here if self._threads == 1 else self._stop_if_interrupted
            return _LocalTasks(self._source, self._threads, watch)
        light = Source(self._source.problem.derived(memo={}), self._source.samples)
        return SolveTasks(light, client, lambda: self.clock.interrupted)

    def _report(self) -> None:
        if self.clock.seconds >= self._next_report or self._done == self.total:
            self._next_report = self.clock.seconds + _SECONDS_BETWEEN_REPORTS
            self._series.report(Progress(0.0, 0.0, math.inf, 0, min(self._done, self.total), self.total))

    def _watch_here(self, progress: Progress) -> None:
        if progress is not _NOTHING:
            self._report()
        self._stop_if_interrupted(progress)

    def _stop_if_interrupted(self, _: Progress) -> None:
        if self.clock.interrupted:
            raise KeyboardInterrupt


class _Watched(Series):
    """A short solve reports no progress, so this one asks between its solves whether it is still wanted."""

    def solve(self, problem: Problem, solves_left: int, start: list[int] | None = None) -> Result:
        self.report(_NOTHING)
        return super().solve(problem, solves_left, start)


def _run_batch(
    source: Source,
    watch: Watch,
    function: Callable[[Source, Series, Item], Outcome],
    batch: list[tuple[int, Item]],
    arguments: dict[str, Any],
    seconds: float,
) -> dict[int, Outcome]:
    """A job that Ctrl-C may have cut short is left out."""
    outcomes = {}
    for number, item in batch:
        with own_turn(source.problem, arguments):
            series = _Watched({**arguments, "progress": watch})
            with series.clock.watching():
                outcome = function(source, series, item)
        series.report(_NOTHING)
        if series.clock.interrupted:
            break
        outcomes[number] = outcome
        if (seconds := seconds - series.clock.seconds) <= 0:
            break
    return outcomes


class _LocalTasks:
    """Like `SolveTasks`, on this process's threads. With one, a task runs on the caller's."""

    def __init__(self, source: Source, threads: int, watch: Watch) -> None:
        self._source, self._watch, self._threads = source, watch, Threads(source, threads)
        self._jobs: dict[int, Job] = {}
        self.notes: list[str] = []

    def slots(self, one_per_process: bool) -> int:
        return 1 if one_per_process else self._threads.count

    def __len__(self) -> int:
        return len(self._jobs)

    def start(self, number: int, function: Callable[..., object], *arguments: object) -> None:
        if self._threads.count > 1:
            self._jobs[number] = self._threads.submit(function, self._watch, *arguments)
        else:
            self._jobs[number] = Job(function, (), result=function(self._source, self._watch, *arguments))

    def finished(self, seconds: float | None = _SECONDS_BETWEEN_REPORTS) -> Iterator[tuple[int, Any]]:
        wait([job.future for job in self._jobs.values() if job.future], seconds, FIRST_COMPLETED)
        for number, job in list(self._jobs.items()):
            if job.future is None or job.future.done():
                del self._jobs[number]
                yield number, job.future.result() if job.future else job.result

    def stop(self) -> Iterator[tuple[int, Any]]:
        while self._jobs:
            yield from self.finished()

    def close(self) -> None:
        self._threads.close()
