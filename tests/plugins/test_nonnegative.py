import numpy as np
import pytest

import spca_models as spca
from enumeration import assert_sound, nonnegative_optimum
from matrices import make_matrix, random_cases, random_choices
from spca_models.engine import registry
from spca_models.problem.loadings import climb, nonnegative_vector, variances
from spca_models.search import LevelSearch
from spca_plugins.nonnegative import bnb
from spca_plugins.nonnegative.majorants import fitted_majorant
from spca_plugins.nonnegative.search import SplittingTest

COLD = {"warm_start": False}


def check(matrix, k, *, exact, seed=0, **arguments):
    """Solve without and with included and excluded variables, against enumeration."""
    for include, exclude in [([], []), random_choices(len(matrix), k, seed)]:
        result = spca.solve(matrix, k, nonnegative=True, include=include, exclude=exclude, **arguments)
        assert_sound(
            result, matrix, nonnegative_optimum(matrix, k, include, exclude), include, exclude, exact
        )


def frustrated(p, seed):
    """Strong entries of both signs, so that the best vector often spans negative ones."""
    factor = np.random.default_rng([p, seed]).standard_normal((3, p)) + 0.3
    factor /= np.linalg.norm(factor, axis=0)
    return factor.T @ factor


def require(solver):
    if not registry.solvers.load(solver)().availability().usable:
        pytest.skip(f"{solver} cannot run here")


@pytest.fixture
def unpolished(monkeypatch):
    """Swaps would find the optimum even where a wrong rule had cut it off."""
    monkeypatch.setattr(bnb, "improved_support", lambda problem, run, x: np.flatnonzero(x))


@pytest.mark.parametrize(("matrix", "k"), random_cases(3))
def test_the_searches_are_exact_and_the_heuristic_is_sound(matrix, k):
    check(matrix, k, exact=True)
    check(matrix, k, exact=True, method="bnb", options=COLD, gap=1e-9)
    check(matrix, k, exact=False, method="local-search", options={"restarts": 0})


@pytest.mark.usefixtures("unpolished")
@pytest.mark.parametrize("seed", range(40))
def test_the_search_alone_is_exact_where_clipping_overstates(seed):
    check(frustrated(10, seed), 3 + seed % 8, exact=True, seed=seed, method="bnb", options=COLD, gap=1e-9)


@pytest.mark.usefixtures("unpolished")
@pytest.mark.parametrize("seed", range(12))
def test_pausing_and_the_ladder_keep_the_search_exact(seed, effort):
    effort(slice=300, work_before_ladder=0, ladders_early_share=1)
    check(frustrated(10, seed), 4 + seed % 5, exact=True, seed=seed, method="bnb", options=COLD)


@pytest.mark.parametrize("work", [1, 10**9])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_separates_levels_just_below_and_above_the_optimum(seed, work):
    matrix, k = frustrated(9, seed), 3 + seed % 6
    include, exclude = random_choices(9, k, seed) if seed % 2 else ([], [])
    problem = spca.Problem(matrix, k, nonnegative=True, include=include, exclude=exclude)
    optimum = nonnegative_optimum(matrix, k, include, exclude)
    assert LevelSearch(SplittingTest(problem), optimum + 1e-10).advance(10**15) is None
    search = LevelSearch(SplittingTest(problem), optimum - 1e-9)
    while (reached := search.advance(work)) is None:
        assert not search.finished
        search.raise_level(search.level + 1e-14)
    assert problem.goal.allows(problem, [reached])
    assert problem.value(reached) >= optimum - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_relaxations_of_auto_keep_it_exact(seed, effort):
    effort(slice=300, wait_for_relaxations=0)
    check(frustrated(9, seed), 6, exact=True, seed=seed, options=COLD)


