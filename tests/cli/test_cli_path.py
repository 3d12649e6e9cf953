import json

import pytest

import spca_models as spca
from spca_models.cli import main
from spca_models.engine import registry


@pytest.fixture
def run(capsys):
    def run(arguments, code=0):
        assert main(["path", "--dataset", "wine", "--scale", *arguments.split()]) == code
        out, err = capsys.readouterr()
        return err if code else out

    return run


def test_table_shows_who_enters_and_leaves(run):
    rows = [line.split(None, 4) for line in run("-k 1:5").splitlines() if line[:1].isdigit()]
    assert rows[1][4] == "+ total_phenols, flavanoids; - alcohol"
    assert rows[4][:4] == ["5", "3.439778", "73.10%", "optimal"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("-k 6 --share 0.7", "k = 5 is proved the smallest that reaches 70%"),
        ("-k 4:6 --share 0.7", "k = 5 is proved the smallest"),
        ("-k 3 --share 0.1", "k = 1 is proved the smallest"),
        ("-k 2,6 --share 0.7", "k = 6 is the smallest found"),
        ("-k 6 --share 0.66 --method sorting", "No k tried reached 66%"),
        ("-k 6 --share 0.5 --components 2", "A smaller k is not ruled out"),
        ("-k 5", "No k up to 5 can reach 90%"),
    ],
)
def test_the_choice_claims_only_what_the_bounds_show(run, arguments, said):
    assert said in run(arguments)


@pytest.mark.parametrize(
    ("arguments", "ks"),
    [
        ("-k 3", [1, 2, 3]),
        ("-k 6,2:4:2", [2, 4, 6]),
        ("-k 12:30", [12, 13]),
        ("-k 1:3 --include ash,hue", [2, 3]),
        ("-k 3 --components 2 --mode shared", [2, 3]),
    ],
)
def test_sizes(run, arguments, ks):
    assert spca.Path.from_dict(json.loads(run(f"{arguments} --json"))).ks == ks


def test_best_supports_are_for_the_chosen_k_or_the_largest(run):
    found = json.loads(run("-k 6 --share 0.7 --best 3 --json"))
    assert found["smallest_k"] == 5
    assert found["best_supports"][0]["support"] == found["results"][4]["support"]
    assert len({tuple(each["support"]) for each in found["best_supports"]}) == 3
    assert "The best supports found for k = 3." in run("-k 3 --best 2")


def test_an_interrupted_path_is_printed_and_saved(run, monkeypatch, tmp_path):
    class Interrupted(spca.Method):
        def solve(self, problem, run):
            raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(registry.methods._loaded, "stopped", Interrupted)
    out = run("-k 2:4 --method stopped --best 2 -o path.json")
    assert "interrupted, gap" in out
    assert "Rank" not in out
    assert spca.Path.load("path.json").ks == [2, 3, 4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "-k is missing"),
        ("-k 5:2", "FIRST:LAST"),
        ("-k 0", "at least 1"),
        ("-k 3 --share 90", "0.9 for 90%"),
    ],
)
def test_bad_flags(run, arguments, message):
    assert message in run(arguments, code=2)
