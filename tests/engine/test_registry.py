import json
import os
import subprocess
import sys

import numpy as np
import pytest

import spca_models as spca
from spca_callbacks import LazyCuts, SupportCallback
from spca_models.engine import registry
from spca_models.modeling.solver import Capability
from spca_models.modeling.solver_choice import fitting_solvers
from spca_plugins.solvers.scip import Scip

MATRIX = np.array([[1, 0, 0.9], [0, 0.5, 0], [0.9, 0, 1]])
ENTRY_POINTS = """
[spca.methods]
absent = no_such_module:Method
crashing = stranger_crashing:Method
exiting = stranger_exiting:Method
not-a-method = json:loads
bnb = stranger_crashing:Method
[spca.callbacks]
absent = no_such_module:Cuts
schur = stranger_crashing:Pruner
[spca.solvers]
absent = no_such_module:Solver
scip = stranger_crashing:Solver
"""
BROKEN_METHODS = {
    "absent": "No module named",
    "crashing": "ZeroDivisionError",
    "exiting": "SystemExit",
    "not-a-method": "not a Method class",
}


class LastVariable(spca.Method):
    def solve(self, problem, run):
        run.offer([problem.p - 1])


class WithoutFirst(SupportCallback, LazyCuts):
    def cuts(self, point):
        yield self.model.z[0] <= 0


class OwnScip(Scip):
    pass


@pytest.fixture(autouse=True)
def _fresh_registries(monkeypatch):
    for name in ("methods", "callbacks", "solvers"):
        plugins = getattr(registry, name)
        monkeypatch.setattr(plugins, "__dict__", vars(registry.Registry(plugins.kind, plugins.base)))


@pytest.fixture
def broken_package(tmp_path, monkeypatch):
    metadata = tmp_path / "stranger-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    (tmp_path / "stranger_crashing.py").write_text("1 / 0")
    (tmp_path / "stranger_exiting.py").write_text("raise SystemExit(3)")
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def test_a_decorated_method_solves_by_name():
    assert spca.register("last")(LastVariable) is LastVariable
    result = spca.solve(MATRIX, 2, method="last")
    assert (result.method, result.support) == ("last", [2])


def test_a_decorated_cut_and_solver_solve_by_name():
    spca.register("without-first")(WithoutFirst)
    spca.register("own")(OwnScip)
    result = spca.solve(MATRIX, 2, method="benders", solver="own", callbacks=["without-first"])
    assert (result.solver, result.status) == ("own", "optimal")
    assert result.value == pytest.approx(1)


def test_registering_again_replaces_the_class():
    spca.register("last")(LastVariable)
    edited = spca.register("last")(type("Edited", (LastVariable,), {}))
    assert registry.methods.load("last") is edited


@pytest.mark.parametrize(
    ("group", "name", "plugin"),
    [("methods", "bnb", LastVariable), ("callbacks", "schur", WithoutFirst), ("solvers", "scip", OwnScip)],
)
def test_a_built_in_name_cannot_be_taken(group, name, plugin, broken_package):
    with pytest.raises(spca.InputError, match="is built in"):
        spca.register(name)(plugin)
    assert getattr(registry, group).load(name).__module__.startswith("spca_")


def test_register_needs_a_name_and_a_plugin_class():
    with pytest.raises(spca.InputError, match="needs a name"):
        spca.register(LastVariable)
    with pytest.raises(spca.InputError, match="not a subclass"):
        spca.register("text")(str)


@pytest.mark.parametrize(("name", "cause"), BROKEN_METHODS.items())
def test_a_broken_method_gives_its_cause(name, cause, broken_package):
    with pytest.raises(spca.SolverError, match=cause):
        spca.solve(MATRIX, 2, method=name)


def test_broken_plugins_harm_nothing_else(broken_package):
    for method in ("auto", "bnb", "benders"):
        assert spca.solve(MATRIX, 2, method=method).value == pytest.approx(1.9)
    assert "scip" in fitting_solvers(frozenset({Capability.INTEGERS}))


def test_the_command_reports_broken_methods_beside_the_rest(broken_package):
    command = [sys.executable, "-m", "spca_models.cli", "methods", "--json"]
    listing = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(broken_package)})
    errors = {entry["name"]: entry["error"] for entry in json.loads(listing)}
    assert errors["bnb"] is None
    for name, cause in BROKEN_METHODS.items():
        assert cause in errors[name]
