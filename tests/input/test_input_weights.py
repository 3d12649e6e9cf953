"""--weights and --missing pairwise give what `Problem.from_data` gives."""

import json

import numpy as np
import pandas as pd
import pytest

import spca_models as spca
from spca_models import InputError, Problem
from spca_models.cli import main


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(30, 4)) + rng.normal(size=(30, 1))).round(2)
    values[:, :3][rng.random((30, 3)) < 0.15] = np.nan
    frame = pd.DataFrame(values, columns=list("abcd"))
    frame.insert(1, "n", np.arange(30) % 4)
    frame.loc[0, "d"] = np.nan
    frame.to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    return frame


@pytest.mark.parametrize("file", ["t.csv", "t.parquet"])
@pytest.mark.parametrize("missing", ["pairwise", "mean", "drop-rows"])
def test_a_file_is_read_as_the_frame_is(frame, file, missing):
    problem = spca.read_table(file, weights="n", missing=missing, columns="a,b,d").problem(2)
    expected = Problem.from_data(frame.drop(columns="c"), 2, weights="n", missing=missing)
    assert problem.feature_names == ["a", "b", "d"]
    np.testing.assert_allclose(problem.matrix, expected.matrix)
    assert missing == "drop-rows" or np.isnan(problem.samples.values).any()


def test_a_gap_in_a_row_of_no_weight_drops_no_column(frame):
    table = spca.read_table("t.csv", weights="n", missing="drop-columns")
    assert table.names == ["d"]
    assert table.problem(1).matrix[0, 0] == pytest.approx(frame["d"].repeat(frame["n"]).var())


def test_pairwise_with_variables_in_rows(frame):
    frame.T.to_csv("rows.csv", header=[f"s{i}" for i in range(30)])
    table = spca.read_table("rows.csv", transpose=True, missing="pairwise")
    np.testing.assert_array_equal(table.values, frame)
    np.testing.assert_allclose(table.problem(2, scale=True).matrix, frame.corr())


def test_inspect_shows_the_gaps_that_stay(frame, capsys):
    assert main(["inspect", "t.csv", "--missing", "pairwise", "--json"]) == 0
    head = json.loads(capsys.readouterr().out)["head"]
    assert head[0][-1] is None
    np.testing.assert_array_equal(np.array(head, dtype=float), frame[:5])


def test_the_command_and_its_config_file(frame, tmp_path, capsys):
    (tmp_path / "run.toml").write_text('weights = "n"\nmissing = "pairwise"\n')
    solve = ["solve", "t.csv", "-k", "4", "--method", "sorting", "--json", "--scores", "scores.csv"]
    repeated = frame.loc[frame.index.repeat(frame.pop("n"))]
    for flags in (["--weights", "n", "--missing", "pairwise"], ["--config", "run.toml"]):
        assert main([*solve, *flags]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["value"] == pytest.approx(np.linalg.eigvalsh(repeated.cov())[-1])
        assert any("The samples are weighted" in note for note in result["notes"])
        scores = (frame - repeated.mean()).fillna(0) @ np.ravel(result["loadings"])
        np.testing.assert_allclose(pd.read_csv("scores.csv").iloc[:, -1], scores, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        ("a,b,n\n1,2,1\n3,1,-2\n4,4,1\n2,7,1\n", {}, "weight at line 3 is -2"),
        ("a,b,n\n1,2,1\n3,1,\n4,4,1\n2,7,1\n", {"missing": "drop-rows"}, "weight at line 3 is missing"),
        ("a,b,n\n1,2,1\n3,1,two\n4,4,1\n2,7,1\n", {}, "two"),
        ("a,b,m\n1,2,1\n3,1,2\n", {}, "name in --weights"),
        ("n\n1\n3\n", {}, "besides --weights"),
        ("a,b,n\n1,2,1\n3,1,2\n", {"transpose": True}, "samples in rows"),
        ("a,b,n\n1,.2,.1\n.2,1,.3\n.1,.3,1\n", {}, "looks like a matrix"),
    ],
)
def test_refusals(text, choices, message, tmp_path):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        spca.read_table(path, weights="n", **choices)


@pytest.mark.parametrize("flags", [["--weights", "n", "--missing", "mean"], ["--missing", "pairwise"]])
def test_what_needs_complete_rows_refuses(frame, flags, capsys):
    assert main(["solve", "t.csv", "-k", "2", "--missing", "mean", "--proof", "t.proof"]) == 0
    for command in (["svd", "t.csv", "-k", "2"], ["verify", "t.proof", "--data", "t.csv"]):
        assert main([*command, *flags]) == 2
        assert f"takes no {flags[0]}" in capsys.readouterr().err
