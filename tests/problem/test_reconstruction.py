"""The figures of the regression, against least squares on the samples."""

import json
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.problem import figures
from spca_models.problem.reconstruction import Reconstruction
from spca_models.runtime.effort import changed_effort


def samples(n=40, p=9):
    random = np.random.default_rng(0)
    data = random.normal(size=(n, 3)) @ random.normal(size=(3, p)) + random.normal(size=(n, p))
    return data * random.uniform(0.1, 30, p) + random.normal(size=p) * 50


def least_squares(scores, targets):
    design = np.column_stack([np.ones(len(scores)), scores])
    return design @ np.linalg.lstsq(design, targets, rcond=None)[0]


Y = samples(40, 12)[:, -2:]
CASES = [
    (spca.solve, {}),
    (spca.solve, {"components": 3}),
    (spca.solve, {"components": 2, "mode": "shared"}),
    (spca.solve, {"components": 2, "mode": "disjoint"}),
    (spca.solve, {"components": 2, "explain": "all"}),
    (spca.solve, {"components": 2, "explain": Y, "mode": "shared"}),
    (spca.select, {}),
    (spca.select, {"explain": Y}),
]


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(("solve", "shape"), CASES)
def test_the_figures_are_those_of_least_squares(solve, shape, scale):
    data = samples()
    result = solve(spca.Problem.from_data(data, 3, scale=scale, **shape))
    targets = Y if shape.get("explain") is Y else data
    scores = result.problem.standardizer.scores(data, result.loadings)
    fitted = least_squares(scores if result.components else data[:, result.support], targets)
    assert data[:, result.support] @ result.coefficients + result.intercepts == pytest.approx(
        fitted, abs=1e-5
    )
    own = fitted.var(axis=0) / targets.var(axis=0)
    assert result.variable_r_squared == pytest.approx(own)
    assert result.r_squared == pytest.approx(np.average(own, weights=None if scale else targets.var(axis=0)))
    units = targets.std(axis=0, ddof=1) if scale else 1
    best = np.linalg.eigvalsh(np.cov((least_squares(data, targets) / units).T))[
        -(len(result.components) or 3) :
    ]
    assert result.dense_r_squared == pytest.approx(best.sum() / result.total_variance)
    closeness = np.abs(np.corrcoef(data[:, result.support].T, targets.T))[: len(result.support), -len(own) :]
    assert result.representatives == [result.support[i] for i in closeness.argmax(axis=0)]
    if result.goal.regresses:
        assert result.r_squared == pytest.approx(result.value / result.total_variance)


@pytest.mark.parametrize(("solve", "shape"), CASES)
def test_a_loaded_result_keeps_its_goal_and_figures(solve, shape):
    result = solve(spca.Problem.from_data(samples(), 3, **shape))
    stored = json.loads(json.dumps(result.to_dict()))
    loaded = spca.Result.from_dict(stored)
    assert stored["format_version"] == (3 if result.goal.regresses else 1)
    assert (loaded.goal, loaded.is_stepwise) == (result.goal, result.is_stepwise)
    assert loaded.r_squared == result.r_squared
    assert loaded.to_dict() == result.without_problem().to_dict() == stored
    assert (loaded.coefficients is not None) == result.goal.regresses


@pytest.mark.parametrize(
    "damage",
    [
        {"r_squared": 1.5},
        {"representatives": [[0]] * 9},
        {"coefficients": [[1.0]]},
        {"variable_r_squared": [None] * 9},
    ],
)
def test_damaged_figures_are_refused(damage):
    with pytest.raises(spca.InputError, match="damaged"):
        spca.Result.from_dict(spca.select(np.cov(samples().T), 3).to_dict() | damage)


def test_very_many_coefficients_are_not_stored(monkeypatch):
    monkeypatch.setattr(figures, "MOST_STORED_COEFFICIENTS", 20)
    loaded = spca.Result.from_dict(spca.select(np.cov(samples().T), 3).to_dict())
    assert loaded.coefficients is None
    assert len(loaded.variable_r_squared) == 9


@pytest.mark.parametrize("explain", [None, samples(12, 2)])
@pytest.mark.parametrize("shrinkage", [None, 0.2])
def test_wide_data_gives_the_figures_of_its_matrix(explain, shrinkage):
    data, loadings = samples(12, 820), np.eye(820)[:, [4]] * 0.6 + np.eye(820)[:, [7]] * 0.8
    formed = Reconstruction(
        spca.Problem.from_data(data, 2, explain=explain, shrinkage=shrinkage), [4, 7], loadings
    )
    with changed_effort(most_narrow=10):
        problem = spca.Problem.from_data(data, 2, explain=explain, shrinkage=shrinkage)
    wide = Reconstruction(problem, [4, 7], loadings)
    assert wide.coefficients == pytest.approx(formed.coefficients)
    if explain is None:
        assert wide.dense_r_squared == pytest.approx(formed.dense_r_squared)
    else:
        assert wide.dense_r_squared is None if shrinkage else wide.r_squared < wide.dense_r_squared < 1
    assert "matrix" not in problem.memo


def test_copies_and_constants_are_ordinary():
    data = np.column_stack([samples()[:, [0, 0, 1]], np.ones(40)])
    found = Reconstruction(spca.Problem.from_data(data, 3), [0, 1, 3])
    assert found.representatives == [0, 1, 0, None]
    assert found.variable_r_squared[[0, 1, 3]] == pytest.approx([1, 1, 0])


def test_an_indefinite_matrix_explains_at_most_everything():
    random = np.random.default_rng(1)
    data = np.where(random.random((20, 9)) < 0.4, np.nan, samples(20))
    problem = spca.Problem.from_data(data, 4, components=4, scale=True, missing="pairwise")
    assert np.linalg.eigvalsh(problem.matrix)[0] < -0.01
    for result in spca.solve(problem), spca.select(problem, components=1):
        assert 0 < result.r_squared <= result.dense_r_squared <= 1
    assert result.r_squared == pytest.approx(result.value / result.total_variance)


@pytest.mark.parametrize(
    ("name", "goal"), [("select", "principal_variables"), ("explain", "explaining_scores")]
)
def test_the_samples_of_version_3_still_load(name, goal):
    file = Path(__file__).parents[1] / "samples" / f"result-v3-{name}.json"
    loaded = spca.Result.load(file)
    assert (loaded.goal, loaded.is_stepwise) == (goal, name == "explain")
    assert loaded.to_dict() == json.loads(file.read_text())
