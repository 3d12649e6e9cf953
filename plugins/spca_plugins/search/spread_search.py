"""A level search whose subtrees run as tasks, on threads or on a cluster.

Reports are taken in the order in which their tasks were sent, however they finish, so a run is repeatable. A
task's subtrees stay open until its report is taken, so a lost task is never counted as cleared.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from spca_callbacks.arrays import Indices
from spca_models import Problem
from spca_models.proofs.evidence import Journal
from spca_models.runtime.workers import Job, Workers
from spca_plugins.search.level_search import LevelSearch, proved_by
from spca_plugins.search.subtree import Subtree

# Enough tasks wait in line that no worker idles while an earlier report is awaited.
_TASKS_PER_WORKER = 4
_LEAST_WORK = 2_000_000


class Task(NamedTuple):
    search_class: type[LevelSearch]
    level: float
    subtrees: list[Subtree]
    work: int
    keeps_journal: bool


class Report(NamedTuple):
    left: list[Subtree]
    reached: Indices | None
    nodes: int
    work: int
    journal: Journal | None


def carry_out(problem: Problem, task: Task) -> Report:
    """Search until the task's work is spent. What is left comes back split, one subtree for each depth."""
    search = task.search_class(problem, task.level, task.subtrees, Journal() if task.keeps_journal else None)
    reached = search.advance(task.work)
    return Report(search.open_subtrees(), reached, search.nodes, search.work, search.journal)


class SpreadSearch:
    """Takes over a search that has begun. `most_work` caps a task."""

    def __init__(
        self,
        problem: Problem,
        begun: LevelSearch,
        workers: Workers,
        most_work: int,
        should_stop: Callable[[], bool],
    ) -> None:
        self._problem, self._search_class, self._waiting = problem, type(begun), begun.open_subtrees()
        self._workers, self._most_work, self._should_stop = workers, most_work, should_stop
        self._sent: deque[tuple[Task, Job]] = deque()
        self.level, self.nodes, self.work, self.journal = begun.level, begun.nodes, begun.work, begun.journal
        self.tasks = 0

    @property
    def finished(self) -> bool:
        return not self._waiting and not self._sent

    @property
    def bound(self) -> float:
        return proved_by(self._problem, self.level)

    def open_subtrees(self) -> list[Subtree]:
        return [*self._waiting, *(subtree for task, _ in self._sent for subtree in task.subtrees)]

    def raise_level(self, level: float) -> None:
        self.level = max(self.level, level)

    def advance(self, work: int) -> Indices | None:
        """Take one report, whatever `work` is. Returns a support that reaches the level, if it has one."""
        self._send()
        if not self._sent or not self._workers.wait(self._sent[0][1], self._should_stop):
            return None
        task, job = self._sent.popleft()
        report: Report = job.result
        self._waiting += report.left
        self.nodes, self.work, self.tasks = self.nodes + report.nodes, self.work + report.work, self.tasks + 1
        if self.journal is not None and report.journal is not None:
            self.journal.extend(report.journal)
        if report.reached is not None and task.level == self.level:
            return report.reached
        self._send()
        return None

    def abandon(self) -> None:
        for _, job in self._sent:
            self._workers.cancel(job)

    def _send(self) -> None:
        window = _TASKS_PER_WORKER * self._workers.count
        count = min(window - len(self._sent), len(self._waiting))
        # Tasks start short, so that there soon are subtrees for every worker.
        work = min(max(self.work // window, _LEAST_WORK), self._most_work)
        for index in range(count):
            subtrees = sorted(self._waiting[index::count], key=lambda subtree: len(subtree.fixed))
            task = Task(self._search_class, self.level, subtrees, work, self.journal is not None)
            self._sent.append((task, self._workers.submit(carry_out, task)))
        if count:
            self._waiting = []
