import csv
import json
import signal
from types import SimpleNamespace

import numpy as np
import pytest

import spca_models as spca
from matrices import enumerate_optimum, make_matrix
from spca_models.cli import main
from spca_models.engine import registry
from spca_models.engine.config import Config
from spca_models.studies import comparison as comparing

MATRIX = make_matrix("dense", 4, 0)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("input.csv", MATRIX, delimiter=",", header="=1+1,@b,c\x1b[2J,d", comments="")

    def run(flags):
        code = main(["compare", "input.csv", *flags.split()])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


def test_methods_by_solvers_by_k(run):
    pytest.importorskip("highspy")
    done = run("-k 1:2 --methods bnb,mio --method benders --solvers scip,highs --json")
    rows = json.loads(done.out)
    pairings = [("bnb", None), ("mio", "scip"), ("mio", "highs"), ("benders", "scip"), ("benders", "highs")]
    assert done.code == 0
    assert [(r["k"], r["method"], r["solver"]) for r in rows] == [(k, *p) for k in (1, 2) for p in pairings]
    for row in rows:
        if (row["method"], row["solver"]) == ("mio", "highs"):
            assert (row["status"], row["value"]) == ("failed", None)
            assert "nonconvex" in row["reason"]
        else:
            assert row["value"] == pytest.approx(enumerate_optimum(MATRIX, row["k"]), rel=1e-4)


def test_a_crash_is_a_row(run, monkeypatch):
    class Crashing(spca.Method):
        def solve(self, problem, run):
            raise OSError("lost")

    monkeypatch.setitem(registry.methods._loaded, "crashing", Crashing)
    heading, crashed, solved = run("-k 2 --method crashing,greedy").out.splitlines()
    assert heading.split()[3:] == ["Value", "Bound", "Gap", "Status", "Nodes", "Cuts", "Seconds", "Reason"]
    assert "OSError('lost')" in crashed
    assert f"{enumerate_optimum(MATRIX, 2):.7g}" in solved
    assert run("-k 2 --method crashing").code == 2


def test_options_go_to_the_methods_that_have_them():
    config = Config("run.toml", {"method": "benders", "solver": "gurobi", "options": {"root_cuts": 0}})
    pairings, notes = comparing.plan(["local-search", "benders"], [], {"options": {"swaps": 2}}, config)
    assert [pairing.arguments for pairing in pairings] == [
        {"method": "local-search", "options": {"swaps": 2}},
        {"method": "benders", "solver": "gurobi", "options": {"root_cuts": 0}},
    ]
    assert "root_cuts" in notes[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "-k is missing"),
        ("-k 0:2", "at least 1"),
        ("-k 3:1", "0 values"),
        ("-k 1-3", "whole numbers or ranges"),
        ("-k 2 --method greedy,bmb", "Did you mean 'bnb'"),
        ("-k 2 --method benders --solver scip,gurobbi", "Did you mean 'gurobi'"),
        ("-k 2 --method greedy,benders --callback trase", "Did you mean 'trace'"),
        ("-k 2 --method greedy,benders --option prune=shur", "Did you mean 'schur'"),
        ("-k 2 --method greedy,local-search --option swap=2", "Did you mean 'swaps'"),
        ("-k 2 --method greedy --solver scip", "None of the methods"),
        ("-k 2 --gap -1", "at least 0"),
        ("-k 2 --csv ./input.csv", "is an input"),
        ("-k 2 --csv absent/out.csv", "does not exist"),
        ("-k 2 --csv .", "is a folder"),
        ("-k 2 --csv - --json", "standard output"),
    ],
)
def test_refused_before_any_work(run, flags, message):
    done = run(flags)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_csv_keeps_text_as_text(run, tmp_path):
    printed = run("-k 2:4:2 --method greedy --csv -").out
    run("-k 2:4:2 --method greedy --csv out.csv")
    for text in (printed, (tmp_path / "out.csv").read_text()):
        rows = list(csv.DictReader(text.splitlines()))
        assert [row["k"] for row in rows] == ["2", "4"]
        assert rows[1]["support_names"] == r"'=1+1, '@b, c\x1b[2J, d"
        assert float(rows[1]["value"]) == pytest.approx(enumerate_optimum(MATRIX, 4))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["input.csv", "out.csv"]


@pytest.mark.parametrize("status", ["interrupted", "optimal"])
def test_ctrl_c_keeps_the_rows_so_far(run, monkeypatch, tmp_path, status):
    class Stopped(spca.Method):
        def solve(self, problem, run):
            if status == "optimal":
                registry.methods.load("bnb")().solve(problem, run)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setitem(registry.methods._loaded, "stopped", Stopped)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = run("-k 2,3 --method greedy,stopped --json --csv out.csv")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert done.code == 130
    assert [row["status"] for row in json.loads(done.out)][1:] == [status]
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 3
