"""The charts of a comparison: performance profiles, and bounds over time."""

import itertools
import math
from collections.abc import Sequence

from spca_models.errors import unknown_name
from spca_models.output.escaping import printable
from spca_models.output.report.marks import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Axis,
    Chart,
    Lines,
    Point,
    shortened,
)
from spca_models.output.wording import bound_label
from spca_models.studies import measures
from spca_models.studies.rows import Row

_COLOURS = (BLUE, ORANGE, GREEN, "#8452a8", INK, "#b8960c", "#d1478c")
_KINDS = ("seconds", "nodes", "bounds")


def charts(rows: Sequence[Row], kind: str | None = None) -> list[Chart]:
    """The profile of "seconds" or of "nodes", the "bounds" of each input and k, or all of them."""
    if kind not in (None, *_KINDS):
        raise unknown_name("chart", kind, _KINDS)
    found = [profile(rows, measure) for measure in ("seconds", "nodes") if kind in (None, measure)]
    if kind in (None, "bounds"):
        first_seed = [row for row in rows if row.seed == rows[0].seed and row.result]
        for _, case in itertools.groupby(first_seed, lambda row: (row.input, row.k)):
            found.append(bounds(list(case), measures.variants(rows)))
    return found


def profile(rows: Sequence[Row], measure: measures.Measure) -> Chart:
    ratios = measures.ratios(rows, measure)
    end = 1.2 * max([2.0, *(ratio for each in ratios.values() for ratio in each if ratio < math.inf)])
    lines = []
    for place, (name, each) in enumerate(ratios.items()):
        shares = [(ratio, 100 * count / len(each)) for count, ratio in enumerate(each, 1) if ratio < math.inf]
        lines.append(_line(name, place, _steps([(1.0, 0.0), *shares], end)))
    return Chart(
        f"Performance profile: {measure}",
        Axis(f"Times the least {measure}", "log" if end > 10 else "linear", (1, end)),
        Axis("Cases solved, %", limits=(-3, 103)),
        lines,
        "The share of cases that a variant proved optimal within a factor of the best variant. Higher is better.",
    )


def bounds(case: Sequence[Row], variants: list[str]) -> Chart:
    """A method's own bound where it reports one, since the cheap bounds would hide it."""
    results = {row.variant: row.result for row in case if row.result}
    leader = max(results.values(), key=lambda result: result.score)
    best, lines = leader.value, []
    for name, result in results.items():
        history = result.stats.get("solver_history") or result.history
        points = [(row[0], row[-1]) for row in history if row[-1] is not None and math.isfinite(row[-1])]
        # A solver's first bound can be so loose that it would flatten the rest.
        points = [point for point in points if point[1] <= 3 * best] or points
        lines.append(_line(name, variants.index(name), _steps(points, result.seconds)))
    longest = max(result.seconds for result in results.values())
    return Chart(
        printable(
            f"Bounds over time: {shortened(case[0].input, 20)}{', ' * bool(case[0].input)}k = {case[0].k}",
            None,
        ),
        Axis("Seconds", "from zero"),
        Axis(bound_label(leader)),
        [*lines, Lines("best value", "dotted", GREY, [[(0.0, best), (longest, best)]])],
        f"Seed {case[0].seed}. Each line is the method's own bound, or the overall one if it reports none.",
    )


def _line(name: str, place: int, points: list[Point]) -> Lines:
    label, colour = shortened(printable(name, None), 30), _COLOURS[place % len(_COLOURS)]
    return Lines(label, "dashed" if place % 2 else "solid", colour, [points])


def _steps(points: list[Point], end: float) -> list[Point]:
    ends = [*(x for x, _ in points[1:]), end]
    return [
        corner for (x, y), until in zip(points, ends, strict=False) for corner in ((x, y), (max(x, until), y))
    ]
