"""A level search whose subtrees run as tasks. They stay open until their report is taken, so none can be lost."""

from collections import deque
from typing import NamedTuple

from spca_callbacks.arrays import Indices
from spca_models.engine.run import Run
from spca_models.problem import Problem
from spca_models.proofs.evidence import Journal
from spca_models.runtime.workers import Job, is_called_off
from spca_models.search.crew import Crew
from spca_models.search.levels import LevelSearch, MakeTest, Subtree


class Task(NamedTuple):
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


def carry_out(shared: tuple[MakeTest, Problem], task: Task) -> Report:
    """Search until the task's work is spent. What is left comes back split, one subtree for each depth."""
    make_test, problem = shared
    test = make_test(problem)
    test.journal = Journal() if task.keeps_journal else None
    search = LevelSearch(test, task.level, task.subtrees)
    reached = search.advance(task.work, is_called_off)
    return Report(search.open_subtrees(), reached, test.nodes, test.work, test.journal)


class SpreadSearch:
    """Takes over a search that has begun, and goes on counting in its test."""

    def __init__(self, begun: LevelSearch, crew: Crew, run: Run) -> None:
        self.test, self.level, self._waiting = begun.test, begun.level, begun.open_subtrees()
        self._crew, self._run = crew, run
        self._sent: deque[tuple[Task, Job]] = deque()

    @property
    def finished(self) -> bool:
        return not self._waiting and not self._sent

    def open_subtrees(self) -> list[Subtree]:
        return [*self._waiting, *(subtree for task, _ in self._sent for subtree in task.subtrees)]

    def raise_level(self, level: float) -> None:
        self.level = max(self.level, level)

    def advance(self, *_: object) -> Indices | None:
        """Take one report. Returns a support that reaches the level, if it has one."""
        self._send()
        if not self._sent or not self._crew.workers.wait(self._sent[0][1], self._run.should_stop):
            return None
        task, job = self._sent.popleft()
        report: Report = job.result
        self._waiting += report.left
        self.test.nodes += report.nodes
        self.test.work += report.work
        self._run.stats["tasks"] += 1
        if self.test.journal is not None and report.journal is not None:
            self.test.journal.extend(report.journal)
        if report.reached is not None and task.level == self.level:
            return report.reached
        self._send()
        return None

    def abandon(self) -> None:
        for _, job in self._sent:
            self._crew.workers.cancel(job)

    def _send(self) -> None:
        count = min(self._crew.window - len(self._sent), len(self._waiting))
        work = self._crew.task_work(self.test.work)
        for index in range(count):
            subtrees = sorted(self._waiting[index::count], key=lambda subtree: len(subtree.fixed))
            task = Task(self.level, subtrees, work, self.test.journal is not None)
            self._sent.append((task, self._crew.workers.submit(carry_out, task)))
        if count:
            self._waiting = []
