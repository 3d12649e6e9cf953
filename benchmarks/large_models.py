"""The CPU seconds that models with p^2 terms spend outside their solver."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import spca_models as spca
from benchmarks.common import load_matrix, percent_text, print_header, print_row, run_parts, seconds_text
from spca_callbacks import Session

TUTORIAL = Path(__file__).parents[1] / "docs/tutorials/formulation.md"


class _Reached(BaseException):
    """Ends a solve at the moment that its solver would start."""


def _cpu_seconds() -> float:
    """With the child processes that have ended, since a solver may run in one."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def reach() -> None:
    """From the call of `solve` to the plugin's first question about the time left. The best of three."""
    exec(TUTORIAL.read_text().split("```python\n")[1].split("```")[0], {"__name__": __name__})
    print_header("model", "p", "SCIP", "Gurobi", "HiGHS")
    for method, p in [("outer-approx", 1000), ("pairs", 300)]:
        matrix = np.corrcoef(np.random.default_rng(0).normal(size=(p, 200)))
        times = [
            min(_seconds_to_reach(matrix, method, solver) for _ in range(3))
            for solver in ("scip", "gurobi", "highs")
        ]
        print_row(method, p, *map(seconds_text, times))


def _seconds_to_reach(matrix: np.ndarray, method: str, solver: str) -> float:
    plugin, reached = spca.registry.solvers.load(solver), []
    solve = plugin.solve

    def stop() -> float:
        reached.append(_cpu_seconds())
        raise _Reached

    def stopping(self: spca.Solver, session: Session, limits: spca.Limits) -> spca.Termination:
        return solve(self, session, replace(limits, remaining_seconds=stop))

    started = _cpu_seconds()
    with patch.object(plugin, "solve", stopping), suppress(_Reached):
        spca.solve(matrix, 10, method=method, solver=solver, threads=1)
    return reached[0] - started


def conic() -> None:
    """`soc` on arrhythmia. The solver's time is all that its plugin does with the finished conic form."""
    print_header("solver", "k", "in all", "outside the solver", "share")
    spca.solve(load_matrix("pitprops"), 5, method="soc")  # Loads the compiled kernels.
    for solver, k in [("clarabel", 10), ("scs", 10)]:
        whole, inside = _conic_seconds(solver, k)
        print_row(
            solver, k, seconds_text(whole), seconds_text(whole - inside), percent_text(1 - inside / whole)
        )


def _conic_seconds(solver: str, k: int) -> tuple[float, float]:
    plugin, inside = spca.registry.solvers.load(solver), []
    answers = plugin.answers

    def timed_answers(*arguments: object) -> Iterator[object]:
        resumed = _cpu_seconds()
        for answer in answers(*arguments):
            inside.append(_cpu_seconds() - resumed)
            yield answer
            resumed = _cpu_seconds()
        inside.append(_cpu_seconds() - resumed)  # A run that meets the time limit may end with no answer.

    started = _cpu_seconds()
    with patch.object(plugin, "answers", timed_answers):
        spca.solve(load_matrix("arrhythmia"), k, method="soc", solver=solver, threads=1)
    return _cpu_seconds() - started, sum(inside)


if __name__ == "__main__":
    run_parts(__doc__, [reach, conic])
