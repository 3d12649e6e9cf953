"""When two goals are equal, and how a goal declares its abilities."""

import functools
import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca
from spca_models.problem.goal import goal_named


class Holding(spca.SubsetGoal):
    def __init__(self, data):
        self.data = data

    @functools.cached_property
    def worked_out(self):
        return 1


@pytest.mark.parametrize(
    "make",
    [
        float,
        lambda x: np.array([x, np.nan]),
        lambda x: np.ones(x),
        lambda x: {"a": [np.full(3, x)]},
        lambda x: pd.DataFrame({"a": [x, 0]}),
        lambda x: sparse.csr_array(x * np.eye(2)),
        lambda x: SimpleNamespace(weights=np.full(2, x)),
    ],
)
def test_goals_of_one_class_are_equal_only_if_their_data_is(make):
    one, same, other = (Holding(make(x)) for x in (1, 1, 2))
    assert one.worked_out
    assert (one == same, one != same, one == other, one != other) == (True, False, False, True)
    assert len({one, same, other}) == 2


def test_a_goal_still_stands_for_its_name():
    goal = Holding(np.arange(3))
    assert (goal == "holding", goal != "holding", goal != "single", goal != 1) == (True, False, True, True)
    assert {"holding": 1}[goal] == 1
    assert json.dumps([goal, goal_named("single")]) == '["holding", "single"]'
    assert pickle.loads(pickle.dumps(goal)) == goal
    assert pickle.loads(pickle.dumps(goal_named("single"))) == goal_named("single") == "single"


def test_abilities_and_their_flags_agree():
    flagged = type("Flagged", (spca.Goal,), {"ranks_supports": True})
    assert flagged.abilities == {"ranking"}
    listed = type("Listed", (flagged,), {"abilities": frozenset({"factors"})})()
    assert (listed.takes_factors, listed.ranks_supports) == (True, False)
    listed.ranks_supports = True
    assert listed.ranks_supports
