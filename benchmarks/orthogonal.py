"""Orthogonal components: the rows of orthogonal.csv, six components of pitprops, wide data, and uncorrelated ones."""

import csv
import resource
import statistics

import spca_models as spca
from benchmarks.common import data_file, load_matrix, print_header, print_row, run_parts, seconds_text
from benchmarks.large_k import problem

SECONDS = 10


def real(mode: str = "orthogonal") -> None:
    """A value is compared with the best known, a bound with the price bound without branching."""
    with data_file("orthogonal.csv").open() as file:
        rows = list(csv.DictReader(file))
    spca.solve(load_matrix("wine"), 5, components=2, mode=mode, time_limit=1)  # Loads the kernels.
    print_header("matrix", "r", "k", "value", "gap", "time", "nodes", "to best", "to bound", "msPCA passed")
    gaps = []
    for row in rows:
        name, r, k = row["matrix"], int(row["r"]), int(row["k"])
        result = spca.solve(load_matrix(name), k, components=r, mode=mode, time_limit=SECONDS)
        gaps.append(result.gap)
        passed = [seconds for seconds, value, _ in result.history if value >= float(row["mspca"]) - 1e-5]
        compared = [
            f"{result.value / float(row['best_known']) - 1:+.3%}",
            f"{result.upper_bound / float(row['price_bound']) - 1:+.2%}",
            f"{seconds_text(passed[0]) if passed else 'never'} ({row['mspca_seconds']} s)",
        ]
        print_row(name, r, k, *_cells(result), *(compared if mode == "orthogonal" else [""] * 3))
    print(f"\nMedian gap: {statistics.median(gaps):.3%}")


def uncorrelated() -> None:
    real("uncorrelated")


def pitprops() -> None:
    result = spca.solve(load_matrix("pitprops"), 4, components=6, mode="orthogonal", time_limit=SECONDS)
    print_header("share", "value", "gap", "time", "nodes")
    print_row(f"{result.value / result.total_variance:.2%}", *_cells(result))


def wide() -> None:
    result = spca.solve(problem("NCI60", 20), components=3, mode="orthogonal", time_limit=60)
    print_header("peak GB", "value", "gap", "time", "nodes")
    print_row(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f}", *_cells(result))


def _cells(result: spca.Result) -> list[object]:
    gap = "optimal" if result.status == "optimal" else f"{result.gap:.2%}"
    return [f"{result.value:.5f}", gap, seconds_text(result.seconds), result.stats.get("nodes", 0)]


if __name__ == "__main__":
    run_parts(__doc__, [real, pitprops, wide, uncorrelated])
