"""A new goal is one file, and a method takes it up without an edit to the method."""

import pickle
import re
import sys
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from matrices import FAMILIES, make_matrix
from spca_models.engine import lookup, registry
from spca_models.problem import goal, goals

HALVES = """
from spca_models.problem.goals.disjoint import Disjoint

class Halves(Disjoint):
    name, words, place = "halves", "the mode 'halves'", 9

    def allows(self, problem, groups):
        return super().allows(problem, groups) and groups[0].max() < problem.p / 2 <= groups[1].min()

    def arranged(self, problem, groups):
        return list(groups)
"""


@pytest.fixture
def halves(tmp_path, monkeypatch):
    (tmp_path / "halves.py").write_text(HALVES)
    monkeypatch.setattr(goals, "__path__", [*goals.__path__, str(tmp_path)])
    caches = (goal.goal_named, goal.all_goals, goal._goal_files, registry.variants)
    for cached in caches:
        cached.cache_clear()
    yield
    sys.modules.pop(f"{goals.__name__}.halves", None)
    for cached in caches:
        cached.cache_clear()


@pytest.mark.usefixtures("halves")
def test_a_goal_in_a_new_file_is_a_mode_that_methods_can_register_for():
    problem = spca.Problem(np.diag([1.0, 2, 4, 3]), 1, components=2, mode="halves")
    with pytest.raises(spca.InputError, match="does not support the mode 'halves'"):
        spca.solve(problem, method="sorting")

    @spca.register("sorting", goal="halves")
    class Sorting(spca.Method):
        def solve(self, problem, run):
            left, right = np.split(problem.matrix.diagonal(), 2)
            with pytest.raises(spca.CertificateError, match="forbids"):
                run.offer_groups([[2], [3]])
            run.offer_groups([[left.argmax()], [2 + right.argmax()]])

    result = spca.solve(problem, method="sorting")
    assert ([each.support for each in result.components], result.value) == ([[1], [2]], 6)
    assert result.upper_bound == pytest.approx(7)
    assert lookup.supported_goals(registry.methods.load("sorting")) == ["single", "shared", "halves"]


def test_a_goal_equals_its_name_and_survives_pickling():
    assert goal.all_goals() == (
        *("single", "nonnegative", "shared", "disjoint", "orthogonal", "uncorrelated"),
        *("principal_variables", "explaining_scores"),
    )
    for each in goal.all_goals():
        assert type(pickle.loads(pickle.dumps(each))) is type(each)


def test_a_method_given_as_a_class_keeps_its_other_goals_and_a_subclass_does_not():
    base = registry.methods.load("greedy")
    assert spca.solve(np.eye(4), 3, components=2, mode="shared", method=base).value == pytest.approx(2)
    assert lookup.supported_goals(type("Mine", (base,), {})) == ["single"]


def tutorial():
    """The classes of the tutorial on goals."""
    text = (Path(__file__).parents[2] / "docs" / "tutorials" / "goal.md").read_text()
    names = {"__name__": __name__}
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[:2]), names)
    return names["Fair"], names["FairModel"]


Fair, FairModel = tutorial()
FIRST, SECOND = make_matrix("noise", 5, 0), make_matrix("noise", 5, 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_tutorials_loadings_reach_the_dual_bound(family):
    a, b = (make_matrix(family, 4, seed) for seed in (0, 1))
    dual = min(np.linalg.eigvalsh(t * a + (1 - t) * b)[-1] for t in np.linspace(0, 1, 2001))
    value = spca.Problem(a, 4, goal=Fair(a, b)).value(range(4))
    assert -1e-9 <= (dual - value) / max(a.max(), b.max(), 1) <= 2e-3


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_an_own_goal_is_solved_saved_and_shown_in_its_own_terms(solver, tmp_path):
    problem = spca.Problem(1e6 * FIRST, 2, goal=Fair(FIRST, SECOND), exclude=[4])
    result = spca.solve(problem, method=FairModel, solver=solver, options={"warm_start": False})
    assert result.status == "optimal"
    assert result.value == pytest.approx(max(map(problem.value, combinations(range(4), 2))))
    assert result.history[-1][1:] == [result.value, result.upper_bound]
    result.save(tmp_path / "fair.json")
    loaded = spca.Result.load(tmp_path / "fair.json")
    assert (loaded.goal, loaded.value) == ("fair", result.value)
    for each in (result, loaded):
        each.save(tmp_path / "fair.html")
        assert "explain" not in (tmp_path / "fair.html").read_text()
    stopped = spca.solve(problem, method=FairModel, solver=solver, time_limit=0)
    assert stopped.value <= result.value * (1 + 1e-9) <= stopped.upper_bound


def test_a_goal_may_be_negative_and_a_dataclass():
    @dataclass
    class Priced(spca.Goal):
        price: float

        def loadings(self, problem, support):
            return np.linalg.eigh(problem.matrix[np.ix_(support, support)])[1][:, -1]

        def evaluate(self, problem, loadings):
            return loadings[:, 0] @ problem.matrix @ loadings[:, 0] - self.price * np.count_nonzero(loadings)

        def cheap_bound(self, problem):
            return 1 - self.price + 1e-6

    result = spca.solve(FIRST, 3, goal=Priced(3), method="local-search")
    assert (result.status, len(result.support), result.value) == ("optimal", 1, pytest.approx(-2))


@pytest.mark.parametrize("options", [{}, {"prune": "none", "warm_start": False}], ids=str)
@pytest.mark.parametrize("groups", [(FIRST, SECOND), (1.02 * FIRST,) * 2], ids=["less", "more"])
def test_a_model_that_maximises_something_else_is_an_error(groups, options):
    class Undeclared(FairModel):
        goals = frozenset({"single"})

        def build(self, problem):
            return super().build(problem.derived(own_goal=Fair(*groups)))

    with pytest.raises(spca.CertificateError, match="disagrees with its goal"):
        spca.solve(FIRST, 2, method=Undeclared, options=options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"goal": Fair}, "an instance"),
        ({"goal": "fair"}, "Unknown goal"),
        ({"goal": type("Single", (spca.Goal,), {})()}, "built-in goal"),
        (
            {"goal": Fair(FIRST, SECOND), "method": "greedy"},
            r"These do: auto, .*goals = frozenset\(\{'fair'\}\)",
        ),
        ({"goal": Fair(FIRST, SECOND), "nonnegative": True}, "Leave out mode and nonnegative"),
        ({"goal": type("Empty", (spca.Goal,), {})(), "method": "local-search"}, "must define cheap_bound"),
        (
            {
                "goal": type("Long", (Fair,), {"loadings": lambda *_: np.ones(5)})(FIRST, SECOND),
                "method": "local-search",
            },
            "unit vector",
        ),
    ],
)
def test_a_faulty_goal_is_refused(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve(FIRST, 2, **arguments)


@pytest.mark.parametrize(
    ("name", "components"), [("single", 1), ("nonnegative", 1), ("shared", 2), ("disjoint", 2)]
)
def test_a_built_in_goal_goes_by_its_name(name, components):
    assert spca.solve(FIRST, 2, components=components, goal=name, method="local-search").goal == name
