"""Budgets and groups, from the problem to the stored result, against enumeration."""

import itertools
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import spca_models as spca
from spca_callbacks.arrays import OUT
from spca_models.errors import InputError
from spca_models.matrices.covariance import sample_factors
from spca_models.problem.budgets import plain_solution
from spca_models.testing.enumeration import best_solution, worth
from spca_models.testing.matrices import FAMILIES, make_matrix

MATRIX = make_matrix("noise", 6, 0)
NAMES = list("abcdef")
COSTS = [3, 1, 2, 2, 0, 4]
GROUPS = ["x", "y", "x", "z", "y", "w"]
LIMITS = {"feature_names": NAMES, "costs": COSTS, "budget": 5, "groups": GROUPS}


def random_limits(p, seed):
    rng = np.random.default_rng(seed)
    costs, groups = rng.integers(0, 6, p) / 10, rng.permutation(p) // 2
    budget = {"costs": costs, "budget": max(0.5, np.bincount(groups, costs).min())}
    return [budget, {"groups": groups}, {**budget, "groups": groups}][seed % 3]


def fits(support, costs=None, budget=None, groups=None, **_):
    support = list(support)
    is_affordable = costs is None or sum(costs[i] for i in support) <= budget + 1e-12
    return is_affordable and (
        groups is None or np.isin(groups, np.take(groups, support)).sum() == len(support)
    )


def optimum(matrix, k, **limits):
    supports = (s for size in range(1, k + 1) for s in itertools.combinations(range(len(matrix)), size))
    return max(np.linalg.eigvalsh(matrix[np.ix_(s, s)])[-1] for s in supports if fits(s, **limits))


def test_values_come_in_order_or_by_name():
    by_name = pd.Series(COSTS, index=NAMES)[::-1], dict(zip(NAMES, GROUPS, strict=True))
    for costs, groups in (
        by_name,
        (iter(COSTS), pd.Series(GROUPS)),
        (np.array(COSTS), pd.Categorical(GROUPS)),
    ):
        problem = spca.Problem.from_matrix(
            MATRIX, 3, scale=True, feature_names=NAMES, costs=costs, budget=5, groups=groups
        )
        assert (problem.costs.tolist(), problem.budget) == (COSTS, 5)
        assert problem.groups.tolist() == [0, 1, 0, 2, 1, 3]


def test_a_series_follows_columns_that_are_numbers():
    frame = pd.DataFrame(np.eye(3), columns=[2, 0, 1], index=[2, 0, 1])
    assert spca.Problem(frame, 1, costs=pd.Series([5, 6, 7]), budget=9).costs.tolist() == [7, 5, 6]


def test_allows_forgives_only_rounding():
    problem = spca.Problem(np.eye(4), 3, costs=[0.1, 0.2, 1e-12, 0], budget=0.3, groups=[0, 0, 1, 2])
    allowed = [s for n in range(5) for s in itertools.combinations(range(4), n) if problem.allows(s)]
    assert allowed == [(2,), (3,), (0, 1), (2, 3), (0, 1, 3)]


def test_include_and_exclude_take_whole_groups():
    problem = spca.Problem(MATRIX, 3, include="b", exclude="c", **LIMITS | {"budget": 4})
    assert (problem.include, problem.exclude) == ([1, 4], [0, 2])
    assert problem.state.tolist() == [-1, 1, -1, 0, 1, -1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": None}, "costs needs budget"),
        ({"costs": None}, "budget needs costs"),
        ({"budget": np.inf}, "budget must be a finite number"),
        ({"costs": [1, -1, 1, 1, 1, 1]}, "cost of 'b' must be a finite number that is not negative, not -1"),
        ({"costs": [1, 1, np.nan, 1, 1, 1]}, "cost of 'c'"),
        ({"costs": [1e308] * 6}, "too large to add up"),
        ({"costs": [1, 2]}, "lists 2 values for 6 variables"),
        ({"costs": 3}, "one value for each variable"),
        ({"costs": {"a": 1}}, "no value for 'b'"),
        ({"groups": {"g": 1}}, "variable in groups: 'g'"),
        ({"groups": pd.Series([1, 2], index=["a", "a"])}, "lists 'a' twice"),
        ({"groups": [1, 1, np.nan, 2, 2, 2]}, "group of 'c' must be a label"),
        ({"groups": [[0, 1]] * 6}, "group of 'a' must be a label"),
        ({"include": ["a", "d"]}, "cost 7, but the budget is 5"),
        ({"include": ["a", "b"]}, "hold 4 variables, but k is 3"),
        ({"include": "a", "exclude": "c"}, "they are in one group"),
        ({"exclude": list("abdf")}, "Every group has an excluded variable"),
        ({"groups": [0] * 6}, "No group fits"),
        ({"budget": 0.5}, "Nothing fits the budget of 0.5: .* costs 1"),
        ({"budget": 0.5, "groups": None, "components": 2, "mode": "shared"}, "room for only 1"),
    ],
)
def test_a_wrong_or_impossible_request_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        spca.Problem(MATRIX, 3, **LIMITS | changes)


