import json
from pathlib import Path

import pytest

import spca_models as spca
from matrices import assert_optimal, make_matrix
from spca_models.cli import main
from spca_models.engine.config import Config

SAMPLE = Path(__file__).parents[1] / "samples" / "config-v1.toml"
LIMITS = {"time_limit": 30, "gap": 1e-3, "threads": 1, "seed": 7}
ARGUMENTS = {
    **LIMITS,
    "method": "benders",
    "solver": "scip",
    "callbacks": ["trace"],
    "options": {"warm_start": False, "prune": ["gershgorin"]},
    "solver_options": {"limits/nodes": 100000, "presolving/maxrounds": 0},
}
WINE = ["solve", "--dataset", "wine", "-k", "2", "--scale", "--json", "--config", str(SAMPLE)]


@pytest.fixture
def written(tmp_path):
    def written(text, encoding="utf-8"):
        path = tmp_path / "run.toml"
        path.write_text(text, encoding=encoding)
        return path

    return written


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_version_1_is_read(written, encoding):
    assert spca.load_config(written(SAMPLE.read_text(), encoding)) == ARGUMENTS


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_one_file_serves_both_solvers(solver):
    pytest.importorskip("gurobipy" if solver == "gurobi" else "pyscipopt")
    matrix = make_matrix("dense", 6, 0)
    result = spca.solve(matrix, 3, **spca.load_config(SAMPLE, solver=solver))
    assert result.solver == solver
    assert_optimal(result, matrix, 3, gap=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("timelimit = 3", "Did you mean 'time_limit'"),
        ('method = "bender"', "Did you mean 'benders'"),
        ('solver = "gurobbi"', "Did you mean 'gurobi'"),
        ('callbacks = ["trase"]', "Did you mean 'trace'"),
        ('callbacks = "trace"', "must be a list"),
        ("callbacks = [[1]]", "Unknown callback"),
        ("method = 3", "must be a name"),
        ('gap = "1%"', "gap must be a number"),
        ("threads = 1.5", "whole number"),
        ("options = 1", "must be a table"),
        ("options.warm_strat = true", "Did you mean 'warm_start'"),
        ("options.warm_start = 1", "true or false"),
        ('method = "benders"\noptions.prune = "shur"', "Did you mean 'schur'"),
        ("[solver_options.scpi]", "Did you mean 'scip'"),
        ("solver_options.scip.limits.nodes = 1", "must be a number, text"),
        ("[solver_options]\nlimits/nodes = 1", "needs quotes"),
        ("gap = ", "not valid TOML"),
        ("a\0b = 1234567890", "not text"),
        ("version = 4\nnew_key = 1", "Upgrade"),
        ("version = true", "whole number"),
        ('method = "bnb"\nsolver = "scip"', "uses no solver"),
    ],
)
def test_errors_name_the_file(written, text, message):
    with pytest.raises(spca.InputError, match=rf"run\.toml: .*{message}"):
        spca.load_config(written(text))


def test_missing_file(tmp_path):
    with pytest.raises(spca.InputError, match=r"absent\.toml: Cannot read"):
        spca.load_config(tmp_path / "absent.toml")


def test_overrides_go_option_by_option():
    given = {"seed": 0, "options": {"prune": "none"}, "solver_options": {"presolving/maxrounds": 5}}
    arguments, notes = Config.read(SAMPLE).overridden(given)
    assert not notes
    assert arguments == {
        **ARGUMENTS,
        "seed": 0,
        "options": {"warm_start": False, "prune": "none"},
        "solver_options": {"limits/nodes": 100000, "presolving/maxrounds": 5},
    }


def test_another_solver_gets_only_its_own_options(caplog):
    assert spca.load_config(SAMPLE, solver="gurobi")["solver_options"] == {"MIPFocus": 2}
    assert "limits/nodes" in caplog.text


def test_another_method_drops_what_no_longer_applies():
    arguments, notes = Config.read(SAMPLE).overridden({"method": "bnb"})
    assert arguments == {**LIMITS, "method": "bnb", "options": {"warm_start": False}}
    for dropped in ("prune", "solver, solver_options, callbacks", "[solver_options.gurobi]"):
        assert dropped in " ".join(notes)


def test_a_misspelt_option_is_never_just_dropped(written):
    with pytest.raises(spca.InputError, match="Did you mean 'prune'"):
        Config.read(written('options.prun = "none"')).overridden({"method": "bnb"})


def test_a_sub_table_serves_the_default_solver_but_asks_for_none(written):
    config = Config.read(written('solver_options.scip."limits/nodes" = 1'))
    assert config.overridden({})[0] == {}
    assert config.overridden({"method": "mio"})[0]["solver_options"] == {"limits/nodes": 1}


def test_flags(capsys):
    assert main([*WINE, "--method", "greedy"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["solver"] is None
    assert "greedy uses no solver" in err
    assert main([*WINE, "--callback", "cassini"]) == 0
    used = " ".join(json.loads(capsys.readouterr().out)["stats"]["callbacks"]).lower()
    assert "cassini" in used
    assert "trace" not in used
    assert main([*WINE, "--solver-option", "limits/nodez=1"]) == 2
    assert "limits/nodez" in capsys.readouterr().err
