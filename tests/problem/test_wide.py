"""Wide data and large matrices, with the thresholds lowered until enumeration can judge them."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import spca_models as spca
from enumeration import assert_sound, shared_optimum, shared_value
from matrices import (
    assert_optimal,
    assert_valid,
    enumerate_optimum,
    random_cases,
    random_choices,
    top_eigenvalue,
)
from spca_models.matrices import validation
from spca_models.matrices.factored import Factored
from spca_models.problem import bounds
from spca_models.problem.scaling import scale
from spca_models.runtime.effort import changed_effort
from spca_models.runtime.effort import effort as current_effort
from spca_models.search import LevelSearch, Subtree
from spca_plugins import neighbours
from spca_plugins.search import wide_node
from spca_plugins.search.schur_test import SchurTest
from spca_plugins.shared_support.search import SubspaceTest
from spca_plugins.shared_support.wide_node import WideSubspaceNode

HEURISTICS = [
    "sorting",
    "truncation",
    "truncated-power",
    "greedy",
    "local-search",
    "row-swap",
    "greedy-determinant",
]
KINDS = [
    "noise",
    "planted",
    "duplicated",
    "constant",
    "rank-one",
    "badly-scaled",
    "huge-mean",
    "mostly-zero",
    "zero",
]


@pytest.fixture
def small_is_large(effort):
    effort(largest_block=0, most_narrow=0, largest_factorised=0)
    effort(most_without_lists=0, least_list_length=3, tile=5, least_heavy=-3)


@pytest.fixture
def never_formed(monkeypatch):
    monkeypatch.setattr(Factored, "formed", lambda _: pytest.fail("The covariance was formed."))


def samples(kind, seed, n=6, p=14):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    data = rng.standard_normal((n, p))
    return {
        "noise": data,
        "planted": data + 2 * np.outer(data[:, 0], np.arange(p) % 4 == 0),
        "duplicated": data[:, rng.integers(0, 5, p)],
        "constant": np.where(rng.random(p) < 0.5, 0.1, data),
        "rank-one": np.outer(data[:, 0], data[0]),
        "badly-scaled": data * 10.0 ** rng.integers(-6, 7, p),
        "huge-mean": data.round(2) * 100 + 2.0**40,
        "mostly-zero": data * (rng.random((n, p)) < 0.3),
        "zero": 0 * data,
    }[kind]


def dense_twin(data, *arguments, **keywords):
    with changed_effort(most_narrow=10**6):
        return spca.Problem.from_data(data, *arguments, **keywords)


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize(("matrix", "k"), random_cases(10, smallest=8, largest=14))
def test_wide_nodes_separate_levels_just_below_and_above_the_optimum(matrix, k):
    def first_hit(level):
        return LevelSearch(SchurTest(problem, largest=k), level).advance(10**15)

    k = min(k, 5)
    for include, exclude in [((), ()), random_choices(len(matrix), k, 2)]:
        problem = scale(spca.Problem(matrix, k, include=include, exclude=exclude)).problem
        optimum = enumerate_optimum(problem.matrix, k, include, exclude)
        assert first_hit(optimum + 1e-10) is None
        reached = first_hit(optimum - 1e-10)
        assert set(include) <= set(reached)
        assert len(set(reached) - set(exclude)) == len(reached) <= k
        assert top_eigenvalue(problem.matrix, reached) >= optimum - 2e-10


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("seed", range(30))
def test_a_wide_nodes_row_sums_are_never_below_the_exact_ones(seed):
    rng, taken = np.random.default_rng(seed), seed % 3
    matrix = np.cov(rng.standard_normal((8, 30)) * rng.uniform(0.3, 1, 30), rowvar=False)
    problem, level, order = (
        spca.Problem(matrix, 5),
        1.01 * np.linalg.eigvalsh(matrix)[-1],
        rng.permutation(30),
    )
    fixed, free, weights = order[:taken], order[taken:26], rng.uniform(0.01, 1, 26 - taken)
    node = wide_node.WideNode(problem, Subtree(fixed, free), problem.k - len(fixed), level, None)
    node._eliminate_fixed()
    node._list_entries()
    node._choose_heavy(weights)
    shifted = level * np.eye(30) - matrix
    coupling = shifted[np.ix_(fixed, free)]
    rest = shifted[np.ix_(free, free)] - coupling.T @ np.linalg.solve(shifted[np.ix_(fixed, fixed)], coupling)
    sizes = np.abs(rest / np.sqrt(np.outer(rest.diagonal(), rest.diagonal())) - np.eye(len(free))) * weights
    for power in (1, 2):
        exact = np.sort(sizes**power, axis=1)[:, taken - 4 :].sum(axis=1)
        assert (node._row_sums(weights, squared=power == 2) >= exact * (1 - 1e-12)).all()


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize(("matrix", "k"), random_cases(3, smallest=6, largest=12))
def test_a_large_matrix_is_solved_without_factorising_it(matrix, k, monkeypatch):
    monkeypatch.setattr(validation, "_factorise", lambda _: pytest.fail("It was factorised."))
    for include, exclude in [((), ()), random_choices(len(matrix), k, 1)]:
        choices = {"include": include, "exclude": exclude}
        for warm_start in (True, False):
            result = spca.solve(matrix, k, method="bnb", options={"warm_start": warm_start}, **choices)
            assert_optimal(result, matrix, k, **choices)
        assert_valid(spca.solve(matrix, k, method="sorting", **choices), matrix, k, **choices)


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize(("matrix", "k"), random_cases(1, smallest=6, largest=8))
def test_methods_that_need_semidefiniteness_get_their_shift_on_demand(matrix, k):
    assert_optimal(spca.solve(matrix, k, method="optimal-spca"), matrix, k)
    assert spca.solve(matrix, k, components=2, mode="shared").status == "optimal"


@pytest.mark.parametrize("fault", ["pair", "variance", "triple"])
def test_a_large_matrix_that_is_clearly_indefinite_is_refused(fault, effort):
    effort(largest_factorised=100)
    matrix = np.corrcoef(np.random.default_rng(0).standard_normal((150, 300)), rowvar=False)
    assert spca.Problem(matrix.round(3), 3).p == 300
    if fault == "pair":
        matrix[7, 290] = matrix[290, 7] = 1.05
    elif fault == "variance":
        matrix[7], matrix[:, 7], matrix[7, 7] = 0, 0, -0.1
    else:
        matrix[7:10, 7:10] = 1.9 * np.eye(3) - 0.9
    with pytest.raises(spca.InputError, match=r"indefinite.*index 7\)"):
        spca.Problem(matrix, 3)


@pytest.mark.usefixtures("small_is_large", "never_formed")
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_wide_data_equals_enumeration(seed, kind, store):
    data, k = samples(kind, seed), 2 + seed
    include, exclude = random_choices(14, k, seed) if seed % 2 else ((), ())
    arguments = {"scale": seed >= 2, "shrinkage": [None, "ledoit-wolf", 0.3, None][seed]}
    arguments |= {"include": include, "exclude": exclude}
    problem, twin = (
        spca.Problem.from_data(store(data), k, **arguments),
        dense_twin(data, k, **arguments),
    )
    assert isinstance(problem.entries, Factored)
    assert problem.shrinkage == pytest.approx(twin.shrinkage, abs=1e-9)
    assert problem.standardizer.spreads == pytest.approx(twin.standardizer.spreads)
    assert problem.standardizer.means == pytest.approx(twin.standardizer.means)
    for settings in ({}, {"method": "bnb", "options": {"warm_start": False}}):
        assert_optimal(spca.solve(problem, **settings), twin.matrix, k, include, exclude)
    for method in HEURISTICS:
        options = {"row-swap": {"restarts": 2}, "local-search": {"swaps": 2}}.get(method)
        assert_valid(spca.solve(problem, method=method, options=options), twin.matrix, k, include, exclude)


@pytest.mark.usefixtures("small_is_large", "never_formed")
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("deflation", ["projection", "schur"])
@pytest.mark.parametrize("shrinkage", [None, 0.2])
@pytest.mark.parametrize("kind", ["noise", "planted", "rank-one", "mostly-zero", "zero"])
def test_deflation_of_factors_equals_that_of_the_matrix(kind, shrinkage, deflation, store):
    data, arguments = samples(kind, 0, n=4), {"components": 5, "deflation": deflation, "shrinkage": shrinkage}
    found = spca.solve(spca.Problem.from_data(store(data), 3, **arguments), gap=1e-7)
    expected = spca.solve(dense_twin(data, 3, **arguments), gap=1e-7)
    assert found.status == "optimal"
    assert found.explained_variance == pytest.approx(expected.explained_variance, rel=1e-6, abs=1e-9)


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=7, largest=10))
def test_wide_shared_nodes_separate_levels_just_below_and_above_the_optimum(matrix, k):
    def first_hit(level, largest):
        search = LevelSearch(SubspaceTest(problem, largest), level)
        while (reached := search.advance(5000)) is None and not search.finished:
            search.raise_level(search.level + 1e-15)
        return reached

    k = min(k, 4)
    for r, largest, (include, exclude) in [
        (2, 0, ((), ())),
        (min(k, 3), 5, random_choices(len(matrix), k, 2)),
    ]:
        if len(matrix) - len(exclude) < r:
            continue
        shape = {"components": r, "mode": "shared", "include": include, "exclude": exclude}
        problem = scale(spca.Problem(matrix, k, **shape)).problem
        optimum = shared_optimum(problem.matrix, k, r, include, exclude)
        assert first_hit(optimum + 1e-9, largest) is None
        reached = first_hit(optimum - 1e-9, largest)
        assert set(include) <= set(reached)
        assert len(set(reached) - set(exclude)) == len(reached) <= k
        assert shared_value(problem.matrix, reached, r) >= optimum - 1e-8 - r * problem.psd_shift


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("taken", range(4))
def test_a_wide_shared_nodes_masses_are_never_below_the_exact_ones(taken):
    rng = np.random.default_rng(taken)
    matrix, order = np.corrcoef(rng.standard_normal((8, 30)), rowvar=False), rng.permutation(30)
    problem, fixed, free = (
        spca.Problem(matrix, 6, components=2, mode="shared"),
        order[:taken],
        order[taken:22],
    )
    masses, _ = WideSubspaceNode(problem, Subtree(fixed, free), 5.0, 0.0).masses(np.arange(len(free)))
    squares = (matrix - np.eye(30))[free] ** 2
    exact = np.sort(squares[:, free])[:, taken - 5 :].sum(axis=1) + 2 * squares[:, fixed].sum(axis=1)
    assert (masses >= exact - 1e-12).all()


@pytest.mark.usefixtures("small_is_large", "never_formed")
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_a_shared_support_of_wide_data_equals_enumeration(seed, kind, store):
    data, k = samples(kind, seed, p=11), 3 + seed
    include, exclude = ([7], [2]) if seed else ((), ())
    arguments = {"components": 2, "mode": "shared", "scale": not seed, "shrinkage": 0.3 * seed or None}
    arguments |= {"include": include, "exclude": exclude}
    problem = spca.Problem.from_data(store(data), k, **arguments)
    matrix = dense_twin(data, k, **arguments).matrix
    optimum = shared_optimum(matrix, k, 2, include, exclude)
    for settings in ({}, {"method": "bnb", "options": {"warm_start": False}}):
        assert_sound(spca.solve(problem, **settings), matrix, optimum, include, exclude, exact=True)


@pytest.mark.usefixtures("small_is_large", "never_formed")
def test_a_shared_support_of_wide_data_resumes_from_a_checkpoint(tmp_path):
    problem = spca.Problem.from_data(samples("noise", 0), 6, components=2, mode="shared")
    spca.solve(problem, checkpoint=tmp_path / "state", time_limit=0)
    resumed = spca.solve(problem, checkpoint=tmp_path / "state")
    assert (resumed.status, resumed.value) == ("optimal", pytest.approx(spca.solve(problem).value, rel=1e-4))


@pytest.mark.usefixtures("small_is_large", "never_formed")
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("n", "k", "more"),
    [(6, 10, {"exclude": [1]}), (6, 11, {"shrinkage": 0.3}), (11, 4, {"scale": True, "shrinkage": 0.8})],
)
def test_the_shared_cheap_bound_is_as_tight_on_factors(n, k, more, kind, store, monkeypatch, effort):
    monkeypatch.setattr("spca_models.problem.samples.is_wide", lambda _: current_effort().most_narrow == 0)
    effort(factor_rows_per_pass=5)
    data, arguments = samples(kind, 0, n, p=12), {"components": 2, "mode": "shared", **more}
    problem, twin = (
        spca.Problem.from_data(store(data), k, **arguments),
        dense_twin(data, k, **arguments),
    )
    assert isinstance(problem.entries, Factored)
    optimum = shared_optimum(twin.matrix, k, 2, (), more.get("exclude", ()))
    assert optimum * (1 - 1e-12) <= bounds.cheap_bound(problem) <= bounds.cheap_bound(twin) * (1 + 1e-9)


@pytest.mark.usefixtures("small_is_large", "never_formed")
@pytest.mark.parametrize("kind", ["duplicated", "planted"])
def test_units_change_nothing(kind):
    results = [spca.solve(spca.Problem.from_data(samples(kind, 1) * unit, 3)) for unit in (1e-6, 1, 1e6)]
    assert len({(tuple(result.support), result.status) for result in results}) == 1


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "benders"},
        {"method": "first-order"},
        {"nonnegative": True},
    ],
)
def test_other_methods_form_the_matrix(settings):
    data = samples("planted", 0, p=9)
    found = spca.solve(spca.Problem.from_data(data, 3), **settings)
    assert found.value == pytest.approx(spca.solve(dense_twin(data, 3), **settings).value)


@pytest.mark.usefixtures("small_is_large", "never_formed")
def test_the_path_and_the_ranking_take_factors():
    data = samples("noise", 0)
    problem, twin = spca.Problem.from_data(data, 4), dense_twin(data, 4)
    found, expected = spca.path(problem), spca.path(twin)
    assert found.dense_value == pytest.approx(expected.dense_value)
    for ours, theirs in [(found, expected), (spca.best_supports(problem), spca.best_supports(twin))]:
        assert [result.value for result in ours] == pytest.approx(
            [result.value for result in theirs], rel=1e-4
        )


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_the_estimator_on_thousands_of_variables_stays_far_below_their_covariance(store):
    rng, p = np.random.default_rng(0), 6000
    data = rng.standard_normal((60, p)) * (rng.random((60, p)) < 0.2)
    data[:, 100:105] += 3 * rng.standard_normal((60, 1))
    data[:, 200:205] += 2 * rng.standard_normal((60, 1))
    estimator = spca.SparsePCA(n_components=2, k=5)
    estimator.fit(store(data[:, :2100]))
    tracemalloc.start()
    estimator.fit(store(data))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimator.support_.tolist() == [*range(100, 105), *range(200, 205)]
    assert estimator.result_.status == "optimal"
    assert peak < 8 * p**2 / 4


def test_no_time_at_all_still_gives_a_valid_bound():
    data = np.random.default_rng(0).standard_normal((10, 2500))
    problem = spca.Problem.from_data(data, 3)
    hurried, best = spca.solve(problem, time_limit=0), spca.solve(problem)
    assert (hurried.status, best.status) == ("time_limit", "optimal")
    assert hurried.value <= best.value <= hurried.upper_bound


@pytest.mark.usefixtures("small_is_large")
def test_each_tile_is_read_once_across_stops_sizes_and_exclusions(monkeypatch):
    tiles, take = [], neighbours.take_tile
    monkeypatch.setattr(neighbours, "take_tile", lambda *tile: (tiles.append(tile[1:3]), take(*tile)))
    problem = spca.Problem.from_data(samples("planted", 0), 3, scale=True)
    assert np.isinf(neighbours.neighbours(scale(problem).problem, lambda: len(tiles) == 2).floors).all()
    assert [result.status for result in (*spca.path(problem), *spca.best_supports(problem))] == [
        "optimal"
    ] * 8
    assert len(tiles) == len(set(tiles)) == 6


@pytest.mark.parametrize("most_narrow", [0, 2000])
def test_variances_at_the_ends_of_the_floats(most_narrow, effort):
    effort(most_narrow=most_narrow)
    data = samples("noise", 0)
    with pytest.raises(spca.InputError, match="too small"):
        spca.Problem.from_data(data * 1e-165, 2)
    assert spca.solve(spca.Problem.from_data(data * 1e-165, 2, scale=True)).value > 1
    mixed = data * np.where(np.arange(14) < 7, 1e85, 1e-85)
    assert spca.solve(spca.Problem.from_data(mixed, 2, include=[9])).status == "optimal"
