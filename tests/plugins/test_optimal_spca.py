import itertools
import signal

import numpy as np
import pytest

import spca_models as spca
from matrices import (
    assert_optimal,
    assert_valid,
    enumerate_optimum,
    make_matrix,
    random_cases,
    random_choices,
    top_eigenvalue,
    worst_support,
)
from spca_callbacks.arrays import FREE, IN, OUT
from spca_models.errors import InputError
from spca_plugins.optimal_spca.eigen import exact_eigenvalue, power_bounds
from spca_plugins.optimal_spca.lower import truncated_eigenvector, truncated_power
from spca_plugins.optimal_spca.method import explore
from spca_plugins.optimal_spca.queue import Queue, pop, push

CASES = random_cases(4, largest=12)
RULES = ["node-eigenvector", "root-eigenvector", "variance", "random"]


def solve(matrix, k, options=None, **arguments):
    return spca.solve(matrix, k, method="optimal-spca", options=options, **arguments)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_every_rule_and_cap_equals_enumeration(matrix, k):
    for branching in RULES:
        for queue_cap in (1, 3, 10_000):
            result = solve(matrix, k, {"branching": branching, "queue_cap": queue_cap}, gap=1e-8)
            assert_optimal(result, matrix, k, gap=1e-8)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_equals_enumeration_from_nothing_or_the_worst_start(matrix, k):
    bare = {"warm_start": False, "power_steps": 0, "truncated_power_steps": 0}
    for options in ({"warm_start": False}, bare):
        for start in (None, worst_support(matrix, k)):
            assert_optimal(solve(matrix, k, options, start=start), matrix, k)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_include_and_exclude(matrix, k):
    for seed in range(4):
        include, exclude = random_choices(len(matrix), k, seed)
        result = solve(matrix, k, {"warm_start": seed % 2 == 0}, include=include, exclude=exclude)
        assert_optimal(result, matrix, k, include, exclude)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_a_wide_gap_still_covers_the_pruned_nodes(matrix, k):
    for gap in (0.05, 0.3):
        result = solve(matrix, k, {"warm_start": False}, start=worst_support(matrix, k), gap=gap)
        assert_optimal(result, matrix, k, gap=gap)


@pytest.mark.parametrize(("p", "k"), [(1, 1), (6, 1), (6, 5), (6, 6), (6, 9)])
@pytest.mark.parametrize("family", ["dense", "zero", "rounded"])
def test_extreme_sizes(family, p, k):
    matrix = make_matrix(family, p, 0)
    assert_optimal(solve(matrix, k, {"warm_start": False}, gap=0), matrix, k, gap=1e-9)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_eigenvalue_bounds_hold_from_any_vector(matrix, k):
    values, vectors = np.linalg.eigh(matrix)
    start = np.random.default_rng(k).standard_normal(len(matrix))
    # The power method never leaves a lesser eigenvector, and its residual there is zero.
    for vector in (start / np.linalg.norm(start), *vectors.T):
        for target in (-np.inf, np.inf):
            estimate, bound, _ = power_bounds(matrix, vector.copy(), np.inf, target)
            assert estimate <= values[-1] * (1 + 1e-12)
            assert bound >= values[-1]
    assert values[-1] <= exact_eigenvalue(matrix)[1] <= values[-1] * (1 + 1e-12)


def test_kato_temple_is_tight_when_one_eigenvalue_dominates():
    matrix = np.ones((6, 6)) + np.diag(np.linspace(0, 1, 6))
    _, bound, _ = power_bounds(matrix, np.eye(6)[0].copy(), np.inf, -np.inf)
    assert bound == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-6)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_lower_bounds_are_reached_by_allowed_supports(matrix, k):
    p = len(matrix)
    include, exclude = random_choices(p, k, 0)
    state = np.full(p, FREE, dtype=np.int8)
    state[include], state[exclude] = IN, OUT
    vector = np.random.default_rng(k).standard_normal(p)
    first, second = np.empty((2, min(k, p - len(exclude))), np.int64)
    for value, support in (
        (truncated_eigenvector(matrix, state, vector, first), first),
        (truncated_power(matrix, state, vector, 2, second), second),
    ):
        assert len(set(support)) == len(support)
        assert set(include) <= set(support) <= set(range(p)) - set(exclude)
        assert value <= top_eigenvalue(matrix, support) * (1 + 1e-12)
    problem = spca.Problem(matrix, k, include=include, exclude=exclude)
    assert sorted(first) == problem.largest(np.abs(vector)).tolist()


