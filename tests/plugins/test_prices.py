"""The price bound for orthogonal and uncorrelated components, and the tree on top of it."""

import math
from itertools import combinations, islice

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.datasets import load_wine

import spca_models as spca
from spca_callbacks.arrays import FREE
from spca_models.engine.settings import Settings
from spca_models.matrices.factored import Factored
from spca_models.runtime.clock import Clock
from spca_models.testing.enumeration import best_solution, worth
from spca_models.testing.matrices import FAMILIES, make_matrix
from spca_plugins.coupled import newton, tree
from spca_plugins.coupled.ceiling import Ceiling
from spca_plugins.coupled.pool import Atoms, Pool
from spca_plugins.coupled.pricing import OrthogonalPricing, UncorrelatedPricing
from spca_plugins.search import level_search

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


def pool_of(pricing, k):
    pool = Pool(pricing, k, np.full(pricing.problem.p, FREE, np.int8), [0, 1])
    pool.add(Atoms(np.arange(k)[None], np.ones(1)))
    return pool


def proved(ceiling, effort):
    steps = ceiling.steps(effort, useless=1e9)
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
        pricing, rng = PRICINGS[mode](problem, 0.0), np.random.default_rng(seed)
        loads = pricing.prices(
            np.arange(4), problem.goal.metric(problem.matrix)[:4] @ rng.normal(0, 0.4, (5, 2))
        ).loads
        best = best_profit(problem, loads, 2)
        bound = proved(Ceiling(pricing, pool_of(pricing, 2), loads, best - 0.2, 1e-4), effort)
        assert best <= bound, family
        if effort and family != "rounded":
            assert bound <= max(best, 0) + 0.01, family


@both_modes
def test_the_ceiling_on_factors(mode, monkeypatch):
    monkeypatch.setattr(level_search, "LARGEST_BLOCK", 4)
    monkeypatch.setattr(Factored, "formed", None)
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((14, 4))
    entries = Factored(factor, None, factor[:, :0], (factor**2).sum(axis=1))
    problem = new_run(spca.Problem(entries, [2, 2], mode=mode)).problem
    pricing = PRICINGS[mode](problem, 0.0)
    loads = pricing.prices(np.arange(3), rng.normal(0, 0.2, (3, 2))).loads
    best = best_profit(problem, loads, 2)
    assert best <= proved(Ceiling(pricing, pool_of(pricing, 2), loads, 0.0, 1e-4), math.inf) <= best + 0.01


@both_modes
def test_no_solution_pays_more_than_the_cost(mode):
    """Loads along the solution's own components make it pay all of the cost."""
    problem = new_run(spca.Problem(make_matrix("dense", 6, 1), [3, 4], mode=mode)).problem
    loadings = problem.goal.joint_loadings(problem, [np.arange(3), np.arange(1, 5)])
    images = problem.goal.metric(problem.matrix) @ loadings
    prices = PRICINGS[mode](problem, 0.0).prices(np.arange(5), images[:5] @ [[0.5, 0.1], [0.2, 0.7]])
    paid = (((prices.loads.T @ loadings) ** 2).sum(axis=0) / (images * loadings).sum(axis=0)).sum()
    assert paid <= prices.cost <= paid * (1 + 1e-6)


@both_modes
def test_the_tree_keeps_the_optimum_that_it_has_not_found(mode, monkeypatch):
    """It is told of a value just under the optimum, and finds none itself, so a wrong bound would close the run."""
    monkeypatch.setattr(tree, "improved", lambda *_: 0)
    for family, problem in awkward(mode):
        if (groups := best_solution(problem)) is None:
            continue
        optimum, run = worth(problem, groups), new_run(problem)
        run.value = 0.999 * optimum / run.unit
        pricing = PRICINGS[mode](run.problem, run.scaled.error)
        list(islice(tree.PriceTree(run.problem, run, pricing).steps(), 150))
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
    pricing, nothing = PRICINGS[mode](problem, 0.0), np.zeros((4, 3))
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

    fit = newton.PriceFit(pricing, [pool], nothing, np.random.default_rng(0))
    list(fit.steps(0.0, 1.0, 1e-9))
    reached = fit.prices.loads.ravel()
    assert bound(reached) < bound(nothing.ravel())
    assert bound(reached) <= 1.02 * minimize(bound, reached, method="BFGS", options={"maxiter": 30}).fun


def test_a_stop_at_any_step_leaves_a_valid_bound():
    run = new_run(spca.Problem(WINE, [5, 5], mode="orthogonal"))
    first = run.unscaled_bound
    steps = tree.PriceTree(run.problem, run, OrthogonalPricing(run.problem, 0.0)).steps()
    bounds = [run.unscaled_bound for _ in islice(steps, 300)]
    assert 5.82605 <= min(bounds) < 6 < first
