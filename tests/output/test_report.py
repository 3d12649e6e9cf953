import dataclasses
import re
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import spca_models as spca
from spca_models.output.report import axes, charts, contents, marks, svg
from spca_models.output.verdicts import verdict

NAMES = ["<script>", "[red]", "$x$", "=1+1", r"$\nonsense{$", "long " * 40 + "end"]
DATA = np.random.default_rng(1).standard_normal((30, 6))
PROBLEM = spca.Problem.from_data(DATA, 3, feature_names=NAMES)


@pytest.fixture
def page(tmp_path):
    """The report's body, which must be well formed."""

    def page(found):
        found.save(tmp_path / "report.html")
        html = (tmp_path / "report.html").read_text("utf-8")
        assert not re.search(r"<script|https?:|src=|href=|url\(|@import|\bnan\b|\binf\b", html)
        return ElementTree.fromstring(
            re.search("<body>.*</body>", html, re.DOTALL)[0].replace("<br>", "<br/>")
        )

    return page


def texts(body, tag):
    return [element.text for element in body.iter(tag)]


def test_names_stay_text_and_matplotlib_is_not_needed(page, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = spca.solve(spca.Problem.from_data(DATA, 6, feature_names=NAMES))
    body = page(dataclasses.replace(result, notes=["<b>&"]))
    assert set(NAMES) <= set(texts(body, "td"))
    assert set(NAMES[:5]) <= set(texts(body, "text"))
    assert texts(body, "li") == ["<b>&"]
    with pytest.raises(ImportError, match="extra `plot`"):
        result.plot()


@pytest.mark.parametrize(
    ("shape", "said"),
    [
        ({}, "it is proved that no allowed choice with k = 3 explains more"),
        ({"method": "sorting"}, "finished without a proof"),
        ({"nonnegative": True}, "no allowed non-negative choice"),
        ({"components": 3}, "do not hold jointly"),
        ({"components": 2, "mode": "shared"}, "in shared mode"),
        ({"components": 2, "mode": "disjoint"}, "in disjoint mode"),
    ],
)
def test_every_mode_has_a_verdict_and_all_charts(page, shape, said):
    body = page(spca.solve(PROBLEM, **shape))
    assert said in texts(body, "h1")[0]
    assert sum(each.get("class") == "chart" for each in body.iter("svg")) == 4


@pytest.mark.parametrize(
    ("matrix", "k"),
    [
        (np.zeros((3, 3)), 2),
        ([[2.0]], 1),
        (np.eye(3) * 1e200, 9),
        (np.eye(3) * 1e-200, 2),
        (np.eye(4) + 1, [3, 1]),
    ],
)
def test_odd_problems(page, matrix, k):
    assert "Variance against k" in texts(page(spca.solve(matrix, k)), "h2")


@pytest.mark.parametrize("status", ["bounded", "time_limit", "interrupted"])
def test_an_open_result_claims_no_proof(status):
    result = dataclasses.replace(spca.solve(PROBLEM), status=status, value=2.0, upper_bound=3.0)
    assert "proved" not in verdict(result)
    assert verdict(result).endswith("by more than 50%.")


def test_no_search_starts_for_a_notebook_or_a_loaded_or_interrupted_result(page, monkeypatch):
    result = spca.solve(PROBLEM)
    monkeypatch.delattr(contents, "path")
    assert "Loadings" in result._repr_html_()
    for other in (spca.Result.from_dict(result.to_dict()), dataclasses.replace(result, status="interrupted")):
        assert "Variance against k" not in texts(page(other), "h2")


def test_a_loaded_path_shows_each_k(page):
    path = spca.Path.from_dict(spca.path(PROBLEM).to_dict())
    assert {"Each k", "Variance against k"} <= set(texts(page(path), "h2"))
    assert "Each k" in path._repr_html_()


def test_unproved_points_are_marked_with_their_bounds():
    path = spca.path(PROBLEM, method="sorting")
    traces = {trace.label: trace.pieces for trace in charts.variance_by_k(path, path[-1]).marks}
    assert [k for k, _ in traces["proved best"][0]] == [1]
    assert [k for k, _ in traces["not proved"][0]] == [2, 3]
    assert traces["up to the bound"][-1][1] == pytest.approx(
        (3, 100 * path[-1].upper_bound / path.dense_value)
    )


def test_each_step_of_a_deflation_has_its_own_lines():
    result = spca.solve(PROBLEM, components=3)
    found, bound, _ = charts.search_history(result).marks
    assert [piece[-1][1] for piece in found.pieces] == [each.value for each in result.components]
    assert [piece[-1][1] for piece in bound.pieces] == [each.upper_bound for each in result.components]


def test_correlations_follow_their_names():
    chart = charts.correlations(spca.solve(PROBLEM, components=2))
    columns = [NAMES.index(name) for name in chart.y.names]
    assert chart.marks[0].values == pytest.approx(np.corrcoef(DATA[:, columns], rowvar=False))


def test_figures_draw_names_as_text():
    matplotlib.use("Agg")
    path = spca.path(PROBLEM, [2, 6])
    for figure in (path.plot(share=1), path.at(6).plot()):
        figure.canvas.draw()
        labels = {label.get_text().rsplit("  ", 1)[0] for label in figure.axes[0].get_yticklabels()}
        assert set(NAMES[:5]) <= labels
        assert "Variance against k" in [each.get_title() for each in figure.axes]
        pyplot.close(figure)


def drawn_both_ways(chart):
    matplotlib.use("Agg")
    figure, plot = pyplot.subplots()
    axes.draw(chart, plot)
    figure.canvas.draw()
    pyplot.close(figure)
    return ElementTree.fromstring(svg.draw(chart)), plot


def test_a_new_chart_of_lines_needs_only_marks():
    text, line = NAMES[4] + "$<b>", [(1, 0.2), (10, 0.5), (100, 1.0)]
    band = marks.Band(marks.BLUE, line, [(x, y + 1) for x, y in line])
    drawn = [band, marks.Lines(text, "solid", marks.BLUE, [line]), marks.Label((10, 1), text)]
    picture, plot = drawn_both_ways(marks.Chart(text, marks.Axis(text, "log"), marks.Axis(text), drawn))
    first, middle, last = (float(at.split(",")[0]) for at in picture.find("polyline").get("points").split())
    assert middle == pytest.approx((first + last) / 2, abs=0.1)
    assert len(picture.find("polygon").get("points").split()) == 6
    assert texts(picture, "text").count(text) == 4
    assert (plot.get_xscale(), plot.get_legend().get_texts()[0].get_text()) == ("log", text)
    assert plot.patches[0].get_xy()[:, 1].max() == 2


def test_a_new_chart_of_bars_needs_only_marks():
    chart = marks.Chart("Frequencies", marks.Axis(), marks.Axis(names=NAMES[:2]), [marks.Bars([1.0, 0.25])])
    picture, plot = drawn_both_ways(chart)
    long, short = (float(bar.get("width")) for bar in picture.iter("rect"))
    assert long / short == pytest.approx(4, rel=0.01)
    assert [bar.get_width() for bar in plot.patches] == [1.0, 0.25]
    assert plot.yaxis_inverted()
