import numpy as np
import pytest

from matrices import FAMILIES, make_matrix
from spca_models.problem.coupled import is_feasible
from spca_models.problem.joint_fit import fitted, pulls, restored

DENSE = make_matrix("dense", 8, 0)
START = np.random.default_rng(0).standard_normal((8, 3))
METRICS = pytest.mark.parametrize("metric", [np.eye(8), DENSE], ids=["orthogonal", "uncorrelated"])


def mask_of(*groups):
    return np.column_stack([np.isin(np.arange(8), group) for group in groups])


OVERLAPPING = mask_of(range(5), range(2, 7), [0, 3, 5, 6, 7])


def value(matrix, loadings):
    return np.vdot(loadings, matrix @ loadings)


def assert_feasible(metric, mask, loadings):
    assert not loadings[~mask].any()
    assert np.linalg.norm(loadings, axis=0) == pytest.approx(1, abs=1e-14)
    assert is_feasible(metric, loadings)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_is_feasible_and_no_restored_neighbour_beats_it(family):
    matrix, mask = make_matrix(family, 8, 1), OVERLAPPING[:, :2]
    for metric in (np.eye(8), matrix):
        found = fitted(matrix, metric, mask, START[:, :2])
        assert_feasible(metric, mask, found)
        noises = np.random.default_rng(1).standard_normal((5, 8, 2))
        moved = [restored(metric, mask, found + 1e-4 * noise) for noise in noises]
        near = [each for each in moved if each is not None and np.abs(each - found).max() < 1e-2]
        assert near
        assert max(value(matrix, each) for each in near) <= value(matrix, found) + 1e-9 * matrix.max()


@METRICS
def test_equal_supports_give_the_leading_eigenvalues(metric):
    found = fitted(DENSE, metric, mask_of(*[range(6)] * 3), START)
    assert value(DENSE, found) == pytest.approx(np.linalg.eigvalsh(DENSE[:6, :6])[-3:].sum(), rel=1e-13)


def test_an_overlap_of_one_variable_leaves_an_exact_zero():
    found = fitted(DENSE, np.eye(8), mask_of(range(4), range(3, 8)), START[:, :2])
    assert np.count_nonzero(found[3]) == 1
    cut = 4 if found[3, 0] else 3
    tops = np.linalg.eigvalsh(DENSE[:cut, :cut])[-1] + np.linalg.eigvalsh(DENSE[cut:, cut:])[-1]
    assert value(DENSE, found) == pytest.approx(tops, rel=1e-10)


@METRICS
@pytest.mark.parametrize("start", [np.ones((8, 3)), np.zeros((8, 3))], ids=["equal", "zero"])
@pytest.mark.parametrize("most_factorised", [0, 100])
def test_either_solver_ends_at_a_stationary_point(metric, start, most_factorised, effort):
    effort(most_factorised_loadings=most_factorised)
    found = fitted(DENSE, metric, OVERLAPPING, start)
    assert_feasible(metric, OVERLAPPING, found)
    variances = (found * (DENSE @ found)).sum(axis=0)
    assert pulls(DENSE, metric, OVERLAPPING, found) * OVERLAPPING == pytest.approx(
        found * variances, abs=1e-3
    )


@METRICS
def test_restoring_moves_little_and_stopping_loses_nothing(metric):
    found = fitted(DENSE, metric, OVERLAPPING, START)
    assert restored(metric, OVERLAPPING, found + 1e-7 * START) == pytest.approx(found, abs=1e-6)
    stopped = fitted(DENSE, metric, OVERLAPPING, found, should_stop=lambda: True)
    assert value(DENSE, stopped) >= value(DENSE, found) * (1 - 1e-14)
    assert fitted(DENSE, metric, OVERLAPPING, START, to_beat=10 * DENSE.trace()) is None


@pytest.mark.parametrize(
    ("metric", "groups"),
    [(np.eye(8), ([0, 1], [0, 1], [0, 1])), (DENSE, ([0], [1], [2])), (DENSE, ([], [1], [2]))],
)
def test_supports_without_a_feasible_point_give_none(metric, groups):
    assert fitted(DENSE, metric, mask_of(*groups), START) is None
    assert restored(metric, mask_of(*groups), START) is None


def test_a_large_restoration_ends_at_the_time_limit(monkeypatch):
    rng = np.random.default_rng(0)
    large, small = (
        (np.eye(p), np.ones((p, r), bool), rng.standard_normal((p, r))) for p, r in ((30, 12), (5, 2))
    )
    assert restored(*large) is not None
    monkeypatch.setattr("spca_models.problem.joint_fit.seconds_to_overdue", lambda: 0)
    assert restored(*large) is None
    assert restored(*small) is not None
