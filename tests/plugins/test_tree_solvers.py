"""CPLEX, Xpress and the COPT example. Each is skipped where its package is absent."""

import ast
import importlib
import itertools
from importlib import metadata
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from spca_callbacks import LazyCuts, SecondOrderCones
from spca_models.engine import registry
from spca_models.modeling.solver_choice import load_solver
from spca_models.testing import check_solver
from spca_plugins.solvers.any_pyomo import AnyPyomoSolver

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples" / "spca-copt"


@pytest.fixture(params=["cplex", "xpress", "copt"])
def name(request, monkeypatch):
    pytest.importorskip({"copt": "coptpy"}.get(request.param, request.param))
    if request.param == "copt":
        monkeypatch.syspath_prepend(EXAMPLE)
        plugin = importlib.import_module("spca_copt.solver").Copt
        monkeypatch.setattr(registry.solvers, "_loaded", {**registry.solvers._loaded, "copt": plugin})
    return request.param


class Given(LazyCuts):
    def __init__(self, cut):
        self.cut = cut

    def cuts(self, point):
        return [self.cut]


def knapsack(size=8):
    model = pyo.ConcreteModel()
    model.z = pyo.Var(range(size), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=(1, sum((i + 2) * model.z[i] for i in model.z), 11))
    model.gain = pyo.Objective(expr=sum((i + 3) * model.z[i] for i in model.z), sense=pyo.maximize)
    return model


def test_the_conformance_kit_passes(name):
    verdicts = check_solver(name)
    roles = [
        "lazy cuts",
        "user cuts",
        "heuristics",
        "pruners",
        "local cuts",
        *["branchers"] * (name != "copt"),
    ]
    assert {verdicts[role] for role in roles} == {"passed"}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("method", "prune"), [("benders", "none"), ("outer-approx", "gershgorin")])
def test_the_optimum_is_that_of_enumeration(name, method, prune, threads):
    matrix = np.corrcoef(np.random.default_rng(threads).standard_normal((8, 12)))
    best = max(np.linalg.eigvalsh(matrix[np.ix_(s, s)])[-1] for s in itertools.combinations(range(8), 3))
    options = {"prune": prune, "warm_start": False}
    result = spca.solve(matrix, 3, method=method, solver=name, options=options, threads=threads)
    assert (result.status, result.value) == ("optimal", pytest.approx(best, rel=1e-4))
    assert result.upper_bound >= best
    assert not [note for note in result.notes if "safer settings" in note]


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.UnitInterval])
def test_a_cut_that_the_solvers_tolerance_hides_loses_no_solution(name, domain):
    model = pyo.ConcreteModel()
    model.x, model.z = pyo.Var(bounds=(0, 1)), pyo.Var(domain=domain)
    model.gain = pyo.Objective(expr=model.x + 0.1 * model.z, sense=pyo.maximize)
    model.w = pyo.Var(bounds=(1, 2))
    model.spare = pyo.Constraint(expr=model.x + model.z + model.w <= 3)
    cut = Given(model.x + 4000 * model.z - 4001 * model.w <= -3e-7)
    assert spca.solve_model(model, [cut], solver=name).bound >= 1.1 - 1e-9


def test_a_cone_and_a_lazy_cut_hold_together(name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(-1, 1))
    model.ball = SecondOrderCones([(1, model.x.values())])
    model.gain = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    result = spca.solve_model(model, [Given(model.x[0] <= 0)], solver=name)
    assert result.objective == pytest.approx(2**0.5, rel=1e-4)
    assert result.bound >= 2**0.5


def test_past_the_size_limit_it_says_so(name):
    try:
        result = spca.solve_model(knapsack(5001), solver=name)
    except spca.SolverError as error:
        assert "licence" in str(error) and "scip" in str(error)  # noqa: PT017, PT018
    else:
        assert result.objective == 14  # A full licence is installed.


def test_options_and_the_log(name, tmp_path, capfd):
    spellings = {
        "cplex": ["mip.tolerances.mipgap", "mipgap", "mip_tol_mipgap", "mip tolerances mipgap"],
        "xpress": ["miprelstop", "MIPRELSTOP"],
        "copt": ["RelGap"],
    }[name]
    for option in spellings:
        assert spca.solve_model(knapsack(), solver=name, solver_options={option: 1e-3}).objective == 14
    for wrong in ({"no_such": 1}, {spellings[0]: "much"}):
        with pytest.raises(spca.InputError, match=next(iter(wrong))):
            spca.solve_model(knapsack(), solver=name, solver_options=wrong)
    spca.solve_model(knapsack(), solver=name, verbose=tmp_path / "log")
    assert len((tmp_path / "log").read_text().splitlines()) > 3
    assert not capfd.readouterr().out


@pytest.mark.parametrize("package", ["cplex", "xpress"])
@pytest.mark.parametrize("is_reachable", [True, False])
def test_without_the_package_pyomo_is_asked(package, is_reachable, monkeypatch):
    def absent(distribution):
        raise metadata.PackageNotFoundError(distribution)

    monkeypatch.setattr(metadata, "version", absent)
    monkeypatch.setattr(AnyPyomoSolver, "availability", lambda self: spca.Availability(is_reachable, ""))
    if is_reachable:
        assert isinstance(load_solver(package, frozenset(), "a test"), AnyPyomoSolver)
    else:
        with pytest.raises(spca.SolverError, match=f"the extra '{package}'"):
            load_solver(package, frozenset(), "a test")


def test_the_example_imports_only_public_names():
    for file in (EXAMPLE / "spca_copt").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("spca_models", "spca_callbacks")):
                assert {each.name for each in node.names} <= set(importlib.import_module(node.module).__all__)


def test_the_tutorial_shows_the_examples_own_callback():
    shown = (ROOT / "docs" / "tutorials" / "solver.md").read_text("utf-8").split("```py\n")[1].split("```")[0]
    assert shown in (EXAMPLE / "spca_copt" / "callback.py").read_text("utf-8")
