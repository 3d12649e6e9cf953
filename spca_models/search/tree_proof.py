"""Proves a run's best solution by a best-first tree, with its threads, cluster and checkpoint."""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Generic, NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.engine.run import Run
from spca_models.runtime.effort import effort
from spca_models.runtime.workers import Job, is_called_off
from spca_models.search import resuming
from spca_models.search.best_first import BestFirst, Node, Tree
from spca_models.search.crew import Crew

# The bound takes a pass over the open nodes, so it is worked out once for so much work on each.
_WORK_PER_OPEN_NODE = 1000
# A task hands a node back unfinished after this many times the work of the heaviest so far.
_PATIENCE = 4


class Task(NamedTuple, Generic[Node]):
    nodes: list[Node]
    supports: list[Indices]
    loadings: Floats | None
    bound: float
    work: int
    most_work: int
    seconds: float


class Report(NamedTuple, Generic[Node]):
    left: list[Node]
    settled: float
    supports: list[Indices]
    loadings: Floats | None
    visits: int
    work: int


def carry_out(shared: tuple[Callable[[Run], Tree[Node]], Run], task: Task[Node]) -> Report[Node]:
    """Search below the task's nodes until its work is spent. Only a better solution is reported."""
    make_tree, run = shared[0], shared[1].apart(task.seconds, is_called_off)
    if task.supports:
        run.offer_supports(task.supports, task.loadings)
    run.prove(task.bound)
    search = BestFirst(make_tree(run), lambda: run.target, map(copy.copy, task.nodes))
    known, spent = run.value, 0
    for work in search.steps():
        spent += work
        if spent >= (task.most_work if search.lent else task.work) or run.should_stop():
            break
    supports = run.supports if run.value > known else []
    return Report(search.open_nodes(), search.settled, supports, run.loadings, search.visits, spent)


class TreeProof(Generic[Node]):
    """`make_tree` builds a `Tree` from a run: this one, and a copy for each task of a worker.

    Use it in a `with` block, whose end reports the last bound, stops the workers and saves the checkpoint.
    """

    def __init__(self, run: Run, make_tree: Callable[[Run], Tree[Node]]) -> None:
        self._run, self._crew = run, Crew(run, (make_tree, run.apart()), is_compiled=False)
        saved = resuming.resumable(run, type(tree := make_tree(run)).__name__)
        run.stats["nodes"] = 0
        if saved is None or saved.bounds is None:
            self.search = BestFirst(tree, lambda: run.target)
        else:
            settled, *bounds = saved.bounds.tolist()
            nodes = [tree.unpacked(bound, *each) for bound, each in zip(bounds, saved.subtrees, strict=True)]
            self.search = BestFirst(tree, lambda: run.target, nodes)
            # Nodes that a higher target has just settled must stay in the bound.
            self.search.settled = max(self.search.settled, settled)
        self._work = self._heaviest = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        self._crew.close()
        # Any other exception may have come in the middle of a change to the queue.
        if kind in (None, GeneratorExit):
            self._report(saving=True)

    def steps(self) -> Iterator[int]:
        """Yields each step's work, until no node is left or the run must stop."""
        run, search, least = self._run, self.search, effort().slice
        unreported = unyielded = 0
        for work in () if run.closed else self._steps():
            self._work, unyielded = self._work + work, unyielded + work
            if run.should_stop():
                break
            if unyielded >= least:
                if (unreported := unreported + unyielded) >= _WORK_PER_OPEN_NODE * len(search):
                    self._report(saving=run.checkpoint is not None and run.checkpoint.is_due)
                    unreported = 0
                yield unyielded
                unyielded = 0
                if run.closed:
                    break
        self._report(saving=False)

    def _steps(self) -> Iterator[int]:
        search, begun = self.search, 0
        for work in search.steps():
            yield work
            if not search.lent:
                self._heaviest, begun = max(self._heaviest, self._work - begun), self._work
                if len(search) > 1 and self._crew.is_due(self._work, at_once_on_cluster=True):
                    yield from self._spread_steps()
                    return

    def _spread_steps(self) -> Iterator[int]:
        run, search, crew = self._run, self.search, self._crew
        sent: deque[tuple[Task[Node], Job]] = deque()
        while True:
            work = crew.task_work(self._work)
            # As many nodes as the task is likely to visit, so that the best ones do not wait in it.
            count = min(work * search.visits // max(self._work, 1), len(search) // (2 * crew.window)) or 1
            while len(sent) < crew.window and (nodes := search.lend(count)):
                most = work + _PATIENCE * self._heaviest
                task = Task(nodes, run.supports, run.loadings, run.bound, work, most, run.clock.remaining)
                sent.append((task, crew.workers.submit(carry_out, task)))
            if not sent or not crew.workers.wait(sent[0][1], run.should_stop):
                return
            task, job = sent.popleft()
            report: Report[Node] = job.result
            if report.supports:
                run.offer_supports(report.supports, report.loadings)
            search.take_back(task.nodes, report.left, report.settled)
            search.visits += report.visits
            run.stats["tasks"] += 1
            self._heaviest = max(self._heaviest, report.work - task.work)
            yield report.work

    def _report(self, saving: bool) -> None:
        run, search = self._run, self.search
        run.stats["nodes"] = search.visits
        run.prove(search.bound)
        if saving and run.checkpoint is not None:
            nodes = search.open_nodes()
            bounds = np.array([search.settled, *(node.bound for node in nodes)])
            packed = [search.tree.packed(node) for node in nodes]
            resuming.save(run, run.target, packed, bounds=bounds, tree=type(search.tree).__name__)
