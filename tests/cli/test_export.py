import os
import re
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import gurobipy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

from matrices import enumerate_optimum, make_matrix
from spca_models import Problem, solve
from spca_models.cli import main
from spca_models.engine import registry
from spca_models.engine.lookup import has_model
from spca_models.engine.settings import Settings
from spca_models.formulations import Formulation, variance_model
from spca_models.output.model_files import export

MATRIX = 50 * make_matrix("low-rank", 4, 0)
OPTIMUM = enumerate_optimum(MATRIX, 2)
both_formats = pytest.mark.parametrize("name", ["model.lp", "model.mps"])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    header = f'"a\nend",é,{"c" * 2000},d'
    np.savetxt("input.lp", MATRIX, delimiter=",", header=header, comments="", encoding="utf-8")

    def run(flags):
        code = main(["export", "input.lp", "-k", "2", *flags.split()])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


def solved(path):
    """The file's optimum, by the factor in its comment."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    assert "z(0)" in [variable.name for variable in scip.getVars()]
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    factor = float(re.search(r"objective by (\S+)", Path(path).read_text("ascii"))[1])
    return factor * scip.getObjVal() if scip.getNSols() else -np.inf


@both_formats
@pytest.mark.parametrize("method", ["milp", "mio"])
def test_a_complete_model_reaches_the_optimum(run, method, name):
    assert "holds the whole model" in run(f"--method {method} -o {name}").out
    assert solved(name) == pytest.approx(OPTIMUM, rel=2e-4)


@both_formats
def test_pieces_get_a_file_each(run, name):
    assert "2 pieces" in run(f"--method milp --option split=true --exclude d -o {name}").out
    best = max(solved(name.replace(".", f"-{i}.")) for i in (1, 2))
    assert best == pytest.approx(enumerate_optimum(MATRIX, 2, exclude=[3]), rel=2e-4)


@both_formats
@pytest.mark.parametrize(
    ("flags", "lacking", "held"),
    [
        ("--method benders", "the lazy cuts of", "at_most_k"),
        ("--method misdp --option variant=strong", "the PSD cone 'semidefinite'", "row_cones_quadratic"),
    ],
)
def test_lazy_parts_are_named(run, name, flags, lacking, held):
    done, text = run(f"{flags} -o {name}"), Path(name).read_text()
    assert lacking in done.out
    assert lacking in text
    assert held in text
    assert solved(name) >= OPTIMUM * (1 - 1e-4)


def test_config(run):
    Path("run.toml").write_text('method = "mio"\ntime_limit = 5\noptions.l1 = true')
    assert "left out time_limit" in run("--config run.toml -o model.lp").err
    assert "l1_norm" in Path("model.lp").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method mio", "-o is missing"),
        ("--method mio -o model.txt", ".lp or .mps"),
        ("--method mio -o input.lp", "is an input"),
        ("--method bnb -o model.lp", "no model to export. Choose one with --method: benders"),
        ("-o model.lp", "No method"),
        ("--method curved -o model.lp", "NL format"),
        ("--method curved -o model.mps", "NL format"),
    ],
)
def test_refusals_write_nothing(run, monkeypatch, flags, message):
    class Curved(Formulation):
        def build(self, problem):
            model = variance_model(problem)
            model.curve = pyo.Constraint(expr=pyo.exp(model.w) <= 9)
            return model

    monkeypatch.setitem(registry.methods._loaded, "curved", Curved)
    done = run(flags)
    assert (done.code, os.listdir()) == (2, ["input.lp"])
    assert message in done.err


def test_a_failed_write_keeps_the_old_file(run, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    Path("model.lp").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    assert "No space" in run("--method mio -o model.lp").err
    assert Path("model.lp").read_text() == "old"
    assert sorted(os.listdir()) == ["input.lp", "model.lp"]


def read_back(path):
    """The file's optimum by SCIP and by Gurobi, which must read the same variables."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    names = {variable.name for variable in scip.getVars()}
    scip.setParam("limits/gap", 1e-4)
    scip.optimize()
    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gurobipy.read(str(path), env) as model:
        assert {variable.VarName for variable in model.getVars()} <= names
        model.optimize()
        return scip.getObjVal(), model.ObjVal


def test_gurobi_reads_an_exported_relaxation_correctly(tmp_path):
    path = tmp_path / "soc.lp"
    path.write_text(export(Problem([[1, 0], [0, 0.5]], 1), "soc", {}, Settings(), "lp").texts[0])
    assert read_back(path) == pytest.approx((1, 1), rel=1e-4)


SMALL = np.array([[3, -1.2, 0.4], [-1.2, 2, 0.9], [0.4, 0.9, 1.5]])
SHAPES = {
    "single": {"k": 2},
    "forced": {"k": 2, "include": [2], "exclude": [0]},
    "nonnegative": {"k": 2, "nonnegative": True},
    "disjoint": {"k": 1, "components": 2, "mode": "disjoint"},
    "uncorrelated": {"k": [1, 2], "mode": "uncorrelated"},
}
WITH_A_MODEL = [name for name in registry.methods.names() if has_model(name)]
EXPORTS = [(method, shape) for method in WITH_A_MODEL for shape in ("single", "forced")] + [
    (point.name, goal)
    for goal in ("nonnegative", "shared", "disjoint")
    for point in metadata.entry_points(group=f"spca.methods.{goal}")
    if point.name in WITH_A_MODEL
]
EXPORTS.append(("mio", "uncorrelated"))


@pytest.mark.parametrize(("method", "shape"), EXPORTS)
def test_every_export_is_read_back(tmp_path, method, shape):
    problem, optima = Problem(SMALL, **SHAPES[shape]), []
    for file_format in ("lp", "mps"):
        exported, of_pieces = export(problem, method, {}, Settings(), file_format), []
        for text in exported.texts:
            (path := tmp_path / f"model.{file_format}").write_text(text)
            of_pieces.append(np.array(read_back(path)) * float(re.search(r"objective by (\S+)", text)[1]))
        optima += np.max(of_pieces, axis=0).tolist()
    optimum = solve(problem).value
    assert optima == pytest.approx([optima[0]] * 4, rel=1e-3)
    assert optima[0] >= optimum * (1 - 1e-3)
    if "The file holds the whole model." in exported.notes:
        is_relaxation = method in ("soc", "cip")
        assert optima[0] == pytest.approx(optimum, rel=0.1 if is_relaxation else 1e-3)
