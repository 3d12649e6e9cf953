"""Paths, comparisons and tall data on a real cluster of processes."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream

import spca_models as spca
from spca_models.cli import main
from spca_models.cli.flags.inputs import InputFlags
from spca_models.input.choices import Missing
from spca_models.input.tall import folder_rows
from spca_models.runtime import workers
from spca_models.studies import cluster_tasks as solve_tasks
from spca_models.studies import comparison as comparing
from spca_models.studies import path_passes

SAMPLES = np.random.default_rng(2).standard_normal((200, 40))
NOISE = np.corrcoef(SAMPLES, rowvar=False)
SMALL = NOISE[:10, :10]


@pytest.fixture(scope="module")
def client():
    spca.solve(NOISE, 6)  # Compiles the kernels once, for the workers too.
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scattered(monkeypatch):
    sent, scatter = [], Client.scatter

    def recording(client, data, **options):
        sent.extend(data)
        return scatter(client, data, **options)

    monkeypatch.setattr(Client, "scatter", recording)
    return sent


def telling_method(endless_from=99):
    """A local class travels by value. From one k on, it leaves a mark and runs until it is stopped."""

    class Telling(spca.Method):
        marks: str = ""

        def solve(self, problem, run):
            run.stats.update(pid=os.getpid(), limit=run.settings.time_limit)
            run.offer(range(problem.k))
            if problem.k >= endless_from and run.settings.time_limit:
                os.mkdir(f"{self.marks}/{problem.k}")
                while not run.should_stop():
                    time.sleep(0.01)

    return Telling


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_idle(client):
    return not any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


def test_a_path_sends_the_problem_once_and_gets_no_matrix_back(client, scattered, monkeypatch):
    returned, bring = [], solve_tasks.SolveTasks.brought_home

    def bringing(tasks, result, problem):
        returned.append(result.problem)
        return bring(tasks, result, problem)

    monkeypatch.setattr(solve_tasks.SolveTasks, "brought_home", bringing)
    monkeypatch.setattr(path_passes, "_MOST_SECONDS_AT_FIRST", 60)
    problem = spca.Problem(SMALL, 6, include=[3])
    path = spca.path(problem, client=client, time_limit=None)
    np.testing.assert_allclose(path.values, spca.path(problem).values, rtol=1e-12)
    assert (len(scattered), returned) == (1, [None] * 6)
    for k, result in enumerate(path, start=1):
        assert (result.status, result.problem.k) == ("optimal", k)
        assert result.problem.entries is problem.entries


@pytest.mark.parametrize("shape", [{}, {"components": 2}, {"components": 2, "mode": "shared"}])
def test_open_sizes_spread_their_subtrees(client, shape, monkeypatch):
    monkeypatch.setattr(path_passes, "_MOST_SECONDS_AT_FIRST", 0)
    arguments = {"k": [4, 5], "method": "bnb", "time_limit": None, **shape}
    path = spca.path(NOISE[:25, :25], client=client, **arguments)
    np.testing.assert_allclose(path.values, spca.path(NOISE[:25, :25], **arguments).values, rtol=1e-12)
    assert [result.status for result in path] == ["optimal"] * 2
    assert path[-1].stats.get("steps", [path[-1].stats])[0]["workers"] == 2


def test_other_methods_get_their_share_on_the_workers(client, scattered):
    path = spca.path(SMALL, k=range(2, 8), method=telling_method(), client=client, time_limit=600)
    assert len(scattered) == 1
    assert os.getpid() not in {result.stats["pid"] for result in path}
    assert all(100 < result.stats["limit"] <= 600 for result in path)
    assert (np.diff(path.values) >= 0).all()
    assert (path.upper_bounds >= spca.path(SMALL, k=range(2, 8)).values - 1e-12).all()


def test_ctrl_c_keeps_what_the_running_tasks_have(client, tmp_path):
    def press(_):
        if len(os.listdir(tmp_path)) == 2:
            signal.raise_signal(signal.SIGINT)

    method, options = telling_method(endless_from=3), {"marks": str(tmp_path)}
    path = spca.path(SMALL, 6, method=method, options=options, client=client, time_limit=None, progress=press)
    assert [result.stats["pid"] != os.getpid() for result in path] == [True] * 4 + [False] * 2
    assert {result.status for result in path.results[2:4]} == {"interrupted"}
    assert (path.upper_bounds >= spca.path(SMALL, 6).values - 1e-12).all()
    wait_until(lambda: is_idle(client))


@pytest.mark.parametrize("limit", [0, 0.5])
def test_the_time_limit_ends_a_path_with_every_k(client, limit):
    def endless(self, problem, run):
        while not run.should_stop():
            time.sleep(0.01)

    method = type("Endless", (spca.Method,), {"solve": endless})
    path = spca.path(SMALL, [3, 4, 5], method=method, client=client, time_limit=limit)
    assert [result.status for result in path] == ["time_limit"] * 3


def test_a_failed_cluster_leaves_the_path_to_this_process(client, monkeypatch):
    def refuse(*_, **__):
        raise OSError("closed")

    monkeypatch.setattr(client, "scatter", refuse)
    path = spca.path(SMALL, 3, client=client)
    np.testing.assert_allclose(path.values, spca.path(SMALL, 3).values)
    assert "The cluster failed" in path[0].notes[-1]


def test_bad_requests_are_refused(client, monkeypatch):
    lock = threading.Lock()
    for arguments, message in [
        ({"client": "a cluster"}, "client must be"),
        ({"client": client, "method": "bbn"}, "Unknown method"),
        ({"client": client, "method": "greedy", "solver": "scip"}, "uses no solver"),
    ]:
        with pytest.raises(spca.InputError, match=message):
            spca.path(SMALL, 3, **arguments)
    monkeypatch.setattr(workers.Cluster, "_scatter", lambda _: False)  # The problem is still on its way.
    with pytest.raises(spca.InputError, match="cannot be pickled"):
        spca.path(SMALL, 3, client=client, constraints=lambda model: lock)


def test_best_supports_pass_the_client_on(client):
    here, there = (
        spca.best_supports(NOISE[:20, :20], 4, count=2, method="bnb", client=c) for c in (None, client)
    )
    assert [result.support for result in there] == [result.support for result in here]
    assert there[0].stats["workers"] == 2


def test_compare_gives_the_same_rows(client, scattered, capsys):
    command = ["compare", "--dataset", "wine", "--scale", "-k", "2:3", "--json"]
    command += ["--method", "bnb,sorting,benders", "--solver", "scs"]
    tables = []
    with get_task_stream(client) as stream:
        for flags in ([], ["--scheduler", client.scheduler.address]):
            assert main([*command, *flags]) == 0
            rows = json.loads(capsys.readouterr().out)
            tables.append(
                [[row[key] for key in ("k", "method", "value", "status", "reason")] for row in rows]
            )
    assert tables[0] == tables[1]
    assert tables[1][2][3] == "failed"
    solves = [task for task in stream.data if "kept" not in task["key"]]
    assert (len(scattered), len(solves)) == (1, 6)


def test_ctrl_c_keeps_the_rows_of_a_comparison_and_ends_the_rest(client, tmp_path):
    def press(k, pairing):
        wait_until(lambda: os.listdir(tmp_path))
        signal.raise_signal(signal.SIGINT)

    arguments = {
        "method": telling_method(endless_from=3),
        "options": {"marks": str(tmp_path)},
        "time_limit": None,
    }
    problem, pairings = spca.Problem(SMALL, 2), [comparing.Pairing("telling", None, arguments)]
    comparison = comparing.compare(problem, range(2, 9), pairings, on_start=press, client=client)
    assert comparison.interrupted
    [row] = comparison.rows
    assert row.result.stats["pid"] != os.getpid()
    assert row.result.problem.entries is problem.entries
    wait_until(lambda: is_idle(client))
    assert len(os.listdir(tmp_path)) < 6


@pytest.mark.parametrize(
    ("arguments", "takes_turns"),
    [({}, False), ({"method": "greedy"}, False), ({"method": "mio"}, True), ({"solver": "scip"}, True)],
)
def test_pyomo_solves_take_turns_within_a_process(arguments, takes_turns, monkeypatch):
    problem, held = spca.Problem(SMALL, 2), []

    def solving(*_, **__):
        with ThreadPoolExecutor(1) as other:
            held.append(not other.submit(is_free).result())
        return spca.solve(problem, method="sorting")

    def is_free():
        if free := solve_tasks._pyomo_lock.acquire(blocking=False):
            solve_tasks._pyomo_lock.release()
        return free

    monkeypatch.setattr(path_passes, "solve", solving)
    monkeypatch.setattr(comparing, "solve", solving)
    path_passes._solve_task(problem, None, 2, arguments)
    comparing._run_task(problem, None, 2, comparing.Pairing("any", None, arguments))
    assert held == [takes_turns] * 2


def test_the_workers_read_a_folder(client, tmp_path, monkeypatch, capsys):
    frame = pd.DataFrame(SAMPLES[:, :8]).add_prefix("v")
    frame.iloc[77, 3] = np.nan
    for part in range(2):
        frame.iloc[100 * part : 100 * (part + 1)].to_parquet(tmp_path / f"{part}.parquet", row_group_size=25)
    monkeypatch.setattr(folder_rows, "_LEAST_CELLS_PER_PIECE", 1)
    source = InputFlags(file=str(tmp_path), missing=Missing.MEAN)
    expected, pieces, submit = source.problem(3), [], workers.Cluster.submit

    def submitting(cluster, function, *arguments):
        pieces.extend(arguments)
        return submit(cluster, function, *arguments)

    monkeypatch.setattr(workers.Cluster, "submit", submitting)
    monkeypatch.setattr(folder_rows, "_batches", lambda *_: pytest.fail("rows were read here"))
    problem = source.problem(3, client)
    np.testing.assert_array_equal(problem.matrix, expected.matrix)
    assert problem.notes == expected.notes
    read = [(piece.file, group) for piece in pieces for group in piece.groups]
    assert read == [(f"{part}.parquet", group) for part in range(2) for group in range(4)]

    flags = [str(tmp_path), "-k", "3", "--scheduler", client.scheduler.address]
    assert main(["solve", *flags]) == 2
    assert "0.parquet row 77" in " ".join(capsys.readouterr().err.split())
    for command in (
        "solve --best 2",
        "path --best 2",
        "path --method greedy --best 2",
        "solve --method greedy",
    ):
        assert main([*command.split(), *flags, "--missing", "mean"]) == 0
    assert "The cluster read the folder" in capsys.readouterr().out


def test_a_dask_array_is_computed_once_by_the_current_client(client, tmp_path):
    def chunk(start, samples=SAMPLES):
        with open(tmp_path / str(start), "x") as mark:
            mark.write(str(os.getpid()))
        return samples[start : start + 40]

    array = da.concatenate(
        [da.from_delayed(dask.delayed(chunk)(i), (40, 40), float) for i in range(0, 200, 40)]
    )
    with client.as_current():
        problem = spca.Problem.from_data(array, 3, scale=True)
    np.testing.assert_allclose(problem.matrix, NOISE, atol=1e-14)
    readers = [int(mark.read_text()) for mark in tmp_path.iterdir()]
    assert len(readers) == 5
    assert os.getpid() not in readers


@pytest.mark.parametrize(
    ("study", "size"),
    [
        (spca.cross_validate, {}),
        (spca.stability, {"resamples": 17}),
        (spca.permutation_test, {"permutations": 5}),
    ],
)
def test_resampling_gives_the_same_on_a_cluster(client, study, size):
    data = np.random.default_rng(0).standard_normal((40, 9))
    here, there = (study(data, 3, **size, **where).to_dict() for where in ({}, {"client": client}))
    # The last bit of a bound can differ between processes.
    np.testing.assert_allclose(here.pop("upper_bounds", 0), there.pop("upper_bounds", 0), rtol=1e-14)
    assert {**here, "seconds": 0, "result": 0} == {**there, "seconds": 0, "result": 0}
