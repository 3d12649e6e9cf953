"""The price bound for orthogonal and uncorrelated components, and the tree on top of it."""

import math
from itertools import combinations, islice

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.datasets import load_wine

import spca_models as spca
from spca_callbacks.arrays import FREE, IN
from spca_models.engine.settings import Settings
from spca_models.matrices.factored import Factored
from spca_models.runtime.clock import Clock
from spca_models.search import TreeProof
from spca_models.testing.enumeration import best_solution, worth
from spca_models.testing.matrices import FAMILIES, make_matrix
from spca_plugins.coupled import newton, tree
from spca_plugins.coupled.ceiling import Ceiling
from spca_plugins.coupled.pool import Atoms, Pool, most_atoms
from spca_plugins.coupled.pricing import OrthogonalPricing, Prices, UncorrelatedPricing

PRICINGS = {"orthogonal": OrthogonalPricing, "uncorrelated": UncorrelatedPricing}
both_modes = pytest.mark.parametrize("mode", PRICINGS)
WINE = np.corrcoef(load_wine().data, rowvar=False)
SHAPES = [
    {"k": [2, 2]},
    {"k": [3, 3], "include": [4], "exclude": [1]},
    {"k": [2, 3], "include": [0, 3]},
    {"k": [3, 3, 3], "exclude": [2]},
]


def awkward(mode):
    for index, family in enumerate(FAMILIES):
        shape = SHAPES[(index + len(mode)) % len(SHAPES)]
        try:
            yield family, spca.Problem(make_matrix(family, 5, index), mode=mode, **shape)
        except spca.InputError:
            assert mode == "uncorrelated"


def new_run(problem):
    return spca.Run(problem, Settings(), Clock(math.inf))


def tree_steps(run, pricing):
    return TreeProof(run, lambda run: tree.PriceTree(run, pricing)).steps()


def pool_of(pricing, k):
    pool = Pool(pricing, k, np.full(pricing.problem.p, FREE, np.int8), [0, 1])
    pool.add(Atoms(np.arange(k)[None], np.ones(1)))
    return pool


def proved(search, effort):
    steps = search.steps(effort, useless=1e9)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def best_profit(problem, loads, k):
    """On pairs of variables, so that the angle of the loadings can be scanned."""
    angles = np.linspace(0, np.pi, 4000)
    vectors, best = np.array([np.cos(angles), np.sin(angles)]), -np.inf
    for support in map(np.array, combinations(range(problem.p), k)):
        block = problem.entries[support[:, None], support]
        norms = (vectors * (problem.goal.metric(block) @ vectors)).sum(axis=0)
        paid = ((loads[support].T @ vectors) ** 2).sum(axis=0) / np.maximum(norms, 1e-12)
        best = max(best, ((vectors * (block @ vectors)).sum(axis=0) - paid).max())
    return best


@both_modes
@pytest.mark.parametrize("effort", [0, math.inf])
def test_the_ceiling_covers_every_profit(mode, effort):
    for seed, (family, given) in enumerate(awkward(mode)):
        problem = new_run(given.derived(include=[], exclude=[])).problem
        pricing, rng = PRICINGS[mode](problem), np.random.default_rng(seed)
        loads = pricing.prices(
            np.arange(4), problem.goal.metric(problem.matrix)[:4] @ rng.normal(0, 0.4, (5, 2))
        ).loads
        best = best_profit(problem, loads, 2)
        bound = proved(
            Ceiling(new_run(pricing.problem), pricing, pool_of(pricing, 2), loads, best - 0.2, 1e-4), effort
        )
        assert best <= bound, family
        if effort and family != "rounded":
            assert bound <= max(best, 0) + 0.01, family


