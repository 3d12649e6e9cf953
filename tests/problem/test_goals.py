"""A new goal is one file, and a method takes it up without an edit to the method."""

import pickle
import sys

import numpy as np
import pytest

import spca_models as spca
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
    assert goal.all_goals() == ("single", "nonnegative", "shared", "disjoint")
    for each in goal.all_goals():
        assert type(pickle.loads(pickle.dumps(each))) is type(each)


def test_a_method_given_as_a_class_keeps_its_other_goals_and_a_subclass_does_not():
    base = registry.methods.load("greedy")
    assert spca.solve(np.eye(4), 3, components=2, mode="shared", method=base).value == pytest.approx(2)
    assert lookup.supported_goals(type("Mine", (base,), {})) == ["single"]
