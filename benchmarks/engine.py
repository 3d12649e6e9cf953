"""The search engine: its cost for each node, its gain from two threads, and its speed beside another install.

The part `beside` needs SPCA_OTHER, the Python of an environment that has another release.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from functools import partial

import numpy as np

import spca_models as spca
from benchmarks.common import (
    known_optima,
    load_matrix,
    print_header,
    print_row,
    run_parts,
    seconds_text,
    timed,
)
from benchmarks.data import nci60, noise_matrix, planted
from spca_models.matrices.covariance import to_correlation


def nodes() -> None:
    import numba

    class Flat(spca.SubsetGoal):
        def value(self, problem, support):
            return 0.0

        def bound(self, problem, node):
            return 1.0

    never = numba.njit(lambda data, fixed, free, places: 1.0 if places else 0.0)

    class Compiled(Flat):
        def compiled_bound(self, problem):
            return never, 0

    print_header("bound", "order", "nodes a second")
    for name, goal, order in [
        ("Python", Flat(), "best"),
        ("Python", Flat(), "depth"),
        ("compiled", Compiled(), "depth"),
    ]:
        result = spca.solve(np.eye(40), 10, goal=goal, options={"order": order}, time_limit=5)
        print_row(name, order, f"{result.stats['nodes'] / result.seconds:,.0f}")


def threads() -> None:
    cases = {
        "disjoint, noise of 100 variables, 3 x 9": spca.Problem(noise_matrix(100), [9] * 3, mode="disjoint"),
        "disjoint, wdbc, 5 x 6": spca.Problem(to_correlation(load_matrix("wdbc")), [6] * 5, mode="disjoint"),
        "non-negative, noise of 150 variables, k = 12": spca.Problem(noise_matrix(150), 12, nonnegative=True),
    }
    print_header("case", "method", "status", "one thread", "two threads", "speed-up")
    for name, problem in cases.items():
        for method in ("auto", "bnb") if problem.nonnegative else ("auto",):
            spca.solve(problem, time_limit=0.5)
            one, two = (spca.solve(problem, method=method, threads=count, time_limit=40) for count in (1, 2))
            times = map(seconds_text, (one.seconds, two.seconds))
            print_row(name, method, two.status, *times, f"{one.seconds / two.seconds:.2f}")


def beside() -> None:
    """Each install runs three times, in turns, and each case counts with its least time."""
    rounds = [
        [
            json.loads(subprocess.check_output([python, "-P", "-c", _WORKER, os.getcwd()]))
            for python in pythons
        ]
        for pythons in [(os.environ["SPCA_OTHER"], sys.executable)] * 3
    ]
    print_header("cases", "other", "this", "ratio of the totals", "median ratio", "worst ratio")
    for group in rounds[0][0]:
        other, this = np.array([[each[group] for each in pair] for pair in rounds]).min(axis=0)
        if not np.allclose(other[:, 1], this[:, 1], rtol=1e-9):
            raise AssertionError(f"The optima of {group} differ.")
        ratios, totals = this[:, 0] / other[:, 0], (other[:, 0].sum(), this[:, 0].sum())
        figures = totals[1] / totals[0], statistics.median(ratios), ratios.max()
        print_row(group, *map(seconds_text, totals), *(f"{each:.2f}" for each in figures))


# The benchmarks are found last, so that each Python uses its own install.
_WORKER = "import sys; import spca_models, spca_plugins, spca_callbacks; sys.path.append(sys.argv[1]); " + (
    "from benchmarks.engine import measure; measure()"
)


def measure() -> None:
    genes = nci60()
    groups = {
        "65 small cases": [spca.Problem(case.matrix, case.k) for case in known_optima()],
        "NCI60": [
            partial(spca.Problem.from_data, genes, k, scale=scale)
            for k in (10, 20)
            for scale in (True, False)
        ],
        "planted": [
            partial(spca.Problem.from_data, planted(p), 10, scale=True) for p in (5_000, 10_000, 20_000)
        ],
        "noise": [spca.Problem(noise_matrix(100, seed), 10) for seed in range(5)],
    }
    spca.solve(spca.Problem.from_data(planted(2100, 0.5), 10, scale=True), time_limit=0.5)

    def row(problem) -> tuple[float, float]:
        solve = partial(
            timed, lambda: spca.solve(problem() if callable(problem) else problem), 1, time.process_time
        )
        runs = [solve() for _ in range(1 if callable(problem) or problem.p == 100 else 9)]
        return min(seconds for _, seconds in runs), runs[0][0].value

    print(json.dumps({name: list(map(row, problems)) for name, problems in groups.items()}))


if __name__ == "__main__":
    run_parts(__doc__, [nodes, threads, beside])
