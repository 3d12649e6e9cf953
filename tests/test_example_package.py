"""The examples, without installing them. `.ci/run` also installs the package."""

import runpy
import tomllib
from pathlib import Path

import pytest
from sklearn.datasets import load_wine

import spca_models as spca
from spca_models.engine import registry
from spca_models.testing import check
from spca_models.testing.enumeration import supports_of_any_size

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
PACKAGE = EXAMPLES / "spca-border"
WINE = spca.Problem.from_data(load_wine().data, k=5, scale=True)


@pytest.fixture(autouse=True)
def _visible_entry_points(tmp_path, monkeypatch):
    project = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    metadata = tmp_path / "spca_border-0.dist-info"
    metadata.mkdir()
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(PACKAGE)
    for name in ("methods", "callbacks"):
        plugins = getattr(registry, name)
        monkeypatch.setattr(plugins, "__dict__", vars(registry.Registry(plugins.kind, plugins.base)))


@pytest.mark.parametrize("module", ["formulation.py", "cuts.py"])
def test_each_part_is_under_40_lines(module):
    assert len((PACKAGE / "spca_border" / module).read_text().splitlines()) < 40


def test_both_parts_pass_the_check():
    assert check("border-cuts")["lazy cuts"] > 0
    assert check("frobenius", largest=4, seeds=1)["points"] > 0


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_the_formulation_solves_wine(solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    result = spca.solve(WINE, method="frobenius", solver=solver)
    assert (result.status, round(result.value, 5)) == ("optimal", 3.43978)


def test_the_budget_script_finds_the_best_affordable_support():
    script = runpy.run_path(str(EXAMPLES / "budget.py"), run_name="__main__")
    allowed = [
        support
        for support in supports_of_any_size(WINE.p, WINE.k)
        if sum(script["COSTS"][i] for i in support) <= script["BUDGET"] and not {5, 6} <= set(support)
    ]
    assert script["result"].status == "optimal"
    assert script["result"].support == max(allowed, key=WINE.value)
