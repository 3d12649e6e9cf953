"""The studies' files, sentences and charts, and the score plot."""

import csv
import dataclasses
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse

import spca_models as spca
from spca_models.output.report import marks, page, svg
from spca_models.output.report.colours import Colours
from spca_models.output.report.score_plot import score_plot
from spca_models.output.report.study_charts import study_charts
from spca_models.output.studies import study_table, study_verdict

SAMPLES = Path(__file__).parents[1] / "samples"
KINDS = [spca.CrossValidation, spca.Stability, spca.PermutationTest]
NAMES = ["<script>", "_hidden", "$x$", "=1+1", r"$\nonsense{$", "long\x1b " * 40 + "end"]
DATA = np.random.default_rng(1).standard_normal((30, 6))


def sample(kind):
    return kind.load(SAMPLES / f"{kind.format}-v1.json")


def solved(data=DATA, k=3, **arguments):
    return spca.solve(spca.Problem.from_data(data, k, **arguments), method="sorting")


def texts(html):
    """Of a page, which must be well formed and have nothing to run or fetch."""
    assert not re.search(r"<script|https?:|src=|href=|\bnan\b|\binf\b|\x1b", html)
    body = ElementTree.fromstring(re.search("<div.*</div>", html, re.DOTALL)[0].replace("<br>", "<br/>"))
    return list(body.itertext())


def pieces(chart):
    return {mark.label: mark.pieces for mark in chart.marks if isinstance(mark, marks.Lines)}


def styled(chart, *styles):
    return [mark for mark in chart.marks if getattr(mark, "style", "") in styles]


def cloud(chart):
    return np.array([point for mark in styled(chart, "spots", "specks") for point in mark.pieces[0]])


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (
            spca.CrossValidation,
            "chooses k = 2, 2, each in turn .* over 3 folds. 24 of 24 solves were proved best",
        ),
        (spca.Stability, "0 of 2 chosen .* take turns as the best, in 58% and 42%. 12 of 12 solves"),
        (spca.PermutationTest, r"0 of 9 permutations reach .* p = 0.1, the least .* 9 of 9 solves"),
    ],
)
def test_a_stored_study_is_saved_and_shown_again(kind, said, tmp_path):
    study = sample(kind)
    assert re.search(said, study_verdict(study))
    study.save(tmp_path / "again.json")
    assert kind.load(tmp_path / "again.json").to_dict() == study.to_dict()
    study.save(tmp_path / "page.html")
    for html in ((tmp_path / "page.html").read_text("utf-8"), study._repr_html_()):
        assert {"Loadings", *(chart.title for chart in study_charts(study))} <= set(texts(html))


def test_the_tables_hold_the_studies_numbers(tmp_path):
    def table(study):
        study.save(tmp_path / "table.csv")
        return pd.read_csv(tmp_path / "table.csv")

    validation, stability, test = map(sample, KINDS)
    second = table(validation).query("component == 2")
    assert second.mean_score.tolist() == pytest.approx(validation.curves[1].mean_scores, rel=1e-12)
    assert second.k[second.chosen].tolist() == [2]
    assert [row[:2] for row in study_table(validation).chosen] == [("1", "2"), ("2", "2")]
    rows = table(stability)
    assert rows.frequency.tolist() == pytest.approx(stability.frequencies[rows["index"]], rel=1e-12)
    assert sorted((rows.variable + rows.rival_set).dropna()) == ["aA", "bA", "cB", "dB"]
    assert table(test).upper_bound.tolist() == pytest.approx(test.upper_bounds, rel=1e-12)


def test_a_study_is_loaded_from_beside_its_result_and_a_wrong_class_names_the_right_one(tmp_path):
    study, file = sample(spca.Stability), tmp_path / "out.json"
    file.write_text(json.dumps(study.result.to_dict() | {"stability": study.to_dict()}))
    assert spca.Stability.load(file).supports == study.supports
    assert spca.Result.load(file).support == study.result.support
    with pytest.raises(spca.InputError, match=r"not a permutation test. Use Result.load or Stability.load"):
        spca.PermutationTest.load(file)
    with pytest.raises(spca.InputError, match=r"not a result. Use CrossValidation.load"):
        spca.Result.load(SAMPLES / "cross-validation-v1.json")


