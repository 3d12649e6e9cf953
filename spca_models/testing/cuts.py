"""Checks cuts with no solver: none may remove the true point of any support."""

from collections import Counter

import numpy as np

from spca_callbacks import LazyCuts, UserCuts
from spca_callbacks.rows import Row, rows_of_answer, solver_units
from spca_models.testing.findings import Fault
from spca_models.testing.truth import TOLERANCE, Truth

_FRACTIONAL_POINTS = 8


def check_lazy_cuts(callback: LazyCuts, truth: Truth, counts: Counter[str]) -> None:
    honest = truth.filled()
    for points in (truth.overstated(honest), honest):
        for support, values in zip(truth.supports, points, strict=True):
            for row in rows_of_answer(callback.cuts(truth.point(values)), truth.columns):
                _judge(row, truth, counts, "lazy cuts", f"At the support {support}, {callback.name}", support)


def check_user_cuts(callback: UserCuts, truth: Truth, counts: Counter[str]) -> None:
    rng, count = np.random.default_rng(0), len(truth.supports)
    # Mixtures of true points lie in every valid relaxation. Uneven weights reach towards its corners.
    mixtures = rng.dirichlet(np.full(count, 2 / count), _FRACTIONAL_POINTS) @ truth.filled()
    for values in truth.overstated(mixtures):
        point = truth.point(values)
        origin = f"At z = {point.values(truth.model.z).round(4).tolist()}, {callback.name}"
        for row in rows_of_answer(callback.separate(point), truth.columns):
            _judge(row, truth, counts, "user cuts", origin, None)


def _judge(
    row: Row, truth: Truth, counts: Counter[str], role: str, origin: str, made_at: list[int] | None
) -> None:
    if not truth.is_assigned[row.positions].all():
        counts["unjudged"] += 1
        return
    counts[role] += 1
    sides = truth.points[:, row.positions] @ row.coefficients
    worst = int(sides.argmax())
    if sides[worst] - row.upper > TOLERANCE * max(
        float(solver_units(np.abs(row.coefficients).max(initial=0))), abs(row.upper)
    ):
        raise Fault(
            "cut",
            f"{origin} makes the cut\n    {_written(row, truth)}\n"
            f"It removes {truth.describe(worst)}: there the left side is {sides[worst]:.9g}.",
            made_at,
            truth.supports[worst],
        )


def _written(row: Row, truth: Truth) -> str:
    terms = zip(row.coefficients, row.positions, strict=True)
    left = " ".join(f"{'-' if c < 0 else '+'} {abs(c):.9g} {truth.columns.variables[i]}" for c, i in terms)
    return f"{left.removeprefix('+ ') or 0} <= {row.upper:.9g}"
