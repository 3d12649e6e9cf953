"""What each chart shows, apart from how it is drawn."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.output.escaping import printable
from spca_models.output.wording import heaviest_first
from spca_models.result import Result
from spca_models.studies.path import Path

BLUE, ORANGE, GREY, INK = "#2166ac", "#c8571b", "#6b7480", "#1c2430"
_MOST_CORRELATED = 60

Point = tuple[float, float]


@dataclass(frozen=True)
class Trace:
    """One entry of a legend. Its `pieces` are not joined to each other."""

    label: str
    style: Literal["solid", "dashed", "dotted", "dots", "hollow", "ring"]
    colour: str
    pieces: list[list[Point]]


@dataclass(frozen=True, kw_only=True)
class Curves:
    title: str
    x_label: str
    y_label: str
    traces: list[Trace]
    whole_x: bool = False
    """Whether x is a count. Otherwise it is a time, which starts at zero."""
    caption: str = ""


@dataclass(frozen=True)
class Grid:
    """Values from -1 to 1, with a row for each name."""

    title: str
    names: list[str]
    values: Floats
    caption: str = ""


def text_width(text: str) -> float:
    """A generous guess in ems, since the font is not known."""
    return sum(
        1.0 if letter in "MWmw@%" or letter > "\u2000" else 0.75 if letter.isupper() else 0.6
        for letter in text
    )


def shortened(name: str, ems: float) -> str:
    """Cut in the middle, since long names often differ only at the end."""
    label, kept = name, min(len(name) // 2, int(ems))
    while text_width(label) > ems:
        label, kept = f"{name[:kept]}…{name[-kept:]}", kept - 1
    return label


def loadings(result: Result) -> Grid:
    order = heaviest_first(result)
    return Grid("Loadings", _names(result, order), result.loadings[order])


def correlations(result: Result) -> Grid:
    order = heaviest_first(result)[:_MOST_CORRELATED]
    places = [result.support.index(i) for i in order]
    cut = (
        f"The first {len(order)} of {len(result.support)} variables."
        if len(order) < len(result.support)
        else ""
    )
    values = np.array(result.correlations, dtype=np.float64)[np.ix_(places, places)]
    return Grid("Correlations of the chosen variables", _names(result, order), values, cut)


def variance_by_k(path: Path, chosen: Result, share: float | None = None, caption: str = "") -> Curves:
    unit = 100 / path.dense_value if path.dense_value > 0 else 0.0
    points = list(zip(map(float, path.ks), (100 * path.shares).tolist(), strict=True))
    proved = [point for point, result in zip(points, path, strict=True) if result.status == "optimal"]
    unproved = [point for point in points if point not in proved]
    stepwise, traces = chosen.is_stepwise, [Trace("", "solid", BLUE, [points])]
    if share is not None:
        level = [(points[0][0] - 0.3, 100 * share), (points[-1][0] + 0.3, 100 * share)]
        traces.append(Trace(f"{100 * share:g}%", "dotted", GREY, [level]))
    if unproved and not stepwise:
        bounds = dict(zip(points, (unit * path.upper_bounds).tolist(), strict=True))
        gaps = [[point, (point[0], bounds[point])] for point in unproved]
        traces.append(Trace("up to the bound", "solid", ORANGE, gaps))
    traces += [
        Trace("each step proved" if stepwise else "proved best", "dots", BLUE, [proved]),
        Trace("not proved", "hollow", BLUE, [unproved]),
        Trace("chosen", "ring", INK, [[points[path.ks.index(chosen.k)]] if chosen.k in path.ks else []]),
    ]
    return Curves(
        title="Variance against k",
        x_label="k" if len(chosen.components) == 1 else "k of each component",
        y_label="% of dense PCA's variance",
        traces=[trace for trace in traces if any(trace.pieces)],
        whole_x=True,
        caption=caption,
    )


def search_history(result: Result) -> Curves:
    steps = _steps(result)
    unit, factor = ("seconds", 1) if result.seconds >= 1 else ("milliseconds", 1000)

    def stairs(column: int) -> list[list[Point]]:
        return [_stairs([(factor * row[0], row[column]) for row in step]) for step in steps]

    traces = [
        Trace("best found", "solid", BLUE, stairs(1)),
        Trace("bound", "dashed", ORANGE, stairs(2)),
        Trace("", "dots", BLUE, [[piece[-1] for piece in stairs(1) if piece]]),
    ]
    caption = "The optimum lies between the two lines."
    if result.is_stepwise:
        caption = "One pair of lines for each component in turn. Each bound holds only for its own step."
    return Curves(
        title="Bound and best found over time",
        x_label=unit,
        y_label="variance",
        traces=traces,
        caption=caption,
    )


def _names(result: Result, order: list[int]) -> list[str]:
    return [printable(result.feature_names[i], None) for i in order]


def _steps(result: Result) -> list[list[list[float]]]:
    """The history of each step of a deflation, or the whole history as one step."""
    ends = [step["finished_at"] for step in result.stats["steps"]] if result.is_stepwise else [math.inf]
    return [
        [row for row in result.history if start < row[0] <= end]
        for start, end in zip([-math.inf, *ends], ends, strict=False)
    ]


def _stairs(changes: list[Point]) -> list[Point]:
    """Each value holds until the next. One that is not finite, which JSON stores as None, is left out."""
    corners: list[Point] = []
    for seconds, value in changes:
        if value is not None and math.isfinite(value):
            corners += [(seconds, corners[-1][1]), (seconds, value)] if corners else [(seconds, value)]
    return corners
