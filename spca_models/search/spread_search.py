"""A level search whose subtrees run as tasks. They stay open until their report is taken, so none can be lost."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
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
    """A `LevelSearch` that moves to the crew's workers once it has cost enough, and goes on counting in its test."""

    def __init__(self, search: LevelSearch, crew: Crew, run: Run, at_once_on_cluster: bool = False) -> None:
        self.test, self.level, self._here = search.test, search.level, search
        self._crew, self._run, self._at_once = crew, run, at_once_on_cluster
        self._waiting: list[Subtree] = []
        self._sent: deque[tuple[Task, Job]] = deque()

    @property
    def finished(self) -> bool:
        return self._here.finished and not self._waiting and not self._sent

    def open_subtrees(self) -> list[Subtree]:
        sent = (subtree for task, _ in self._sent for subtree in task.subtrees)
        return [*self._here.open_subtrees(), *self._waiting, *sent]

    def raise_level(self, level: float) -> None:
        self._here.raise_level(level)
        self.level = self._here.level

    def advance(self, work: int) -> Indices | None:
        """Do about this much work or, once spread, take one report. Returns any support met that reaches the level."""
        if not self._crew.is_due(self.test.work, self._at_once):
            return self._here.advance(work, self._run.should_stop)
        self._waiting += self._here.open_subtrees()
        self._here = LevelSearch(self.test, self.level, [])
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


@contextmanager
def spread_search(
    run: Run, make_test: MakeTest, problem: Problem, level: float, subtrees: Sequence[Subtree] | None = None
) -> Iterator[SpreadSearch]:
    """A level search that is part of a larger proof, with the run's workers for as long as the block lasts."""
    test = make_test(problem)
    with closing(Crew(run, (make_test, problem), test.is_compiled)) as crew:
        yield SpreadSearch(LevelSearch(test, level, subtrees), crew, run)
