import csv
import json
import os

import numpy as np
import pytest

import spca_models as spca

NAMES = ["=1+1", "a,b", "two\nlines", "-d"]


@pytest.fixture(scope="module")
def path():
    data = np.random.default_rng(0).standard_normal((20, 4))
    return spca.path(spca.Problem.from_data(data, 4, feature_names=NAMES), method="greedy")


def test_json_round_trips(path, tmp_path):
    for found in (path, path.at(2)):
        found.save(tmp_path / "saved.JSON")
        assert type(found).load(tmp_path / "saved.JSON").to_dict() == found.to_dict()


def test_csv_has_exact_loadings_and_names_that_stay_text(path, tmp_path):
    path.at(4).save(file := tmp_path / "loadings.csv")
    rows = sorted(csv.DictReader(file.read_text("utf-8").splitlines()), key=lambda row: row["index"])
    assert [row["variable"] for row in rows] == ["'=1+1", "a,b", r"two\nlines", "'-d"]
    assert [float(row["component_1"]) for row in rows] == path.at(4).loadings[:, 0].tolist()
    path.save(file)
    assert [row["k"] for row in csv.DictReader(file.read_text("utf-8").splitlines())] == list("1223334444")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda path: "variable,index\n", "is not JSON"),
        (lambda path: "[1]", "not a saved result"),
        (lambda path: json.dumps(path.to_dict()), "Use Path.load"),
        (lambda path: json.dumps({**path[0].to_dict(), "format_version": 99}), "Upgrade"),
        (lambda path: json.dumps({**path[0].to_dict(), "components": 3}), "damaged"),
    ],
)
def test_other_files_are_refused(path, tmp_path, content, message):
    (file := tmp_path / "other.json").write_text(content(path))
    with pytest.raises(spca.InputError, match=message):
        spca.Result.load(file)


def test_wrong_places_are_explained(path, tmp_path):
    path[0].save(tmp_path / "result.json")
    with pytest.raises(spca.InputError, match=r"Use Result\.load"):
        spca.Path.load(tmp_path / "result.json")
    with pytest.raises(spca.InputError, match="Cannot read"):
        spca.Path.load(tmp_path / "absent.json")
    with pytest.raises(spca.InputError, match=r"must end in \.json or \.csv or \.html"):
        path.save(tmp_path / "path.xlsx")


def test_a_failed_write_keeps_the_old_file(path, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (file := tmp_path / "path.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(spca.InputError, match="No space"):
        path.save(file)
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "old")
