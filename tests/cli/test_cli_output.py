import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import delivery, main
from spca_models.cli.commands import path as path_command
from spca_models.cli.commands import solve as solve_command

TABLE = ",[red],=1+1,<script>\n=r1,1,2,3\nr2,2,1,7\nr3,4,4,1\nr4,0,5,2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(TABLE)
    Path("settings.json").write_text("seed = 1\n")
    np.save("matrix.npy", np.eye(3) + 1)


@pytest.mark.parametrize(("command", "kind"), [("solve", spca.Result), ("path", spca.Path)])
def test_all_outputs_at_once(command, kind, capsys):
    flags = "-k 2 --scale --json --best 2 -o out.json --scores scores.csv --report report.html"
    assert main([command, "data.csv", *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(Path("out.json").read_text())
    found = kind.load("out.json")
    result = found if kind is spca.Result else found.at(2)
    heading, *rows = csv.reader(Path("scores.csv").read_text().splitlines())
    assert (heading, [row[0] for row in rows]) == (["label", "component_1"], ["'=r1", "r2", "r3", "r4"])
    assert np.var([float(row[1]) for row in rows], ddof=1) == pytest.approx(result.value)
    assert "How unique the choice is" in Path("report.html").read_text("utf-8")


def test_names_stay_text_in_the_tables(capsys):
    assert main(["path", "data.csv", "-k", "3", "--best", "2", "--scale"]) == 0
    assert "+ [red]" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["solve", "path"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data.csv --output ./data.csv", "it is an input"),
        ("data.csv --scores data.csv", "it is an input"),
        ("data.csv --config settings.json -o settings.json", "it is an input"),
        ("data.csv --report absent/report.html", "folder does not exist"),
        ("data.csv -o out.txt", "must end in .json or .csv"),
        ("data.csv -o out.csv --scores ./out.csv", "--output and --scores both name"),
        ("matrix.npy --scores scores.csv", "the input is a matrix"),
        ("data.csv --best 0", "--best must"),
        ("data.csv --best 2 --components 2", "--best ranks"),
    ],
)
def test_refused_before_the_solve(command, arguments, message, monkeypatch, capsys):
    monkeypatch.delattr(solve_command, "solve")
    monkeypatch.delattr(path_command, "path")
    assert main([command, "-k", "2", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert Path("data.csv").read_text() == TABLE


def test_one_failure_does_not_cost_the_other_outputs(monkeypatch, capsys):
    def fail(*_):
        raise spca.InputError("The disk is full.")

    monkeypatch.setattr(delivery, "loadings_csv", fail)
    assert main(["solve", "data.csv", "-k", "2", "-o", "out.csv", "--scores", "scores.csv"]) == 2
    out, err = capsys.readouterr()
    assert ("optimal" in out, "The disk is full." in err, Path("scores.csv").exists()) == (True, True, True)


def test_a_plain_solve_loads_no_report_code():
    script = (
        "import sys; from spca_models.cli import main; main(['solve', 'data.csv', '-k', '2']); "
        "print(sorted({'matplotlib', 'spca_models.output.report', 'spca_models.output.saving'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("[]\n")


@pytest.mark.parametrize(("file", "places"), [("gaps.csv", "line 2 4 5"), ("gaps.npy", "row 0 2 3")])
def test_scores_of_unlabelled_rows_keep_their_places_when_some_are_dropped(file, places):
    values = [[1, 2], [np.nan, 1], [4, 4], [0, 5]]
    np.save("gaps.npy", values)
    np.savetxt("gaps.csv", values, delimiter=",", header="a,b", comments="")
    assert main(["solve", file, "-k", "1", "--missing", "drop-rows", "--scores", "scores.csv"]) == 0
    assert [row[0] for row in csv.reader(Path("scores.csv").read_text().splitlines())] == places.split()
