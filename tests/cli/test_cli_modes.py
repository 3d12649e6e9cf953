import json
from types import SimpleNamespace

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, config=None):
        name, *flags = command.split()
        if config is not None:
            (tmp_path / "run.toml").write_text(config)
            flags += ["--config", "run.toml"]
        code = main([name, "--dataset", "wine", "--scale", *flags])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


def test_deflation_claims_each_step_and_nothing_jointly(run):
    out = run("solve -k 5,3,2").out
    assert out.count("For this step only: bound") == out.count("Loading") == 3
    assert "3 of 3 proved best, each given the components before it" in out
    assert "do not hold jointly" in out
    assert "no allowed choice" not in out


@pytest.mark.parametrize("mode", ["shared", "disjoint"])
def test_joint_modes_show_one_bound(run, mode):
    out = run(f"solve -k 3 --components 2 --mode {mode}").out
    assert f"no allowed choice of 2 components in {mode} mode with k = 3" in out
    assert "Component 2: variance" in out
    assert out.count("flavanoids") >= 1
    assert "this step" not in out


@pytest.mark.parametrize(
    ("mode", "scores"), [("orthogonal", "correlated by"), ("uncorrelated", "uncorrelated")]
)
def test_coupled_modes_say_how_their_scores_relate(run, mode, scores):
    out = run("solve -k 2,4 --gap 0.3", f'mode = "{mode}"').out
    assert f"no allowed choice of 2 components in {mode} mode with k = [4, 2]" in out
    assert f"Scores              {scores}" in out


def test_nonnegative(run):
    result = json.loads(run("solve -k 5 --nonnegative --json").out)
    assert result["nonnegative"]
    assert np.min(result["loadings"]) >= 0
    assert "non-negative choice" in run("solve -k 2", "nonnegative = true").out
    assert "non-negative" not in run("solve -k 2 --no-nonnegative", "nonnegative = true").out


def test_every_way_to_choose_the_deflation(run):
    def value(flags, config=None):
        return json.loads(run(f"solve -k 8,8 --json {flags}", config).out)["value"]

    schur, projection = value("--deflation schur"), value("")
    assert schur != projection
    assert value("--option deflation=schur") == value("", 'deflation = "schur"') == schur
    assert value("--deflation projection", '[options]\ndeflation = "schur"') == projection


def test_config_keys(run, tmp_path):
    config = 'components = 2\nmode = "disjoint"'
    assert len(json.loads(run("solve -k 3 --json", config).out)["support"]) == 6
    assert json.loads(run("solve -k 3,2,1 --json", config).out)["k"] == [3, 2, 1]
    assert spca.load_config(tmp_path / "run.toml") == {"components": 2, "mode": "disjoint"}


def test_options_belong_to_the_goal(run):
    flags, config = (
        "solve -k 2,2 --mode disjoint",
        'method = "local-search"\n[options]\nswaps = 2\nrestarts = 1',
    )
    done = run(flags, config)
    assert done.code == 0
    assert "left out the options that local-search lacks: swaps" in done.err
    assert run(f"{flags} --method local-search --option swaps=2").code == 2
    assert run("solve -k 2", f'components = 2\nmode = "disjoint"\n{config}').code == 2


@pytest.mark.parametrize(
    ("command", "config", "message"),
    [
        ("solve -k 5,x", None, "one for each component"),
        ("solve -k 5,3 --components 3", None, "k lists 2 values for 3"),
        ("solve -k 5 --components 0", None, "components"),
        ("solve -k 5,5 --mode disjiont", None, "disjoint"),
        ("solve -k 5,5,5 --mode disjoint", None, "need 15 variables"),
        ("solve -k 5,3 --mode shared", None, "give one k"),
        ("solve -k 2,2 --mode shared --nonnegative", None, "not supported"),
        ("solve -k 2,2 --mode disjoint --method sorting", None, "These do: auto"),
        ("compare -k 2 --deflation shur", None, "schur"),
        ("solve -k 2", 'components = "2"', "run.toml"),
        ("solve -k 2", "mode = 3", "run.toml"),
        ("solve -k 2", 'nonnegative = "yes"', "true or false"),
    ],
)
def test_bad_requests(run, command, config, message):
    done = run(command, config)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_compare_goes_on_past_what_does_not_fit(run):
    flags = "-k 2,3,7 --components 2 --mode disjoint --methods local-search,sorting --option restarts=1"
    rows = json.loads(run(f"compare {flags} --json").out)
    assert [len(row["result"]["support"]) for row in rows if row["result"]] == [4, 6]
    assert "does not support" in rows[1]["reason"]
    assert "need 14 variables" in rows[4]["reason"]
    assert "do not hold jointly" in run("compare -k 2 --components 2").out


def test_export(run, tmp_path):
    assert "only the first step" in run("export -k 4,2 --method mio -o first.lp").out
    run("export -k 4 --method mio -o one.lp")
    first, one = ((tmp_path / name).read_text().partition("max")[2] for name in ("first.lp", "one.lp"))
    assert first == one != ""
    assert run("export -k 4,2 --mode disjoint --method benders -o two.lp").out.count("benders-cuts") == 1
    assert "part(1)_z(0)" in (tmp_path / "two.lp").read_text()


def test_methods_lists_goals(capsys):
    main(["methods", "--json"])
    goals = {entry["name"]: entry.get("goals") for entry in json.loads(capsys.readouterr().out)}
    assert goals["auto"][:6] == ["single", "nonnegative", "shared", "disjoint", "orthogonal", "uncorrelated"]
    assert goals["auto"][6:] == ["principal_variables", "explaining_scores"]
    main(["methods"])
    assert "Goals: single, nonnegative, shared, disjoint" in capsys.readouterr().out
