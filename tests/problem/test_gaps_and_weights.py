"""Gaps against pandas, and weights against repeated rows."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca
from spca_models import InputError, Problem
from spca_models.engine.checkpoints import matrix_digest


def samples(rows=40, columns=6, share=0.2, seed=0):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    data[rng.random(data.shape) < share] = np.nan
    return data


def counts(rows=40):
    return np.random.default_rng(1).integers(0, 4, rows)


def by_pandas(data, scale):
    frame = pd.DataFrame(data)
    return (frame.corr() if scale else frame.cov()).to_numpy()


def said(problem):
    return " ".join(problem.notes)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        np.array,
        sparse.csr_array,
        sparse.csc_matrix,
        lambda data: np.ma.array(np.nan_to_num(data), mask=np.isnan(data)),
        lambda data: pd.DataFrame(data).astype("Float64"),
        lambda data: pytest.importorskip("polars").DataFrame(data).fill_nan(None),
    ],
)
def test_pairwise_is_what_pandas_gives(form, scale):
    data = samples()
    problem = Problem.from_data(form(data), 2, scale=scale, missing="pairwise")
    np.testing.assert_allclose(problem.matrix, by_pandas(data, scale), rtol=1e-12)
    np.testing.assert_allclose(problem.standardizer.means, np.nanmean(data, axis=0))


@pytest.mark.parametrize("scale", [False, True])
def test_pairwise_keeps_its_digits_beside_a_huge_mean_or_a_far_row(scale):
    data = np.round(samples() * 64) / 64
    data[0] = [1e12] + [np.nan] * 5
    problem = Problem.from_data(data + np.array([0, 2.0**40, 0, 0, 0, 0]), 2, scale=scale, missing="pairwise")
    np.testing.assert_allclose(problem.matrix, by_pandas(data, scale), rtol=1e-11)


def test_a_pair_that_is_constant_on_its_common_rows_has_no_correlation():
    data = samples(share=0)
    data[:20, 0], data[20:, 1], data[:, 5] = 0.1, np.nan, 7.3
    for scale in (False, True):
        problem = Problem.from_data(data, 2, scale=scale, missing="pairwise")
        np.testing.assert_allclose(problem.matrix, np.nan_to_num(by_pandas(data, scale)), atol=1e-14)
        assert problem.matrix[0, 1] == 0
    assert "One of 'x0' and 'x1' is constant on their common rows" in said(problem)


@pytest.mark.parametrize("largest", [2000, 5])
def test_an_indefinite_matrix_is_kept_and_measured(largest, effort):
    effort(largest_factorised=largest)
    data = samples(rows=20, columns=12, share=0.35)
    problem = Problem.from_data(data, 2, scale=True, missing="pairwise")
    least = np.linalg.eigvalsh(by_pandas(data, True))[0]
    assert least < -0.1
    assert problem.psd_shift == pytest.approx(-least)
    assert problem.on(problem.samples).psd_shift == pytest.approx(-least)
    assert "indefinite" in said(problem)
    assert f"{least:.3g}" in said(problem)


def test_a_range_that_overflows_is_not_taken_for_a_constant():
    data = samples()
    data[:2, 3] = -1.7e308, 1.7e308
    with pytest.raises(InputError, match="'x3' overflows"):
        Problem.from_data(data, 2, scale=True, missing="pairwise")


def test_too_few_common_rows_name_the_pair():
    frame = pd.DataFrame(samples(share=0), columns=list("abcdef"))
    frame.loc[:19, "b"] = frame.loc[21:, "e"] = np.nan
    with pytest.raises(InputError, match="'b' and 'e' have 1 row in common"):
        Problem.from_data(frame, 2, missing="pairwise")
    frame["c"] = np.nan
    with pytest.raises(InputError, match="'c' has a number in 0 rows"):
        Problem.from_data(frame, 2, missing="pairwise")


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, "dask"])
def test_mean_and_drop_rows(form):
    if form == "dask":
        form = pytest.importorskip("dask.array").from_array
    frame = pd.DataFrame(data := samples())
    for missing, whole in {"mean": frame.fillna(frame.mean()), "drop-rows": frame.dropna()}.items():
        problem = Problem.from_data(form(data), 2, missing=missing)
        np.testing.assert_allclose(problem.matrix, whole.cov(), rtol=1e-12)
        assert "missing cell" in said(problem)
    assert np.isnan(data).any()


@pytest.mark.parametrize("missing", [None, "mean", "drop-rows", "pairwise"])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("is_wide", [False, True])
def test_whole_weights_are_repeated_rows(missing, form, is_wide, effort):
    data, weights = samples(columns=100 if is_wide else 6, share=0.01 if missing else 0), counts()
    data[:, ::2] *= data[:, ::2] > 0.8
    data[weights.argmin()] = [np.nan, *np.full(data.shape[1] - 1, 1e30)]
    effort(most_narrow=10)
    for scale, shrinkage in [(False, None), (True, 0.2 if missing == "pairwise" else "ledoit-wolf")]:
        recipe = {"scale": scale, "shrinkage": shrinkage, "missing": missing}
        weighted = Problem.from_data(form(data), 2, weights=weights, **recipe)
        repeated = Problem.from_data(np.repeat(data, weights, axis=0), 2, **recipe)
        np.testing.assert_allclose(weighted.matrix, repeated.matrix, atol=1e-13)
        np.testing.assert_allclose(weighted.standardizer.means, repeated.standardizer.means, atol=1e-13)
        np.testing.assert_allclose(weighted.standardizer.spreads, repeated.standardizer.spreads)
        assert "The samples are weighted" in said(weighted)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("missing", ["mean", "drop-rows", "pairwise"])
@pytest.mark.parametrize("weight", [0, 1, 2])
def test_a_dominant_row_is_judged_as_if_rows_were_repeated(form, missing, weight):
    data, weights = samples(share=0.03), counts()
    data[30], weights[30] = 200, weight
    weighted = Problem.from_data(form(data), 2, weights=weights, missing=missing).outliers
    repeated = Problem.from_data(np.repeat(data, weights, axis=0), 2, missing=missing).outliers
    assert list(weighted.places.values()) == ["row 30 (from 0)"] * (weight == 1)
    assert list(weighted.carried.values()) == [pytest.approx(each) for each in repeated.carried.values()]


def test_fractional_weights_count_parts_of_rows():
    data, weights = samples(share=0), np.linspace(0.1, 2, 40)
    expected = np.cov(data.T, aweights=weights, ddof=0) * weights.sum() / (weights.sum() - 1)
    np.testing.assert_allclose(Problem.from_data(data, 2, weights=weights).matrix, expected)


def test_weights_by_name_or_as_a_series():
    frame = pd.DataFrame(samples(share=0), columns=list("abcdef")).assign(c=counts())
    expected = Problem.from_data(frame.drop(columns="c"), 2, weights=frame["c"])
    for table in (frame, pytest.importorskip("polars").DataFrame(frame.to_dict("list"))):
        problem = Problem.from_data(table, 2, weights="c", include="d")
        assert (problem.feature_names, problem.include) == (list("abdef"), [2])
        np.testing.assert_allclose(problem.matrix, expected.matrix)
    with pytest.raises(InputError, match="another index"):
        Problem.from_data(frame, 2, weights=frame["c"][::-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"missing": None}, "NaN at row 0.*missing='mean'"),
        ({"missing": "pairwize"}, "pairwise"),
        ({"missing": "drop-columns"}, "only for files"),
        ({"missing": "pairwise", "shrinkage": "ledoit-wolf"}, "needs complete rows"),
        ({"weights": np.r_[np.ones(7), -1, np.ones(32)]}, "row 7 .* is -1"),
        ({"weights": [1] * 39 + [np.inf]}, "row 39 .* is inf"),
        ({"weights": [1, None] * 20}, "row 1 .* is missing"),
        ({"weights": pd.Series([1, None] * 20, dtype="Int64")}, "row 1 .* is missing"),
        ({"weights": np.zeros(40)}, "Every weight is zero"),
        ({"weights": np.eye(40)[0]}, "sum to 1. A weight counts rows"),
        ({"weights": np.full(40, 1e308)}, "the limit is"),
        ({"weights": np.ones((40, 1))}, "each of the 40 rows"),
        ({"weights": ["a"] * 40}, "real numbers"),
        ({"weights": "w"}, "no column names"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem.from_data(samples(), 2, **{"missing": "mean", **arguments})


def test_one_pass_refuses_what_needs_the_rows(tmp_path):
    for arguments in ({"missing": "pairwise"}, {"weights": "w"}):
        with pytest.raises(InputError, match="need the samples in memory"):
            Problem.from_data(tmp_path, 2, **arguments)


def test_a_checkpoint_knows_the_weights_and_the_treatment():
    recipes = [
        {"missing": missing, "weights": weights}
        for missing in ("mean", "drop-rows", "pairwise")
        for weights in (None, counts() + 1, counts() + 2)
    ]
    assert len({matrix_digest(Problem.from_data(samples(), 2, **each)) for each in recipes}) == len(recipes)


def test_proofs_cover_complete_rows_only(tmp_path):
    data, proof = samples(), tmp_path / "proof"
    for missing in ("mean", "drop-rows"):
        result = spca.solve(Problem.from_data(data, 2, missing=missing), proof=proof)
        assert spca.verify(proof, data, missing=missing).value == result.value
    for arguments in ({"missing": "pairwise"}, {"missing": "mean", "weights": counts()}):
        with pytest.raises(InputError, match="cannot cover weights or pairwise"):
            spca.solve(Problem.from_data(data, 2, **arguments), proof=proof)


def test_the_same_question_of_other_samples():
    data = samples()
    problem = Problem.from_data(data, 3, missing="mean", scale=True, include=1, components=2, mode="shared")
    assert problem.samples.values is data
    other = problem.on(replace(problem.samples, values=data[:20]))
    assert repr(other) == repr(problem)
    np.testing.assert_allclose(
        other.matrix, Problem.from_data(data[:20], 3, missing="mean", scale=True).matrix
    )
    assert pickle.loads(pickle.dumps(problem)).samples is None


@pytest.mark.parametrize("missing", ["mean", "pairwise"])
def test_weights_that_sum_to_one_are_shares(missing):
    rng = np.random.default_rng(0)
    data, shares = rng.standard_normal((30, 4)), rng.dirichlet(np.full(30, 5))
    data[0, 0] = np.nan
    given, scaled = (
        spca.Problem.from_data(data, 2, weights=w, missing=missing) for w in (shares, 30 * shares)
    )
    assert given.matrix == pytest.approx(scaled.matrix)
    assert any("taken as shares" in note for note in given.notes)
