"""The selector, and the estimators that explain or reconstruct by regression."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_diabetes, load_wine
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import spca_models as spca
from spca_models import PrincipalVariables, SparsePCA, SparsePCACV

X, Y = load_wine(return_X_y=True, as_frame=True)


@parametrize_with_checks(
    [PrincipalVariables(2), PrincipalVariables(2, explain="y"), SparsePCA(k=2, explain="all")]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_the_selector_ignores_y_and_reconstructs_by_regression():
    fitted = pickle.loads(
        pickle.dumps(PrincipalVariables(4, scale=True).set_output(transform="pandas").fit(X, Y))
    )
    result = spca.select(spca.Problem.from_data(X, 4, scale=True))
    chosen = fitted.transform(X)
    assert list(chosen) == list(fitted.get_feature_names_out()) == result.support_names
    assert fitted.reconstruct(chosen) == pytest.approx(LinearRegression().fit(chosen, X).predict(chosen))
    assert fitted.score(X) == pytest.approx(result.r_squared) == fitted.r_squared_
    assert fitted.result_.representatives == result.representatives
    with pytest.raises(ValueError, match="what transform returns"):
        fitted.reconstruct(X)


@pytest.mark.parametrize(
    "y", [Y, Y * 1.0, list(Y), Y.astype("category"), Y.map({0: 10, 1: 2, 2: 9}), Y.astype(str)]
)
def test_classes_may_be_coded_in_any_way(y):
    fitted = PrincipalVariables(3, explain="y").fit(X, y)
    result = spca.select(spca.Problem.from_data(X, 3, explain=Y.astype(str)))
    assert list(fitted.support_) == result.support
    assert fitted.score(X, y) == pytest.approx(result.r_squared)
    assert fitted.reconstruct(fitted.transform(X)).shape == X.shape


@pytest.mark.parametrize(
    ("explain", "data", "y"), [("y", *load_diabetes(return_X_y=True)), ("numbers", X.values, Y)]
)
def test_numbers_give_best_subset_regression(explain, data, y):
    fitted = PrincipalVariables(3, explain=explain).fit(data, y)
    chosen = fitted.transform(data)
    assert fitted.score(data, y) == pytest.approx(LinearRegression().fit(chosen, y).score(chosen, y))


@pytest.mark.parametrize(
    "arguments",
    [{"mode": mode} for mode in ("deflation", "shared", "disjoint", "orthogonal", "uncorrelated")]
    + [{"nonnegative": True}, {"explain": "all", "reconstruction": "auto"}],
)
def test_components_reconstruct_by_regression(arguments):
    data = X.iloc[:, :6]
    fitted = SparsePCA(2, 2, scale=True, gap=0.1, **{"reconstruction": "regression", **arguments}).fit(data)
    scores = fitted.transform(data)
    expected = LinearRegression().fit(scores, data).predict(scores)
    assert fitted.inverse_transform(scores) == pytest.approx(expected)
    assert fitted.score(data) == pytest.approx(r2_score(data, expected)) == fitted.r_squared_


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_gap_is_not_scored(kind):
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.1).to_numpy()
    fitted = PrincipalVariables(3, scale=True, missing="pairwise").fit(gappy)
    missed, total = (
        np.nansum(((gappy - guess) / fitted.scale_) ** 2)
        for guess in (fitted.reconstruct(fitted.transform(gappy)), fitted.mean_)
    )
    assert fitted.score(kind(gappy)) == pytest.approx(1 - missed / total)


@pytest.mark.filterwarnings("ignore:k = 3 is the largest")
def test_k_is_chosen_for_y():
    fitted = SparsePCACV(2, 3, cv=3, explain="y").fit(X, Y)
    assert 0.6 < fitted.cv_results_["mean_test_score"].max() < fitted.r_squared_
    assert fitted.score(X, Y) == pytest.approx(fitted.r_squared_)


def test_refusals():
    for estimator, y, fault in [
        (PrincipalVariables(explain="y"), None, "requires y"),
        (PrincipalVariables(explain="alcohol"), Y, "Targets are the y of fit"),
        (PrincipalVariables(explain="classes"), X, "one label for each row"),
        (SparsePCA(reconstruction="regresion"), None, "regression"),
    ]:
        with pytest.raises(spca.InputError, match=fault):
            estimator.fit(X, y)
    with pytest.raises(spca.InputError, match="y has the shape"):
        PrincipalVariables(2, explain="y").fit(X, Y).score(X, Y[1:])
    with pytest.raises(NotFittedError, match="Fit it again"):
        SparsePCA().fit(X).set_params(reconstruction="regression").score(X)
