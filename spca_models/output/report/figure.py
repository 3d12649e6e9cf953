"""The charts as a matplotlib figure."""

import textwrap
from typing import TYPE_CHECKING, Any

from spca_models.output.report import charts
from spca_models.output.report.charts import BLUE, GREY, ORANGE
from spca_models.output.report.contents import contents
from spca_models.result import Result
from spca_models.studies.path import Path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linestyle": "-"},
    "dashed": {"linestyle": "--"},
    "dotted": {"linestyle": ":"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 4},
    "hollow": {"linestyle": "", "marker": "o", "markersize": 5, "markerfacecolor": "white"},
    "ring": {"linestyle": "", "marker": "o", "markersize": 12, "markerfacecolor": "none"},
}
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_BARS = 100


def figure(found: Result | Path, share: float | None = None) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib. Install spca-models with the extra `plot`, or run `pip install matplotlib`. "
            "save('report.html') shows the same charts without it."
        ) from error
    shown = contents(found, share)
    height = max(3.4, 1.2 + 0.15 * min(len(shown.result.support), _MOST_BARS))
    whole = pyplot.figure(figsize=(12, height + 4.4), layout="constrained")
    whole.suptitle("\n".join(textwrap.fill(sentence, 120) for sentence in shown.verdicts), usetex=False)
    rows: Any = whole.add_gridspec(2, 1, height_ratios=[height, 3.6])
    upper, lower = rows
    bars, heat = upper.subgridspec(1, 2, width_ratios=[min(1.2 + 0.3 * len(shown.result.components), 3), 1])
    _bars(whole, bars, charts.loadings(shown.result))
    _heat_map(whole, whole.add_subplot(heat), charts.correlations(shown.result))
    for place, curves in zip(lower.subgridspec(1, len(shown.curves)), shown.curves, strict=True):
        _curves(whole.add_subplot(place), curves)
    return whole


def _bars(whole: "Figure", place: Any, grid: charts.Grid) -> None:
    values, count = grid.values[:_MOST_BARS], grid.values.shape[1]
    rows, reach = range(1, len(values) + 1), 1.1 * abs(values).max()
    for index, column in enumerate(place.subgridspec(1, count)):
        axes, weights = whole.add_subplot(column), values[:, index]
        axes.barh(rows, weights, color=[ORANGE if weight < 0 else BLUE for weight in weights])
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set(xlim=(-reach if values.min() < 0 else 0, reach), ylim=(len(rows) + 0.6, 0.4), yticks=[])
        number = f"Component {index + 1}" if count <= 4 else str(index + 1)
        axes.set_title(grid.title if count == 1 else number, fontsize=10)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(labelsize=8, left=False)
        axes.locator_params(axis="x", nbins=max(2, 8 // count))
        if index == 0:
            labels = [f"{charts.shortened(grid.names[row - 1], 20)}  {row}" for row in rows]
            axes.set_yticks(rows, labels, **_LITERAL)
            if len(rows) < len(grid.names):
                axes.set_xlabel(f"The first {len(rows)} of {len(grid.names)} variables.", fontsize=8)


def _heat_map(whole: "Figure", axes: "Axes", grid: charts.Grid) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    count, colours = len(grid.names), LinearSegmentedColormap.from_list("signed", [ORANGE, "#f7f7f7", BLUE])
    image = axes.imshow(
        grid.values, cmap=colours, vmin=-1, vmax=1, extent=(0.5, count + 0.5, count + 0.5, 0.5)
    )
    ticks = range(1, count + 1) if count <= 15 else [1, *range(5, count + 1, 5)]
    axes.set(xticks=ticks, yticks=ticks)
    axes.set_xlabel(f"Numbered as in the loadings. {grid.caption}".strip(), fontsize=8)
    axes.set_title(grid.title, fontsize=10)
    axes.tick_params(labelsize=8)
    whole.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)), ticks=[-1, 0, 1])


def _curves(axes: "Axes", curves: charts.Curves) -> None:
    from matplotlib.ticker import MaxNLocator

    for trace in curves.traces:
        for index, piece in enumerate(filter(None, trace.pieces)):
            label = trace.label if index == 0 else ""
            axes.plot(*zip(*piece, strict=True), color=trace.colour, label=label, **_STYLES[trace.style])
    axes.set_title(curves.title, fontsize=10)
    axes.set_xlabel("\n".join([curves.x_label, *textwrap.wrap(curves.caption, 90)]), fontsize=8)
    axes.set_ylabel(curves.y_label, fontsize=8, usetex=False)
    if curves.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        axes.set_xlim(0, 1.03 * axes.get_xlim()[1])
    axes.ticklabel_format(useOffset=False)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, fontsize=8)
