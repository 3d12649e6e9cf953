"""Runs methods x solvers x k on one problem."""

import math
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from spca_models.engine import registry
from spca_models.engine.config import SOLVER_SETTINGS, Config, normalized
from spca_models.engine.lookup import (
    check_options,
    goal_of,
    option_names,
    require_name,
    supported_goals,
    takes_solver,
)
from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.engine.solve import solve
from spca_models.errors import InputError, SolverError, SpcaError, unknown_name
from spca_models.problem import Problem
from spca_models.problem.goal import Goal
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.result import Result
from spca_models.runtime.clock import Clock
from spca_models.runtime.workers import Client
from spca_models.studies.cluster_tasks import SolveTasks, own_turn


@dataclass(frozen=True)
class Pairing:
    """A method with one solver or none, and its arguments for `solve`."""

    method: str
    solver: str | None
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Row:
    """One run: its result, or the reason why it has none."""

    k: int
    method: str
    solver: str | None
    result: Result | None = None
    reason: str | None = None


@dataclass
class Comparison:
    rows: list[Row] = field(default_factory=list)
    interrupted: bool = False


def plan(
    methods: Sequence[str], solvers: Sequence[str], given: Mapping[str, Any], config: Config
) -> tuple[list[Pairing], list[str]]:
    """The pairings to run, and notes. `given` holds further arguments for `solve`, which override `config`."""
    given, goal = normalized(given), goal_of(config.shape(given))
    _check_shared(methods, solvers, given)
    names = list(dict.fromkeys(methods)) or [config.method]
    working = [method for method in names if _can_run(method, goal)]
    if len(working) == len(names):
        _require_takers(names, {**given, "solver": solvers}, goal)
    pairings, notes = [], []
    for method in names:
        if method not in working:
            pairings.append(Pairing(method, None, {"method": method}))
            continue
        own = {**_share_of(method, given, goal), **({"method": method} if methods else {})}
        for choice in [{"solver": name} for name in dict.fromkeys(solvers) if takes_solver(method)] or [{}]:
            arguments, dropped = config.overridden({**own, **choice})
            pairings.append(Pairing(method, _solver_of(method, arguments), arguments))
            notes += dropped
    return pairings, list(dict.fromkeys(notes))


def _check_shared(methods: Sequence[str], solvers: Sequence[str], given: Mapping[str, Any]) -> None:
    Settings(**{key: value for key, value in given.items() if key not in ("options", *SHAPE_ARGUMENTS)})
    for plugins, names in (
        (registry.methods, methods),
        (registry.solvers, solvers),
        (registry.callbacks, given.get("callbacks", ())),
    ):
        for name in names:
            require_name(plugins, name)


def _can_run(method: str, goal: Goal) -> bool:
    try:
        return goal in supported_goals(registry.methods.load(method))
    except SolverError:
        return False


def _require_takers(methods: Sequence[str], given: Mapping[str, Any], goal: Goal) -> None:
    """A setting that reaches no method is a mistake."""
    known = {key for method in methods for key in option_names(method, goal)}
    for key in given.get("options", {}):
        if key not in known:
            raise unknown_name(f"option for {' or '.join(methods)}:", key, known)
    unused = [key for key in SOLVER_SETTINGS if given.get(key)]
    if unused and not any(map(takes_solver, methods)):
        raise InputError(
            f"None of the methods uses a solver, so none can honour {' or '.join(unused)}. "
            "Leave that out, or add a Pyomo method such as 'benders'."
        )


def _share_of(method: str, given: Mapping[str, Any], goal: Goal) -> dict[str, Any]:
    share = {key: value for key, value in given.items() if key not in SOLVER_SETTINGS or takes_solver(method)}
    options = {
        key: value for key, value in given.get("options", {}).items() if key in option_names(method, goal)
    }
    try:
        check_options(method, options, goal)
    except InputError:
        raise
    except (Exception, SystemExit):
        pass  # The plugin's own fault, which its rows will show.
    return {**share, "options": options}


def _solver_of(method: str, arguments: Mapping[str, Any]) -> str | None:
    return arguments.get("solver") or getattr(registry.methods.load(method), "default_solver", None)


def compare(
    problem: Problem,
    sizes: Sequence[int],
    pairings: Sequence[Pairing],
    *,
    on_start: Callable[[int, Pairing], object] = lambda k, pairing: None,
    progress: Callable[[Progress], object] | None = None,
    client: Client | None = None,
) -> Comparison:
    """Run each pairing for each k in `sizes`, none below `problem.k`. Ctrl-C keeps the rows so far.

    With a Dask `client` each run is a task, and `on_start` is called as each one ends.
    """
    if client is not None:
        return _compare_on_cluster(problem, [(k, each) for k in sizes for each in pairings], client, on_start)
    comparison = Comparison()
    with suppress(KeyboardInterrupt), _watching_ctrl_c() as was_pressed:
        for k in sizes:
            for pairing in pairings:
                on_start(k, pairing)
                row = _run(problem, k, pairing, progress)
                comparison.rows.append(row)
                if was_pressed() or (row.result is not None and row.result.status == "interrupted"):
                    raise KeyboardInterrupt
        return comparison
    comparison.interrupted = True
    return comparison


def _compare_on_cluster(
    problem: Problem,
    runs: list[tuple[int, Pairing]],
    client: Client,
    on_end: Callable[[int, Pairing], object],
) -> Comparison:
    rows, clock = dict[int, Row](), Clock(math.inf)
    with clock.watching(), closing(SolveTasks(problem, client, lambda: clock.interrupted)) as tasks:
        for number, run in enumerate(runs):
            tasks.start(number, _run_task, *run)
        while tasks and not clock.interrupted:
            for number, row in tasks.finished():
                result = row.result and tasks.brought_home(row.result, problem.reshaped(k=row.k))
                rows[number] = replace(row, result=result)
                on_end(*runs[number])
    return Comparison([rows[number] for number in sorted(rows)], clock.interrupted)


def _run_task(problem: Problem, progress: Callable[[Progress], object], k: int, pairing: Pairing) -> Row:
    with own_turn(problem, pairing.arguments):
        row = _run(problem, k, pairing, progress)
    return replace(row, result=row.result and replace(row.result, problem=None))


def _run(problem: Problem, k: int, pairing: Pairing, progress: Callable[[Progress], object] | None) -> Row:
    try:
        result = solve(problem.reshaped(k=k), progress=progress, **pairing.arguments)
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, SpcaError) else f"The run raised {error!r}"
        return Row(k, pairing.method, pairing.solver, reason=reason)
    return Row(k, pairing.method, result.solver, result)


@contextmanager
def _watching_ctrl_c() -> Iterator[Callable[[], bool]]:
    """`solve` absorbs Ctrl-C, and shows no sign of it if the run ends as optimal or in an error."""
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    reader, writer = socket.socketpair()

    def was_pressed() -> bool:
        with suppress(BlockingIOError):
            return signal.SIGINT in reader.recv(4096)
        return False

    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield was_pressed
        finally:
            signal.set_wakeup_fd(previous)
