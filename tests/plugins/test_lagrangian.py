import numpy as np
import pytest
from scipy.optimize import linprog

import spca_models as spca
from matrices import FAMILIES, assert_valid, enumerate_optimum, make_matrix, random_cases, random_choices
from spca_models.testing.matrices import overcorrelated
from spca_plugins.first_order.shares import bound_from_shares


def by_cutting_planes(matrix, k):
    """The relaxation's value from linear programs in (t, top eigenvalue, threshold, excesses)."""
    p, variances, factor = len(matrix), matrix.diagonal(), np.linalg.cholesky(matrix)
    rows = list(np.hstack([-np.diag(variances), np.zeros((p, 1)), -np.ones((p, 1)), -np.eye(p)]))
    limits, cost = list(-variances), np.r_[np.zeros(p), 1, k, np.ones(p)]
    for _ in range(500):
        solution = linprog(cost, rows, limits, bounds=[(0, 1)] * p + [(0, None)] * (p + 2))
        values, vectors = np.linalg.eigh((factor.T * solution.x[:p]) @ factor)
        if values[-1] - solution.x[p] <= 1e-6 * solution.fun:
            return solution.fun
        rows.append(np.r_[(factor @ vectors[:, -1]) ** 2, -1, np.zeros(p + 1)])
        limits.append(0)
    raise AssertionError("The cutting planes did not converge.")


@pytest.mark.parametrize(("matrix", "k"), random_cases(3))
def test_any_shares_give_a_valid_bound(matrix, k):
    include, _ = random_choices(len(matrix), k, 0)
    state = np.isin(np.arange(len(matrix)), include).astype(np.int8)
    matrix = matrix + spca.Problem(matrix, k).psd_shift * np.eye(len(matrix))
    best = enumerate_optimum(matrix, k, include)
    for shares in np.random.default_rng(0).uniform(-0.5, 1.5, (20, len(matrix))).clip(0, 1):
        assert bound_from_shares(matrix, k, state, shares) >= best


@pytest.mark.parametrize(("matrix", "k"), [*random_cases(3), (overcorrelated(6, 0), 4)])
@pytest.mark.parametrize("options", [{"rounds": 1}, {"local_search": False}, {}])
def test_the_method_is_valid_wherever_it_stops(matrix, k, options):
    for include, exclude in [((), ()), random_choices(len(matrix), k, 1)]:
        result = spca.solve(matrix, k, method="lagrangian", include=include, exclude=exclude, options=options)
        assert_valid(result, matrix, k, include, exclude)
        assert options or "relaxation_value" in result.stats


@pytest.mark.parametrize(("family", "k"), [("dense", 2), ("dense", 3), ("noise", 2), ("noise", 4)])
def test_the_value_agrees_with_cutting_planes(family, k):
    matrix = make_matrix(family, 7, 0)
    result = spca.solve(matrix, k, method="lagrangian")
    assert result.stats["relaxation_value"] == pytest.approx(by_cutting_planes(matrix, k), rel=2e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_units_change_nothing(family):
    matrix = make_matrix(family, 12, 3)
    results = [spca.solve(matrix * factor, 4, method="lagrangian") for factor in (1, 1e-12, 1e12)]
    assert len({(tuple(result.support), result.status) for result in results}) == 1
