"""Gives a search the run's threads or cluster, once it has cost enough to be worth that."""

from functools import cached_property

from spca_models.engine.run import Run
from spca_models.runtime.effort import effort
from spca_models.runtime.workers import Cluster, Processes, Threads, Workers

# Enough tasks wait in line that no worker idles while an earlier report is awaited.
_TASKS_PER_WORKER = 4
_LEAST_WORK = 2_000_000


class Crew:
    """Every task gets `shared`. Reports are taken in the order of their tasks, so a run is repeatable."""

    def __init__(self, run: Run, shared: object, is_compiled: bool) -> None:
        self._run, self._shared, self._client = run, shared, run.settings.client
        self._local = Threads if is_compiled or not Processes.are_available() else Processes

    def is_due(self, work: int, at_once_on_cluster: bool) -> bool:
        if self._run.is_nested or (self._client is None and self._run.settings.threads == 1):
            return False
        return work >= effort().work_before_threads or (at_once_on_cluster and self._client is not None)

    @cached_property
    def workers(self) -> Workers:
        run = self._run
        workers = (
            self._local(self._shared, run.settings.threads)
            if self._client is None
            else Cluster(self._shared, self._client, run.notes)
        )
        run.stats.update(workers=workers.count, tasks=run.stats.get("tasks", 0))
        return workers

    @property
    def window(self) -> int:
        """How many tasks are under way at once."""
        return _TASKS_PER_WORKER * self.workers.count

    def task_work(self, work_so_far: int) -> int:
        """Tasks start short, so that there soon is work for every worker."""
        most = effort().most_work_on_threads if self._client is None else effort().most_work_on_cluster
        return min(max(work_so_far // self.window, _LEAST_WORK), most)

    def close(self) -> None:
        if "workers" in vars(self):
            self.workers.close()
