"""Wide data, large matrices, pure noise, threads and Dask workers. Each case runs in a process of its own."""

import multiprocessing
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import spca_models as spca
from benchmarks.common import percent_text, print_header, print_row, run_parts, seconds_text, timed
from benchmarks.data import nci60, noise_matrix, planted
from spca_models.search import LevelSearch
from spca_plugins.search.schur_test import SchurTest

# Pure noise that takes about half a minute on one core.
LONG_SEARCH = {"variables": 100, "k": 13}


def genes() -> None:
    print_header("NCI60", "k", *_COLUMNS)
    for scale in (True, False):
        for k in (10, 20):
            print_row("scaled" if scale else "not scaled", k, *apart(_from_data, nci60, k, scale))
    print_row("correlation matrix", 20, *apart(_from_matrix, _nci60_matrix, 20))


def wide() -> None:
    print_header("variables", "loading", *_COLUMNS)
    for variables, loading in [(5_000, 1), (10_000, 1), (20_000, 1), (50_000, 1), (50_000, 0.7)]:
        print_row(
            f"{variables:,}", loading, *apart(_from_data, partial(planted, variables, loading), 10, True)
        )


def noise() -> None:
    print_header("seed", *_COLUMNS)
    for seed in range(5):
        print_row(seed, *apart(_from_matrix, partial(noise_matrix, 100, seed), 10))


def cores() -> None:
    from distributed import Client, LocalCluster

    matrix, k = noise_matrix(LONG_SEARCH["variables"]), LONG_SEARCH["k"]
    print_header("on", "status", "nodes", "time", "speed-up", "peak memory")
    for kind in ("thread", "Dask worker"):
        times = []
        for count in (1, 2):
            if kind == "thread":
                result, seconds, peak = apart(
                    _measured, partial(spca.solve, matrix, k, threads=count, time_limit=300)
                )
            else:
                with (
                    LocalCluster(
                        n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
                    ) as cluster,
                    Client(cluster) as client,
                ):
                    client.run(_warm_up)
                    _warm_up()
                    result, seconds = timed(partial(spca.solve, matrix, k, client=client, time_limit=300))
                    peak = f"{max(client.run(peak_memory).values())} a worker"
            times.append(seconds)
            cells = (
                result.status,
                f"{result.stats['nodes']:,}",
                seconds_text(seconds),
                f"{times[0] / seconds:.2f}",
            )
            print_row(f"{count} {kind}{'s' * (count > 1)}", *cells, peak)


def subtrees() -> None:
    """The long search in rounds: each open subtree gets one task, as if there were a worker for each."""
    problem = spca.Problem(noise_matrix(LONG_SEARCH["variables"]), LONG_SEARCH["k"])
    level = 1.0001 * spca.solve(problem, method="local-search", options={"restarts": 200}).value
    print_header(
        "work of a task",
        "tasks",
        "median",
        "90th percentile",
        "share cut off",
        "total",
        "longest chain",
        "ratio",
    )
    for budget in (250_000_000, 20_000_000):
        works, longest, waiting = (
            [],
            0,
            [(subtree, 0) for subtree in LevelSearch(SchurTest(problem), level).open_subtrees()],
        )
        while waiting:
            subtree, before = waiting.pop()
            search = LevelSearch(SchurTest(problem), level, [subtree])
            if search.advance(budget) is not None:
                raise AssertionError("The heuristic missed the optimum.")
            works.append(search.test.work)
            longest = max(longest, before + search.test.work)
            waiting += [(each, before + search.test.work) for each in search.open_subtrees()]
        sizes = [f"{size:.0e}" for size in np.percentile(works, [50, 90])]
        cut = percent_text(float(np.mean(np.array(works) >= budget)))
        print_row(
            f"{budget:.1e}",
            len(works),
            *sizes,
            cut,
            f"{sum(works):.1e}",
            f"{longest:.1e}",
            f"{sum(works) / longest:.1f}",
        )


_COLUMNS = ("status", "nodes", "time", "peak memory")


def _nci60_matrix() -> np.ndarray:
    return np.corrcoef(nci60(), rowvar=False)


def _from_data(load: Callable[[], np.ndarray], k: int, scale: bool) -> list[object]:
    data = load()
    return _cells(lambda: spca.solve(spca.Problem.from_data(data, k, scale=scale), time_limit=300))


def _from_matrix(load: Callable[[], np.ndarray], k: int) -> list[object]:
    return _cells(partial(spca.solve, load(), k))


def _cells(solve: Callable[[], spca.Result]) -> list[object]:
    result, seconds, peak = _measured(solve)
    return [result.status, f"{result.stats['nodes']:,}", seconds_text(seconds), peak]


def _measured(solve: Callable[[], spca.Result]) -> tuple[spca.Result, float, str]:
    _warm_up()
    return *timed(solve), peak_memory()


def _warm_up() -> None:
    spca.solve(spca.Problem.from_data(planted(2100, 0.5), 10, scale=True), time_limit=0.5)
    spca.solve(noise_matrix(40), 8)


def peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    run_parts(__doc__, [genes, wide, noise, cores, subtrees])
