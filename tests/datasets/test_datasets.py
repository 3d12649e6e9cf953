import numpy as np
import pytest
from sklearn import datasets as sklearn_datasets

from spca_models import InputError, datasets
from spca_models.datasets import bundled


def assert_same_as_scikit_learn(name):
    expected = getattr(sklearn_datasets, f"load_{name.replace('-', '_')}")()
    found = datasets.load(name)
    np.testing.assert_array_equal(found.data, expected.data)
    assert found.feature_names == list(expected.feature_names)


@pytest.mark.parametrize("name", datasets.NAMES)
def test_files_are_read_directly(name, monkeypatch):
    monkeypatch.delattr(bundled, "_from_loader")
    assert_same_as_scikit_learn(name)


@pytest.mark.parametrize("name", datasets.NAMES)
@pytest.mark.parametrize("content", [None, "a,b\n1,2\n3,4\n", "a,b\nc,d\n"])
def test_loaders_stand_in_for_moved_or_changed_files(name, content, monkeypatch, tmp_path):
    if content:
        (tmp_path / bundled._SOURCES[name].file).write_text(content)
    monkeypatch.setattr(bundled, "_data_folder", lambda: tmp_path)
    assert_same_as_scikit_learn(name)


def test_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'breast-cancer'"):
        datasets.load("breast_cancer")


def test_block_spikes_approach_their_population():
    u, v = np.ones(4) / 2, np.array([1, -1, 1, -1]) / 2
    population = np.diag([0.0] * 4 + [50] * 4 + [1] * 3)
    population[:4, :4] = 55 * np.outer(u, u) + 52 * np.outer(v, v)
    matrix = datasets.block_spiked_covariance(4, p=11, samples=200_000)
    spreads = np.sqrt(population.diagonal())
    assert np.abs((matrix - population) / np.outer(spreads, spreads)).max() < 0.015
    assert np.linalg.matrix_rank(matrix[:4, :4]) == 2


def test_keep_takes_the_largest_variances():
    whole = datasets.block_spiked_covariance(4, p=30, samples=50, seed=3)
    kept = np.sort(np.argsort(-whole.diagonal())[:12])
    found = datasets.block_spiked_covariance(4, p=30, samples=50, keep=12, seed=3)
    np.testing.assert_allclose(found, whole[np.ix_(kept, kept)], atol=1e-12)


def test_the_spike_is_a_unit_vector_times_the_strength():
    noise = datasets.spiked_covariance(strength=0)
    signal = np.array([1] * 50 + [1 / i for i in range(1, 51)] + [0] * 50)
    spike = 2 * np.outer(signal, signal) / (signal @ signal)
    np.testing.assert_allclose(datasets.spiked_covariance() - noise, spike, atol=1e-12)
    assert noise.diagonal().mean() == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize("generate", [datasets.block_spiked_covariance, datasets.spiked_covariance])
def test_generators_follow_their_seed(generate):
    assert np.array_equal(generate(6, seed=1), generate(6, seed=1))
    assert not np.array_equal(generate(6, seed=1), generate(6, seed=2))


@pytest.mark.parametrize(
    ("generate", "arguments", "message"),
    [
        (datasets.block_spiked_covariance, {"spike_size": 5}, "must be even"),
        (datasets.block_spiked_covariance, {"spike_size": 6, "p": 11}, "do not fit"),
        (datasets.block_spiked_covariance, {"spike_size": 2, "keep": 501}, "only p = 500"),
        (datasets.block_spiked_covariance, {"spike_size": 2, "samples": 0}, "samples must be"),
        (datasets.spiked_covariance, {"p": 2}, "p must be"),
        (datasets.spiked_covariance, {"strength": float("nan")}, "strength must be"),
        (datasets.spiked_covariance, {"seed": -1}, "seed must be"),
    ],
)
def test_generators_refuse_bad_arguments(generate, arguments, message):
    with pytest.raises(InputError, match=message):
        generate(**arguments)
