"""An answer that is right but empty says so."""

import pickle

import numpy as np
import pytest

import spca_models as spca

DATA = np.random.default_rng(0).normal(size=(30, 6)) * np.arange(1, 7)


def has_note(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    "shape",
    [{"k": 2, "components": 2, "mode": "shared"}, {"k": 1}, {"k": 1, "components": 2, "mode": "disjoint"}],
)
def test_a_choice_among_tied_variances_is_called_arbitrary(shape):
    assert has_note(spca.solve(spca.Problem.from_data(DATA, scale=True, **shape)), "arbitrary")
    assert not has_note(spca.solve(spca.Problem.from_data(DATA, **shape)), "arbitrary")


def test_a_real_or_forced_choice_is_not_called_arbitrary():
    for shape in ({"k": 3}, {"k": 2, "include": [0, 1]}):
        problem = spca.Problem.from_data(DATA, scale=True, components=2, mode="shared", **shape)
        assert not has_note(spca.solve(problem), "arbitrary")


@pytest.mark.parametrize("mode", ["deflation", "shared", "orthogonal"])
def test_a_component_without_variance_is_named(mode):
    assert has_note(
        spca.solve(np.ones((2, 2)), 2, components=2, mode=mode), "Component 2 explains no variance"
    )
    assert not has_note(spca.solve(np.eye(2) + 1, 2, components=2, mode=mode), "no variance")


def test_an_uncorrelated_component_without_variance_is_named():
    matrix = np.pad(np.eye(3) + 1, (0, 1))
    forced = spca.solve(matrix, [3, 1], mode="uncorrelated", include=range(4))
    assert forced.explained_variance[1] == 0
    assert has_note(forced, "Component 2 explains no variance")


def test_components_know_their_variables_names():
    result = spca.solve(np.diag([1.0, 3, 2]), 1, components=2, feature_names=["a", "b", "c"])
    for each in (result, spca.Result.from_dict(result.to_dict()), pickle.loads(pickle.dumps(result))):
        assert [component.support_names for component in each.components] == [["b"], ["c"]]


@pytest.mark.parametrize("call", [spca.select, spca.solve])
def test_a_ridge_that_shows_in_the_value_is_named(call):
    def result(second, **arguments):
        data = np.column_stack([DATA[:, 0], second])
        return call(spca.Problem.from_data(data, 2, explain=DATA[:, 1], **arguments))

    assert has_note(result(DATA[:, 0] + 1e-4 * DATA[:, 1]), "nearly dependent")
    assert has_note(result(DATA[:, 2], shrinkage=0.1), "penalty")
    for second in (DATA[:, 0], DATA[:, 2], np.ones(30)):
        assert not has_note(result(second), "ridge")