@pytest.mark.parametrize("method", ["auto", "benders"])
@pytest.mark.parametrize(("seed", "family"), list(enumerate(FAMILIES)))
def test_exact_methods_match_enumeration(method, seed, family):
    matrix, limits = make_matrix(family, 7, seed), random_limits(7, seed)
    result, best = spca.solve(matrix, 4, method=method, **limits), optimum(matrix, 4, **limits)
    assert result.status == "optimal"
    assert fits(result.support, **limits)
    assert result.value == pytest.approx(best, rel=1e-4)
    assert result.upper_bound >= best * (1 - 1e-9)


@pytest.mark.parametrize("method", ["mio", "misdp", "outer-approx", "soc", "sdp-l1", "sdp-strong", "sdp-dnn"])
def test_other_models_keep_to_them(method):
    result, best = spca.solve(MATRIX, 4, method=method, **LIMITS), optimum(MATRIX, 4, **LIMITS)
    assert fits(result.support, **LIMITS)
    assert result.upper_bound >= best * (1 - 1e-7)
    assert method.startswith("s") or result.value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    "shape",
    [{"nonnegative": True}, {"components": 2, "mode": "shared"}, {"components": 2, "mode": "disjoint"}],
)
def test_other_goals_match_enumeration(shape):
    problem = spca.Problem(MATRIX, 2 if "disjoint" in shape.values() else 4, **shape, **LIMITS)
    result = spca.solve(problem)
    assert result.status == "optimal"
    assert fits(result.support, **LIMITS)
    assert result.value == pytest.approx(worth(problem, best_solution(problem)), rel=1e-4)
    assert problem.goal.allows(problem, plain_solution(problem))
    assert spca.Result.from_dict(result.to_dict()).support == result.support


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_a_solvers_tolerance_buys_nothing(unit):
    costs = np.array([0.5, 0.5 + 1e-11, 0.5]) * unit
    matrix = [[1, 0.9, 0.1], [0.9, 1, 0], [0.1, 0, 1]]
    assert spca.solve(matrix, 3, costs=costs, budget=unit, method="benders").support == [0, 2]


@pytest.mark.parametrize("include", [[], [0, 1, 2, 3]])
@pytest.mark.parametrize(
    ("arguments", "best"),
    [
        ({}, 5),
        *(({"method": "benders", "solver": solver}, 5) for solver in ("scip", "gurobi", "highs")),
        ({"method": "sdp-l1"}, 5),
        ({"nonnegative": True}, 5),
        ({"components": 2, "mode": "shared"}, 6),
        ({"k": 2, "components": 2, "mode": "disjoint"}, 6),
        ({"k": 2, "components": 2, "mode": "orthogonal"}, 6),
    ],
    ids=str,
)
def test_models_allow_a_sum_that_passes_the_budget_by_rounding(arguments, best, include):
    limits = {"k": 4, "costs": [0.166666666666667] * 4, "budget": 0.666666666666667, "include": include}
    result = spca.solve(np.ones((4, 4)) + np.eye(4), **limits | arguments)
    assert (result.status, result.value) == ("optimal", pytest.approx(best))


def budgets_at_the_edge(cost):
    """The largest budget that does not buy something of this cost, and the next number, which does."""
    budget = cost * (1 - 2.0**-43)
    while (larger := math.nextafter(budget, math.inf)) * (1 + 2.0**-44) < cost:
        budget = larger
    return budget, larger


@pytest.mark.parametrize("groups", [None, [0, 0, 0, 1, 1, 2], [0] * 6])
def test_fixing_and_packing_agree_with_allows_to_the_last_bit(groups):
    for seed in range(30):
        costs = np.random.default_rng(seed).random(6)
        short, enough = budgets_at_the_edge(math.fsum(costs))
        limits = {"costs": costs, "groups": groups, "include": [] if groups == [0] * 6 else range(5)}
        problem = spca.Problem(MATRIX, 6, budget=enough, **limits)
        assert problem.allows(range(6))
        assert OUT not in problem.state
        assert len(problem.derived(include=[]).packed(costs)) == 6
        problem = problem.derived(budget=short)
        assert not problem.allows(range(6))
        assert problem.state[5] == OUT
        assert len(problem.derived(include=[]).packed(costs)) < 6


