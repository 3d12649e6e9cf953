import dataclasses
import math

import numpy as np
import pytest

import spca_models as spca
from matrices import FAMILIES, assert_valid, make_matrix, random_cases, random_choices, shared_optimum
from spca_models.datasets import load
from spca_models.testing.matrices import overcorrelated
from spca_plugins.first_order.certificate import Certificate, certified_bound
from spca_plugins.first_order.engine import StrongRelaxation
from spca_plugins.first_order.projections import capped_simplex, fantope_factor
from spca_plugins.first_order.row_cones import update_rows
from spca_plugins.first_order.splitting import Iterate


def arguments(matrix, k, components=1, include=(), exclude=()):
    problem = spca.Problem(matrix, k, include=include, exclude=exclude)
    return problem.matrix, k, components, problem.state, problem.psd_shift


def variants(matrix, k):
    for include, exclude in [((), ()), random_choices(len(matrix), k, 0)]:
        for components in range(1, min(3, k, len(matrix) - len(exclude)) + 1):
            yield matrix, k, components, include, exclude


def blank(size, **multipliers):
    zeros = Certificate(np.zeros((size, size)), np.zeros(size), np.zeros(size), np.empty((size, 0)))
    return dataclasses.replace(zeros, **multipliers)


def solved(*case, **options):
    relaxation = StrongRelaxation(*arguments(*case), **options)
    relaxation.advance(5000)
    assert relaxation.converged
    return relaxation


@pytest.mark.parametrize(("matrix", "k"), random_cases(3))
def test_random_multipliers_give_a_valid_bound(matrix, k):
    rng = np.random.default_rng(0)
    for case in variants(matrix, k):
        given, best = arguments(*case), shared_optimum(*case)
        size = np.count_nonzero(given[3] >= 0)
        for spread in best * 10.0 ** rng.uniform(-3, 0, 10):
            w, factor = rng.standard_normal((2, size, size))
            mu, nu = rng.random((2, size))
            certificate = Certificate(spread * w, spread * mu, nu * rng.integers(2), factor * spread**0.5 / 9)
            assert certified_bound(*given, certificate) >= best


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize(("matrix", "k"), random_cases(2))
def test_every_bound_on_the_way_is_valid_and_has_its_certificate(matrix, k, capped):
    for case in variants(matrix, k):
        given, best = arguments(*case), shared_optimum(*case)
        relaxation = StrongRelaxation(*given, capped=capped)
        for iterations in (1, 1, 8, 10, 60):
            relaxation.advance(iterations)
            assert best <= relaxation.bound < math.inf
        assert certified_bound(*given, relaxation.certificate) == relaxation.bound


def test_each_kind_of_multiplier_can_be_exactly_tight():
    ones, variances = np.ones((6, 6)), np.diag([5.0, 4, 3, 2, 1, 0])
    row_cones = blank(6, w=ones, mu=np.full(6, 0.5))
    assert certified_bound(*arguments(ones, 3), row_cones) == pytest.approx(3, rel=1e-12)
    for certificate in (blank(6, nu=np.ones(6)), blank(6, factor=np.sqrt(variances))):
        assert certified_bound(*arguments(variances, 2, 2), certificate) == pytest.approx(9, rel=1e-12)
        assert certified_bound(*arguments(variances, 2, 2, [4]), certificate) == pytest.approx(6, rel=1e-12)


def test_the_variance_cut_pays_for_an_indefinite_matrix():
    matrix = overcorrelated(6, 0)
    assert (
        certified_bound(*arguments(matrix, 4), blank(6, nu=np.ones(6))) >= shared_optimum(matrix, 4) > 4.001
    )


@pytest.mark.parametrize(
    "multipliers",
    [
        {"mu": -np.ones(3)},
        {"nu": -np.ones(3)},
        {"w": np.eye(3)},
        {"w": np.full((3, 3), 1e-200)},
        {"w": np.full((3, 3), np.nan), "mu": np.ones(3)},
        {"mu": np.full(3, np.inf)},
        {"factor": np.full((3, 1), np.nan)},
    ],
)
def test_unusable_multipliers_prove_nothing(multipliers):
    assert certified_bound(*arguments(np.eye(3), 2), blank(3, **multipliers)) == math.inf


@pytest.mark.parametrize(("family", "include"), [("rank-one", []), ("blocks", []), ("rank-one", [0, 1, 2])])
def test_the_relaxation_is_exact_on_simple_structure(family, include):
    case = make_matrix(family, 9, 0), 3, 1, include, [5]
    assert shared_optimum(*case) <= solved(*case, tolerance=5e-6).bound <= shared_optimum(*case) * (1 + 1e-5)


