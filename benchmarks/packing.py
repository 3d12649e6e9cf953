"""The packing solver on the Scaled and Fixed families of Iyengar, Phillips and Stein, to a gap of 1e-3."""

import resource
from collections.abc import Iterator

import numpy as np

import spca_models as spca
from benchmarks.common import percent_text, print_header, print_row, run_parts, seconds_text, timed
from spca_models import datasets
from spca_plugins import packing

SCS_TIME_LIMIT = 60


def families() -> None:
    _table(1200, 2400)


def largest() -> None:
    _table(6000)


def scs() -> None:
    """SCS gets the same relaxation at the same accuracy. Building its model does not count."""
    print_header("family", "n", "packing", "SCS", "speed-up")
    for name, matrix, planted in _instances(480):
        k = len(planted)
        _, seconds = timed(lambda matrix=matrix, k=k: packing.sparse_pca(matrix, k), repeats=3)
        theirs, is_solved = _time_scs(matrix, k)
        mark = "" if is_solved else ">"
        print_row(
            name,
            len(matrix),
            seconds_text(seconds),
            mark + seconds_text(theirs),
            f"{mark}{theirs / seconds:.0f}",
        )


def _time_scs(matrix: np.ndarray, k: int) -> tuple[float, bool]:
    from spca_callbacks import Session
    from spca_models.modeling.conic.form import Translator
    from spca_models.problem.scaling import scale

    model = spca.registry.methods.load("sdp-l1")().build(scale(spca.Problem(matrix, k)).problem)
    form = Translator().translate(Session(model, [], 0, 0))
    limits = spca.Limits(remaining_seconds=lambda: SCS_TIME_LIMIT, options={"eps_abs": 1e-3, "eps_rel": 1e-3})
    answers, spent = spca.registry.solvers.load("scs")().answers(form, limits, 1e-3, lambda: False), 0.0
    while True:
        answer, seconds = timed(lambda: next(answers))
        spent += seconds
        if answer.termination is not None or spent > SCS_TIME_LIMIT:
            return spent, answer.termination is spca.Termination.FINISHED


def _table(*orders: int) -> None:
    print_header("family", "n", "gap", "support", "iterations", "time", "peak memory")
    for order in orders:
        for name, matrix, planted in _instances(order):
            result, seconds = timed(
                lambda m=matrix, k=planted: packing.sparse_pca(m, len(k), time_limit=1800)
            )
            found = "recovered" if result.details["support"] == planted else "missed"
            peak = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
            print_row(
                name,
                len(matrix),
                percent_text(result.gap),
                found,
                result.iterations,
                seconds_text(seconds),
                peak,
            )


def _instances(order: int) -> Iterator[tuple[str, np.ndarray, list[int]]]:
    yield "Scaled", *datasets.scaled_family(order // 12)
    yield "Fixed", *datasets.fixed_family(order // 4)


if __name__ == "__main__":
    run_parts(__doc__, [families, scs, largest])
