"""The search and the heuristics under a budget and groups, against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spca_models as spca
from matrices import FAMILIES, make_matrix
from spca_callbacks.kernels import schur
from spca_callbacks.kernels.knapsack import Limits, bound_node, knapsack_sum
from spca_models.problem.scaling import scale
from spca_models.search import LevelSearch, Subtree
from spca_plugins.search import budget_search, wide_budget_node, wide_node
from spca_plugins.search.budget_search import BudgetTest

COLD = {"method": "bnb", "options": {"warm_start": False}}
HEURISTICS = ["sorting", "truncation", "truncated-power", "greedy", "local-search"]


def random_request(p, seed, most=9):
    """By turns a budget, groups and both; some costs are zero, and some requests include and exclude."""
    rng = np.random.default_rng([seed, p])
    while True:
        costs = rng.integers(0, 6, p) / 10 if rng.random() < 0.6 else rng.random(p) ** 3
        budget = {"costs": costs, "budget": round(costs.sum() * rng.uniform(0, 0.7), 1)}
        groups = {"groups": rng.integers(0, 2 * p // 3, p)}
        request = {"k": int(rng.integers(2, min(most, p) + 1)), **[budget, groups, budget | groups][seed % 3]}
        if rng.random() < 0.3:
            request |= {"include": [int(rng.integers(p))], "exclude": [int(rng.integers(p))]}
        try:
            spca.Problem(np.eye(p), **request)
        except spca.InputError:
            continue
        return request


def allowed_masks(p, k, costs=None, budget=None, groups=None, include=(), exclude=()):
    codes = np.arange(p) if groups is None else np.unique(groups, return_inverse=True)[1]
    masks = (np.arange(1, 2 << codes.max())[:, None] >> codes & 1).astype(bool)
    masks = masks[(masks.sum(axis=1) <= k) & masks[:, include].all(axis=1) & ~masks[:, exclude].any(axis=1)]
    return masks if costs is None else masks[masks @ costs <= budget + 1e-14]


def values_of(matrix, masks):
    return np.linalg.eigvalsh(matrix * masks[:, None] * masks[:, :, None])[:, -1]


def optimum(matrix, request):
    return values_of(matrix, allowed_masks(len(matrix), **request)).max()


def assert_sound(result, matrix, request, is_optimal=True):
    best, chosen = optimum(matrix, request), np.isin(np.arange(len(matrix)), result.support)
    assert (allowed_masks(len(matrix), **request) == chosen).all(axis=1).any()
    assert result.value <= best * (1 + 1e-11)
    assert best * (1 - 1e-11) <= result.upper_bound
    assert not is_optimal or (result.status == "optimal" and result.value >= best * (1 - 1e-4))


def assert_separates(matrix, request):
    """Any bound or elimination that is too strong loses the optimum, and with it the hit."""
    problem = scale(spca.Problem(matrix, **request)).problem
    best = optimum(problem.matrix, request)
    assert LevelSearch(BudgetTest(problem), best + 1e-10).advance(10**15) is None
    search = LevelSearch(BudgetTest(problem), best - 1e-9)
    while (reached := search.advance(2500)) is None:
        assert not search.finished
        search.raise_level(search.level + 1e-14)
    for hit in (reached, LevelSearch(BudgetTest(problem), best - 1e-9).advance(10**15)):
        support = problem.whole_groups(hit)
        assert problem.allows(support)
        assert problem.value(support) >= best - 2e-9


@pytest.fixture
def small_is_large(effort):
    effort(most_narrow=0, most_without_lists=0, least_list_length=3, tile=4)
    effort(largest_block=0, heavy_groups=1)


@given(
    items=st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 0.25, 0.3, 1.0])), min_size=1, max_size=7),
    room=st.floats(0, 2),
    price=st.floats(0, 9),
)
def test_a_knapsack_sum_never_understates(items, room, price):
    values, needs = np.array(items).T.copy()
    choices = np.array(list(itertools.product([0, 1], repeat=len(items))))
    best = (choices @ values)[choices @ needs <= room].max()
    assert knapsack_sum(values, needs, len(items), room, price)[0] >= best * (1 - 1e-14) - 1e-300


@pytest.mark.parametrize(("k", "costs"), [(11, None), (12, np.ones(12))])
def test_a_node_where_all_but_one_fit_is_neither_cleared_nor_forced(k, costs):
    """Any 11 variables just pass the level, and the Frobenius, disc and spectral rules are all tight."""
    block, marks, limits = (
        0.1001 * (1 - np.eye(12)),
        np.empty((schur.MARKS, 12)),
        Limits.of(12, k, costs, 11.9),
    )
    schur.reset_marks(marks, 12)
    size, position, is_forced = bound_node(
        block, 12, np.arange(12), marks, np.empty((2, 12)), np.empty(144), True, limits
    )
    assert (size, position >= 0, is_forced) == (12, True, False)


def test_rounding_never_keeps_the_last_variable_out_of_a_full_budget():
    for costs in np.random.default_rng(0).random((40, 7)):
        assert Limits.of(7, 7, costs, costs.sum()).after(np.arange(6)).fits(np.array([6])).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_search_separates_levels_just_below_and_above_the_optimum(family):
    for seed in range(12):
        assert_separates(
            make_matrix(family, 10, seed), random_request(10, seed + 12 * FAMILIES.index(family))
        )


@pytest.mark.parametrize("family", FAMILIES)
def test_bnb_is_exact_from_any_start_and_the_heuristics_are_sound(family):
    for seed in range(3):
        matrix, request = make_matrix(family, 8, seed), random_request(8, seed + 3 * FAMILIES.index(family))
        for arguments in (COLD, {}):
            assert_sound(spca.solve(matrix, **request, **arguments), matrix, request)
        for method in HEURISTICS:
            assert_sound(spca.solve(matrix, **request, method=method), matrix, request, is_optimal=False)


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("seed", range(12))
def test_wide_nodes_keep_to_them(seed):
    data, request = np.random.default_rng(seed).standard_normal((6, 11)), random_request(11, seed, most=4)
    matrix = np.cov(data, rowvar=False)
    assert_separates(matrix, request)
    for arguments in (COLD, {}):
        assert_sound(spca.solve(spca.Problem.from_data(data, **request), **arguments), matrix, request)


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("family", FAMILIES)
def test_wide_nodes_separate_levels_on_awkward_matrices(family):
    for seed in range(3):
        assert_separates(
            make_matrix(family, 12, seed), random_request(12, seed + 3 * FAMILIES.index(family), most=4)
        )


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("seed", range(36))
def test_a_wide_nodes_rules_cover_every_allowed_support(seed, monkeypatch, effort):
    effort(least_list_length=1 + seed % 4)
    effort(heavy_groups=1 if seed % 7 < 4 else 10)
    rng, p = np.random.default_rng(seed), 10
    request = random_request(p, seed) | {"include": [], "exclude": []}
    # Where all entries are alike, the ceilings are met.
    matrix = make_matrix("noise", p, seed) if seed % 2 else np.eye(p) + rng.uniform(0.98, 1, (p, p))
    problem, masks = spca.Problem((matrix + matrix.T) / 2, **request), allowed_masks(p, **request)
    level = 1.01 * values_of(problem.matrix, masks).max()
    fixed = np.array(problem.whole_groups([masks[-1].argmax()]) if seed % 5 > 1 else [], dtype=np.int64)
    masks = masks[masks[:, fixed].all(axis=1)]
    free = np.setdiff1d(np.flatnonzero(masks.any(axis=0)), fixed)
    if not len(free):
        fixed, free, masks = fixed[:0], fixed, masks[:1]
    slack = level * np.eye(p) - problem.matrix
    slack = (slack - slack[:, fixed] @ np.linalg.solve(slack[fixed][:, fixed], slack[fixed]))[free][:, free]
    block = np.eye(len(free)) - slack / np.sqrt(np.outer(slack.diagonal(), slack.diagonal()))

    limits, subtree = (
        Limits.of(p, problem.k, problem.costs, problem.spending_limit, problem.groups),
        Subtree(fixed, free),
    )
    known = wide_budget_node.group_lists(problem, limits)
    node = wide_budget_node.WideBudgetNode(
        problem, subtree, problem.k, level, known, limits.after(fixed).room
    )
    groups, units = np.unique(known.numbers[free], return_inverse=True)
    node._list_groups(groups, units, *wide_node.eliminate_fixed(problem, subtree, problem.k, level)[1:])
    members = units == np.arange(len(groups))[:, None]
    chosen, weights = masks[:, free] @ members.T, rng.uniform(0.5, 1, len(groups))
    norms = np.array([[np.linalg.norm(block[g][:, h], 2) for h in members] for g in members])
    squares = members @ block**2 @ members.T
    for entries, own, squared in [(norms * weights, weights, False), (squares, np.ones(len(groups)), True)]:
        assert (node._row_sums(own, squared) >= (chosen @ entries.T * chosen).max(axis=0) - 1e-12).all()
    for group, most in enumerate(((chosen @ weights)[:, None] * chosen).max(axis=0)):
        just_over = weights / most * (problem.k / (problem.k - 1) + 1e-9)
        monkeypatch.setattr(node, "_row_sums", lambda *_, sums=just_over, **__: sums)
        assert node._survivors()[group]


@pytest.mark.usefixtures("small_is_large")
def test_group_lists_are_kept_only_when_whole_and_only_for_their_limits():
    problem = spca.Problem(make_matrix("noise", 9, 0), 4)
    pairs, triples = (Limits.of(9, 4, None, np.inf, np.arange(9) // size) for size in (2, 3))
    assert wide_budget_node.group_lists(problem, pairs, lambda: True) is None
    assert wide_budget_node.group_lists(problem, pairs) is wide_budget_node.group_lists(problem, pairs)
    assert len(wide_budget_node.group_lists(problem, triples).needs) == 3


@pytest.mark.parametrize("seed", range(6))
def test_threads_resume_from_any_save(seed, tmp_path, saves):
    file = tmp_path / "search.checkpoint"
    matrix, request = make_matrix("noise", 11, seed), random_request(11, seed) | {"k": 6}
    assert_sound(
        spca.solve(matrix, **request, checkpoint=file, threads=1 + seed % 2, **COLD), matrix, request
    )
    for content in saves[:: max(len(saves) // 3, 1)]:
        file.write_bytes(content)
        assert_sound(spca.solve(matrix, **request, checkpoint=file, **COLD), matrix, request)


@pytest.mark.parametrize("seed", range(12))
def test_no_exchange_of_one_group_improves_local_search(seed):
    matrix, request = make_matrix("noise", 10, seed), random_request(10, seed)
    result, masks = spca.solve(matrix, **request, method="local-search"), allowed_masks(10, **request)
    chosen, groups = np.isin(np.arange(10), result.support), request.get("groups", np.arange(10))
    near = [len({*groups[mask & ~chosen]}) <= 1 and len({*groups[chosen & ~mask]}) <= 1 for mask in masks]
    assert values_of(matrix, masks[near]).max() <= result.value * (1 + 1e-8)


@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
def test_a_support_just_past_the_budget_is_never_the_answer(unit):
    matrix = np.full((4, 4), 0.9) + 0.1 * np.eye(4)
    for excess in np.r_[0, 250:300:4, 1000] * 2.0**-52:
        problem = spca.Problem(matrix, 4, costs=np.array([0.25, 0.25, 0.5 + excess, 1]) * unit, budget=unit)
        result = spca.solve(problem, **COLD)
        assert problem.allows(result.support)
        assert result.upper_bound >= (2.8 if problem.allows([0, 1, 2]) else 1.9) * (1 - 1e-12)


def test_k_is_cut_to_what_the_budget_buys():
    problem = spca.Problem(np.eye(6), 6, costs=[5, 0.1, 0.2, 0, 0.2, 9], budget=5.3, include=[0])
    assert budget_search.with_least_k(problem).k == 4


def test_free_variables_are_taken_without_branching():
    costs = np.r_[np.zeros(36), np.ones(4)]
    matrix = make_matrix("noise", 40, 0)
    for budget in (0, 2):
        result = spca.solve(matrix, 40, costs=costs, budget=budget, **COLD)
        supports = ([*range(36), *more] for more in itertools.combinations(range(36, 40), budget))
        assert result.value == pytest.approx(
            max(np.linalg.eigvalsh(matrix[s][:, s])[-1] for s in supports), 1e-4
        )
        assert result.status == "optimal"
        assert result.stats["nodes"] < 200


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "local-search", "options": {"swaps": 2}},
        {"method": "row-swap"},
        *({"method": name, "components": 2, "mode": "shared"} for name in ("bnb", "local-search", "sorting")),
    ],
)
def test_what_cannot_keep_to_them_says_so(arguments):
    with pytest.raises(spca.InputError, match="groups"):
        spca.solve(np.eye(4), 2, groups=[0, 0, 1, 2], **arguments)
