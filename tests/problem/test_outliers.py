"""The note about a row that carries most of the variance."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca


def warnings_of(data, **arguments):
    result = spca.solve(spca.Problem.from_data(data, 3, **arguments), method="sorting")
    return [note for note in result.notes if "alone carries" in note]


def spoiled(width=8):
    data = np.random.default_rng(0).normal(size=(40, width))
    data[7] = 60
    return data


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("width", [8, 2001])
@pytest.mark.parametrize("scale", [False, True])
def test_the_row_is_named(form, width, scale):
    [note] = warnings_of(form(spoiled(width)), scale=scale)
    assert "row 7 (from 0)" in note


@pytest.mark.parametrize("mode", ["deflation", "shared", "disjoint"])
def test_several_components_give_one_note(mode):
    problem = spca.Problem.from_data(spoiled(), 3, components=2, mode=mode)
    assert sum("row 7" in note for note in spca.solve(problem, time_limit=0).notes) == 1


def test_only_the_chosen_variables_count():
    data = np.random.default_rng(0).normal(size=(40, 8))
    data[7, 0] = -999
    assert warnings_of(data)
    assert not warnings_of(data, exclude=0)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("rows", [4, 30, 300])
def test_skewed_data_and_tiny_samples_are_quiet(rows, scale):
    random, shape = np.random.default_rng(1), (rows, 10)
    for data in random.lognormal(0, 2, shape), random.poisson(0.1, shape), random.standard_t(3, shape):
        assert not warnings_of(data, scale=scale)


def test_the_estimator_warns_with_the_label_and_keeps_no_data():
    data = np.random.default_rng(0).normal(size=(5000, 4))
    frame = pd.DataFrame(np.vstack([data, np.abs(data).sum(axis=0)]), index=[*range(5000), "all"])
    with pytest.warns(UserWarning, match="row 'all' alone"):
        fitted = spca.SparsePCA(k=4).fit(frame)
    assert len(pickle.dumps((fitted, spca.Problem.from_data(frame, 2)))) < 10_000


def test_a_file_gives_the_line_and_the_label(tmp_path):
    data = np.random.default_rng(0).normal(size=(40, 3))
    data[7] *= 300
    pd.DataFrame(data, index=[f"s{i}" for i in range(40)], columns=list("abc")).to_csv(tmp_path / "t.csv")
    result = spca.solve(spca.read_table(tmp_path / "t.csv").problem(2), method="sorting")
    assert any("line 9, 's7', alone" in note for note in result.notes)
