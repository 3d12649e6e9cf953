import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.covariance import ledoit_wolf
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import spca_models as spca
from spca_models import SparsePCA

WINE = load_wine(as_frame=True).data


def mostly_zeros(seed=0):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((60, 9)) * (rng.random((60, 9)) < 0.3)
    data[:, 1], data[:, 4], data[:, 7] = 0, 0.1, rng.integers(0, 4, 60) + 1e12
    return data


@parametrize_with_checks(
    [SparsePCA(), SparsePCA(2, k=2, mode="shared", scale=True, shrinkage="ledoit-wolf", missing="mean")]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("missing", ["pairwise", "mean", "drop-rows"])
def test_gaps_and_weights(missing):
    gappy = WINE.mask(np.random.default_rng(0).random(WINE.shape) < 0.05)
    weights = np.arange(len(WINE)) % 3
    repeated = gappy.loc[gappy.index.repeat(weights)]
    fitted = SparsePCA(2, scale=True, missing=missing).fit(gappy, sample_weight=weights)
    plain = SparsePCA(2, scale=True, missing=missing).fit(repeated)
    assert fitted.components_ == pytest.approx(plain.components_)
    assert fitted.score(gappy, sample_weight=weights) == pytest.approx(plain.score(repeated))
    whole = gappy.fillna(dict(zip(WINE, fitted.mean_, strict=True)))
    assert fitted.transform(gappy) == pytest.approx(fitted.transform(whole))
    assert fitted.score(gappy) == pytest.approx(fitted.score(whole))
    assert fitted.__sklearn_tags__().input_tags.allow_nan
    unnamed = SparsePCA(2, scale=True, missing=missing).fit(rows := sparse.csr_array(repeated.to_numpy()))
    assert unnamed.transform(rows) == pytest.approx(plain.transform(repeated))
    assert unnamed.score(rows) == pytest.approx(plain.score(repeated))


def test_with_every_variable_it_is_plain_pca():
    ours, theirs = SparsePCA(3, k=13).fit(WINE), PCA(3).fit(WINE)
    assert ours.explained_variance_ratio_ == pytest.approx(theirs.explained_variance_ratio_)
    assert ours.transform(WINE) == pytest.approx(theirs.transform(WINE), abs=1e-6)
    restored = ours.inverse_transform(ours.transform(WINE))
    assert restored == pytest.approx(np.asarray(theirs.inverse_transform(theirs.transform(WINE))))
    assert ours.score(WINE) == pytest.approx(theirs.explained_variance_ratio_.sum())


def test_overlapping_components_are_not_counted_twice():
    fitted = SparsePCA(13, k=5, scale=True).fit(WINE)
    assert fitted.explained_variance_ratio_.sum() <= 1 < fitted.transform(WINE).var(axis=0, ddof=1).sum() / 13
    assert fitted.explained_variance_[0] == pytest.approx(3.439778)


def test_the_fitted_attributes_agree_with_the_scores():
    fitted = SparsePCA(2, k=[4, 3], mode="disjoint", scale=True, include=["ash"]).fit(WINE)
    scores = fitted.transform(WINE)
    assert scores.var(axis=0, ddof=1) == pytest.approx(fitted.explained_variance_)
    assert (
        fitted.explained_variance_.sum()
        <= fitted.upper_bound_
        <= fitted.explained_variance_.sum() * (1 + 1e-4)
    )
    assert 0 <= fitted.gap_ <= 1e-4
    assert "ash" in WINE.columns[fitted.support_]
    assert fitted.transform(
        pd.DataFrame(fitted.inverse_transform(scores), columns=WINE.columns)
    ) == pytest.approx(scores)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    "container", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, pd.DataFrame, pl.DataFrame]
)
def test_every_container_gives_the_same_fit(container, scale):
    data = mostly_zeros()
    dense, other = (
        SparsePCA(2, k=3, scale=scale, shrinkage="ledoit-wolf").fit(each) for each in (data, container(data))
    )
    assert other.components_ == pytest.approx(dense.components_, abs=1e-9)
    assert other.explained_variance_ == pytest.approx(dense.explained_variance_, rel=1e-6)
    assert other.transform(container(data)) == pytest.approx(dense.transform(data), abs=1e-3)
    assert other.score(container(data)) == pytest.approx(dense.score(data), rel=1e-4)


def test_sparse_covariance_is_accurate_for_a_huge_mean_and_exact_for_constants():
    data = mostly_zeros()
    matrix = spca.Problem.from_data(sparse.csr_array(data), 2).matrix
    assert matrix == pytest.approx(np.cov(data - data[0], rowvar=False), abs=1e-13)
    assert not matrix[[1, 4]].any()
    data[5, 2] = np.inf
    with pytest.raises(spca.InputError, match="infinity at row 5, column 2"):
        spca.Problem.from_data(sparse.csr_array(data), 2)


def test_sparse_input_is_never_made_dense():
    rng, samples = np.random.default_rng(0), 5_000_000
    places = rng.integers(0, samples, 3000), rng.integers(0, 2000, 3000)
    # Dense, this would take 80 GB.
    data = sparse.csc_array((rng.random(3000), places), shape=(samples, 2000))
    fitted = SparsePCA(k=2, method="sorting", gap=10).fit(data)
    assert fitted.transform(data).shape == (samples, 1)
    assert 0 < fitted.score(data) < 1


@pytest.mark.parametrize("scale", [False, True])
def test_shrinkage_equals_scikit_learns(scale, effort):
    effort(cells_per_block=100)
    data = WINE.to_numpy()[:40]
    expected, weight = ledoit_wolf(data / data.std(axis=0, ddof=1) if scale else data)
    problem = spca.Problem.from_data(data, 3, scale=scale, shrinkage="ledoit-wolf")
    assert problem.shrinkage == pytest.approx(weight)
    assert problem.matrix == pytest.approx(expected * 40 / 39)
    with pytest.raises(ValueError, match="shrinkage must be"):
        SparsePCA(shrinkage=2).fit(data)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_pipelines_named_output_and_pickle(output):
    pipeline = make_pipeline(StandardScaler(), SparsePCA(2, k=3)).set_output(transform=output)
    scores = pipeline.fit_transform(WINE)
    assert list(scores.columns) == ["sparsepca0", "sparsepca1"]
    assert (pickle.loads(pickle.dumps(pipeline)).transform(WINE).to_numpy() == scores.to_numpy()).all()


def test_grid_search_prefers_more_variables_by_its_own_score():
    shuffled = WINE.sample(frac=1, random_state=0)
    assert GridSearchCV(SparsePCA(scale=True), {"k": [1, 3, 7]}, cv=3).fit(shuffled).best_params_ == {"k": 7}


@pytest.mark.parametrize(
    ("arguments", "message"), [({"method": "sorting"}, "exact method"), ({"time_limit": 0}, "more time")]
)
def test_it_warns_when_it_stops_short(arguments, message):
    with pytest.warns(ConvergenceWarning, match=message):
        assert SparsePCA(scale=True, **arguments).fit(WINE).gap_ > 1e-4


def test_a_matrix_too_large_for_memory_is_refused_before_it_is_formed():
    with pytest.raises(spca.InputError, match="2,000,000 variables would need about"):
        spca.Problem.from_data(sparse.csc_array((3, 2_000_000)), 2).matrix  # noqa: B018
