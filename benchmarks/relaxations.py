"""The relaxations: known values on each solver, `first-order`, and `auto` at large k."""

import resource

import numpy as np

import spca_models as spca
from benchmarks.common import load_matrix, percent_text, print_header, print_row, run_parts, seconds_text

SMALL_CASES = [("pitprops", 5), ("pitprops", 10), ("wine", 5), ("wine", 10)]
KNOWN_VALUES = {
    "sdp-l1": [3.45810, 4.21863, 3.54224, 4.68792],
    "sdp-boolean": [4.21863, 4.21863, 4.70585, 4.70585],
    "sdp-perspective": [3.43026, 4.17776, 3.49343, 4.61245],
    "sdp-strong": [3.41244, 4.17776, 3.45723, 4.60800],
    "sdp-disjunctive": [3.48679, 4.17634, 3.52968, 4.60663],
    "soc": [3.45747, 4.38957, 3.51277, 4.74384],
}


def values() -> None:
    solvers = [name for name in ("clarabel", "scs", "mosek", "scip", "gurobi") if _is_usable(name)]
    print_header("method", *solvers)
    for method, known in KNOWN_VALUES.items():
        cells = []
        for solver in solvers:
            results = [
                spca.solve(load_matrix(name), k, method=method, solver=solver) for name, k in SMALL_CASES
            ]
            found = np.array([result.stats.get("relaxation_value", np.nan) for result in results])
            cells.append(
                f"{np.abs(found / known - 1).max():.0e}, {seconds_text(max(r.seconds for r in results))}"
            )
        print_row(method, *cells)


def conic() -> None:
    """How long each takes to prove a bound within 0.2% of the value of sdp-strong."""
    matrix, k = load_matrix("communities"), 20
    spca.solve(load_matrix("wine"), 5, method="first-order")
    reference = spca.solve(matrix, k, method="sdp-strong", solver="clarabel", time_limit=900)
    level = 1.002 * reference.stats["relaxation_value"]
    print_header("method", "bound", "time")
    print_row(
        "sdp-strong on clarabel, to the end", f"{reference.upper_bound:.4f}", seconds_text(reference.seconds)
    )

    def stop_at_level(progress: spca.Progress) -> None:
        if progress.upper_bound <= level:
            raise KeyboardInterrupt

    result = spca.solve(matrix, k, method="sdp-strong", solver="scs", progress=stop_at_level, time_limit=300)
    print_row(
        "sdp-strong on scs, until within 0.2%", f"{result.upper_bound:.4f}", seconds_text(result.seconds)
    )
    result = spca.solve(matrix, k, method="first-order")
    print_row("first-order, to the end", f"{result.upper_bound:.4f}", seconds_text(result.seconds))


def scale() -> None:
    print_header("matrix", "k", "gap and time", "peak memory")
    arrhythmia, rng = load_matrix("arrhythmia"), np.random.default_rng(0)
    planted = rng.standard_normal((500, 2000))
    planted[:, :20] += 0.7 * rng.standard_normal((500, 1))
    cases = [("arrhythmia", arrhythmia, k) for k in (5, 10, 20, 50, 100)]
    cases.append(("planted factor, 500 x 2,000", np.corrcoef(planted, rowvar=False), 20))
    for name, matrix, k in cases:
        result = spca.solve(matrix, k, method="first-order", time_limit=300)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print_row(name, k, _gap_and_time(result), f"{peak:.2f} GB")


def _is_usable(solver: str) -> bool:
    return spca.registry.solvers.load(solver)().availability().usable


def _gap_and_time(result: spca.Result) -> str:
    return f"{percent_text(result.gap)}, {seconds_text(result.seconds)}"


if __name__ == "__main__":
    run_parts(__doc__, [scale, values, conic])