@pytest.mark.parametrize(
    ("kind", "change", "fault"),
    [
        (
            spca.CrossValidation,
            {"curves": [{"ks": [1, 2], "scores": [[2, 1]], "rule": "best"}]},
            "not for the k",
        ),
        (spca.CrossValidation, {"curves": [{"ks": [2], "scores": [[None]], "rule": "best"}]}, "not a number"),
        (spca.Stability, {"supports": []}, "solves is not"),
        (spca.PermutationTest, {"proved": 8}, "not those of its permutations"),
        (spca.PermutationTest, {"upper_bounds": [0] * 9}, "below its value"),
    ],
)
def test_a_study_that_contradicts_itself_is_refused(kind, change, fault):
    with pytest.raises(spca.InputError, match=fault):
        kind.from_dict(sample(kind).to_dict() | change)


def test_the_charts_mark_the_choice_the_errors_and_the_rivals():
    curve = sample(spca.CrossValidation).curves[1]
    drawn = pieces(study_charts(sample(spca.CrossValidation))[1])
    assert drawn["chosen: k = 2"] == [[(2, curve.mean_scores[1])]]
    assert [high[1] - low[1] for low, high in drawn["± 1 standard error"]] == pytest.approx(
        2 * curve.standard_errors
    )
    study = sample(spca.Stability)
    bars, spans = study_charts(study)
    assert sorted(bars.y.names[row - 1] for (_, row), _ in pieces(bars)["set B, best in 42%"]) == ["c", "d"]
    first = "abcdef".index(spans.y.names[0])
    assert pieces(spans)["95% interval"][0] == [(study.lower[first, 0], 1), (study.upper[first, 0], 1)]


def test_open_permutations_give_a_range_and_are_drawn_however_few():
    study = sample(spca.PermutationTest)
    values, bounds = np.full(999, 0.5), np.full(999, 0.6)
    values[7], bounds[[7, 500]] = 9, (9, np.inf)
    study = dataclasses.replace(study, values=values, upper_bounds=bounds, solves=999, proved=998)
    study = spca.PermutationTest.from_dict(json.loads(json.dumps(study.to_dict(), allow_nan=False)))
    assert "1 is still open: p is between 0.002 and 0.003. 998 of 999 solves" in study_verdict(study)
    assert {"997 below", "1 open", "1 above"} <= set(texts(study._repr_html_()))


def test_a_study_with_nothing_done_says_so(tmp_path):
    nothing = {"solves": 0, "proved": 0, "status": "interrupted"}
    for kind, empty in (
        (spca.Stability, {"supports": []}),
        (spca.PermutationTest, {"values": [], "upper_bounds": []}),
    ):
        study = kind.from_dict(sample(kind).to_dict() | nothing | empty)
        assert "nothing is known" in "".join(texts(study._repr_html_()))
        study.save(tmp_path / "table.csv")


def test_a_cross_validation_chooses_the_result_of_a_paths_report():
    problem = spca.Problem.from_data(DATA, 4)
    study = spca.cross_validate(problem, [1], cv=2, method="sorting")
    shown = texts(page.document(spca.path(problem, method="sorting"), studies=[study]))
    assert "Bound and best found over time, k = 1" in shown


def test_names_stay_text_in_a_studys_table_page_and_figure(tmp_path):
    matplotlib.use("Agg")
    study = spca.stability(DATA, 6, resamples=3, feature_names=NAMES, method="sorting")
    study.save(tmp_path / "page.html", color_by=NAMES * 5)
    assert all(texts((tmp_path / "page.html").read_text("utf-8")).count(name) > 4 for name in NAMES[:5])
    study.save(tmp_path / "table.csv")
    assert "'=1+1" in [row[1] for row in csv.reader((tmp_path / "table.csv").read_text().splitlines())]
    figure = study.plot(color_by=pd.Series(NAMES * 5, name="$kind{$"))
    figure.canvas.draw()
    scores = next(axes for axes in figure.axes if axes.get_title().endswith("coloured by $kind{$"))
    assert set(NAMES[:5]) <= {text.get_text().strip() for text in scores.get_legend().get_texts()}
    assert set(NAMES[:5]) <= {text.get_text() for text in scores.texts}
    pyplot.close(figure)


def test_the_points_are_the_scores_in_their_own_colours_and_the_arrows_the_loadings():
    holed = DATA.copy()
    holed[4, 5] = np.nan
    result, whole = solved(holed, components=2, missing="drop-rows"), np.delete(DATA, 4, axis=0)
    scores = (DATA - whole.mean(axis=0)) @ result.loadings
    (chart,) = score_plot(result, Colours.of(np.where(scores[:, 0] > 0, "right", "left")))
    assert np.sort(cloud(chart), axis=0) == pytest.approx(np.sort(np.delete(scores, 4, axis=0), axis=0))
    right = next(mark.colour for mark in styled(chart, "spots") if mark.label == "right")
    assert all(
        (x > 0) == (mark.colour == right) for mark in styled(chart, "spots") for x, _ in mark.pieces[0]
    )
    tips = np.array([tip for _, tip in styled(chart, "arrow")[0].pieces])
    weights = result.loadings[result.support]
    assert np.sort(tips / abs(tips).max(axis=0), axis=0) == pytest.approx(
        np.sort(weights / abs(weights).max(axis=0), axis=0)
    )


