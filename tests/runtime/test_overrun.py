"""Limits are tested with clocks that have already run out, and work that would never end by itself."""

import gc
import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from spca_models.errors import InputError, SolverError
from spca_models.formulations.benders import Benders
from spca_models.matrices.validation import whole_number
from spca_models.problem.bounds import cheap_bound
from spca_models.runtime import clock as clocks
from spca_models.runtime import overrun
from spca_models.runtime.clock import Clock, OutOfTime
from spca_plugins.solvers import clarabel, scs


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(clocks, "_GRACE_SECONDS", 0.0)


@pytest.fixture
def every_matrix_is_large(monkeypatch):
    monkeypatch.setattr(overrun, "_LARGEST_FREE_PASS", 0)


def covariance(p, seed=0):
    rng = np.random.default_rng(seed)
    return np.cov(rng.standard_normal((p + 3, p)) * rng.uniform(0.5, 2, p), rowvar=False)


def spin():
    while True:
        pass


def test_a_dense_step_that_cannot_fit_is_not_started():
    started = []
    with Clock(1).running(), pytest.raises(OutOfTime):
        overrun.dense_step(100_000, started.append, 1)
    assert not started


def test_ctrl_c_leaves_a_dense_step_behind():
    clock, release = Clock(math.inf), threading.Event()

    def step():
        clock.interrupted = True
        release.wait()

    try:
        with clock.running(), pytest.raises(OutOfTime):
            overrun.dense_step(1000, step)
        assert overrun.has_abandoned_steps()
    finally:
        release.set()


def test_a_dense_step_passes_on_its_answer_and_its_error():
    with Clock(math.inf).running():
        assert overrun.dense_step(1000, divmod, 7, 2) == (3, 1)
        with pytest.raises(ZeroDivisionError):
            overrun.dense_step(1000, divmod, 7, 0)


def test_a_child_process_is_killed_at_the_limit_and_reports_its_faults():
    with Clock(0).running(), pytest.raises(OutOfTime):
        overrun.in_child_process(time.sleep, 600)
    with pytest.raises(InputError, match="count"):
        overrun.in_child_process(whole_number, "count", "many", 1)
    with pytest.raises(SolverError, match="code 3"):
        overrun.in_child_process(os._exit, 3)


def test_the_watchdog_strikes_again_if_swallowed_and_is_gone_afterwards():
    def stubborn():
        gc.disable()
        try:
            spin()
        except OutOfTime:
            spin()

    with Clock(0).running(), pytest.raises(OutOfTime):
        overrun.cut_short(stubborn, lambda _: True)
    assert gc.isenabled()
    assert "spca-watchdog" not in [thread.name for thread in threading.enumerate()]


def test_an_evaluation_that_is_cut_short_logs_no_error(caplog):
    class Slow(pyo.NumericValue):
        def __call__(self, exception):
            spin()

    with Clock(0).running(), pytest.raises(OutOfTime):
        overrun.cut_short(lambda: pyo.value(Slow()), lambda _: True)
    assert not caplog.records


class Endless(Benders):
    def build(self, problem):
        model = super().build(problem)
        model.never = pyo.Constraint(rule=lambda _: spin())
        return model


@pytest.mark.parametrize("on_main_thread", [True, False])
def test_a_model_that_is_never_built_leaves_the_warm_start_and_a_bound(on_main_thread, caplog):
    matrix = covariance(12)

    def solve():
        return spca.solve(matrix, 4, method=Endless, time_limit=0.2)

    with ThreadPoolExecutor(1) as pool:
        result = solve() if on_main_thread else pool.submit(solve).result()
    assert result.status == "time_limit"
    assert spca.solve(matrix, 4, method="sorting").value <= result.value
    assert result.value <= spca.solve(matrix, 4).value * (1 + 1e-4) <= result.upper_bound
    assert not [record for record in caplog.records if record.name.startswith("pyomo")]


@pytest.mark.usefixtures("every_matrix_is_large")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"nonnegative": True},
        {"include": [1], "exclude": [0]},
        {"components": 2, "mode": "shared"},
        {"components": 2, "mode": "disjoint"},
    ],
)
def test_an_overdue_solve_has_a_valid_bound(shape, seed):
    problem = spca.Problem(covariance(8, seed), 3, **shape)
    best, late = spca.solve(problem, time_limit=None), spca.solve(problem, time_limit=0)
    assert "nodes" not in late.stats
    assert late.value <= best.upper_bound
    assert best.value <= late.upper_bound
    with Clock(0).running():
        assert best.value <= cheap_bound(problem.derived(slack=None, memo={}))


@pytest.mark.usefixtures("every_matrix_is_large")
def test_an_overdue_ranking_solves_few_parts_and_its_bounds_cover_the_rest(monkeypatch):
    from spca_models.studies import series

    matrix, solves = covariance(9), []
    truth = spca.best_supports(matrix, 4, count=5, time_limit=None)
    monkeypatch.setattr(
        series, "solve", lambda *given, **named: solves.append(1) or spca.solve(*given, **named)
    )
    ranked = spca.best_supports(matrix, 4, count=5, time_limit=0)
    assert len({tuple(result.support) for result in ranked}) == len(solves) == 5
    for place, result in enumerate(ranked):
        before = [each.support for each in ranked[:place]]
        assert all(rival.value <= result.upper_bound for rival in truth if rival.support not in before)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_conic_solver_gives_the_same_bound_from_a_child_process(solver, monkeypatch):
    matrix = covariance(6)
    here = spca.solve(matrix, 3, method="sdp-l1", solver=solver)
    monkeypatch.setattr(clarabel, "_MOST_ENTRIES_IN_PROCESS", 0)
    monkeypatch.setattr(scs, "_LONGEST_WAIT_IN_PROCESS", 0)
    apart = spca.solve(matrix, 3, method="sdp-l1", solver=solver)
    assert apart.support == here.support
    assert apart.upper_bound == pytest.approx(here.upper_bound, rel=1e-9)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_ctrl_c_during_the_commands_first_import_is_silent():
    script = """
import signal, sys
class Presser:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Presser())
from spca_models.cli import main
sys.exit(main())
"""
    ended = subprocess.run(
        [sys.executable, "-c", script, "methods"], capture_output=True, text=True, check=False
    )
    assert (ended.returncode, ended.stderr) == (130, "")


def test_a_transfer_that_never_ends_does_not_hold_a_solve():
    from spca_models.runtime.workers import Cluster

    release = threading.Event()

    class Paused:
        status = "running"

        def nthreads(self):
            return {"worker": 1}

        def scatter(self, *_, **__):
            release.wait()
            raise OSError

    cluster = Cluster(None, Paused(), [])
    assert not cluster.wait(cluster.submit(print), should_stop=lambda: True)
    cluster.close()
    release.set()
