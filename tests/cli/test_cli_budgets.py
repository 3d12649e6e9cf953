"""--costs, --budget and --groups, and their two-column files."""

import json

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import main
from spca_models.errors import InputError

NAMES = ["air flow", "b", "#c"]
MATRIX = np.array([[3, 0, 1], [0, 2.5, 0], [1, 0, 1]])
COSTS = "variable,cost\nb,2\nair flow,1.5\n#c,1000\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("m.csv", MATRIX, delimiter=",", header=",".join(NAMES), comments="")
    (tmp_path / "costs.csv").write_text(COSTS)
    (tmp_path / "groups.csv").write_text("air flow,s1\nb,s2\n#c,s1\n")

    def run(command):
        name, *flags = command.split()
        return main([name, "m.csv", "-k", "2", *flags]), *capsys.readouterr()

    return run


def test_the_flags_reach_the_solve(run):
    code, out, _ = run("solve --costs costs.csv --budget 5 --groups groups.csv --json")
    result = json.loads(out)
    assert (code, result["support_names"], result["cost"], result["groups"]) == (0, ["b"], 2, [0, 1, 0])
    assert "2 of a budget of 5" in run("solve --costs costs.csv --budget 5 --groups groups.csv")[1]


def test_a_config_names_its_files_relative_to_itself_and_flags_win(run, tmp_path):
    (tmp_path / "runs").mkdir()
    (config := tmp_path / "runs/a.toml").write_text('costs = "../costs.csv"\nbudget = 1.5')
    assert json.loads(run("solve --config runs/a.toml --json")[1])["support"] == [0]
    assert json.loads(run("solve --config runs/a.toml --budget 2000 --json")[1])["support"] == [0, 2]
    assert spca.solve(MATRIX, 2, feature_names=NAMES, **spca.load_config(config)).support == [0]
    code, _, err = run("solve --config runs/a.toml -o costs.csv")
    assert (code, (tmp_path / "costs.csv").read_text()) == (2, COSTS)
    assert "it is an input" in err


def test_an_exported_model_holds_them(run, tmp_path):
    out = run("export --method mio --costs costs.csv --budget 5 --groups groups.csv -o m.lp")[1]
    assert "holds the whole model" in out
    assert all(name in (tmp_path / "m.lp").read_text() for name in ("cost_budget", "whole_groups"))


def costs_in(tmp_path, content):
    (file := tmp_path / "costs.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return spca.Problem(MATRIX, 2, feature_names=NAMES, costs=file, budget=5).costs.tolist()


@pytest.mark.parametrize(
    "content",
    [
        COSTS.encode("utf-16"),
        "sep=;\r\nPrices\r\n\r\nName;Preis\r\nb;2\r\nair flow;1,5\r\n#c;1.000\r\n",
        ",0\nb,2\nair flow,1.5\n#c,1e3\n",
        '# prices\n"air flow" 1.5\nb   2\n#c 1000',
        "air flow\t1.5\t\nb\t2\t\n#c\t1,000\t\n",
    ],
)
def test_a_file_may_be_saved_in_many_ways(tmp_path, content):
    assert costs_in(tmp_path, content) == [1.5, 2, 1000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "It is empty"),
        (COSTS + "d,1\n", "variable on line 5: 'd'"),
        ("d,1\nb,2\nair flow,1\n#c,1\n", "variable on line 1: 'd'"),
        (COSTS + "b,1\n", "Lines 2 and 5 both list 'b'"),
        ("b,2\nair flow,1\n", "no value for '#c'"),
        (COSTS.replace("1.5", ""), "Line 3 has no value for 'air flow'"),
        (COSTS.replace("1.5", "1,5"), "Line 3 has 3 cells"),
        (COSTS.replace("1.5", "cheap"), "Line 3 has 'cheap', which is not a plain number"),
        (COSTS.replace("1.5", "-1"), "cost of 'air flow' must be"),
        ("b;2\nair flow;1.500\n#c;1\n", "could be 1.5 or 1500"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        costs_in(tmp_path, content)


def test_accents_match_however_they_are_encoded_and_near_labels_get_a_note(tmp_path):
    (file := tmp_path / "groups.csv").write_text(
        "name,site\ne\u0301,su\u0308d\nb,s\xfcd\nc,S\xfcd\n", "utf-8"
    )
    problem = spca.Problem(MATRIX, 2, feature_names=["\xe9", "b", "c"], groups=file)
    assert problem.groups.tolist() == [0, 0, 1]
    assert "are read as two groups" in problem.notes[-1]
