import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spca_models import InputError, Problem, solve
from spca_models.runtime.destination import check_destination


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pq/sub").mkdir(parents=True)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)), columns=list("abc"))
    for name in ("pq/a.parquet", "pq/sub/bare", "outside.json"):
        frame.to_parquet(name)
    os.symlink("../outside.json", "pq/linked.parquet")
    os.symlink("pq/a.parquet", "soft.json")
    os.symlink("pq/sub", "door")
    os.link("pq/a.parquet", "hard.json")


@pytest.mark.parametrize(
    "name",
    [
        "pq/a.parquet",
        "pq/sub/bare",
        "outside.json",
        "soft.json",
        "hard.json",
        "pq/new.pq",
        "door/new.parquet.csv",
    ],
)
def test_data_of_the_folder_is_no_destination(name):
    with pytest.raises(InputError, match="part of the input folder pq"):
        check_destination(Path(name), ["pq"])


def test_python_keeps_the_folder_whole():
    before, problem = Path("pq/a.parquet").read_bytes(), Problem.from_data("pq", 2)
    for extra in ("proof", "checkpoint"):
        with pytest.raises(InputError, match="input folder"):
            solve(problem, **{extra: "pq/a.parquet"})
    with pytest.raises(InputError, match="input folder"):
        solve(problem).save("soft.json")
    assert Path("pq/a.parquet").read_bytes() == before


def test_other_files_may_lie_beside_the_data():
    problem = Problem.from_data("pq", 2)
    for _ in range(2):
        solve(problem, proof="pq/proof.npz").save("pq/result.json")
    np.testing.assert_array_equal(Problem.from_data("pq", 2).matrix, problem.matrix)
