"""The search on threads, and on a real cluster of processes."""

import json
import os
import signal
import socket
import threading

import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import spca_models as spca
from enumeration import assert_sound, shared_optimum
from matrices import assert_optimal, make_matrix, random_cases, random_choices
from spca_models.cli import main
from spca_models.runtime import workers
from spca_models.search import spread_search
from spca_models.testing.enumeration import best_solution, worth

NOISE = np.corrcoef(np.random.default_rng(2).standard_normal((200, 70)), rowvar=False)
COLD = {"method": "bnb", "options": {"warm_start": False}}


@pytest.fixture
def tiny_tasks(effort):
    effort(work_before_threads=0, most_work_on_threads=600, work_before_ladder=2000, slice=500)


@pytest.fixture
def short_tasks(effort):
    effort(most_work_on_cluster=2_000_000)


@pytest.fixture(scope="module")
def cluster():
    spca.solve(NOISE, 6)  # Compiles the kernels once, for the workers too.
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        yield client


def after_reports(monkeypatch, count, action):
    """Calls `action` once, in mid-search, with tasks in flight."""
    advance, done = spread_search.SpreadSearch.advance, []

    def advancing(search, work):
        reached = advance(search, work)
        if search._run.stats.get("tasks", 0) >= count and not search.finished and not done:
            done.append(action())
        return reached

    monkeypatch.setattr(spread_search.SpreadSearch, "advance", advancing)
    return done


@pytest.mark.usefixtures("tiny_tasks")
@pytest.mark.parametrize(("matrix", "k"), random_cases(6, smallest=8, largest=14))
def test_threads_equal_enumeration(matrix, k):
    for include, exclude in [((), ()), random_choices(len(matrix), k, 3)]:
        result = spca.solve(matrix, k, threads=3, include=include, exclude=exclude, **COLD)
        assert_optimal(result, matrix, k, include, exclude)
    shared = spca.solve(matrix, k, threads=2, components=2, mode="shared", **COLD)
    assert_sound(shared, matrix, shared_optimum(matrix, k, 2), exact=True)


@pytest.mark.usefixtures("tiny_tasks")
def test_threads_share_the_work_with_one_blas_thread_each_and_repeat_exactly(monkeypatch):
    seen, carry_out = set(), spread_search.carry_out

    def watched(problem, task):
        if threading.current_thread().name not in {name for name, _ in seen}:
            most = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
            seen.add((threading.current_thread().name, most))
        return carry_out(problem, task)

    monkeypatch.setattr(spread_search, "carry_out", watched)
    first, second = (spca.solve(make_matrix("noise", 24, 0), 7, threads=2, **COLD) for _ in range(2))
    assert seen == {("spca_0", 1), ("spca_1", 1)}
    assert first.stats["tasks"] > 20
    assert (first.support, first.upper_bound, first.stats) == (
        second.support,
        second.upper_bound,
        second.stats,
    )
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("spca")]


def test_a_small_problem_starts_no_threads():
    assert spca.solve(NOISE, 4, threads=4).stats == spca.solve(NOISE, 4).stats


