import numpy as np
import pandas as pd
import pytest

import spca_models as spca
from matrices import assert_optimal, make_matrix
from spca_models.engine.remarks import NEAR_COPIES

COVARIANCE = make_matrix("dense", 5, 0)


def with_entry(row, column, value, mirrored=True):
    matrix = COVARIANCE.copy()
    matrix[row, column] = value
    if mirrored:
        matrix[column, row] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (with_entry(1, 3, np.nan), "NaN at row 1, column 3"),
        (with_entry(2, 2, -np.inf), "infinity at row 2, column 2"),
        (with_entry(0, 4, 1.0, mirrored=False), r"not symmetric: entry \[0, 4\]"),
        (with_entry(1, 2, 50.0), "indefinite.*'x1'.*'x2'"),
        (np.diag([1.0, -0.5]), "indefinite.*'x1'"),
        (-np.eye(2), "indefinite"),
        (np.ones((3, 4)), "3 rows and 4 columns"),
        (np.ones(3), "two dimensions"),
        (np.ones((0, 0)), "empty"),
        (np.eye(2) * 1j, "real numbers"),
        ([[1, 2], [3]], "same length"),
        (pd.DataFrame({"a": [1, 0], "b": [0, "oops"]}), "'oops'.*row 1, column 1 \\('b'\\)"),
        (np.ma.array(np.eye(2), mask=[[0, 1], [1, 0]]), "NaN at row 0, column 1"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_place(matrix, message):
    with pytest.raises(spca.InputError, match=message):
        spca.Problem(matrix, 1)


def test_one_impossible_correlation_is_found_in_a_large_matrix():
    matrix = np.eye(500)
    matrix[7, 300] = matrix[300, 7] = 1.02
    with pytest.raises(spca.InputError, match=r"'x7'.*'x300'"):
        spca.Problem(matrix, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 0}, "k must be a whole number of at least 1"),
        ({"k": 2.5}, "k must be"),
        ({"k": True}, "k must be"),
        ({"k": 2, "include": [1], "exclude": ["x1"]}, "both list 'x1'"),
        ({"k": 1, "include": [1, 2]}, "include lists 2 variables, but k is 1"),
        ({"k": 1, "exclude": range(5)}, "exclude lists all"),
        ({"k": 1, "include": [5]}, "from 0 to 4"),
        ({"k": 1, "include": [-1]}, "from 0 to 4"),
        ({"k": 1, "include": [True]}, "names or 0-based indices"),
        ({"k": 1, "include": "x11"}, "Did you mean 'x1'"),
        ({"k": 1, "feature_names": list("abc")}, "3 names for 5"),
        ({"k": 1, "feature_names": list("aabcd"), "include": "a"}, "Use an index"),
    ],
)
def test_bad_choices_are_refused(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.Problem(COVARIANCE, **arguments)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
def test_a_table_printed_to_three_decimals_passes(factor):
    table = np.corrcoef(np.random.default_rng(0).standard_normal((10, 200)), rowvar=False).round(3)
    table[0, 1] += 0.001
    problem = spca.Problem(table * factor, 4)
    assert np.linalg.eigvalsh(problem.matrix)[0] < -1e-3 * factor
    assert np.linalg.eigvalsh(problem.matrix)[0] + problem.psd_shift >= 0
    assert [word in note for word, note in zip(["averaged", "negative"], problem.notes, strict=True)] == [
        True
    ] * 2


@pytest.mark.parametrize("dtype", [np.int32, np.uint8, np.float32, bool])
def test_any_real_type_works(dtype):
    data = np.random.default_rng(1).integers(0, 200 if dtype is not bool else 2, (30, 6)).astype(dtype)
    covariance = np.cov(data.astype(float), rowvar=False)
    assert_optimal(spca.solve(spca.Problem.from_data(data, 3)), covariance, 3)


def test_a_float32_matrix_of_low_rank_passes():
    factor = np.random.default_rng(2).standard_normal((2, 9)).astype(np.float32)
    matrix = factor.T @ factor
    assert_optimal(spca.solve(matrix, 4), matrix.astype(float), 4)


def test_data_gives_its_covariance_or_correlation():
    data = np.random.default_rng(3).standard_normal((40, 4)) * [1, 10, 1e-3, 5]
    assert spca.Problem.from_data(data, 2).matrix == pytest.approx(np.cov(data, rowvar=False))
    correlation = np.corrcoef(data, rowvar=False)
    assert spca.Problem.from_data(data * 1e200, 2, scale=True).matrix == pytest.approx(correlation)
    assert spca.Problem.from_matrix(np.cov(data.T), 2, scale=True).matrix == pytest.approx(correlation)


def test_a_huge_mean_does_not_swamp_a_small_spread():
    spread = np.random.default_rng(4).integers(0, 8, (100, 3)).astype(float)
    assert spca.Problem.from_data(spread + 1e15, 2).matrix == pytest.approx(np.cov(spread.T), rel=1e-12)


@pytest.mark.parametrize("scale", [False, True])
def test_constant_columns_are_exact_zeros_and_noted(scale):
    frame = pd.DataFrame({"flat": 0.1, "a": [1.0, 2, 4], "copy": [1.0, 2, 4], "zero": 0})
    result = spca.solve(spca.Problem.from_data(frame, 2, scale=scale))
    assert result.support_names == ["a", "copy"]
    assert result.value == pytest.approx(2 if scale else 14 / 3)
    assert result.notes == ["Constant columns explain no variance: 'flat', 'zero'.", NEAR_COPIES]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([[1, 2]], "at least 2 samples"),
        ([[1, 2], [3, np.nan]], "row 1, column 1"),
        ([[0], [1e300]], "overflows"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(spca.InputError, match=message):
        spca.Problem.from_data(data, 1)


def test_the_callers_array_is_neither_changed_nor_shared():
    matrix = COVARIANCE.copy()
    problem = spca.Problem(matrix, 2, exclude=[0])
    spca.solve(problem)
    assert (matrix == COVARIANCE).all()
    matrix[:] = 0
    assert (problem.matrix == COVARIANCE).all()
