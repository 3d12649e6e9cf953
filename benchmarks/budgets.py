"""The default call under a cost budget and groups."""

import time
from functools import partial
from typing import Any

import numpy as np

import spca_models as spca
from benchmarks.common import (
    load_matrix,
    percent_text,
    print_header,
    print_machine,
    print_row,
    seconds_text,
    timed,
)

# With k = 40 and a budget of 40.
OPTIMA = {"communities": 9.195573, "arrhythmia": 7.622410}
# k, the budget, and the size of a group of consecutive variables.
REQUESTS = [(40, 40, None), (15, 40, None), (20, None, 4), (20, 60, 2)]
WIDE_REQUESTS = [(20, 15, None), (40, 40, None), (20, None, 4), (20, 60, 4)]


def main() -> None:
    matrices = {name: load_matrix(name) for name in OPTIMA}
    print_machine()
    print_header("matrix", "p", "k", "budget", "group size", "status", "value", "nodes", "CPU time")
    for name, matrix in matrices.items():
        p = len(matrix)
        for k, budget, size in REQUESTS:
            solve = partial(spca.solve, matrix, k, **limits(p, budget, size))
            result, seconds = timed(solve, repeats=5, clock=time.process_time)
            if (k, budget, size) == REQUESTS[0] and abs(result.value - OPTIMA[name]) > 1e-6:
                raise AssertionError(f"{result} contradicts the optimum of {name}")
            found = result.status, f"{result.value:.6f}", result.stats["nodes"], seconds_text(seconds)
            print_row(name, p, k, budget or "-", size or "-", *found)
    wide_data()


def wide_data() -> None:
    data = load_matrix("wide/leukemia")
    p = data.shape[1]
    print_header("k", "budget", "group size", "status", "value", "gap", "CPU time")
    spca.solve(spca.Problem.from_data(data, 2, **limits(p, 4, None)), time_limit=1)  # Compiles the kernels.
    for k, budget, size in WIDE_REQUESTS:
        problem = spca.Problem.from_data(data, k, scale=True, **limits(p, budget, size))
        result, seconds = timed(partial(spca.solve, problem, time_limit=10), clock=time.process_time)
        found = result.status, f"{result.value:.6f}", percent_text(result.gap), seconds_text(seconds)
        print_row(k, budget or "-", size or "-", *found)


def limits(p: int, budget: int | None, size: int | None) -> dict[str, Any]:
    costs = None if budget is None else np.random.default_rng(0).integers(1, 10, p)
    return {"costs": costs, "budget": budget, "groups": None if size is None else np.arange(p) // size}


if __name__ == "__main__":
    main()
