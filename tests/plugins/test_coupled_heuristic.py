import itertools

import numpy as np
import pytest

import spca_models as spca
from enumeration import disjoint_optimum
from matrices import FAMILIES, make_matrix
from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.matrices.factored import Factored
from spca_models.runtime.clock import Clock
from spca_plugins.coupled.moves import improved

MODES = pytest.mark.parametrize("mode", ["orthogonal", "uncorrelated"])


def search(problem, restarts=1, **arguments):
    return spca.solve(problem, method="local-search", options={"restarts": restarts}, gap=1e-6, **arguments)


def assert_feasible(problem, loadings, ks):
    images = problem.entries @ loadings
    products = loadings.T @ (loadings if problem.mode == "orthogonal" else images)
    assert np.abs(np.triu(products, 1)).max() <= 1e-10 * products.max()
    assert np.linalg.norm(loadings, axis=0) == pytest.approx(1, abs=1e-12)
    assert (np.count_nonzero(loadings, axis=0) <= ks).all()
    assert not loadings[problem.exclude].any()


def best_of_two(problem):
    """With k = 2 for the first of two components: its angle on a grid, and the exact best second for each."""
    matrix, best = problem.matrix / (problem.matrix.max() or 1), -np.inf
    metric, angles = problem.goal.metric(matrix), np.linspace(0, np.pi, 60, endpoint=False)
    allowed = sorted(set(range(problem.p)) - set(problem.exclude))
    for first, second in itertools.product(
        *(map(list, itertools.combinations(allowed, k)) for k in problem.ks)
    ):
        if set(problem.include) <= {*first, *second}:
            u = np.zeros((len(angles), problem.p))
            u[:, first] = np.column_stack([np.cos(angles), np.sin(angles)])
            normals = (u @ metric)[:, second]
            free = np.linalg.svd(normals[:, None, :])[2][:, 1:]
            seconds = np.linalg.eigvalsh(free @ matrix[np.ix_(second, second)] @ free.swapaxes(1, 2))[:, -1]
            best = max(best, (((u @ matrix) * u).sum(axis=1) + seconds).max())
    return best * problem.matrix.max()


@pytest.mark.parametrize(
    ("family", "mode"),
    [(family, "orthogonal") for family in FAMILIES]
    + [(family, "uncorrelated") for family in FAMILIES if family not in ("zero", "rank-one", "duplicated")],
)
def test_it_reaches_what_enumeration_finds(family, mode):
    choices = {"include": [0], "exclude": [1]} if FAMILIES.index(family) % 2 else {}
    matrix = make_matrix(family, 5, 0)
    problem = spca.Problem(matrix, [2, 3], mode=mode, **choices)
    result = search(problem)
    assert_feasible(problem, result.loadings, result.k)
    assert set(problem.include) <= set(result.support)
    assert result.value >= best_of_two(problem) * (1 - 1e-6)


@pytest.mark.parametrize("family", ["noise", "blocks", "badly-scaled"])
def test_without_restarts_it_still_reaches_the_disjoint_optimum(family):
    matrix = make_matrix(family, 7, 2)
    result = search(spca.Problem(matrix, [3, 2, 2], mode="orthogonal", include=[4]), restarts=0)
    assert result.value >= disjoint_optimum(matrix, [3, 2, 2], include=[4]) * (1 - 1e-6)


def test_an_unfinished_disjoint_search_is_noted(effort):
    effort(disjoint_patience=0)
    result = search(spca.Problem(make_matrix("noise", 20, 0), [5] * 4, mode="orthogonal"), restarts=0)
    assert any("disjoint supports did not finish" in note for note in result.notes)


def test_overlapping_supports_on_wine_and_the_seed():
    problem = spca.Problem.from_data(
        spca.datasets.load("wine").data, 10, scale=True, components=3, mode="orthogonal"
    )
    first, again = search(problem, seed=3), search(problem, seed=3)
    assert first.value >= 8.632
    assert np.array_equal(first.loadings, again.loadings)


@MODES
def test_improved_repairs_the_groups_that_it_is_given(mode):
    problem = spca.Problem(make_matrix("dense", 9, 0), [4, 3], mode=mode, include=[7, 8], exclude=[0])
    run = Run(problem, Settings(), Clock(60))
    assert improved(run.problem, run, [np.arange(6), np.arange(2)]) > 0
    assert [len(group) for group in run.groups] == [4, 3]
    assert {7, 8} <= set(run.support)
    assert_feasible(problem, run.loadings, [4, 3])


@MODES
def test_wide_data_finds_planted_components_without_its_covariance(mode, monkeypatch, effort):
    monkeypatch.setattr(Factored, "formed", None)
    effort(disjoint_candidates=40)
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((200, 40))
    factor[100:124] += 60 * np.repeat(np.eye(2, 40), 12, axis=0)
    entries = Factored(factor, None, factor[:, :0], (factor**2).sum(axis=1))
    problem = spca.Problem(entries, 12, components=2, mode=mode)
    result = search(problem)
    assert list(result.support) == list(range(100, 124))
    assert_feasible(problem, result.loadings, 12)
