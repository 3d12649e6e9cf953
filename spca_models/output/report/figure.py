"""Lays out the charts of a result or a path as a matplotlib figure."""

import textwrap
from typing import TYPE_CHECKING

from spca_models.output.report import charts
from spca_models.output.report.contents import contents
from spca_models.result import Result
from spca_models.studies.path import Path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 100


def figure(found: Result | Path, share: float | None = None) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plot() needs matplotlib. Install spca-models with the extra `plot`, or run `pip install matplotlib`. "
            "save('report.html') shows the same charts without it."
        ) from error
    from spca_models.output.report.axes import draw

    shown = contents(found, share)
    height = max(3.4, 1.2 + 0.15 * min(len(shown.result.support), _MOST_BARS))
    whole = pyplot.figure(figsize=(12, height + 4.4), layout="constrained")
    whole.suptitle("\n".join(textwrap.fill(sentence, 120) for sentence in shown.verdicts), usetex=False)
    rows = whole.add_gridspec(2, 1, height_ratios=[height, 3.6])
    loadings = charts.loadings(shown.result, _MOST_BARS)
    upper = rows[0].subgridspec(1, 2, width_ratios=[min(1.2 + 0.3 * len(loadings), 3), 1])
    heat_map = charts.correlations(shown.result, beside_loadings=True)
    for place, group in [(upper[0], loadings), (upper[1], [heat_map]), (rows[1], shown.curves)]:
        columns = place.subgridspec(1, len(group))
        for index, chart in enumerate(group):
            draw(chart, whole.add_subplot(columns[index]))
    for axes in whole.axes[: len(loadings)]:
        axes.locator_params(axis="x", nbins=max(2, 8 // len(loadings)))
    return whole
