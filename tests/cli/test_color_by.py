import io
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from format_samples import NAMES, h5ad
from spca_models.cli import main
from spca_models.output.report.colours import Colours

ROWS = np.random.default_rng(0).standard_normal((8, 3)).round(2)
GROUPS, DOSES = ["b", "a", "", "none", "b", "a", "<b>", "a"], [1.5, 2, 3, np.nan, 5, 6, 7, 8]
FRAME = pd.DataFrame(ROWS, columns=list("xyz")).assign(group=GROUPS, dose=DOSES)
FRAME.loc[1, "y"] = np.nan


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv")
    np.save("matrix.npy", np.eye(3) + 1)


@pytest.fixture
def labels(monkeypatch, capsys):
    """Those that the report gets, for a command whose variables must be `names`."""
    seen, of_cells = [], Colours.of_cells
    monkeypatch.setattr(Colours, "of_cells", lambda *given: seen.append(of_cells(*given)) or seen[-1])

    def labels(arguments, names="xyz", command="solve"):
        flags = "-k 2 --method sorting --json --report r.html --missing drop-rows"
        assert main([command, *f"{arguments} {flags}".split()]) == 0
        stored = json.loads(capsys.readouterr().out)
        assert stored.get("results", [stored])[0]["feature_names"] == list(names)
        return seen.pop().labels

    return labels


@pytest.mark.parametrize(
    "write",
    [
        lambda file: FRAME.to_csv(file),
        lambda file: FRAME.to_csv(file, sep=";", decimal=",", index=False, float_format="%.3f"),
        lambda file: FRAME.to_parquet(file),
        lambda file: pyreadstat.write_sav(FRAME, file),
    ],
)
def test_the_column_is_no_variable_and_follows_the_rows_that_are_kept(write, labels):
    write("input")
    assert labels("input --color-by group --drop dose") == ["b", None, "none", "b", "a", "<b>", "a"]
    assert labels("input --color-by dose") == [1.5, 3, None, 5, 6, 7, 8]
    assert "Scores of the samples, coloured by dose" in Path("r.html").read_text("utf-8")


def test_it_goes_with_the_other_reading_flags(labels, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("data.csv").read_bytes())))
    flags = "--color-by 5 --columns x,z --skip-rows 2 --na-values 7"
    assert labels(f"- {flags}", "xz", "path") == [2, 3, None, 5, 6, None, 8]
    FRAME.assign(w=range(8))[["w", *"xyz"]].to_csv("weighted.csv", index=False)
    assert labels("weighted.csv --weights w --color-by w") == [0, 2, 3, 4, 5, 6, 7]
    assert labels("weighted.csv --weights w --color-by x --exclude w,x", "yz")
    Path("config.toml").write_text("version = 2\nskip_rows = [2]\n")
    assert labels("data.csv --color-by dose --config config.toml")[:2] == [3, None]


def test_an_unnamed_column_is_the_one_that_drop_means(labels):
    FRAME[["x", "dose", "z"]].to_csv("bare.csv", header=False)
    found = labels("bare.csv --header none --labels 0 --color-by x1", ["x0", "x2"])
    assert found == [1.5, 2, 3, None, 5, 6, 7, 8]


def test_a_column_of_obs_colours_the_cells(labels):
    h5ad("cells.h5ad")
    with h5py.File("cells.h5ad", "a") as file:
        file["obs/kind/categories"], file["obs/kind/codes"] = ["B", "T"], [1, 0, -1] * 4
    assert labels("cells.h5ad --color-by kind", NAMES) == ["T", "B", None] * 4


def test_the_rows_keep_their_labels_and_a_proof_its_variables():
    FRAME.set_axis(list("stuvwpqr")).to_csv("named.csv")
    flags = "-k 2 --color-by dose --missing mean --report r.html --scores s.csv --proof p.npz"
    assert main(["solve", "named.csv", *flags.split()]) == 0
    assert "".join(pd.read_csv("s.csv")["label"]) == "stuvwpqr"
    assert main(["verify", "p.npz", "--data", "named.csv"]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data.csv --color-by group", "Add --report"),
        ("data.csv --report r.html --color-by y --include y --drop dose", "which --color-by takes out"),
        ("data.csv --report r.html --color-by grup", "column in --color-by: 'grup'"),
        ("data.csv --report r.html --color-by group,dose", "--color-by takes one column"),
        ("data.csv --report r.html --color-by group --transpose", "with --transpose the samples are columns"),
        ("matrix.npy --report r.html --color-by x0", "--color-by needs samples, and the input is a matrix"),
        ("matrix.npy --report r.html --color-by g --kind matrix", "--color-by needs samples"),
        (". --report r.html --color-by group", "a folder is read only once"),
    ],
)
def test_what_cannot_be_coloured_is_refused(arguments, message, capsys):
    assert main(["solve", *arguments.split(), "-k", "1"]) != 0
    assert message in capsys.readouterr().err
    assert not Path("r.html").exists()