@pytest.mark.parametrize("method", ["bnb", "benders", "mio", "soc", "local-search"])
@pytest.mark.parametrize("seed", range(3))
def test_one_bit_of_the_budget_decides_for_every_kind_of_method(method, seed):
    costs, wanted = np.random.default_rng(seed).uniform(0.6, 1, 6), spca.solve(MATRIX, 3).support
    for budget in budgets_at_the_edge(math.fsum(costs[wanted])):
        problem = spca.Problem(MATRIX, 3, costs=costs, budget=budget)
        result, best = spca.solve(problem, method=method), worth(problem, best_solution(problem))
        assert problem.allows(result.support)
        assert result.upper_bound >= best
        assert method in ("soc", "local-search") or result.value == pytest.approx(best, rel=1e-4)
        assert method != "bnb" or result.status == "optimal" or "over the budget" in result.notes[0]


def test_they_combine_with_side_constraints():
    for method in ("auto", "soc"):
        result = spca.solve(MATRIX, 4, method=method, constraints=lambda m: m.z[5] == 1, **LIMITS)
        assert 5 in result.support
        assert fits(result.support, **LIMITS)


def test_a_group_is_listed_whole_even_where_a_loading_is_zero():
    result = spca.solve(np.diag([3.0, 1, 2]), 2, groups=["a", "a", "b"])
    assert result.support == [0, 1]
    assert result.loadings[1, 0] == 0


@pytest.mark.parametrize("arguments", [{"time_limit": 0}, {"components": 2}, {"start": "b"}])
def test_every_component_keeps_to_them(arguments):
    result = spca.solve(MATRIX, 3, **LIMITS, **arguments)
    assert all(fits(component.support, **LIMITS) for component in result.components)


def test_a_path_starts_where_a_group_fits():
    limits = {"groups": [0, 0, 1, 1, 1, 0], "costs": COSTS, "budget": 12}
    path = spca.path(MATRIX, 6, **limits)
    assert path.ks == [3, 4, 5, 6]
    assert path.values == pytest.approx([optimum(MATRIX, k, **limits) for k in path.ks], rel=1e-4)


def test_what_cannot_honour_them_refuses(tmp_path):
    class Careless(spca.Method):
        def solve(self, problem, run):
            run.offer([0])

    problem = spca.Problem(MATRIX, 3, **LIMITS)
    for call, message in [
        (lambda: spca.solve(problem, method=Careless), "cannot honour a budget or groups. These can: auto"),
        (lambda: spca.build(problem, method="cip"), "'cip' cannot honour"),
        (lambda: spca.solve(problem, proof=tmp_path / "proof.npz"), "proof cannot cover a budget"),
        (lambda: spca.best_supports(problem), "cannot be ranked with a budget"),
        (lambda: spca.solve(problem, start=["d", "f"]), "start costs 6, but the budget is 5"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    Careless.takes_budgets = Careless.takes_groups = True
    with pytest.raises(spca.CertificateError, match="forbids"):
        spca.solve(problem, method=Careless)


def test_results_store_them():
    result = spca.solve(MATRIX, 3, **LIMITS)
    stored = json.loads(json.dumps(result.to_dict()))
    for again in (spca.Result.from_dict(stored), pickle.loads(pickle.dumps(result))):
        assert (again.costs, again.budget, again.groups) == (COSTS, 5, [0, 1, 0, 2, 1, 3])
        assert again.cost == sum(COSTS[i] for i in result.support)
    assert stored["format_version"] == 2
    for changes, message in [({"budget": 0}, "over the budget"), ({"groups": [0] * 6}, "splits a group")]:
        with pytest.raises(InputError, match=message):
            spca.Result.from_dict(stored | changes)


def test_a_comparison_does_not_reuse_the_run_of_another_budget(tmp_path):
    from spca_models.studies.run_store import RunStore

    others = [{}, {"budget": 6}, {"costs": COSTS[::-1]}, {"groups": None}]
    problems = [spca.Problem(MATRIX, 3, **LIMITS | changes) for changes in others]
    assert len({RunStore(tmp_path).entry(problem, {}, None, {}).file for problem in problems}) == 4


def test_the_estimator_takes_them_by_name():
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((20, 6)), columns=NAMES)
    costs = pd.Series(COSTS, index=NAMES)[::-1]
    fitted = spca.SparsePCA(k=3, costs=costs, budget=5, groups=GROUPS).fit(frame)
    assert fitted.result_.value == pytest.approx(optimum(frame.cov().to_numpy(), 3, **LIMITS), rel=1e-4)


def test_wide_data_keeps_to_them_in_each_step():
    data = np.random.default_rng(0).standard_normal((4, 6))
    factors = sample_factors(data, NAMES, False)[0]
    result = spca.solve(factors, 3, components=2, **LIMITS)
    assert all(fits(component.support, **LIMITS) for component in result.components)
    assert result.components[0].value == pytest.approx(optimum(np.cov(data.T), 3, **LIMITS), rel=1e-4)
