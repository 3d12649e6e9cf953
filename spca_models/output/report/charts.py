"""Each chart, described once as marks. A new chart is one more function here."""

import math

import numpy as np

from spca_models.output.escaping import printable
from spca_models.output.report.marks import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Axis,
    Bars,
    Cells,
    Chart,
    Label,
    Lines,
    Point,
)
from spca_models.output.wording import heaviest_first, is_variance, whole_text
from spca_models.result import Result
from spca_models.studies.path import Path

_MOST_CORRELATED = 60
_MOST_LABELLED = 18


def loadings(result: Result, most: int | None = None) -> list[Chart]:
    """One chart for each component, to stand side by side."""
    order = heaviest_first(result)[:most]
    values, count = result.loadings[order], len(result.components)
    reach = 1.1 * float(abs(values).max()) or 1.0
    return [
        Chart(
            "Loadings" if count == 1 else f"Component {index + 1}" if count <= 4 else str(index + 1),
            Axis(limits=(-reach if values.min() < 0 else 0, reach)),
            Axis(names=_names(result, order), hidden=index > 0),
            [Bars(weights)],
            "" if index else _left_out(result, order),
        )
        for index, weights in enumerate(values.T.tolist())
    ]


def correlations(result: Result, beside_loadings: bool = False) -> Chart:
    """Beside the loadings it is small, and their names serve for both."""
    order = heaviest_first(result)[:_MOST_CORRELATED]
    places = [result.support.index(i) for i in order]
    values = np.array(result.correlations, dtype=np.float64)[np.ix_(places, places)]
    title, numbers = "Correlations of the chosen variables", Axis(names=[""] * len(order))
    if beside_loadings:
        caption = f"Numbered as in the loadings. {_left_out(result, order)}"
        return Chart(title, numbers, numbers, [Cells(values)], caption)
    labels = [
        Label((column + 1, row + 1), f"{value:z.2f}", "#fff" if abs(value) > 0.75 else INK)
        for (row, column), value in np.ndenumerate(values)
        if len(order) <= _MOST_LABELLED
    ]
    names = Axis(names=_names(result, order))
    return Chart(title, numbers, names, [Cells(values), *labels], _left_out(result, order))


def variance_by_k(path: Path, chosen: Result, share: float | None = None, caption: str = "") -> Chart:
    if (whole := path.whole) is None:
        title, y, unit, heights, share = "Value against k", "value", 1.0, path.values, None
    else:
        title, y, heights = "Variance against k", f"% of {whole_text(chosen)}", 100 * path.shares
        unit = 100 / whole if whole > 0 else 0.0
    points = list(zip(map(float, path.ks), heights.tolist(), strict=True))
    proved = [point for point, result in zip(points, path, strict=True) if result.status == "optimal"]
    unproved = [point for point in points if point not in proved]
    stepwise, lines = chosen.is_stepwise, [Lines("", "solid", BLUE, [points])]
    if share is not None:
        level = [(points[0][0] - 0.3, 100 * share), (points[-1][0] + 0.3, 100 * share)]
        lines.append(Lines(f"{100 * share:g}%", "dotted", GREY, [level]))
    if unproved and not stepwise:
        bounds = dict(zip(points, (unit * path.bounds).tolist(), strict=True))
        gaps = [[point, (point[0], bounds[point])] for point in unproved if math.isfinite(bounds[point])]
        lines.append(Lines(f"{'up' if chosen.sign > 0 else 'down'} to the bound", "solid", ORANGE, gaps))
    lines += [
        Lines("each step proved" if stepwise else "proved best", "dots", BLUE, [proved]),
        Lines("not proved", "hollow", BLUE, [unproved]),
        Lines("chosen", "ring", INK, [[points[path.ks.index(chosen.k)]] if chosen.k in path.ks else []]),
    ]
    x = Axis("k" if len(chosen.components) <= 1 else "k of each component", "whole")
    drawn = [each for each in lines if any(each.pieces)]
    return Chart(title, x, Axis(y), drawn, caption)


def search_history(result: Result) -> Chart:
    unit, factor = ("seconds", 1) if result.seconds >= 1 else ("milliseconds", 1000)

    def stairs(column: int, history: list[list[float]] = result.history) -> list[list[Point]]:
        return [_stairs([(factor * row[0], row[column]) for row in step]) for step in _steps(result, history)]

    lines = [
        Lines("best found", "solid", BLUE, stairs(1)),
        Lines("bound", "dashed", ORANGE, stairs(2)),
        Lines("", "dots", BLUE, [[piece[-1] for piece in stairs(1) if piece]]),
    ]
    caption = "The optimum lies between the two lines."
    if own := result.stats.get("solver_history"):
        lines.insert(0, Lines("solver's own bound", "dotted", GREY, stairs(1, own)))
        caption = "The optimum lies between the best found and the bound, which also uses the cheap bounds."
    if result.is_stepwise:
        caption = "One set of lines for each component in turn. Each bound holds only for its own step."
    return Chart(
        "Bound and best found over time",
        Axis(unit, "from zero"),
        Axis("variance" if is_variance(result) else "value"),
        lines,
        caption,
    )


def _left_out(result: Result, order: list[int]) -> str:
    count = len(result.support)
    return f"The first {len(order)} of {count} variables." if len(order) < count else ""


def _names(result: Result, order: list[int]) -> list[str]:
    return [printable(result.feature_names[i], None) for i in order]


def _steps(result: Result, history: list[list[float]]) -> list[list[list[float]]]:
    """The history of each step of a deflation, or the whole history as one step."""
    ends = [step["finished_at"] for step in result.stats["steps"]] if result.is_stepwise else [math.inf]
    return [
        [row for row in history if start < row[0] <= end]
        for start, end in zip([-math.inf, *ends], ends, strict=False)
    ]


def _stairs(changes: list[Point]) -> list[Point]:
    """Each value holds until the next. One that is not finite, which JSON stores as None, is left out."""
    corners: list[Point] = []
    for seconds, value in changes:
        if value is not None and math.isfinite(value):
            corners += [(seconds, corners[-1][1]), (seconds, value)] if corners else [(seconds, value)]
    return corners
