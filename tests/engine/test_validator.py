"""What methods declare, and the refusals that follow from it."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.engine import registry
from spca_models.engine.method import FEATURES, features_of
from spca_models.problem.goal import all_goals
from subset_goals import Weight, covariance

MATRIX = np.eye(4) + np.outer([1.0, 0.8, 0.5, 0.2], [1.0, 0.8, 0.5, 0.2])
BUDGET = {"costs": [1, 1, 2, 2], "budget": 4}


class Plain(spca.Method):
    def solve(self, problem, run):
        run.offer([0])


class Total(spca.SubsetGoal):
    def value(self, problem, support):
        return problem.matrix[np.ix_(support, support)].sum()


def subclass(parent, **attributes):
    return type("Child", (parent,), attributes)


def test_both_spellings_declare_and_read_the_same():
    new = subclass(Plain, features=frozenset({"budget", "proof"}))
    old = subclass(Plain, takes_budgets=True, extras=frozenset({"proof"}))
    for each in (new, old, new(), old()):
        assert each.features == {"budget", "proof"}
        assert (each.takes_solver, each.takes_budgets, each.takes_groups) == (False, True, False)
        assert each.extras == {"proof"}
    for parent in (new, old):
        assert subclass(parent).features == parent.features
        assert subclass(parent, takes_budgets=False, takes_groups=True).features == {"groups", "proof"}
        replaced = subclass(parent, features=frozenset({"client"}))
        assert (replaced.features, replaced.takes_budgets, replaced.extras) == ({"client"}, False, {"client"})
    new.takes_groups = True
    assert features_of(new) == {"budget", "groups", "proof"}
    assert subclass(Plain, features=frozenset(FEATURES)).features == set(FEATURES)


@pytest.mark.parametrize(
    ("given", "message"), [({"budgets"}, "Did you mean 'budget'"), ("proof", "frozenset")]
)
def test_a_wrong_declaration_is_refused(given, message):
    with pytest.raises(spca.InputError, match=message):
        subclass(Plain, features=given)


@pytest.mark.parametrize(
    "asked",
    [
        {"method": "greedy", "constraints": lambda m: m.z[0] <= m.z[1], "nonnegative": True},
        {"method": "greedy", "checkpoint": "file"},
        {"method": "benders", "checkpoint": "file", **BUDGET},
        {"method": "greedy", "proof": "file"},
        {"method": "milp", "nonnegative": True, **BUDGET},
        {"method": "sorting", "components": 2, "mode": "shared", **BUDGET},
        {"method": "sorting", "components": 2, "mode": "disjoint", "solver": "scip"},
        {"method": "greedy", "goal": Total(), "groups": [0, 0, 1, 2]},
        {"method": "local-search", "goal": Total(), "checkpoint": "file"},
    ],
    ids=lambda asked: "-".join(asked),
)
def test_every_advised_method_takes_the_request(asked, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(spca.InputError) as refusal:
        spca.solve(MATRIX, 2, **asked)
    advised = re.search(r"These (?:can|do): ([^.]*)\.", str(refusal.value))[1].split(", ")
    assert asked["method"] not in advised
    for name in advised:
        assert spca.solve(MATRIX, 2, **asked | {"method": name}).support
        Path("file").unlink(missing_ok=True)


@pytest.mark.parametrize("method", ["auto", "bnb", "benders"])
def test_no_method_is_advised_if_none_would_work(method, tmp_path):
    with pytest.raises(spca.InputError, match="No installed method"):
        spca.solve(MATRIX, 2, method=method, solver="scip", checkpoint=tmp_path / "file")


def test_a_method_whose_own_check_refuses_is_not_advised(monkeypatch):
    def check(self, name, problem, settings):
        raise spca.InputError("Never.")

    willing = subclass(Plain, features=frozenset({"budget"}))
    plugins = {"willing": willing, "fussy": subclass(willing, check=check)}
    monkeypatch.setattr(registry.methods, "_loaded", registry.methods._loaded | plugins)
    with pytest.raises(spca.InputError, match=r"These can: .*willing") as refusal:
        spca.solve(MATRIX, 2, method=Plain, **BUDGET)
    assert "fussy" not in str(refusal.value)


def test_the_manuals_table_has_every_goal():
    pytest.importorskip("sphinx")
    pages = runpy.run_path(str(Path(__file__).parents[2] / "docs/_extensions/generated_pages.py"))
    rows = {row[0]: row[1:] for line in pages["features"]().splitlines() for row in [line[2:-2].split(" | ")]}
    assert list(rows)[2:] == [*(f"`{goal}`" for goal in all_goals()), "Your own"]
    proof = list(FEATURES).index("proof")
    assert (rows["`single`"][proof], rows["`shared`"][proof]) == ("`auto`, `bnb`, `first-order`", "no")


@pytest.mark.parametrize("order", ["depth", lambda node, bound: bound])
def test_auto_refuses_an_order_that_its_model_would_ignore(order):
    problem = spca.Problem(covariance(0), 3, goal=Weight())
    with pytest.raises(spca.InputError, match="'order' is for the search, which cannot honour constraints"):
        spca.solve(problem, options={"order": order}, constraints=lambda m: m.z[0] <= m.z[1])
    assert spca.solve(problem, options={"order": order}).status == "optimal"
