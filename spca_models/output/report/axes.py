"""Draws a chart's marks on matplotlib axes."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from spca_models.output.report import marks
from spca_models.output.report.marks import Axis, Chart, Mark

_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linestyle": "-"},
    "dashed": {"linestyle": "--"},
    "dotted": {"linestyle": ":"},
    "thin": {"linewidth": 0.5, "alpha": 0.7},
    "thick": {"linewidth": 7, "solid_capstyle": "butt"},
    "spots": {"linestyle": "", "marker": "o", "markersize": 5, "markeredgewidth": 0, "alpha": 0.7},
    "specks": {"linestyle": "", "marker": "o", "markersize": 2.8, "markeredgewidth": 0, "alpha": 0.55},
    "dots": {"linestyle": "", "marker": "o", "markersize": 4},
    "hollow": {"linestyle": "", "marker": "o", "markersize": 5, "markerfacecolor": "white"},
    "ring": {"linestyle": "", "marker": "o", "markersize": 12, "markerfacecolor": "none"},
}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_SHADES = LinearSegmentedColormap.from_list("signed", [marks.ORANGE, marks.PALE, marks.BLUE])


def draw(chart: Chart, axes: Axes) -> None:
    for mark in chart.marks:
        _mark(mark, axes)
    _axis(chart.x, axes, "x")
    _axis(chart.y, axes, "y")
    below = filter(
        None,
        [chart.x.label, *textwrap.wrap(chart.caption, 180 if chart.is_wide else 70 if chart.y.names else 90)],
    )
    axes.set_xlabel("\n".join(below), fontsize=8, **_LITERAL)
    axes.set_ylabel(chart.y.label, fontsize=8, **_LITERAL)
    axes.tick_params(labelsize=8)
    if not axes.images:
        axes.spines[["top", "right"]].set_visible(False)
    if chart.y.hidden:
        axes.spines["left"].set_visible(False)
    if not (chart.y.names or chart.is_wide):
        axes.grid(axis="y", alpha=0.3)
    axes.set_title(chart.title, fontsize=10, pad=6 + 13 * _legend(chart, axes), **_LITERAL)


def _legend(chart: Chart, axes: Axes) -> int:
    """Returns how many rows it takes above the plot. It goes there if the marks leave no corner free."""
    handles, labels = axes.get_legend_handles_labels()
    if not handles:
        return 0
    widest = 4 + max(map(marks.text_width, labels))
    columns = max(1, int((100 if chart.is_wide else 40) / widest))
    is_above = chart.is_wide or bool(chart.y.names)
    above: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "ncols": columns,
        "borderaxespad": 0,
    }
    legend = axes.legend(handles, labels, frameon=False, fontsize=8, **(above if is_above else {}))
    for text, handle in zip(legend.get_texts(), legend.get_lines(), strict=True):
        text.set(**_LITERAL)
        if chart.is_wide:
            handle.set(alpha=1, markersize=6)
    return -(-len(handles) // columns) * is_above


def _mark(mark: Mark, axes: Axes) -> None:
    match mark:
        case marks.Lines(style="arrow"):
            look = {"arrowstyle": "->", "color": mark.colour, "shrinkA": 0, "shrinkB": 0}
            for tail, tip in mark.pieces:
                axes.annotate("", tip, tail, arrowprops=look)
        case marks.Lines():
            for index, piece in enumerate(filter(None, mark.pieces)):
                # Matplotlib hides a label that starts with an underscore.
                label = "" if index else " " * mark.label.startswith("_") + mark.label
                axes.plot(*zip(*piece, strict=True), color=mark.colour, label=label, **_STYLES[mark.style])
        case marks.Band():
            outline = zip(*mark.lower, *reversed(mark.upper), strict=True)
            axes.fill(*outline, color=mark.colour, alpha=0.2, linewidth=0)
        case marks.Bars():
            axes.barh(range(1, len(mark.values) + 1), mark.values, color=list(map(marks.hue, mark.values)))
            axes.axvline(0, color=marks.GREY, linewidth=0.8)
            axes.spines["left"].set_visible(False)
            axes.tick_params(left=False)
        case marks.Cells():
            rows, columns = mark.values.shape
            extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
            image = axes.imshow(mark.values, cmap=_SHADES, vmin=-1, vmax=1, extent=extent)
            axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)), ticks=[-1, 0, 1])
        case marks.Label():
            axes.text(
                *mark.at,
                mark.text,
                color=mark.colour,
                fontsize=8,
                ha=_ALIGNMENTS[mark.anchor],
                va="center",
                **_LITERAL,
            )


def _axis(axis: Axis, axes: Axes, which: str) -> None:
    ruler, limits = axes.xaxis if which == "x" else axes.yaxis, axis.limits
    if axis.names:
        places = axis.places(15)
        labels = [f"{marks.shortened(axis.names[place - 1], 20)}  {place}".lstrip() for place in places]
        ruler.set_ticks(places, labels, **_LITERAL)
        limits = (0.5, len(axis.names) + 0.5) if which == "x" else (len(axis.names) + 0.5, 0.5)
    elif axis.scale == "log":
        axes.set(**{f"{which}scale": "log"})
    else:
        ruler.set_major_formatter(ScalarFormatter(useOffset=False))
        if axis.scale == "whole":
            ruler.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif axis.scale == "from zero" and not limits:
            limits = (0, 1.03 * ruler.get_view_interval()[1])
    if limits:
        axes.set(**{f"{which}lim": limits})
    if axis.hidden:
        ruler.set_ticks([])