@pytest.mark.usefixtures("tiny_tasks")
def test_a_task_that_raises_ends_the_solve(monkeypatch):
    monkeypatch.setattr(spread_search, "carry_out", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        spca.solve(NOISE, 6, threads=2)


@pytest.mark.usefixtures("tiny_tasks")
def test_ctrl_c_with_tasks_in_flight_gives_a_valid_bound(monkeypatch):
    best = spca.solve(NOISE[:30, :30], 7)
    after_reports(monkeypatch, 5, lambda: signal.raise_signal(signal.SIGINT))
    result = spca.solve(NOISE[:30, :30], 7, threads=2, **COLD)
    assert result.status == "interrupted"
    assert result.value <= best.value <= result.upper_bound


@pytest.mark.parametrize(("matrix", "k"), random_cases(1, smallest=10, largest=13))
def test_the_cluster_equals_enumeration(client, matrix, k, effort):
    effort(most_work_on_cluster=3000)
    assert_optimal(spca.solve(matrix, k, client=client, **COLD), matrix, k)


def test_the_cluster_keeps_to_a_budget_and_groups(client, effort):
    effort(most_work_on_cluster=20_000)
    problem = spca.Problem(NOISE[:14, :14], 6, costs=np.arange(14) % 4, budget=7, groups=np.arange(14) % 11)
    best = worth(problem, best_solution(problem))
    assert best < 0.999 * spca.solve(NOISE[:14, :14], 6).value
    spca.solve(problem, **COLD)  # Compiles the kernels once, for the workers too.
    result = spca.solve(problem, client=client, **COLD)
    assert (result.status, result.value) == ("optimal", pytest.approx(best, 1e-4))
    assert problem.allows(result.support)
    assert result.upper_bound >= best
    assert result.stats["tasks"]


@pytest.mark.usefixtures("short_tasks")
def test_the_matrix_is_scattered_once_and_both_workers_search(client, monkeypatch):
    scatter, scattered = client.scatter, []
    monkeypatch.setattr(
        client, "scatter", lambda *data, **how: (scattered.append(data), scatter(*data, **how))[1]
    )
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    result = spca.solve(NOISE, 9, client=client)
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (result.status, result.support, result.notes) == ("optimal", spca.solve(NOISE, 9).support, [])
    assert len(scattered) == 1
    assert all(after[worker] > before[worker] for worker in after)


def test_each_worker_keeps_its_copy_when_dask_drops_replicas(client):
    cluster = workers.Cluster(NOISE, client, [])
    try:
        assert cluster.wait(cluster.submit(len), lambda: False)
        assert all(copy.exception() is None for copy in cluster._copies)
        client.amm.run_once()
        holders = client.who_has(cluster._copies).values()
        assert sorted(worker for each in holders for worker in each) == sorted(client.nthreads())
    finally:
        cluster.close()


@pytest.mark.usefixtures("short_tasks")
@pytest.mark.parametrize("victims", [1, 2])
def test_killing_workers_changes_neither_answer_nor_proof(client, victims, monkeypatch, tmp_path):
    """With both dead, the scattered matrix is lost as well."""
    calm = spca.solve(NOISE, 9, client=client, proof=tmp_path / "calm", time_limit=None, **COLD)
    pids = list(client.run(os.getpid).values())[:victims]
    killed = after_reports(monkeypatch, 12, lambda: [os.kill(pid, signal.SIGKILL) for pid in pids])
    rough = spca.solve(NOISE, 9, client=client, proof=tmp_path / "rough", time_limit=None, **COLD)
    assert killed
    assert (rough.status, rough.support, rough.upper_bound) == ("optimal", calm.support, calm.upper_bound)
    with np.load(tmp_path / "calm") as first, np.load(tmp_path / "rough") as second:
        assert all(np.array_equal(first[name], second[name]) for name in first)
    assert spca.verify(tmp_path / "rough", NOISE).upper_bound == rough.upper_bound


@pytest.mark.usefixtures("short_tasks")
def test_a_task_that_never_reports_is_not_counted_as_cleared(client, monkeypatch):
    poll, lost = workers.Cluster._poll, []

    def losing(cluster, job):
        task = job.arguments[0]
        if not lost and len(task.subtrees[0].fixed):
            lost.append(job)
        return not (lost and job is lost[0]) and poll(cluster, job)

    monkeypatch.setattr(workers.Cluster, "_poll", losing)
    result = spca.solve(NOISE, 8, client=client, time_limit=1, method="bnb")
    assert result.status == "time_limit"
    assert result.upper_bound > spca.solve(NOISE, 8).upper_bound


@pytest.mark.usefixtures("short_tasks")
def test_without_its_cluster_the_search_goes_on_here(client, monkeypatch):
    closed = after_reports(monkeypatch, 5, client.close)
    result = spca.solve(NOISE, 9, client=client)
    assert closed
    assert (result.status, result.support) == ("optimal", spca.solve(NOISE, 9).support)
    assert "the rest ran in this process" in result.notes[-1]


def test_shared_supports_and_wide_data_run_on_the_cluster(client):
    data = np.random.default_rng(0).standard_normal((30, 2100))
    data[:, :4] += 2 * data[:, [4]]
    for problem in (
        spca.Problem(NOISE[:20, :20], 5, components=2, mode="shared"),
        spca.Problem.from_data(data, 5),
    ):
        result = spca.solve(problem, client=client)
        assert (result.status, result.support) == ("optimal", spca.solve(problem).support)
        assert result.stats["tasks"]


def test_every_goal_runs_on_the_cluster(client):
    class Total(spca.SubsetGoal):
        def value(self, problem, support):
            return problem.matrix[np.ix_(support, support)].sum()

    for problem in (
        spca.Problem(NOISE[:30, :30], 6, nonnegative=True),
        spca.Problem(make_matrix("noise", 6, 1), [3, 2], mode="orthogonal"),
        spca.Problem(NOISE[:8, :8], 3, goal=Total()),
    ):
        plain, result = spca.solve(problem, gap=1e-3), spca.solve(problem, gap=1e-3, client=client, **COLD)
        assert (result.status, result.value) == ("optimal", pytest.approx(plain.value, rel=1e-3))
        assert result.stats["tasks"]
        assert not any("cluster failed" in note for note in result.notes)


@pytest.mark.parametrize("settings", [{"method": "greedy"}, {"solver": "scip"}])
def test_what_cannot_use_a_cluster_says_so(client, settings):
    with pytest.raises(spca.InputError, match="cannot run on a Dask cluster"):
        spca.solve(NOISE, 3, client=client, **settings)


def test_an_address_is_not_a_client():
    with pytest.raises(spca.InputError, match=r"must be a dask\.distributed\.Client"):
        spca.solve(NOISE, 3, client="tcp://127.0.0.1:8786")


def test_the_command_takes_a_scheduler(cluster, capsys, monkeypatch):
    wine = ["solve", "--dataset", "wine", "-k", "5", "--scale", "--json", "--scheduler"]
    assert main([*wine, cluster.scheduler_address]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (round(found["value"], 5), found["stats"]["tasks"]) == (3.43978, 1)
    monkeypatch.setattr("spca_models.cli.flags.scheduler.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert main([*wine, f"127.0.0.1:{ours.getsockname()[1]}"]) == 2
    assert "Cannot reach a Dask scheduler" in capsys.readouterr().err


def test_a_cluster_without_workers_keeps_the_time_limit():
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty,
        Client(empty, set_as_default=False) as client,
    ):
        result = spca.solve(NOISE, 6, client=client, time_limit=0.3, method="bnb")
    assert (result.status, result.notes) == ("time_limit", [])