def test_queue_is_best_first_up_to_its_cap_and_newest_first_beyond():
    queue, state, vector = Queue.empty(cap=5, p=1, rows=2), np.zeros(1, np.int8), np.zeros(1)
    for bound in (3, 9, 1, 7, 5, 8, 4, 6):
        queue = queue.with_room()
        push(queue, float(bound), np.full(1, bound, np.int8), vector)
    assert queue.discard(1.5) == 1
    assert queue.best_bound() == 9
    popped = [(pop(queue, state, vector), state[0]) for _ in range(7)]
    assert popped == [(bound, bound) for bound in (6, 4, 9, 8, 7, 5, 3)]


@pytest.mark.parametrize("queue_cap", [2, 10_000])
def test_the_bound_is_valid_after_every_node_and_improves(monkeypatch, queue_cap):
    matrix, k = make_matrix("noise", 14, 0), 6
    bounds = []
    monkeypatch.setattr("spca_plugins.optimal_spca.method._SLICE", 1)
    monkeypatch.setattr(spca.Run, "should_stop", lambda run: bounds.append(run.bound * run.unit))
    assert_optimal(solve(matrix, k, {"queue_cap": queue_cap, "warm_start": False}), matrix, k)
    assert min(bounds) >= enumerate_optimum(matrix, k) * (1 - 1e-10)
    assert len(set(bounds)) > 3


@pytest.mark.parametrize("warm_start", [True, False])
def test_time_limit(warm_start):
    matrix = make_matrix("noise", 14, 0)
    result = solve(matrix, 6, {"warm_start": warm_start}, time_limit=0)
    assert result.status == "time_limit"
    assert_valid(result, matrix, 6)


def test_ctrl_c_keeps_the_progress_made(monkeypatch):
    matrix = make_matrix("noise", 14, 0)
    slices = itertools.count()

    def interrupted(*arguments):
        if next(slices) == 15:
            signal.raise_signal(signal.SIGINT)
        return explore(*arguments)

    monkeypatch.setattr("spca_plugins.optimal_spca.method._SLICE", 1)
    monkeypatch.setattr("spca_plugins.optimal_spca.method.explore", interrupted)
    result = solve(matrix, 6)
    assert result.status == "interrupted"
    assert_valid(result, matrix, 6)
    assert result.upper_bound < solve(matrix, 6, time_limit=0).upper_bound


def test_the_seed_decides_random_branching():
    matrix = make_matrix("noise", 16, 0)
    nodes = [solve(matrix, 6, {"branching": "random"}, seed=seed).stats["nodes"] for seed in (0, 0, 1)]
    assert nodes[0] == nodes[1] != nodes[2]


@pytest.mark.parametrize(
    "options", [{"queue_cap": 0}, {"power_steps": -1}, {"truncated_power_steps": -1}, {"branching": "best"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(np.eye(3), 2, options)


@pytest.mark.parametrize(
    ("name", "k", "optimum", "most_nodes"),
    [("pitprops", 5, 3.406154947, 50), ("communities", 5, 4.86054814, 500)],
)
def test_benchmark_optima_in_few_nodes(data_folder, name, k, optimum, most_nodes):
    result = solve(np.load(data_folder / f"{name}.npy"), k)
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, rel=1e-4)
    assert result.stats["nodes"] <= most_nodes
