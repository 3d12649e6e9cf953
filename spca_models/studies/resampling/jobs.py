"""Runs a study's jobs under one time limit: here, on threads, or on a Dask cluster. Ctrl-C keeps what is done."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, TypeVar

from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.engine.starts import Start
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock
from spca_models.studies.cluster_tasks import Call, SolveTasks, Watch, may_use_pyomo, own_turn
from spca_models.studies.resampling.source import Source
from spca_models.studies.series import Series
from spca_models.wording import counted

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SECONDS_BETWEEN_REPORTS = 0.1
# Less time than this would give answers too poor to count, so a study does fewer jobs instead.
_LEAST_SECONDS, _TIMES_AS_LONG = 0.25, 4
# A regression is often beyond proof, and the first steps of its search give a good answer.
_LEAST_FOR_REGRESSION = 0.05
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
        self._was_cut_short = False
        self.least_seconds = _LEAST_FOR_REGRESSION if source.problem.goal.regresses else _LEAST_SECONDS
        """While time lasts, each job may take this long."""

    @property
    def status(self) -> str:
        return (
            "interrupted" if self.clock.interrupted else "time_limit" if self._was_cut_short else "complete"
        )

    def last_solve(self, problem: Problem) -> Result:
        """It gets some of the time that `run_in_turn` reserved, even if a job that could not stop has used it up."""
        least = _SHARE_FOR_ALL_SAMPLES / 2 * self.clock.time_limit
        if self.clock.remaining < least:
            self.clock.time_limit = self.clock.seconds + least
        return self._solve(problem, 1.0)

    def _solve(self, problem: Problem, share: float) -> Result:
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
        result = self._source.checked(given) or self._solve(self._source.problem, _SHARE_FOR_ALL_SAMPLES)
        if result.status == "optimal" and not result.goal.regresses:
            self.least_seconds = max(_LEAST_SECONDS, _TIMES_AS_LONG * result.seconds)
        return result

    def run_in_turn(
        self, function: Callable[[Source, Series, Item], Outcome], items: Mapping[int, Item], turns_left: int
    ) -> dict[int, Outcome]:
        """Like `run`, with an equal share of the time that is not reserved for `last_solve`."""
        spare = (1 - _SHARE_FOR_ALL_SAMPLES) * self.clock.time_limit - self.clock.seconds
        return self.run(function, items, spare / turns_left)

    def run(
        self,
        function: Callable[[Source, Series, Item], Outcome],
        items: Mapping[int, Item],
        seconds: float = math.inf,
    ) -> dict[int, Outcome]:
        """The outcomes of the jobs that ended. None starts after these `seconds`, or after the limit."""
        clock, client, outcomes = self.clock, self._series.client, dict[int, Outcome]()
        deadline = min(clock.seconds + seconds, clock.time_limit)
        source, arguments = self._source, {**self._series.arguments, "threads": 1}

        def calls(slots: int) -> Iterator[Call[dict[int, Outcome]]]:
            waiting = list(items.items())
            size = max(min(len(items) // (_TASKS_PER_SLOT * slots), _MOST_IN_A_TASK), 1)
            size = 1 if client is None else size
            for sent in range(0, len(items), size):
                if (left := deadline - clock.seconds) <= 0:
                    return
                each = max(left / math.ceil((len(items) - sent) / slots), min(self.least_seconds, left))
                batch = waiting[sent : sent + size]
                yield sent, _run_batch, (function, batch, {**arguments, "time_limit": each}, left)

        shared = source if client is None else Source(source.problem.derived(memo={}), source.samples)
        tasks = SolveTasks(shared, client, lambda: clock.interrupted, self._threads, self._watch_here)
        with clock.watching(), blas_threads(1), closing(tasks):
            slots = tasks.slots(may_use_pyomo(source.problem, arguments))
            for _, found in tasks.run(calls(slots), slots, self._report):
                outcomes |= found
                self._done += len(found)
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

    def _report(self) -> None:
        if self.clock.seconds >= self._next_report or self._done == self.total:
            self._next_report = self.clock.seconds + _SECONDS_BETWEEN_REPORTS
            self._series.report(Progress(0.0, 0.0, math.inf, 0, min(self._done, self.total), self.total))

    def _watch_here(self, progress: Progress) -> None:
        if progress is not _NOTHING:
            self._report()
        if self.clock.interrupted:
            raise KeyboardInterrupt


class _Watched(Series):
    """A short solve reports no progress, so this one asks between its solves whether it is still wanted."""

    def solve(self, problem: Problem, solves_left: int, start: Start = None) -> Result:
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
            limit = min(arguments["time_limit"], seconds)
            series = _Watched({**arguments, "time_limit": limit, "progress": watch})
            with series.clock.watching():
                outcome = function(source, series, item)
        series.report(_NOTHING)
        if series.clock.interrupted:
            break
        outcomes[number] = outcome
        if (seconds := seconds - series.clock.seconds) <= 0:
            break
    return outcomes
