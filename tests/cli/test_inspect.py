"""`spca inspect`, and `read_table`, which is the same reader."""

import inspect
import json
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca
from spca_models.cli import main
from spca_models.cli.flags.inputs import ReadingFlags

TEXT = "plant,height,[b]width\x1b[2J,mass\na,1.5,2,4\nb,2.5,NA,3\nc,4.5,6,9\nd,3.5,3,1\n"
FLAGS = ["--drop", "mass", "--missing", "drop-rows"]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "plants.csv").write_text(TEXT)
    return str(tmp_path / "plants.csv")


def printed(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_it_shows_what_was_read_and_left_out(file, capsys):
    assert main(["inspect", file, *FLAGS]) == 0
    shown = capsys.readouterr().out
    assert all(part in shown for part in ("3 rows x 2 columns", "[b]width", "4.5", "'mass' (as asked)"))
    assert "\x1b" not in shown


def test_python_reads_and_solves_as_the_command_does(file, capsys, tmp_path):
    table, shown = (
        spca.read_table(file, drop="mass", missing="drop-rows"),
        printed(capsys, "inspect", file, *FLAGS),
    )
    assert table.values.tolist() == shown["head"] == [[1.5, 2], [4.5, 6], [3.5, 3]]
    assert all(getattr(table, name) == shown[name] for name in ("kind", "names", "row_labels", "notes"))
    result = spca.solve(table.problem(1), proof=tmp_path / "p")
    solved = printed(capsys, "solve", file, "-k", 1, *FLAGS)
    assert (result.value, result.notes) == (solved["value"], solved["notes"])
    assert printed(capsys, "verify", tmp_path / "p", "--data", file)["verified"]


def test_read_table_takes_every_reading_flag():
    assert {field.name for field in fields(ReadingFlags)} < set(inspect.signature(spca.read_table).parameters)


@pytest.mark.parametrize(
    "wrong", [{"missing": "guess"}, {"kind": "table"}, {"header": False}, {"drop": [None]}]
)
def test_a_wrong_argument_is_named(file, wrong):
    with pytest.raises(spca.InputError, match=next(iter(wrong))):
        spca.read_table(file, **wrong)


def test_sparse_data_stays_sparse(tmp_path, capsys):
    sparse.save_npz(tmp_path / "s.npz", sparse.eye_array(60_000, 50_000, format="csr"))
    shown = printed(capsys, "inspect", tmp_path / "s.npz")
    assert (shown["shape"], shown["sparse"], shown["head"]) == ([60_000, 50_000], True, np.eye(5, 6).tolist())


@pytest.mark.parametrize(
    ("missing", "head"), [("mean", [[1, 5], [2, 7], [3, 9]]), ("drop-rows", [[1, 5], [3, 9]])]
)
def test_a_folder(tmp_path, capsys, missing, head):
    pd.DataFrame({"a": [1.0, 2, 3], "b": [5, None, 9], "c": list("xyz")}).to_parquet(tmp_path / "0.parquet")
    shown = printed(capsys, "inspect", tmp_path, "--missing", missing)
    assert (shown["shape"], shown["head"]) == ([len(head), 2], head)
    assert spca.read_table(tmp_path, missing=missing).values.tolist() == head