@pytest.mark.parametrize("components", [1, 2])
def test_many_samples_make_a_small_chart_that_keeps_outliers_and_rare_colours(components):
    data, labels = np.random.default_rng(0).standard_normal((100_000, 3)), ["usual"] * 100_000
    data[777], labels[5] = 40, "rare"
    result = solved(data, components=components, mode="shared")
    (chart,) = score_plot(result, Colours.of(labels))
    assert len(svg.draw(chart)) < 200_000
    assert len(pieces(chart)["rare"][0]) == 1
    assert abs(cloud(chart)[:, 0]).max() == pytest.approx(
        abs((40 - data.mean(axis=0)) @ result.loadings[:, 0])
    )


@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize(
    "data", [np.ones((5, 4)), DATA[:2], DATA * 1e150, DATA * 1e-150, sparse.csr_array(DATA * (DATA > 1))]
)
def test_odd_samples_lie_within_the_chart(data, components):
    (chart,) = score_plot(solved(data, 2, components=components))
    texts(f"<div>{svg.draw(chart)}</div>")
    places = np.vstack([cloud(chart), [mark.at for mark in chart.marks if isinstance(mark, marks.Label)]])
    for values, (low, high) in zip(places.T, (chart.x.limits, chart.y.limits), strict=True):
        assert low < values.min() <= values.max() < high


def test_the_names_of_arrows_on_one_line_do_not_overlap():
    data = np.random.default_rng(0).standard_normal((50, 1)) + np.random.default_rng(1).random((50, 40))
    (chart,) = score_plot(solved(data, [30, 2]))
    heights = sorted(mark.at[1] for mark in chart.marks if getattr(mark, "anchor", "") == "start")
    assert len(heights) > 12
    assert np.diff(heights).min() > 0.04 * np.ptp(chart.y.limits)


@pytest.mark.parametrize(
    ("labels", "names", "codes"),
    [
        (["w10", None, "w2", pd.NA, np.nan], ["w2", "w10", "(missing)"], [1, 2, 0, 2, 2]),
        (np.array([True, False]), ["False", "True"], [1, 0]),
        (np.ma.array([2, 10, 0], mask=[0, 0, 1]), ["2", "10", "(missing)"], [0, 1, 2]),
        ([1, "a", 10**400], ["1", str(10**400), "a"], [0, 2, 1]),
        ([*"abcdefghij" * 2, "k", "l"], [*"abcdefghij", "(2 others)"], [*range(10)] * 2 + [10, 10]),
        (
            [-np.inf, *range(1, 12), 1e300],
            ["below 2", "2 to 4", "4 to 6", "6 to 8", "8 to 10", "10 or more"],
            [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 5],
        ),
    ],
)
def test_labels_become_levels(labels, names, codes):
    levels, found = Colours.of(labels).levels(np.arange(len(labels)))
    assert ([name for name, _ in levels], found.tolist()) == (names, codes)
    assert len({colour for _, colour in levels}) == len(levels)


@pytest.mark.parametrize(
    "numbers", [1.7e9 + np.arange(60.0), np.r_[np.zeros(500), 1:20], np.r_[1:20, [99] * 500]]
)
def test_close_or_tied_numbers_still_fill_distinct_ranges(numbers):
    levels, codes = Colours.of(numbers).levels(np.arange(len(numbers)))
    assert len({name for name, _ in levels}) == 6
    assert (np.diff(codes) >= 0).all()


@pytest.mark.parametrize(
    ("file", "labels", "fault"),
    [
        ("r.html", [1, 2], "has 2 labels, but there are 30 samples"),
        ("r.html", "group", "takes a label for each sample"),
        ("r.html", DATA, r"not the shape \(30, 6\)"),
        ("r.json", range(30), r"needs an \.html file"),
    ],
)
def test_colours_that_do_not_fit_are_refused(file, labels, fault, tmp_path):
    with pytest.raises(spca.InputError, match=fault):
        solved().save(tmp_path / file, color_by=labels)


def test_a_matrix_has_no_samples_to_colour(tmp_path):
    result = spca.solve(np.cov(DATA.T), 2, method="sorting")
    assert not score_plot(result)
    with pytest.raises(spca.InputError, match="this result has none"):
        result.save(tmp_path / "r.html", color_by=range(30))
