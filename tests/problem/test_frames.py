"""Every front door reads a user's table in the same way."""

import datetime
import pickle

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import spca_models as spca
from spca_models.proofs import checker

DATA = np.random.default_rng(0).normal(size=(30, 3))
DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 5)]
SPANS = [day - DAYS[0] for day in DAYS]
NUMBERS = {"a": [1.0, 0.0, 0.0], "b": [0.0, 1.0, 0.0]}
NOT_VARIABLES = [
    pl.DataFrame({**NUMBERS, "odd": DAYS}),
    pl.DataFrame({**NUMBERS, "odd": SPANS}),
    pd.DataFrame({**NUMBERS, "odd": pd.to_datetime(DAYS)}),
    pd.DataFrame({**NUMBERS, "odd": pd.to_timedelta(SPANS)}),
    pd.DataFrame({**NUMBERS, "odd": pd.Categorical([0, 0, 1])}),
    pa.table({**NUMBERS, "odd": DAYS}),
    pa.table({**NUMBERS, "odd": pa.array([0, 0, 1]).dictionary_encode()}),
]


def estimator():
    return spca.SparsePCA(k=1)


@pytest.fixture
def doors(tmp_path):
    fitted, proof = estimator().fit(DATA), tmp_path / "p.npz"
    spca.solve(spca.Problem.from_data(DATA, 1), proof=proof)
    return [
        lambda table: spca.Problem(table, 1),
        lambda table: spca.Problem.from_data(table, 1),
        lambda table: spca.sparse_svd(table, 1),
        lambda table: spca.verify(proof, table),
        estimator().fit,
        fitted.transform,
        fitted.score,
    ]


@pytest.mark.parametrize("table", NOT_VARIABLES)
def test_dates_and_categories_are_refused_by_name(table, doors):
    for door in doors:
        with pytest.raises(spca.InputError, match=r"not numbers, in column 2 \('odd'\)"):
            door(table)


def test_masked_cells_are_missing(doors):
    for door in doors:
        with pytest.raises(spca.InputError, match="NaN at row 2, column 2"):
            door(np.ma.masked_equal(np.diag([1, 2, 3]), 3))


def test_an_arrow_table_keeps_its_names_and_leaves_out_the_index():
    table = pa.Table.from_pandas(pd.DataFrame(DATA, columns=list("abc"), index=np.arange(30) ** 2))
    assert spca.Problem.from_data(table, 1).feature_names == list("abc")
    assert estimator().fit(table).feature_names_in_.tolist() == list("abc")
    assert spca.sparse_svd(table, 1, method="local-search").column_names == list("abc")


@pytest.mark.parametrize("labels", [[0, 1, 2], [400, 410, 420], ["a", 1, 2.5], ["a", "b", "c"]])
def test_transform_notices_reordered_columns(labels):
    frame = pd.DataFrame(DATA, columns=labels)
    fitted = pickle.loads(pickle.dumps(estimator().fit(frame)))
    assert fitted.transform(frame) == pytest.approx(estimator().fit_transform(DATA))
    with pytest.raises(ValueError, match="same order"):
        fitted.transform(frame.iloc[:, ::-1])


def with_total(dtype, width=6):
    """Column 0 is a sum of shares, and column 1 has a huge mean and a true spread."""
    data = np.random.default_rng(1).random((40, width)).astype(dtype)
    data[:, 0] = (data[:, :6] / data[:, :6].sum(axis=1, keepdims=True)).sum(axis=1)
    data[:, 1] += 1e12 if dtype is np.float64 else 1e6
    assert np.ptp(data[:, 0]) > 0
    return data


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("form", "width"),
    [(np.array, 6), (sparse.csr_array, 6), (np.array, 2001), (sparse.csr_array, 2001), (dask.array.array, 6)],
)
def test_a_sum_of_shares_is_constant_for_the_solver_and_the_checker(dtype, form, width, tmp_path):
    data = with_total(dtype, width)
    problem = spca.Problem.from_data(form(data), 2, scale=True, include=[0, 1])
    assert problem.entries.diagonal()[:2].tolist() == [0, 1]
    spca.solve(problem, proof=tmp_path / "p.npz")
    assert spca.verify(tmp_path / "p.npz", data).value == pytest.approx(1)


def test_a_proof_that_does_not_name_the_rule_is_about_the_exact_correlations(tmp_path):
    data = with_total(np.float64)
    exact = data - data[0]
    spca.solve(spca.Problem.from_data(exact, 1, scale=True, include=0), proof=tmp_path / "p")
    assert not checker.read(tmp_path / "p")[0].rounded_constants
    assert spca.verify(tmp_path / "p", data).value == pytest.approx(1)
