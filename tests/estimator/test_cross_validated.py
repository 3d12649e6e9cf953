import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import spca_models as spca
from spca_models import SparsePCA, SparsePCACV

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((90, 8)), columns=list("abcdefgh"))
FRAME[["b", "d", "e"]] += 3 * RNG.standard_normal((90, 1))
FRAME[["a", "g"]] += 2 * RNG.standard_normal((90, 1))
Y, GROUPS, WEIGHTS = FRAME["b"] > 0, np.arange(90) // 6, RNG.integers(1, 4, 90)


@pytest.mark.filterwarnings("ignore:k = 2 is the largest")
@parametrize_with_checks([SparsePCACV(k=2, cv=2)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_it_has_the_parameters_of_sparse_pca():
    plain, ours = (dict(inspect.signature(kind).parameters) for kind in (SparsePCA, SparsePCACV))
    assert set(plain) ^ set(ours) == {"groups", "variable_groups", "cv", "rule"}
    assert [name for name in set(plain) & set(ours) if plain[name].default != ours[name].default] == ["k"]


@pytest.mark.parametrize("mode", ["deflation", "disjoint"])
def test_it_is_sparse_pca_at_the_chosen_k(mode):
    fitted = SparsePCACV(2, k=5, mode=mode, cv=3).fit(FRAME)
    assert fitted.best_k_ == [3, 2]
    plain = SparsePCA(2, k=[3, 2], mode=mode).fit(FRAME)
    for name in {name for name in vars(plain) if name.endswith("_")} - {"result_", "gap_", "upper_bound_"}:
        assert getattr(fitted, name) == pytest.approx(getattr(plain, name))
    assert fitted.transform(FRAME) == pytest.approx(plain.transform(FRAME))
    table = pd.DataFrame(fitted.cv_results_)
    assert table.filter(like="split").mean(axis=1).tolist() == pytest.approx(table["mean_test_score"])
    assert table["k"][table["component"] == 1].tolist() == [1, 2, 3, 4, 5]


def test_groups_of_variables_enter_whole():
    fitted = SparsePCACV(k=[2, 4, 6], cv=3, variable_groups=list("uvwvxxuw")).fit(FRAME)
    assert FRAME.columns[fitted.support_].tolist() == ["b", "d", "e", "f"]


def test_a_pickle_has_no_samples():
    tall = pd.concat([FRAME] * 50)
    fitted = SparsePCACV(k=[2, 3, 8], cv=None).fit(tall)
    stored = pickle.dumps(fitted)
    assert len(stored) < len(tall) * 4
    assert pickle.loads(stored).transform(FRAME) == pytest.approx(fitted.transform(FRAME))
    assert not hasattr(clone(fitted), "best_k_")


@pytest.mark.parametrize("routing", [False, True])
def test_a_pipeline_passes_groups_and_weights(routing):
    gappy = FRAME.mask(np.eye(90, 8, dtype=bool))
    first, last = SparsePCACV(k=5, cv=GroupKFold(3), missing="mean"), LogisticRegression()
    metadata = {"sparsepcacv__groups": GROUPS, "sparsepcacv__sample_weight": WEIGHTS}
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            first.set_fit_request(sample_weight=True)
            last.set_fit_request(sample_weight=False)
            metadata = {"groups": GROUPS, "sample_weight": WEIGHTS}
        assert make_pipeline(first, last).fit(gappy, Y, **metadata).score(gappy, Y) > 0.8
    expected = spca.cross_validate(gappy, 5, cv=GroupKFold(3), groups=GROUPS, weights=WEIGHTS, missing="mean")
    assert first.cross_validation_.scores == pytest.approx(expected.scores)


def test_it_warns_of_the_largest_k_and_of_unproved_folds():
    with pytest.warns(UserWarning, match="largest that was tried"):
        SparsePCACV(k=2, cv=StratifiedKFold(2)).fit(FRAME, Y)
    with pytest.warns(ConvergenceWarning) as caught:
        SparsePCACV(k=8, cv=2, method="sorting", gap=1e-9).fit(FRAME)
    assert any("solves that chose k" in str(each.message) for each in caught)
