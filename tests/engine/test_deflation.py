import signal

import numpy as np
import pytest

import spca_models as spca
from matrices import enumerate_optimum, make_matrix, random_cases
from spca_models import datasets
from spca_models.engine import deflation as deflating


def deflated(matrix, x, kind):
    if kind == "schur":
        variance = x @ matrix @ x
        return matrix - np.outer(matrix @ x, matrix @ x) / variance if variance > 0 else matrix
    projector = np.eye(len(x)) - np.outer(x, x)
    return projector @ matrix @ projector


@pytest.mark.parametrize("kind", ["projection", "schur"])
@pytest.mark.parametrize("method", ["auto", "benders", "optimal-spca", "first-order"])
@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=4, largest=7))
def test_each_step_is_bounded_on_its_own_matrix(matrix, k, method, kind):
    result = spca.solve(matrix, [k, 2, k], method=method, deflation=kind)
    rest, noise = matrix, 1e-12 * np.abs(matrix).max()
    for x, component, size in zip(
        result.loadings.T, result.components, result.k if k != 2 else [2] * 3, strict=True
    ):
        optimum = enumerate_optimum(rest, size)
        assert len(component.support) <= size
        assert set(np.flatnonzero(x)) <= set(component.support)
        assert component.value == pytest.approx(x @ rest @ x, abs=noise)
        assert component.upper_bound >= optimum - noise
        if method != "first-order" and optimum > 1e-2 * np.abs(matrix).max():
            assert component.status == "optimal"
            assert component.value >= optimum * (1 - 1e-4)
        rest = deflated(rest, x, kind)
    assert result.value == pytest.approx(result.explained_variance.sum())
    assert (
        result.value
        <= np.linalg.eigvalsh(matrix).clip(0).sum() * (1 + 1e-2 * (np.linalg.eigvalsh(matrix)[0] < -1e-6))
        + noise
    )
    assert "do not hold jointly" in result.notes[-1]


def test_published_totals(data_folder):
    assert round(spca.solve(np.load(data_folder / "pitprops.npy"), 5, components=3).value, 5) == 7.47032


def test_the_published_wine_components():
    result = spca.solve(spca.Problem.from_data(datasets.load("wine").data, 5, scale=True), components=3)
    assert result.explained_variance.round(5).tolist() == [3.43978, 2.38627, 2.0997]
    assert (result.status, round(result.value, 5)) == ("optimal", 7.92575)


@pytest.mark.parametrize("kind", ["projection", "schur"])
def test_without_sparsity_it_is_plain_pca_even_past_the_rank(kind):
    matrix = make_matrix("low-rank", 5, 0)
    result = spca.solve(matrix, 5, components=4, options={"deflation": kind})
    assert result.explained_variance == pytest.approx(np.linalg.eigvalsh(matrix)[:0:-1], abs=1e-12)
    assert result.status == "optimal"


def test_every_step_gets_time_and_the_worst_status_is_reported():
    result = spca.solve(make_matrix("noise", 120, 0), [18, 1, 18], method="bnb", time_limit=0.6)
    assert [component.status for component in result.components] == ["time_limit", "optimal", "time_limit"]
    assert result.status == "time_limit"
    assert result.stats["steps"][2]["nodes"] > 0
    assert spca.Result.from_dict(result.to_dict()).components == result.components


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": [2, 2], "components": 3}, "2 values for 3 components"),
        ({"k": 2, "components": 3, "mode": "shared"}, "cannot share only k = 2"),
        ({"k": [2, 3], "mode": "shared"}, "give one k"),
        ({"k": 3, "components": 2, "mode": "disjoint"}, "need 6 variables in all, and there are only 5"),
        ({"k": 1, "components": 6}, "6 components need as many variables"),
        ({"k": 2, "components": 0}, "components must be"),
        ({"k": 2, "mode": "share"}, "Did you mean 'shared'"),
        ({"k": 2, "components": 2, "mode": "shared", "nonnegative": True}, "not supported in shared mode"),
        ({"k": 2, "components": 2, "mode": "shared", "method": "milp"}, "These do: auto, benders, bnb, cip"),
        (
            {"k": 2, "components": 2, "mode": "shared", "method": "benders", "options": {"prune": "schur"}},
            "not hold",
        ),
    ],
)
def test_impossible_shapes_are_refused(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve(np.eye(5), **arguments)


def test_ctrl_c_between_steps_keeps_the_components(monkeypatch):
    without = deflating._without
    monkeypatch.setattr(
        deflating, "_without", lambda *arguments: (signal.raise_signal(signal.SIGINT), without(*arguments))[1]
    )
    matrix = np.corrcoef(np.random.default_rng(0).standard_normal((40, 20)), rowvar=False)
    assert [each.status for each in spca.solve(matrix, 5, components=2).components] == [
        "optimal",
        "interrupted",
    ]
