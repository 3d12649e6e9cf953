"""What `explain` accepts, and the covariances that it makes of it."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    RNG.standard_normal((40, 5)) * [1, 2, 3, 4, 5], columns=list("abcde"), index=range(100, 140)
)
Y = (FRAME.b - FRAME.d + RNG.standard_normal(40)).rename("y")
LABEL = pd.cut(Y, 3, labels=["low", "mid", "high"]).rename("class")


def chosen(data, explain, k=2, **arguments):
    return spca.select(spca.Problem.from_data(data, k, explain=explain, **arguments))


def test_every_form_of_a_target_gives_the_same_regression():
    plain = chosen(FRAME, Y)
    fitted = np.linalg.lstsq(FRAME[["b", "d"]].assign(one=1), Y)
    assert plain.support_names == ["b", "d"]
    assert plain.value == pytest.approx(Y.var() - fitted[1][0] / 39)
    both = FRAME.assign(y=Y)
    others = [
        chosen(FRAME, Y.sample(frac=1, random_state=0)),
        chosen(FRAME.iloc[::-1], pd.concat([Y, pd.Series({7: 0.0})]).to_frame()),
        chosen(sparse.csr_array(FRAME.to_numpy()), Y.tolist()),
        chosen(FRAME + 2.0**30, Y.to_numpy()[:, None]),
        chosen(both, "y"),
        chosen(both, ["y"]),
        spca.select(both.cov(), 2, explain="y"),
    ]
    assert [(each.support, each.value) for each in others] == [([1, 3], pytest.approx(plain.value, 1e-6))] * 7


@pytest.mark.parametrize("scale", [False, True])
def test_a_label_gives_the_sum_of_squared_canonical_correlations(scale):
    result = chosen(FRAME, LABEL, scale=scale)
    centred = FRAME.iloc[:, result.support] - FRAME.iloc[:, result.support].mean()
    means = centred.groupby(LABEL, observed=True).transform("mean")
    assert result.value * 39 / 40 == pytest.approx(
        np.trace(np.linalg.solve(centred.T @ centred, means.T @ means))
    )
    assert chosen(FRAME, LABEL.astype(str).tolist(), scale=scale).value == pytest.approx(result.value)
    assert result.problem.targets.names == ["class=high", "class=low", "class=mid"]


@pytest.mark.parametrize("scale", [False, True])
def test_weights_count_rows_and_a_gap_in_a_target_drops_its_row(scale):
    counts = np.arange(40) % 3
    repeated = chosen(FRAME.iloc[np.repeat(range(40), counts)], Y, scale=scale)
    assert chosen(FRAME, Y, weights=counts, scale=scale).value == pytest.approx(repeated.value)
    lacking = chosen(FRAME, Y.mask(counts == 0), missing="mean", scale=scale)
    assert lacking.value == pytest.approx(chosen(FRAME[counts > 0], Y, scale=scale).value)
    assert any("14 rows" in note for note in lacking.notes)


@pytest.mark.parametrize("scale", [False, True])
def test_pairwise_gaps_use_the_common_rows(scale):
    gappy = FRAME.mask(np.random.default_rng(1).random(FRAME.shape) < 0.1)
    targets = spca.Problem.from_data(gappy, 2, explain=Y, missing="pairwise", scale=scale).targets
    both = gappy.assign(y=Y)
    assert targets.cross[:, 0] == pytest.approx((both.corr() if scale else both.cov()).y[:5])


def test_an_indefinite_matrix_is_shrunk_with_a_note():
    rng = np.random.default_rng(3)
    data = np.where(
        rng.random((25, 8)) < 0.4, np.nan, rng.standard_normal((25, 1)) + 0.3 * rng.standard_normal((25, 8))
    )
    for explain in ("all", np.nanmean(data, axis=1)):
        result = chosen(data, explain, k=7, missing="pairwise", scale=True)
        assert any("was shrunk by" in note for note in result.notes)
        assert result.value <= result.upper_bound <= result.total_variance * (1 + 1e-9)


def test_shrinkage_makes_a_ridge_regression():
    covariance, cross = FRAME.cov().to_numpy(), FRAME.apply(Y.cov).to_numpy()
    ridge = 0.3 / 0.7 * covariance.trace() / 5
    expected = 0.7 * cross @ np.linalg.solve(covariance + ridge * np.eye(5), cross)
    assert chosen(FRAME, Y, k=5, shrinkage=0.3).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("explain", "arguments", "message"),
    [
        (Y.iloc[1:], {}, "have no row '100'"),
        (pd.concat([Y, Y]), {}, "repeats a label"),
        (Y.to_numpy()[1:], {}, "39 rows"),
        (Y.mask(Y > 5), {}, "drop-rows"),
        (Y.mask(Y > 5, np.inf), {}, "targets"),
        ("bb", {}, "'b'"),
        (pd.concat([Y, LABEL], axis=1), {}, "one label"),
        (["same"] * 40, {}, "at least two"),
        (Y, {"nonnegative": True}, "free signs"),
        ("all", {"components": 2, "mode": "disjoint"}, "'deflation' or 'shared'"),
    ],
)
def test_what_cannot_be_explained_is_refused(explain, arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.Problem.from_data(FRAME, 2, explain=explain, **arguments)


def test_whole_numbers_are_numbers_and_a_note_says_so():
    assert any("codes classes" in note for note in chosen(FRAME, LABEL.cat.codes).notes)


def test_a_constant_target_is_refused():
    with pytest.raises(spca.InputError, match="nothing to explain: 'y'"):
        chosen(FRAME, 0 * Y)
