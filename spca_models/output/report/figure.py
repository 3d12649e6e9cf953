"""Lays out the charts of a result, a path or a study as a matplotlib figure."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spca_models.output.escaping import printable
from spca_models.output.report import charts
from spca_models.output.report.colours import Colours
from spca_models.output.report.contents import Found, contents
from spca_models.output.report.marks import Chart
from spca_models.output.report.study_charts import study_charts
from spca_models.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

_MOST_BARS = 100


def figure(
    found: Found,
    share: float | None = None,
    color_by: "ArrayLike | None" = None,
    plotted: Sequence[int] | None = None,
) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib. Install spca-models with the extra `plot`, or run `pip install matplotlib`. "
            "save('report.html') shows the same charts without it."
        ) from error
    from spca_models.output.report.axes import draw

    shown = contents(found, share, colours=Colours.of(color_by), plotted=plotted)
    own = study_charts(shown.leading) if shown.leading else []
    above = [own[start : start + 2] for start in range(0, len(own), 2)]
    below = [row for row in (shown.curves, shown.scores) if row]
    loadings = charts.loadings(shown.result, _MOST_BARS) if shown.result.components else []
    heights = [_height(row[0]) for row in [*above, loadings, *below] if row]
    chosen = "" if loadings else f" Chosen: {printable(listed(shown.result.support_names), None)}."
    whole = pyplot.figure(figsize=(12, sum(heights) + 0.8), layout="constrained")
    whole.suptitle(
        textwrap.fill(" ".join(shown.verdicts) + chosen, 140), fontsize=10.5, usetex=False, parse_math=False
    )
    # Each row is a figure of its own, so that long names in one do not narrow the others.
    rows = list(whole.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    if loadings:
        middle = rows.pop(len(above))
        sides = middle.add_gridspec(1, 2, width_ratios=[min(1.2 + 0.3 * len(loadings), 3), 1])
        bars = sides[0].subgridspec(1, len(loadings))
        for index, chart in enumerate(loadings):
            draw(chart, axes := middle.add_subplot(bars[index]))
            axes.locator_params(axis="x", nbins=max(2, 8 // len(loadings)))
        draw(charts.correlations(shown.result, beside_loadings=True), middle.add_subplot(sides[1]))
    for row, group in zip(rows, [*above, *below], strict=True):
        for index, chart in enumerate(group, 1):
            draw(chart, row.add_subplot(1, len(group), index))
    return whole


def _height(chart: Chart) -> float:
    """In inches."""
    return 6.2 if chart.is_wide else max(3.6, 1.5 + 0.16 * len(chart.y.names))
