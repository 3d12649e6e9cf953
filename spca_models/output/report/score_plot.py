"""The samples along two components, with the loadings as arrows."""

from collections.abc import Sequence

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.output.escaping import printable
from spca_models.output.report.colours import Colours, Level
from spca_models.output.report.marks import (
    BLUE,
    GREY,
    INK,
    WIDE_EMS,
    Axis,
    Chart,
    Label,
    Lines,
    Mark,
    Point,
    shortened,
    text_width,
)
from spca_models.output.wording import is_variance, percent, plotted_columns
from spca_models.result import Result

_MOST_POINTS = 5000
_LEAST_OF_A_LEVEL = 30
_CELLS = 80
_LAYERS = 6
_FEW_POINTS = 400
_MOST_FANNED, _MOST_STACKED = 16, 10
_NAME_EMS = 17
_LINE_HEIGHT = 0.045  # Of a name, as a share of the chart's height.

Limits = tuple[float, float]


def score_plot(
    result: Result, colours: Colours | None = None, plotted: Sequence[int] | None = None
) -> list[Chart]:
    """One chart, or none if the samples are not at hand."""
    if not result.components and colours is not None:
        raise InputError(f"color_by colours the scores, and {result.goal.words} has none. Leave it out.")
    problem, columns = result.problem, plotted_columns(plotted, len(result.components))
    if not result.components or problem is None or problem.samples is None or problem.standardizer is None:
        if colours is not None or plotted is not None:
            asked = "plot_components places" if colours is None else "color_by colours"
            raise InputError(
                f"{asked} the samples, and this result has none: it is of a matrix or of data that was "
                "not in memory, or it comes from a file, a pickle or an estimator. Solve Problem.from_data(X, k)."
            )
        return []
    samples, loadings = problem.samples, result.loadings[:, columns]
    count = samples.values.shape[0]
    if colours is not None and len(colours.labels) != count:
        raise InputError(f"color_by has {len(colours.labels):,} labels, but there are {count:,} samples.")
    rows = np.flatnonzero(samples.counted_weights() > 0)
    points = problem.standardizer.scores(samples.values, loadings)[rows]
    levels, codes = colours.levels(rows) if colours else ([("", BLUE)], np.zeros(len(rows), dtype=np.int64))
    lengths = np.linalg.norm(loadings, axis=1)
    most, ems = (_MOST_FANNED, _NAME_EMS) if loadings.shape[1] > 1 else (_MOST_STACKED, 2 * _NAME_EMS)
    longest = np.argsort(-lengths.round(9), kind="stable")[: min(np.count_nonzero(lengths), most)]
    names = [shortened(printable(result.feature_names[i], None), ems) for i in longest]
    # Each axis has its own stretch, since one component may spread far less than the other.
    reach = np.minimum(np.abs(points).max(axis=0), 3 * np.quantile(np.abs(points), 0.99, axis=0))
    reach = np.where(reach > 0, reach, np.abs(points).max() or 1.0)
    tips = loadings[longest] / np.abs(loadings).max(axis=0) * 0.8 * reach
    x, y = (_span(np.concatenate([points[:, t], tips[:, t], [0]])) for t in (0, -1))
    caption = "Arrows are the loadings, stretched to fit each axis."
    if loadings.shape[1] == 1:
        points = np.column_stack([points, _heights(codes)])
        arrows, x, y = _stacked_arrows(tips[:, 0].tolist(), names, x)
        upright = Axis(limits=y, hidden=True)
        within = "Within a colour, the" if colours else "The"
        caption = f"{within} samples run downwards in their order. Arrows are the loadings, stretched to fit."
    else:
        arrows, x = _fanned_arrows([(across, up) for across, up in tips.tolist()], names, x, y)
        upright = Axis(_axis_label(result, columns[1]), limits=y)
    drawn = _thinned(points, codes)
    if (used := np.count_nonzero(lengths)) > len(longest):
        caption += f" The longest {len(longest)} of {used:,} are drawn."
    if len(drawn) < len(points):
        caption += (
            f" {len(drawn):,} of {len(points):,} samples are drawn: {_MOST_POINTS:,} at random, "
            f"and those that lie apart{' or have a rare colour' if colours else ''}."
        )
    if len(rows) < count:
        caption += f" Left out for gaps or a weight of 0: {count - len(rows):,}."
    title = "Scores of the samples"
    if colours and colours.title:
        title += f", coloured by {shortened(printable(colours.title, None), 30)}"
    marks = [*_cloud(points[drawn], codes[drawn], levels), *arrows]
    return [
        Chart(title, Axis(_axis_label(result, columns[0]), limits=x), upright, marks, caption, is_wide=True)
    ]


def _axis_label(result: Result, component: int) -> str:
    if not (is_variance(result) and result.total_variance > 0):
        return f"component {component + 1}"
    share = percent(result.components[component].value / result.total_variance)
    verb = "adds" if component else "explains" if result.goal.regresses else "has"
    return f"component {component + 1}, which {verb} {share} of the variance"