@both_modes
def test_the_ceiling_on_factors(mode, monkeypatch, effort):
    effort(largest_block=4)
    monkeypatch.setattr(Factored, "formed", None)
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((14, 4))
    entries = Factored(factor, None, factor[:, :0], (factor**2).sum(axis=1))
    problem = new_run(spca.Problem(entries, [2, 2], mode=mode)).problem
    pricing = PRICINGS[mode](problem)
    loads = pricing.prices(np.arange(3), rng.normal(0, 0.2, (3, 2))).loads
    best = best_profit(problem, loads, 2)
    assert (
        best
        <= proved(Ceiling(new_run(pricing.problem), pricing, pool_of(pricing, 2), loads, 0.0, 1e-4), math.inf)
        <= best + 0.01
    )


@both_modes
def test_no_solution_pays_more_than_the_cost(mode):
    """Loads along the solution's own components make it pay all of the cost."""
    problem = new_run(spca.Problem(make_matrix("dense", 6, 1), [3, 4], mode=mode)).problem
    loadings = problem.goal.joint_loadings(problem, [np.arange(3), np.arange(1, 5)])
    images = problem.goal.metric(problem.matrix) @ loadings
    prices = PRICINGS[mode](problem).prices(np.arange(5), images[:5] @ [[0.5, 0.1], [0.2, 0.7]])
    paid = (((prices.loads.T @ loadings) ** 2).sum(axis=0) / (images * loadings).sum(axis=0)).sum()
    assert paid <= prices.cost <= paid * (1 + 1e-6)


@both_modes
def test_the_tree_keeps_the_optimum_that_it_has_not_found(mode, monkeypatch):
    """It is told of a value just under the optimum, and finds none itself, so a wrong bound would close the run."""
    monkeypatch.setattr(tree, "improved", lambda *_: 0)
    solved = [(*case, groups) for case in awkward(mode) if (groups := best_solution(case[1])) is not None]
    assert len(solved) >= 10
    for family, problem, groups in solved:
        optimum, run = worth(problem, groups), new_run(problem)
        run.value = 0.999 * optimum / run.unit
        list(islice(tree_steps(run, PRICINGS[mode]), 150))
        assert run.unscaled_bound >= optimum * (1 - 1e-12), family


@both_modes
def test_bnb_without_a_warm_start(mode):
    problem = spca.Problem(make_matrix("noise", 6, 1), [3, 2], mode=mode, include=[1])
    result = spca.solve(problem, method="bnb", options={"warm_start": False}, gap=0.01)
    optimum = worth(problem, best_solution(problem))
    assert result.status == "optimal"
    assert 0.99 * optimum <= result.value <= optimum * (1 + 1e-9) <= result.upper_bound * (1 + 2e-9)


def test_branching_closes_what_prices_leave():
    result = spca.solve(WINE, 5, components=2, mode="orthogonal")
    assert (result.status, round(result.value, 5)) == ("optimal", 5.82605)
    assert result.stats["nodes"] > 1


@both_modes
def test_newton_reaches_the_least_bound_on_its_pool(mode):
    problem = new_run(spca.Problem(make_matrix("noise", 4, 0), [2, 2], mode=mode)).problem
    pricing, nothing = PRICINGS[mode](problem), np.zeros((4, 3))
    pool = pool_of(pricing, 2)
    pool.add(
        Atoms(np.array(list(combinations(range(4), 2))), np.full(6, 1.2 if mode == "uncorrelated" else 1))
    )
    pool.rank(nothing)
    models, inverse, (supports, norms) = pool.models(), pricing.inverse_metric(np.arange(4)), pool.atoms

    def bound(flat):
        loads = flat.reshape(4, 3)
        paid = loads[supports] @ loads[supports].mT / norms[:, None, None]
        return np.vdot(loads, inverse @ loads) + 2 * np.linalg.eigvalsh(models - paid).max()

    fit = newton.PriceFit(pricing, [pool], Prices(nothing, 0.0), np.random.default_rng(0))
    list(fit.steps(0.0, 1.0, 1e-9))
    reached = fit.prices.loads.ravel()
    assert bound(reached) < bound(nothing.ravel())
    assert bound(reached) <= 1.02 * minimize(bound, reached, method="BFGS", options={"maxiter": 30}).fun