@pytest.mark.parametrize("seed", range(5))
def test_a_fitted_majorant_is_above_the_matrix_and_tight_at_its_vector(seed):
    matrix = frustrated(9, seed)
    x = climb(matrix, np.ones(9))
    majorant = fitted_majorant(matrix, x)
    assert (majorant >= matrix).all()
    assert (majorant == majorant.T).all()
    assert majorant @ x == pytest.approx((matrix @ x).clip(0))


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
@pytest.mark.parametrize(("matrix", "k"), random_cases(1, largest=6))
def test_mio_is_exact(matrix, k, solver):
    require(solver)
    check(matrix, k, exact=True, method="mio", solver=solver, options=COLD)
    check(matrix, k, exact=True, method="mio", solver=solver, options={"prune": "none", "l1": True})


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_the_support_satisfies_side_constraints_even_where_a_loading_is_zero(solver):
    require(solver)
    matrix = np.array([[4.0, -2, 1, 1], [-2, 3, 0, 0], [1, 0, 2, 0], [1, 0, 0, 1]])
    result = spca.solve(matrix, 2, nonnegative=True, solver=solver, constraints=lambda m: m.z[0] <= m.z[1])
    assert (result.status, result.support, result.value) == ("optimal", [0, 1], pytest.approx(4))
    assert result.loadings[:, 0].tolist() == [1, 0, 0, 0]
    assert "auto ran mio" in result.notes[0]


def test_side_constraints_may_rule_out_the_loudest_variable():
    matrix = np.diag([1e6, 2.0, 1.0, 3.0])

    def rules(model):
        yield model.z[0] == 0
        yield model.z[3] <= model.z[2]

    result = spca.solve(matrix, 2, nonnegative=True, constraints=rules)
    assert (result.status, result.support, result.value) == ("optimal", [2, 3], pytest.approx(3))


@pytest.mark.parametrize(("matrix", "k"), random_cases(1))
def test_the_doubly_nonnegative_bound_holds(matrix, k):
    check(matrix, k, exact=False, method="sdp-dnn")


def test_the_doubly_nonnegative_bound_sees_the_signs():
    matrix = make_matrix("dense", 8, 0)
    result = spca.solve(matrix, 7, nonnegative=True, method="sdp-dnn")
    assert result.status == "optimal"
    assert result.upper_bound < spca.solve(matrix, 7).value


@pytest.mark.parametrize("seed", range(10))
def test_a_nonnegative_vector_is_found_among_tied_eigenvectors(seed):
    rng = np.random.default_rng(seed)
    x, others = rng.random(7) * (np.arange(7) > seed % 3), rng.standard_normal((7, 2))
    basis = np.linalg.qr(np.column_stack([x, others]))[0]
    matrix = basis @ basis.T * 10.0 ** (3 * seed - 12)
    vector = nonnegative_vector(matrix, np.arange(7))
    assert vector.min() >= 0
    assert variances(matrix, vector)[0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_climbing_never_loses_variance(seed):
    matrix, start = make_matrix("dense", 9, seed), np.random.default_rng(seed).random(9)
    x = climb(matrix, start)
    assert x.min() >= 0
    assert x @ matrix @ x >= start @ matrix @ start / (start @ start)


@pytest.mark.parametrize("method", ["auto", "bnb", "local-search", "mio", "sdp-dnn"])
def test_no_time_still_gives_a_sound_result(method):
    matrix = frustrated(9, 1)
    result = spca.solve(matrix, 5, nonnegative=True, method=method, time_limit=0)
    assert_sound(result, matrix, nonnegative_optimum(matrix, 5))


@pytest.mark.parametrize("factor", [1e-12, 1e12])
@pytest.mark.parametrize("family", ["dense", "tied", "duplicated", "blocks"])
def test_units_change_nothing(family, factor):
    matrix = make_matrix(family, 9, 0)
    plain, scaled = (spca.solve(each, 4, nonnegative=True) for each in (matrix, matrix * factor))
    assert (scaled.support, scaled.status) == (plain.support, "optimal")
    assert scaled.value / factor == pytest.approx(plain.value)


@pytest.mark.parametrize("method", ["auto", "mio"])
def test_deflation_keeps_every_component_nonnegative(method):
    result = spca.solve(make_matrix("dense", 6, 0), [3, 2], nonnegative=True, method=method)
    assert result.status == "optimal"
    assert result.loadings.min() >= 0
