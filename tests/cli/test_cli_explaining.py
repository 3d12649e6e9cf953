"""`spca select`, `--explain`, and what the output says about regression."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spca_models as spca
from spca_models import datasets
from spca_models.cli import main

WINE = datasets.load("wine").data[::4, :6]
X = pd.DataFrame(WINE, columns=["a", "b", "=c", "<d>", "e", "f"])
CODES = np.arange(len(X)) // 15
KINDS = pd.Series(np.array(["red", "white", "rose"])[CODES], name="kind")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.to_csv("x.csv", index=False)
    X.assign(kind=KINDS).to_csv("kinds.csv", index=False)
    X.assign(code=CODES).to_csv("codes.csv", index=False)
    X.corr().to_csv("matrix.csv")
    X.assign(kind=KINDS.mask(X.index == 3), f=X.f.mask(X.index == 5)).to_csv("gaps.csv", index=False)


@pytest.fixture
def run(capsys):
    def run(arguments, code=0):
        assert main(arguments.split()) == code
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in arguments else printed.out + printed.err

    return run


@pytest.mark.parametrize(("command", "solve"), [("select", spca.select), ("solve", spca.solve)])
@pytest.mark.parametrize(
    ("flags", "data", "explain"),
    [
        ("x.csv --explain all", X, "all"),
        ("x.csv --explain a,f", X, ["a", "f"]),
        ("x.csv --explain f --columns a,b,e", X[["a", "b", "e"]], X.f),
        ("kinds.csv --explain kind", X, KINDS),
        ("codes.csv --explain code", X, CODES),
        ("codes.csv --explain label:code", X, KINDS),
        ("matrix.csv --explain a --explain f", X, ["a", "f"]),
        ("gaps.csv --explain kind --missing drop-rows", X.drop([3, 5]), KINDS),
        ("gaps.csv --explain f --missing mean", X.drop([5]), "f"),
    ],
)
def test_the_command_agrees_with_python(run, command, solve, flags, data, explain):
    loaded = spca.Result.from_dict(run(f"{command} {flags} -k 2 --scale --json"))
    result = solve(spca.Problem.from_data(data, 2, scale=True, explain=explain))
    assert (loaded.goal, loaded.support_names) == (result.goal, result.support_names)
    assert loaded.r_squared == pytest.approx(result.r_squared)
    assert loaded.dense_r_squared == pytest.approx(result.dense_r_squared)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("select kinds.csv --explain kinf", "Unknown column in --explain: 'kinf'"),
        ("select kinds.csv --explain kind,a", "numbers or one label"),
        ("select kinds.csv --explain ,", "is empty"),
        ("select kinds.csv --explain 2", "names of columns"),
        ("select kinds.csv --explain a --include a", "--explain takes out"),
        ("select gaps.csv --drop f --explain kind", "first at line 5"),
        ("select gaps.csv --explain f --missing drop-columns", "left out"),
        ("select matrix.csv --explain label:a", "matrix"),
        ("path x.csv --select --goal a.py:B", "Keep one"),
        ("solve x.csv --components 2 --plot-components 1,3 --report r.html", "has 2 components"),
        ("solve x.csv --components 2 --plot-components 1,2", "Add --report"),
    ],
)
def test_bad_targets_are_named(run, flags, message):
    assert message in run(f"{flags} -k 2", code=2)


def test_a_mistyped_class_is_pointed_out(run):
    assert "slips" not in run("select kinds.csv -k 2 --explain kind")
    X.assign(kind=KINDS.mask(X.index < 2, "Red")).to_csv("kinds.csv", index=False)
    assert "almost like another: 'Red', 'red'." in run("select kinds.csv -k 2 --explain kind")


def test_select_writes_each_variable(run):
    text = run(
        "select x.csv -k 2 --scale -o r.csv --scores s.csv --report r.html --best 2 --checkpoint c.npz"
    )
    result = spca.select(spca.Problem.from_data(X, 2, scale=True))
    assert f"{result.r_squared:.4f} of all the variables, by regression; dense PCA reaches" in text
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert [row["variable"] for row in rows] == ["a", "b", "'=c", "<d>", "e", "f"]
    assert [float(row["r_squared"]) for row in rows] == pytest.approx(result.variable_r_squared)
    assert [i for i, row in enumerate(rows) if row["role"] == "chosen"] == result.support
    chosen = X.iloc[:, result.support]
    assert pd.read_csv("s.csv").to_numpy()[:, 1:] == pytest.approx(
        ((chosen - chosen.mean()) / chosen.std()).to_numpy()
    )
    page = Path("r.html").read_text()
    assert "of the variance of all the variables by regression; it is proved" in page
    assert "&lt;d&gt;" in page
    assert "<d>" not in page


def test_a_path_of_principal_variables_and_its_studies(run):
    text = run("path x.csv -k 5 --select --scale --share 0.7 --report r.html -o p.json")
    k = spca.Path.load("p.json").smallest_k(0.7)
    assert f"k = {k} is proved the smallest that reaches an R-squared of 70%" in text
    stored = run("path kinds.csv -k 2 --select --explain kind --cv 3 --stability 3 --permutations 3 --json")
    assert {"cross_validation", "stability", "permutation_test"} <= stored.keys()


def test_configs_and_experiments_take_explain(run):
    Path("c.toml").write_text('explain = ["a"]')
    assert run("solve x.csv -k 2 --config c.toml --json")["target_names"] == ["a"]
    assert run("select x.csv -k 2 --config c.toml --explain b --json")["target_names"] == ["b"]
    assert spca.solve(X.cov(), 2, **spca.load_config("c.toml")).target_names == ["a"]
    Path("c.toml").write_text("explain = [1]")
    assert "explain must be" in run("solve x.csv -k 2 --config c.toml", code=2)
    Path("e.toml").write_text(
        'k = 2\n[inputs.x]\nfile = "x.csv"\nexplain = "all"\n'
        '[inputs.wine]\ndataset = "wine"\nexplain = ["hue"]\n[variants.auto]\n'
    )
    assert [row.result.stats["explain"] for row in spca.compare("e.toml").rows] == ["all", "targets"]


def test_the_report_plots_any_two_components(run):
    run("solve x.csv -k 2 --components 3 --scale --explain all --plot-components 3,1 --report r.html")
    result = spca.solve(spca.Problem.from_data(X, 2, components=3, scale=True, explain="all"))
    result.save("s.html", plot_components=(3, 1))
    for page in Path("r.html").read_text(), Path("s.html").read_text():
        assert "component 3, which adds" in page
        assert "component 2, which" not in page


def notes(data, k, solve=spca.solve, **shape):
    found = solve(spca.Problem.from_data(data, k, scale=True, **shape)).notes
    return [
        word for note in found for word in ("near-copies", "repeat each other", "flatters") if word in note
    ]


def test_one_note_names_repetition_or_flattery():
    random, wine = np.random.default_rng(0), datasets.load("wine").data
    spectrum = random.normal(size=(300, 60)).cumsum(axis=1)[:, 40:]
    assert notes(spectrum, 4) == ["near-copies"]
    assert notes(spectrum, 4, components=3) == ["repeat each other"]
    assert notes(spectrum, 2, components=2, explain="all") == notes(spectrum, 2, spca.select) == []
    assert notes(wine, 2) == notes(wine, 5, components=3) == notes(wine, 5, spca.select) == []
    assert notes(spectrum[:12], 2, components=2, explain="all") == ["flatters"]


def test_a_regression_shows_no_adjusted_variance_beside_its_own(run):
    assert "adjusted" not in run("solve x.csv -k 2 --scale --components 2 --explain all")
