import json
import sys

import pytest

from spca_models.cli import main
from spca_models.engine import registry

MODULE = """
from spca_callbacks import LazyCuts
from spca_models import Method
from spca_models.modeling.solver import Solver

print("a banner")
not_a_class = 3

class Unfinished(LazyCuts): ...

class BadMethod(Method):
    def __post_init__(self): raise RuntimeError("no method today")
    def solve(self, problem, run): ...

class BadProbe(Solver):
    capabilities = frozenset()
    def availability(self): raise SystemExit("no licence server")
    def solve(self, session, limits): ...

class BadSolver(BadProbe):
    def __init__(self): raise RuntimeError("no solver today")
"""
BROKEN = {
    ("method", "absent"): ("no_such_module:Plugin", "no_such_module"),
    ("method", "number"): ("faulty_plugins:not_a_class", "not a Method"),
    ("method", "unbuildable"): ("faulty_plugins:BadMethod", "no method today"),
    ("callback", "absent"): ("no_such_module:Plugin", "no_such_module"),
    ("callback", "misfiled"): ("faulty_plugins:BadMethod", "not a Callback"),
    ("callback", "unfinished"): ("faulty_plugins:Unfinished", "does not implement cuts"),
    ("solver", "unbuildable"): ("faulty_plugins:BadSolver", "no solver today"),
    ("solver", "unprobed"): ("faulty_plugins:BadProbe", "no licence server"),
}


@pytest.fixture(autouse=True)
def faulty_distribution(tmp_path, monkeypatch):
    (tmp_path / "faulty_plugins.py").write_text(MODULE)
    info = tmp_path / "faulty_plugins-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty-plugins\nVersion: 1.0\n")
    points = [f"[spca.{group}s]\n{name} = {target}\n" for (group, name), (target, _) in BROKEN.items()]
    (info / "entry_points.txt").write_text("".join(points))
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("methods", "callbacks", "solvers"):
        plugins = getattr(registry, name)
        monkeypatch.setattr(plugins, "__dict__", vars(registry.Registry(plugins.kind, plugins.base)))
    yield
    sys.modules.pop("faulty_plugins", None)


def test_listings_report_the_broken_plugins_and_no_others(capsys):
    errors = {}
    for command in ("methods", "solvers"):
        assert main([command, "--json"]) == 0
        listed = json.loads(capsys.readouterr().out)
        errors.update({(entry["group"], entry["name"]): entry["error"] for entry in listed if entry["error"]})
    assert errors.keys() == BROKEN.keys()
    for key, (_, message) in BROKEN.items():
        assert message in errors[key]


def test_tables(capsys):
    assert (main(["methods"]), main(["solvers"])) == (0, 0)
    starts = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    for start in (["trace", "pruner"], ["unfinished", "broken"], ["scip", "yes"], ["(other)", "if"]):
        assert start in starts


def test_other_runs_go_on(capsys):
    flags = "-k 2 --method absent,unbuildable,benders --solver unprobed,unbuildable,scip --json"
    assert main(["compare", "--dataset", "wine", "--scale", *flags.split()]) == 0
    assert [row["status"] for row in json.loads(capsys.readouterr().out)] == [*["failed"] * 4, "optimal"]
