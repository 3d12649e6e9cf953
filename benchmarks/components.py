"""Several components on a shared support: known optima, real matrices, and the instances of Dey et al."""

from collections.abc import Callable
from functools import partial

import spca_models as spca
from benchmarks.common import (
    load_matrix,
    percent_text,
    print_header,
    print_row,
    run_parts,
    seconds_text,
    timed,
)
from spca_models.datasets import block_spiked_covariance

OPTIMA = [
    ("pitprops", 5, 4.391046),
    ("ionosphere", 10, 7.280733),
    ("eisen2", 5, 8.143810),
    ("eisen2", 10, 13.892855),
    ("communities", 10, 9.630143),
]
SHAPES = [(r, k) for r in (2, 3) for k in (10, 20, 30)]
# The best gaps of their Table 5, by spike size, in the order of SHAPES.
PUBLISHED_LARGE = {
    10: [0.026, 0.002, 0.002, 0.03, 0.003, 0.003],
    20: [0.073, 0.014, 0.009, 0.078, 0.013, 0.008],
    30: [0.231, 0.026, 0.017, 0.349, 0.154, 0.014],
}

solve_shared = partial(spca.solve, mode="shared")


def real() -> None:
    print_header("matrix", "r", "k", "value", "status", "gap", "time")
    solve_shared(load_matrix("ionosphere"), 10, components=2)
    for name, k, optimum in OPTIMA:
        result, seconds = timed(partial(solve_shared, load_matrix(name), k, components=2), repeats=3)
        if abs(result.value / optimum - 1) > 1e-6:
            raise AssertionError(f"{result} contradicts the optimum of {name}")
        print_row(
            name, 2, k, f"{result.value:.6f}", result.status, percent_text(result.gap), seconds_text(seconds)
        )
    for name in ("communities", "eisen2"):
        result = solve_shared(load_matrix(name), 20, components=3, time_limit=10)
        cells = f"{result.value:.6f}", result.status, percent_text(result.gap), seconds_text(result.seconds)
        print_row(name, 3, 20, *cells)


def large() -> None:
    """`auto` on the 500 x 500 instances, until it beats the paper's best gap, for at most 60 s."""

    def until_better(matrix: object, r: int, k: int, published: float) -> spca.Result:
        def stop(progress: spca.Progress) -> None:
            if progress.gap < published:
                raise KeyboardInterrupt

        return solve_shared(matrix, k, components=r, progress=stop)

    _table(PUBLISHED_LARGE, until_better)


def _table(published: dict[int, list[float]], solve: Callable[..., spca.Result]) -> None:
    """Each cell has our gap and time, and the published gap in brackets."""
    print_header("spike", *(f"r={r}, k={k}" for r, k in SHAPES))
    for size, gaps in published.items():
        matrix, cells = block_spiked_covariance(size), []
        for (r, k), gap in zip(SHAPES, gaps, strict=True):
            result = solve(matrix, r, k, gap)
            cells.append(f"{100 * result.gap:.3g}%, {result.seconds:.0f} s ({100 * gap:.3g}%)")
        print_row(size, *cells)


if __name__ == "__main__":
    run_parts(__doc__, [real, large])