def test_an_included_variable_takes_a_place():
    case = make_matrix("rank-one", 9, 0), 3, 1
    assert (
        shared_optimum(*case, [0])
        <= solved(*case, [0]).bound
        <= 1.02 * shared_optimum(*case, [0])
        < shared_optimum(*case)
    )


@pytest.mark.parametrize("components", [2, 3])
def test_the_cut_gives_the_trace_bound_and_the_cap_improves_on_it(components):
    case = make_matrix("dense", 10, 0), 4, components
    plain, capped = solved(*case).bound, solved(*case, capped=True).bound
    assert plain <= np.sort(case[0].diagonal())[-4:].sum() * 1.001
    assert shared_optimum(*case) <= capped < plain * 0.995


def test_slicing_the_iterations_changes_nothing():
    given = arguments(make_matrix("noise", 60, 0), 6)
    whole, sliced = StrongRelaxation(*given), StrongRelaxation(*given)
    whole.advance(35)
    for _ in range(5):
        sliced.advance(7)
    assert (whole.bound, whole.scores.tolist()) == (sliced.bound, sliced.scores.tolist())


def test_more_components_than_variables_are_refused():
    with pytest.raises(ValueError, match="3 components"):
        StrongRelaxation(*arguments(np.eye(4), 2, 3))


@pytest.mark.parametrize("k", [1, 4, 30])
def test_row_projection_splits_a_point_into_the_cone_and_its_polar(k):
    rng = np.random.default_rng(k)
    before = rng.standard_normal((30, 30)).round(1), *(8 * rng.standard_normal((2, 30)))
    a, mu, start = before[1].copy(), before[2].copy(), Iterate.zero(30, False)
    start.w[:], w = before[0], np.empty_like(start.w)
    update_rows(0, 1, start.x, start.w, w, start.x[:0], a, mu, start.hints, k, 1e-8, (1.0, 2.0, 0.3, 1.0))
    assert (np.sort(w**2)[:, -k:].sum(axis=1) <= 4.004 * a * mu + 1e-5).all()
    x, d, z = before[0] - w, (a - before[1]) / 2.0, (mu - before[2]) / 0.3
    assert (x * w).sum(axis=1) - d * a - z * mu == pytest.approx(0, abs=0.02)
    assert (np.maximum((x**2).sum(axis=1), np.abs(x).sum(axis=1) ** 2 / k) <= 1.002 * d * z + 1e-3).all()


@pytest.mark.parametrize("family", ["noise", "diagonal", "zero"])
def test_partial_eigendecompositions_project_exactly(family):
    matrix = make_matrix(family, 60, 0)
    values, vectors = np.linalg.eigh(matrix)
    expected = (vectors * capped_simplex(values, 2)) @ vectors.T
    assert expected.trace() == pytest.approx(2)
    factor, _ = fantope_factor(matrix, 2, np.empty((60, 0)), afresh=True)
    assert factor @ factor.T == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("matrix", "k"), random_cases(2))
@pytest.mark.parametrize("options", [{"iterations": 1}, {"iterations": 2}, {"local_search": False}, {}])
def test_the_method_is_valid_wherever_it_stops(matrix, k, options):
    include, exclude = random_choices(len(matrix), k, 1)
    result = spca.solve(matrix, k, method="first-order", include=include, exclude=exclude, options=options)
    assert_valid(result, matrix, k, include, exclude)
    assert result.stats["iterations"] <= options.get("iterations", 2000)


@pytest.mark.parametrize("family", FAMILIES)
def test_units_change_nothing(family):
    matrix = make_matrix(family, 12, 3)
    results = [spca.solve(matrix * factor, 4, method="first-order") for factor in (1, 1e-12, 1e12)]
    assert len({(tuple(result.support), result.status) for result in results}) == 1


@pytest.mark.parametrize(("k", "sdp_strong"), [(5, 3.45723), (10, 4.60800)])
def test_wine_is_bounded_at_least_as_well_as_by_sdp_strong(k, sdp_strong):
    result = spca.solve(7 * np.corrcoef(load("wine").data, rowvar=False), k, method="first-order")
    assert result.value <= result.stats["relaxation_value"] <= 7 * sdp_strong


@pytest.mark.parametrize(
    "options", [{"tolerance": 0}, {"tolerance": 1}, {"iterations": 0}, {"working_set": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(spca.InputError, match="must be"):
        spca.solve(np.eye(3), 2, method="first-order", options=options)