def _span(values: Floats) -> Limits:
    margin = 0.04 * float(np.ptp(values)) or 1.0
    return float(values.min()) - margin, float(values.max()) + margin


def _heights(codes: Indices) -> Floats:
    """From 1 down to 0, with a strip for each level."""
    heights, present = np.empty(len(codes)), np.unique(codes)
    for strip, code in enumerate(present):
        own = np.flatnonzero(codes == code)
        heights[own] = strip + 0.1 + 0.8 * (np.arange(len(own)) + 0.5) / len(own)
    return 1 - heights / len(present)


def _thinned(points: Floats, codes: Indices) -> Indices:
    """In random order: a share that keeps the density, one from each cell that it misses, and a few of each level."""
    order = np.random.default_rng(0).permutation(len(points))
    spans = np.ptp(points, axis=0)
    cells = ((points[order] - points.min(axis=0)) / np.where(spans > 0, spans, 1) * _CELLS).astype(np.int64)
    is_kept = np.arange(len(order)) < _MOST_POINTS
    is_kept[np.unique(cells @ [_CELLS + 1, 1], return_index=True)[1]] = True
    for code in np.unique(codes):
        is_kept[np.flatnonzero(codes[order] == code)[:_LEAST_OF_A_LEVEL]] = True
    return order[is_kept]


def _cloud(points: Floats, codes: Indices, levels: list[Level]) -> list[Lines]:
    """In layers, so that no level hides the others by coming last."""
    layers: list[list[Lines]] = [[] for _ in range(_LAYERS)]
    for code, (name, colour) in enumerate(levels):
        label = shortened(printable(name, None), _NAME_EMS if len(levels) > 6 else 1.5 * _NAME_EMS)
        for layer, part in zip(layers, np.array_split(points[codes == code], _LAYERS), strict=True):
            if len(part):
                piece = [(across, up) for across, up in part.tolist()]
                layer.append(
                    Lines(label, "spots" if len(points) <= _FEW_POINTS else "specks", colour, [piece])
                )
                label = ""
    return [lines for layer in reversed(layers) for lines in layer]


def _room(names: list[str]) -> float:
    """The share of the chart's width that a column of these names takes."""
    return (max(map(text_width, names)) + 1.5) / WIDE_EMS if names else 0.0


def _stacked_arrows(tips: list[float], names: list[str], x: Limits) -> tuple[list[Mark], Limits, Limits]:
    """Below samples that lie from y = 0 to 1, each with its name on the other side of zero."""
    height = 1.1 / (1 - 0.035 * (len(tips) + 1))
    rows = [(tip, -0.05 - 0.035 * height * place) for place, tip in enumerate(tips, 1)]
    left, right = (
        _room([name for name, tip in zip(names, tips, strict=True) if tip * side < 0]) for side in (-1, 1)
    )
    width = max(x[1] - x[0], x[1] / (1 - left), -x[0] / (1 - right))
    marks: list[Mark] = [
        Lines("", "thin", GREY, [[(0, 1.05 - height), (0, 1.05)]]),
        Lines("", "arrow", INK, [[(0, up), (tip, up)] for tip, up in rows]),
    ]
    for name, (tip, up) in zip(names, rows, strict=True):
        marks.append(Label((-np.sign(tip) * width / 150, up), name, anchor="end" if tip > 0 else "start"))
    return marks, (min(x[0], -left * width), max(x[1], right * width)), (1.05 - height, 1.05)


def _fanned_arrows(tips: list[Point], names: list[str], x: Limits, y: Limits) -> tuple[list[Mark], Limits]:
    """Sparse loadings often lie on one line, so the names stand in a column on each side, tied to their tips."""
    columns = [
        [(tip, name) for tip, name in zip(tips, names, strict=True) if (tip[0] > 0) == is_right]
        for is_right in (False, True)
    ]
    left, right = (_room([name for _, name in column]) for column in columns)
    width, ties, labels = (x[1] - x[0]) / (1 - left - right), [], []
    for column, edge, side in zip(columns, x, (-1, 1), strict=True):
        column.sort(key=lambda entry: (entry[0][1], -abs(entry[0][0])))
        for (tip, name), up in zip(column, _spaced([tip[1] for tip, _ in column], y), strict=True):
            ties.append([tip, (edge, up)])
            labels.append(Label((edge + side * width / 200, up), name, anchor="start" if side > 0 else "end"))
    arrows = Lines("", "arrow", INK, [[(0, 0), tip] for tip in tips])
    return [Lines("", "thin", GREY, ties), arrows, *labels], (x[0] - left * width, x[1] + right * width)


def _spaced(wanted: list[float], limits: Limits) -> list[float]:
    """Rising heights a line apart, near those that are wanted and within the limits."""
    step = _LINE_HEIGHT * (limits[1] - limits[0])
    steps = step * np.arange(len(wanted))
    bases = np.array(wanted) - steps
    # Pushed up and pushed down, each keeps the distance, and so does their mean.
    bases = (np.maximum.accumulate(bases) + np.minimum.accumulate(bases[::-1])[::-1]) / 2
    return (bases.clip(limits[0] + step, limits[1] - step * len(wanted)) + steps).tolist()
