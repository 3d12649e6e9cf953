import functools
import itertools
import math

import numpy as np
import pytest

import spca_models as spca
from enumeration import assert_sound, disjoint_optimum
from matrices import all_supports, make_matrix, random_cases, random_choices, top_eigenvalue
from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.errors import InfeasibleError, InputError
from spca_models.runtime.clock import Clock
from spca_models.search import LevelSearch
from spca_models.testing.matrices import overcorrelated
from spca_plugins.auto.disjoint import separate_bound, shared_bound
from spca_plugins.disjoint import estimates, tree
from spca_plugins.disjoint.priced_search import PricedTest

solve = functools.partial(spca.solve, mode="disjoint")
COLD = {"warm_start": False}
NOISE = make_matrix("noise", 8, 0)


def requests(matrix, k):
    """Equal ks with no choices, then any ks with variables to include and exclude."""
    p, rng = len(matrix), np.random.default_rng([len(matrix), k])
    count = 3 if p >= 6 and k % 2 else 2
    yield [min(k, p // count)] * count, {}
    ks = rng.integers(1, p // count + 1, count).tolist()
    include, exclude = random_choices(p, sum(ks), k)
    yield ks, {"include": include, "exclude": exclude[: p - sum(ks)]}


def check(matrix, ks, choices, exact=True, **arguments):
    result = solve(matrix, ks, **choices, **arguments)
    assert_sound(result, matrix, disjoint_optimum(matrix, ks, **choices), **choices, exact=exact)
    return result


@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=4, largest=8))
def test_auto_and_the_heuristic(matrix, k):
    for ks, choices in requests(matrix, k):
        check(matrix, ks, choices)
        check(matrix, ks, choices, options=COLD, gap=1e-7)
        check(matrix, ks, choices, exact=False, method="local-search", options={"restarts": 4})


@pytest.mark.parametrize(("matrix", "k"), random_cases(1, smallest=5, largest=6))
def test_the_tree_alone_reaches_the_optimum(matrix, k, monkeypatch, effort):
    """With no heuristic, only leaves give solutions, so a rule that is too strong loses the optimum."""
    monkeypatch.setattr(tree.OwnerTree, "_round", lambda *_: None)
    monkeypatch.setattr(tree.Candidates, "climb", lambda *_: None)
    # Until a leaf is reached the estimate has no floor, and the prices rise for as many rounds as they may.
    effort(most_price_rounds=20)
    for ks, choices in requests(matrix, k):
        check(matrix, ks, choices, options=COLD)


def test_the_tree_may_leave_a_variable_out(monkeypatch, effort):
    """It branches first on a variable that the optimum does not use."""
    monkeypatch.setattr(tree.OwnerTree, "_round", lambda *_: None)
    monkeypatch.setattr(
        tree.OwnerTree, "_most_contested", lambda _, node, __: np.argmax(node.owners == tree.UNDECIDED)
    )
    effort(most_price_rounds=20)
    check(np.diag([1.0, 3, 2]), [1, 1], {}, options=COLD)


@pytest.mark.parametrize(
    ("matrix", "k"), [*random_cases(3, smallest=6, largest=12), (overcorrelated(8, 0), 4)]
)
def test_the_priced_search_decides_both_sides_of_the_best_profit(matrix, k):
    rng, p = np.random.default_rng(k), len(matrix)
    include, exclude = random_choices(p, k // 2, k)
    given = spca.Problem(matrix, k, include=include, exclude=exclude[: p - k])
    problem = Run(given, Settings(), Clock(math.inf)).problem
    groups = all_supports(p, k, problem.include, problem.exclude)
    for size in (0.05, 0.5, 2):
        prices = size * rng.random(p) * (rng.random(p) < 0.8)
        profits = {
            tuple(sorted(g)): top_eigenvalue(problem.matrix, g) - prices[list(g)].sum() for g in groups
        }
        best = max(profits.values())
        group = LevelSearch(PricedTest(problem, k, prices), best - 1e-9).advance(10**9)
        assert profits[tuple(sorted(group))] >= best - 2e-9
        above = LevelSearch(PricedTest(problem, k, prices), best + 1e-9)
        while not above.finished:
            assert above.advance(1) is None


@pytest.mark.parametrize("bound", [separate_bound, shared_bound])
@pytest.mark.parametrize(("matrix", "k"), random_cases(1, smallest=4, largest=8))
def test_the_simpler_bounds_hold(matrix, k, bound):
    for ks, choices in requests(matrix, k):
        run = Run(spca.Problem(matrix, ks, mode="disjoint", **choices), Settings(), Clock(math.inf))
        list(itertools.islice(bound(run.problem, run), 60))
        assert run.unscaled_bound >= disjoint_optimum(matrix, ks, **choices) * (1 - 1e-12)


def test_swap_gains_never_promise_too_much():
    group = [1, 4, 6]
    gains = estimates.swap_gains(NOISE, np.array([group]))[0]
    for (place, leaving), entering in itertools.product(enumerate(group), {*range(8)} - {*group}):
        swapped = sorted({*group, entering} - {leaving})
        assert gains[place, entering] <= top_eigenvalue(NOISE, swapped) - top_eigenvalue(NOISE, group) + 1e-12


def test_the_heuristic_splits_a_cluster_that_one_component_would_take_whole():
    matrix = np.diag([1, 1, 0.1, 0.1])
    matrix[0, 1] = matrix[1, 0] = 0.5
    assert solve(matrix, [2, 2], method="local-search").value == pytest.approx(2)


@pytest.mark.parametrize(
    ("method", "solver", "largest"),
    [
        ("benders", "scip", 6),
        ("benders", "gurobi", 7),
        ("benders", "highs", 4),
        ("mio", "gurobi", 5),
        ("mio", "scip", 4),
    ],
)
@pytest.mark.parametrize("family", ["noise", "blocks", "rounded", "zero-rows", "zero"])
def test_formulations(family, method, solver, largest):
    pytest.importorskip({"scip": "pyscipopt", "gurobi": "gurobipy", "highs": "highspy"}[solver])
    matrix = make_matrix(family, largest, 1)
    for ks, choices in requests(matrix, 3):
        check(matrix, ks, choices, method=method, solver=solver, options=COLD)
    check(matrix, ks, choices, method=method, solver=solver)


@pytest.mark.parametrize("method", ["auto", "benders"])
def test_side_constraints_can_leave_groups_short(method):
    matrix = NOISE[:6, :6]
    result = solve(matrix, [2, 2], method=method, constraints=lambda m: sum(m.z.values()) <= 3)
    assert_sound(result, matrix, disjoint_optimum(matrix, [2, 1]), exact=True)
    assert any("ran benders" in note for note in result.notes) == (method == "auto")
    with pytest.raises(InfeasibleError):
        solve(matrix, [2, 2], method=method, constraints=lambda m: sum(m.z.values()) <= 1)


@pytest.mark.parametrize("method", ["benders", "mio"])
def test_the_models_accept_the_warm_start(method):
    ks, matrix = [2, 1, 2], NOISE[:7, :7]
    # With side constraints, a solution counts only once the model has accepted it.
    arguments = {"constraints": lambda m: m.z[0] <= 1, "solver_options": {"limits/nodes": 0}}
    assert solve(matrix, ks, method=method, **arguments).value == pytest.approx(disjoint_optimum(matrix, ks))


@pytest.mark.parametrize("method", ["auto", "local-search", "benders", "mio"])
def test_no_time_still_gives_a_sound_result(method):
    check(NOISE, [3, 2], {"include": [7], "exclude": [0]}, exact=False, method=method, time_limit=0)


@pytest.mark.parametrize("steps", [1, 3, 6, 12])
def test_the_bound_holds_wherever_the_search_stops(steps, monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr(Run, "should_stop", lambda _: next(calls) >= steps)
    check(NOISE, [3, 3], {}, exact=False, options=COLD)


@pytest.mark.parametrize("method", ["auto", "benders"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_units_do_not_matter(method, factor):
    matrix = make_matrix("dense", 6, 0)
    scaled = check(matrix * factor, [3, 2], {}, method=method)
    assert scaled.loadings == pytest.approx(solve(matrix, [3, 2], method=method).loadings)


@pytest.mark.parametrize("method", ["auto", "benders"])
def test_slightly_indefinite_input(method):
    check(overcorrelated(6, 0), [3, 2], {}, method=method, options=COLD)


@pytest.mark.parametrize(("method", "option"), [("local-search", "restarts"), ("benders", "root_cuts")])
def test_bad_options(method, option):
    with pytest.raises(InputError, match=option):
        solve(NOISE, [2, 2], method=method, options={option: -1})
