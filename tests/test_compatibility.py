"""What was released keeps working: its names, their arguments, and the objects that users pickled."""

import importlib
import inspect
import json
import pickle
import pkgutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.moved import MOVED

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("snapshot", sorted(SAMPLES.glob("names-*.txt")), ids=lambda path: path.name)
def test_released_names_keep_their_arguments(snapshot):
    for name, *arguments in map(str.split, snapshot.read_text().splitlines()):
        found = pkgutil.resolve_name(name)
        if arguments:
            now = inspect.signature(found).parameters
            assert set(arguments) <= set(now), name
            by_position = [
                each for each in now if now[each].kind.name == "POSITIONAL_OR_KEYWORD" and each != "self"
            ]
            shared = min(len(by_position), len(arguments))
            assert by_position[:shared] == arguments[:shared], name


def test_an_old_path_gives_the_same_module_as_the_new_one():
    for package, moves in MOVED.items():
        for old, new in moves.items():
            assert importlib.import_module(f"{package}.{old}") is importlib.import_module(f"{package}.{new}")
    assert importlib.import_module("spca_models.conic.form").ConicForm is spca.conic.ConicForm
    assert spca.solver.Solver is spca.Solver


@pytest.fixture
def pickled():
    with warnings.catch_warnings(action="ignore"):  # scikit-learn remarks on its own version.
        return pickle.loads((SAMPLES / "objects-0.1.0.pickle").read_bytes())


def test_a_pickled_estimator_transforms_and_refits(pickled):
    old, data = pickled["estimator"], pickled["data"]
    new = spca.SparsePCA(2, k=2, mode="disjoint", scale=True).fit(data)
    assert old.get_params() == new.get_params()
    assert old.transform(data) == pytest.approx(new.transform(data))
    assert old.result_.to_dict()["support"] == new.result_.support
    assert old.fit(data).components_ == pytest.approx(new.components_)


@pytest.mark.parametrize(
    ("name", "goal"), [("result", "shared"), ("nonnegative", "nonnegative"), ("wide", "single")]
)
def test_a_pickled_result_saves_and_its_problem_solves_again(pickled, name, goal, tmp_path):
    result = pickled[name]
    result.save(tmp_path / "result.json")
    result.save(tmp_path / "report.html")
    assert spca.Result.load(tmp_path / "result.json").value == result.value
    assert spca.solve(result.problem).value == pytest.approx(result.value)
    assert json.dumps(result.problem.goal) == f'"{goal}"'


def test_other_pickled_results_work(pickled):
    assert pickled["path"].values == pytest.approx(spca.path(np.cov(pickled["data"].T), 2).values)
    assert pickled["svd"].to_dict()["value"] == pytest.approx(spca.sparse_svd(pickled["data"], 2).value)
    assert pickled["packing"].to_dict()["upper_bound"] == pytest.approx(2.25, rel=2e-3)
    assert pickled["model_result"].termination is spca.Termination.FINISHED


def test_later_pickles_of_results_estimators_and_goals_work(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        old = pickle.loads((SAMPLES / "objects-0.1.0-later.pickle").read_bytes())
    for result in (
        old["budget"],
        old["deflation"],
        old["uncorrelated"],
        *old["path"],
        old["stability"].result,
    ):
        assert (result.lower_bound, result.bound) == (result.value, result.upper_bound)
        assert spca.Result.from_dict(result.to_dict()).gap == result.gap
        assert spca.solve(result.problem).value == pytest.approx(result.value, rel=1e-3)
    old["path"].save(tmp_path / "path.html")
    for estimator in (old["estimator"], old["cross_validated"]):
        scores = estimator.transform(old["data"])
        assert estimator.fit(old["data"]).transform(old["data"]) == pytest.approx(scores, abs=1e-3)
    for goal in old["goals"]:
        assert goal == goal.name
        assert spca.Problem(np.eye(4), 2, components=1 + goal.is_joint, goal=goal).goal == goal
