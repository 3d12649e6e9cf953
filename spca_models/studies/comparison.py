"""Runs variants x k on one problem, and holds the rows of a comparison."""

import math
import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from spca_models.engine.lookup import adopt_plugins, packed_plugins
from spca_models.engine.run import Progress
from spca_models.engine.solve import solve
from spca_models.errors import InputError, SolverError, SpcaError
from spca_models.problem import Problem
from spca_models.problem.figures import Figures
from spca_models.runtime.clock import Clock
from spca_models.runtime.overrun import in_child_process
from spca_models.runtime.signals import STOP_SIGNALS
from spca_models.runtime.workers import Client
from spca_models.studies import measures
from spca_models.studies.cluster_tasks import Call, SolveTasks, own_turn
from spca_models.studies.pairings import plan as plan
from spca_models.studies.rows import Pairing, Row
from spca_models.studies.run_store import Entry, RunStore

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CRASHED = "The run crashed, twice."


@dataclass
class Comparison:
    """What `compare` returns: a row for each run, whether Ctrl-C ended it, and how many rows the store supplied."""

    rows: list[Row] = field(default_factory=list)
    interrupted: bool = False
    reused: int = 0

    def means(
        self, seconds_shift: float = measures.SECONDS_SHIFT, nodes_shift: float = measures.NODES_SHIFT
    ) -> dict[str, measures.Summary]:
        """The means of each variant."""
        if not min(seconds_shift, nodes_shift) > 0:
            raise InputError("A shift must be above 0.")
        return {each.variant: each for each in measures.summaries(self.rows, seconds_shift, nodes_shift)}

    def profile(self, measure: measures.Measure = "seconds") -> dict[str, list[float]]:
        """Each variant's sorted ratios to the best "seconds" or "nodes" of each case; infinite if unsolved."""
        return measures.ratios(self.rows, measure)

    def table(self, format: str = "markdown") -> str:
        """The runs and their means as "markdown" or "latex", or the runs as "csv"."""
        from spca_models.output.comparison_files import text

        return text(self.rows, format)

    def save(self, file: str | os.PathLike[str], chart: str | None = None) -> None:
        """Write tables to .csv, .md, .tex or .json, tables and charts to .html, or `plot` to .pdf, .png or .svg."""
        from spca_models.output.comparison_files import save

        save(self.rows, Path(file), chart)

    def plot(self, chart: str | None = None) -> "Figure":
        """The profile of "seconds" or of "nodes", the "bounds" over time, or all. It needs the extra `plot`."""
        from spca_models.output.comparison_files import figure

        return figure(self.rows, chart)


@dataclass
class _Job:
    """A run, and its file if there is a store."""

    k: int
    pairing: Pairing
    entry: Entry | None = None
    row: Row | None = None
    is_suspect: bool = False
    """Whether a process has died during it. It then gets a process of its own."""

    def begin(self) -> None:
        if self.entry:
            self.entry.write("running")

    def end(self, row: Row | None) -> None:
        """No row, or an interrupted one, leaves the run to be made again."""
        self.row = row
        if self.entry is None:
            return
        if row is None or row.status == "interrupted":
            if not self.is_suspect:
                self.entry.withdraw()
        else:
            failure = "crashed" if (row.reason or "").startswith(_CRASHED) else "failed"
            self.entry.write("done" if row.result else failure, row.result, row.reason)


def compare(
    problem: Problem,
    sizes: Sequence[int],
    pairings: Sequence[Pairing],
    *,
    on_start: Callable[[int, Pairing], object] = lambda k, pairing: None,
    progress: Callable[[Progress], object] | None = None,
    client: Client | None = None,
    store: RunStore | None = None,
    name: str = "",
) -> Comparison:
    """Run each pairing for each k in `sizes`, unless `store` has that run. Ctrl-C keeps the rows so far.

    With a Dask `client` each run is a task, and `on_start` is called as each one ends. `name` is the input's.
    """
    jobs, reused, interrupted = [_Job(k, each) for k in sizes for each in pairings], 0, True
    with suppress(KeyboardInterrupt):
        if store is not None:
            reused = sum(_recall(job, problem, store, name) for job in jobs)
        waiting = [job for job in jobs if job.row is None]
        if client is None:
            interrupted = _run_here(problem, waiting, on_start, progress)
        else:
            interrupted = bool(waiting) and _run_on_cluster(problem, waiting, client, on_start)
    rows = [replace(job.row, input=name) for job in jobs if job.row]
    return Comparison(measures.with_primal_integrals(rows), interrupted, reused)