def test_a_stop_at_any_step_leaves_a_valid_bound():
    run = new_run(spca.Problem(WINE, [5, 5], mode="orthogonal"))
    first = run.unscaled_bound
    steps = tree_steps(run, OrthogonalPricing)
    bounds = [run.unscaled_bound for _ in islice(steps, 300)]
    assert 5.82605 <= min(bounds) < 6 < first


def test_the_ceiling_covers_variances_above_k_in_an_indefinite_matrix():
    matrix = np.where(np.eye(6), 1.0, 1.02)
    problem = spca.Problem(np.eye(6), [5, 5], mode="uncorrelated").derived(
        matrix=matrix, slack=np.full(6, 0.02)
    )
    pricing = UncorrelatedPricing(problem)
    bound = proved(
        Ceiling(new_run(pricing.problem), pricing, pool_of(pricing, 5), np.zeros((6, 3)), 5.05, 1e-4),
        math.inf,
    )
    assert 1 + 4 * 1.02 <= bound < 5.2


@both_modes
def test_the_priced_matrix_in_strips(mode, effort):
    effort(tile=2)
    pricing = PRICINGS[mode](problem := new_run(spca.Problem(WINE[:5, :5], [2, 2], mode=mode)).problem)
    loads = pricing.prices(np.arange(5), np.random.default_rng(0).normal(0, 0.3, (5, 2))).loads
    best = best_profit(problem, loads, 2)
    assert (
        best
        <= proved(Ceiling(new_run(pricing.problem), pricing, pool_of(pricing, 2), loads, 0.0, 1e-4), math.inf)
        <= best + 0.01
    )


def test_a_component_with_room_for_every_variable_is_never_branched_on(monkeypatch):
    seen, solver = [], tree.NodeSolver
    monkeypatch.setattr(tree, "NodeSolver", lambda *given: seen.append(given[2].states) or solver(*given))
    spca.solve(WINE[:4, :4], [4, 2], mode="orthogonal", method="bnb", options={"warm_start": False}, gap=0.01)
    assert seen
    assert all((states[0] == IN).all() for states in seen)


def wine_fit(prices):
    pricing = OrthogonalPricing(new_run(spca.Problem(WINE, [3, 3], mode="orthogonal")).problem)
    pool = pool_of(pricing, 3)
    pool.add(Atoms(np.array(list(combinations(range(4, 9), 3))), np.ones(10)))
    fit = newton.PriceFit(pricing, [pool], prices, np.random.default_rng(0))
    return len(list(fit.steps(0.0, 1.0, 1e-9))), fit.prices


def test_the_hessian_in_batches_gives_the_same_prices(effort):
    effort(most_newton_steps=4)
    steps, whole = wine_fit(nothing := Prices(np.zeros((13, 3)), 0.0))
    effort(most_hessian_terms=1)
    more_steps, batched = wine_fit(nothing)
    assert more_steps > steps
    np.testing.assert_allclose(batched.loads, whole.loads, atol=1e-8)


def test_prices_with_too_many_unknowns_stay_as_they_are(effort):
    effort(most_newton_unknowns=10)
    given = Prices(np.full((13, 3), 0.1), 0.39)
    assert wine_fit(given)[1] is given


def test_large_supports_make_small_pools_and_small_climbs():
    rng = np.random.default_rng(0)
    problem = spca.Problem.from_data(rng.standard_normal((3, 5000)), 100, components=10, mode="orthogonal")
    pool = pool_of(OrthogonalPricing(problem), 100)
    pool.add(Atoms(np.arange(3000).reshape(30, 100), np.ones(30)))
    pool.rank(np.zeros((5000, 1)))
    assert len(pool.atoms.norms) == 2 * most_atoms(problem, 100) == 20
    assert [len(batch.norms) for batch in pool.leaders()] == [2, 2, 2]
