"""One use of each dependency. CI runs this file on the lowest versions that pyproject.toml allows, too."""

import json

import numpy as np
import pandas as pd
import pytest

import format_samples
import spca_models as spca
from matrices import enumerate_optimum
from spca_models.cli import main
from spca_models.input.files import read_table
from spca_models.matrices.validation import densified

DATA = np.random.default_rng(0).normal(size=(30, 5)) @ np.triu(np.ones((5, 5)))
FRAME = pd.DataFrame(DATA, columns=list("abcde"))
COVARIANCE = np.cov(DATA.T)
OPTIMUM = enumerate_optimum(COVARIANCE, 2)


@pytest.mark.parametrize("solver", ["scip", "gurobi", "highs"])
@pytest.mark.parametrize("method", ["benders", "milp"])
def test_mip_solvers(method, solver):
    options = {"prune": "none", "warm_start": False}
    matrix = COVARIANCE[:4, :4]
    optimum = enumerate_optimum(matrix, 2)
    result = spca.solve(matrix, k=2, method=method, solver=solver, options=options, gap=1e-2)
    assert result.value == pytest.approx(optimum)
    assert optimum <= result.upper_bound <= 1.02 * optimum


@pytest.mark.parametrize("solver", ["clarabel", "scs", "highs"])
def test_relaxations(solver):
    result = spca.solve(COVARIANCE, k=2, method="soc" if solver == "highs" else "sdp-strong", solver=solver)
    assert OPTIMUM <= result.upper_bound <= 1.02 * OPTIMUM


def test_the_estimator():
    estimator = spca.SparsePCA(k=2).set_output(transform="pandas").fit(FRAME)
    assert estimator.transform(FRAME).var().iloc[0] == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("name", ["table.csv", "table.parquet", "table.xlsx"])
def test_the_command_reads_a_table(tmp_path, capsys, name):
    path = tmp_path / name
    write = {".csv": FRAME.to_csv, ".parquet": FRAME.to_parquet, ".xlsx": FRAME.to_excel}[path.suffix]
    write(path, index=False)
    assert main(["solve", str(path), "-k", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("kind", ["sparse h5ad", "sav", "rds", "xls"])
def test_the_optional_readers(tmp_path, kind):
    format_samples.WRITERS[kind](tmp_path / "input")
    assert np.array_equal(densified(read_table(tmp_path / "input").values), format_samples.DATA)


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        ("solve --help", 0, "--method"),
        ("solve --dataset wine -k 5 --scale", 0, "optimal"),
        ("solve --nonsense", 2, "--nonsense"),
        ("solvers", 0, "scip"),
    ],
)
def test_the_command_prints(capsys, words, code, text):
    assert main(words.split()) == code
    assert text in "".join(capsys.readouterr())


def test_a_figure_is_drawn(tmp_path):
    spca.solve(COVARIANCE, k=2).plot().savefig(tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