def _recall(job: _Job, problem: Problem, store: RunStore, name: str) -> bool:
    try:
        problem = problem.reshaped(k=job.k)
    except InputError:
        return False  # The run meets the same fault, and reports it.
    labels = {"input": name, "variant": job.pairing.variant}
    job.entry = store.entry(problem, job.pairing.arguments, job.pairing.solver, labels)
    state, result = job.entry.read()
    job.is_suspect = state in ("running", "crashed")
    if result is not None:
        job.row = job.pairing.row(job.k, replace(result, problem=problem))
    return result is not None


def _run_here(
    problem: Problem,
    jobs: list[_Job],
    on_start: Callable[[int, Pairing], object],
    progress: Callable[[Progress], object] | None,
) -> bool:
    """Whether it was interrupted."""
    with _watching_ctrl_c() as was_pressed:
        for job in jobs:
            on_start(job.k, job.pairing)
            row = None
            try:
                job.begin()
                row = (
                    _run_apart(problem, job.k, job.pairing)
                    if job.is_suspect
                    else _run(problem, job.k, job.pairing, progress)
                )
            finally:
                job.end(row)
            if was_pressed() or row.status == "interrupted":
                return True
    return False


def _run_on_cluster(
    problem: Problem, jobs: list[_Job], client: Client, on_end: Callable[[int, Pairing], object]
) -> bool:
    clock, running = Clock(math.inf), dict[int, _Job]()

    def calls() -> Iterator[Call[Row]]:
        for number, job in enumerate(jobs):
            running[number] = job
            job.begin()
            yield number, _run_task, (job.k, job.pairing, job.is_suspect)

    try:
        with (
            clock.watching(),
            closing(SolveTasks(problem.derived(memo={}), client, lambda: clock.interrupted)) as tasks,
        ):
            for number, row in tasks.run(calls(), len(jobs), hands_in=False):
                result = row.result and tasks.brought_home(row.result, problem.reshaped(k=row.k))
                running.pop(number).end(replace(row, result=result))
                on_end(row.k, jobs[number].pairing)
    finally:
        for job in running.values():
            job.end(None)
    return clock.interrupted


def _run_task(
    problem: Problem,
    progress: Callable[[Progress], object] | None,
    k: int,
    pairing: Pairing,
    apart: bool = False,
) -> Row:
    with own_turn(problem, pairing.arguments):
        row = _run_apart(problem, k, pairing) if apart else _run(problem, k, pairing, progress)
    if (result := row.result) is None:
        return row
    return replace(row, result=replace(result, problem=None, figures=Figures(result.r_squared)))


def _run_apart(problem: Problem, k: int, pairing: Pairing) -> Row:
    import cloudpickle

    try:
        request = (
            packed_plugins(pairing.arguments),
            cloudpickle.dumps((problem.derived(memo={}), None, k, pairing)),
        )
        row: Row = pickle.loads(in_child_process(_serve, *request))
    except SolverError as error:
        return pairing.row(k, reason=f"{_CRASHED} {error}")
    except Exception as error:
        return pairing.row(
            k,
            reason=f"The run was cut off, and no other process can take it ({error!r}). The next attempt runs here.",
        )
    return replace(row, result=row.result and replace(row.result, problem=problem.reshaped(k=k)))


def _serve(plugins: bytes, request: bytes) -> bytes:
    import cloudpickle

    adopt_plugins(plugins)
    return cloudpickle.dumps(_run_task(*pickle.loads(request)))


def _run(problem: Problem, k: int, pairing: Pairing, progress: Callable[[Progress], object] | None) -> Row:
    try:
        return pairing.row(k, solve(problem.reshaped(k=k), progress=progress, **pairing.arguments))
    except (Exception, SystemExit) as error:
        return pairing.row(
            k, reason=str(error) if isinstance(error, SpcaError) else f"The run raised {error!r}"
        )


@contextmanager
def _watching_ctrl_c() -> Iterator[Callable[[], bool]]:
    """`solve` absorbs Ctrl-C, and shows no sign of it if the run ends as optimal or in an error."""
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    reader, writer = socket.socketpair()

    def was_pressed() -> bool:
        with suppress(BlockingIOError):
            return not set(STOP_SIGNALS).isdisjoint(reader.recv(4096))
        return False

    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield was_pressed
        finally:
            signal.set_wakeup_fd(previous)
