import csv

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spca_models as spca
from matrices import (
    FAMILIES,
    assert_optimal,
    enumerate_optimum,
    make_matrix,
    random_cases,
    random_choices,
    top_eigenvalue,
    worst_support,
)
from spca_callbacks.kernels import schur
from spca_callbacks.kernels.lanes import LANES, MOST_KEPT, column_top_sums
from spca_callbacks.kernels.spectral import clears_spectrally
from spca_callbacks.kernels.top_sums import top_sum
from spca_models.problem.scaling import scale
from spca_models.search import LevelSearch
from spca_plugins.search.schur_test import SchurTest


def first_hit(search, work=10**9):
    while not search.finished:
        if (reached := search.advance(work)) is not None:
            return reached
    return None


@given(
    values=st.lists(st.floats(0, 1) | st.sampled_from([0.0, 0.25, 1.0]), min_size=1, max_size=40),
    count=st.integers(1, 45),
    threshold=st.floats(0, 2),
)
def test_top_sum_never_understates(values, count, threshold):
    bound, _ = top_sum(np.array(values), len(values), count, threshold)
    assert bound >= sum(sorted(values)[-count:]) * (1 - 1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_top_sum_is_exact_on_spread_and_on_tied_rows(seed):
    rng = np.random.default_rng(seed)
    for values in (
        rng.random(60) ** 3,
        rng.integers(0, 3, 60) / 2,
        np.full(60, 0.3),
        1 - 1e-7 * rng.random(60),
    ):
        count = int(rng.integers(1, 60))
        bound, _ = top_sum(values, 60, count, rng.random())
        assert bound == pytest.approx(np.sort(values)[-count:].sum(), rel=1e-12)


@pytest.mark.parametrize(("matrix", "k"), random_cases(25, largest=13))
def test_the_search_separates_levels_just_below_and_above_the_optimum(matrix, k):
    """Any bound or elimination that is too strong loses the optimum, and with it the hit."""
    for include, exclude in [((), ()), random_choices(len(matrix), k, 2)]:
        problem = scale(spca.Problem(matrix, k, include=include, exclude=exclude)).problem
        optimum = enumerate_optimum(problem.matrix, k, include, exclude)
        assert first_hit(LevelSearch(SchurTest(problem), optimum + 1e-10)) is None
        reached = first_hit(LevelSearch(SchurTest(problem), optimum - 1e-10))
        assert len(set(reached)) == len(reached) <= k
        assert set(include) <= set(reached)
        assert not set(exclude) & set(reached)
        assert top_eigenvalue(problem.matrix, reached) >= optimum - 2e-10


@pytest.mark.parametrize(("matrix", "k"), random_cases(8, smallest=8, largest=13))
def test_raising_the_level_in_mid_search_loses_nothing(matrix, k):
    problem = scale(spca.Problem(matrix, k)).problem
    optimum = enumerate_optimum(problem.matrix, k)
    search, rng = LevelSearch(SchurTest(problem), optimum - 1e-9), np.random.default_rng(k)
    while (reached := search.advance(int(rng.integers(1, 2000)))) is None:
        assert not search.finished
        search.raise_level(search.level + 1e-13)
    assert top_eigenvalue(problem.matrix, reached) >= optimum - 2e-9


@pytest.mark.parametrize("seed", range(40))
def test_elimination_drops_only_variables_of_no_winning_set(seed):
    rng = np.random.default_rng(seed)
    size, places = 9, int(rng.integers(3, 6))
    # The bound is tight on equal entries, so here a slightly stronger rule would drop a winner.
    loudness = rng.permutation(np.r_[np.ones(places), 0.1, rng.uniform(0.1, 1, size - places - 1)])
    loudness *= rng.choice([-1, 1], size)
    block = np.outer(loudness, loudness) - np.diag(loudness**2)
    block *= 1.001 / enumerate_optimum(block, places)
    ids, marks = np.arange(size), np.zeros((schur.MARKS, size))
    kept = schur.eliminate(block.copy(), size, places, ids, marks, np.empty((schur.SCRATCH_ROWS, size)))
    assert 0 < kept < size
    assert all(enumerate_optimum(block, places, include=[j]) <= 1 for j in ids[kept:])


@pytest.mark.parametrize("seed", range(60))
def test_the_spectral_bound_clears_only_clear_nodes_and_sees_signs(seed):
    rng = np.random.default_rng(seed)
    size, places = 10, int(rng.integers(6, 11))
    spike, noise = rng.standard_normal(size), rng.standard_normal((size, size)) * rng.choice([0.02, 0.3, 3])
    block = np.outer(spike, spike) + noise + noise.T
    np.fill_diagonal(block, 0)

    def clears(scaled):
        vectors, scratch = rng.standard_normal((2, size)), (np.empty(size), np.empty(size * size))
        return any(clears_spectrally(scaled, size, places, *vectors, *scratch) for _ in range(30))

    assert not clears(block / enumerate_optimum(block, places) * (1 + 1e-9))
    if seed % 3 == 0:
        assert clears(block / np.abs(np.linalg.eigvalsh(block)).max() * 0.7)


def test_the_spectral_bound_uses_the_number_of_places():
    block, scratch = (np.ones((12, 12)) - np.eye(12)) / 5, (np.empty(12), np.empty(144))
    for factor in (0.99, 1.001):
        assert clears_spectrally(block * factor, 12, 6, np.ones(12), np.arange(12.0), *scratch) == (
            factor < 1
        )


def test_a_best_value_of_zero_or_less_does_not_stall_the_search():
    problem = spca.Problem(np.eye(3), 2).derived(matrix=-np.eye(3) + 0.1 * np.eye(3)[::-1], slack=np.ones(3))
    result = spca.solve(problem, method="bnb", options={"warm_start": False})
    assert result.status != "time_limit"
    assert result.upper_bound == pytest.approx(-0.9)


def test_nan_is_never_clear():
    matrix, ids, none = np.eye(3), np.arange(3), np.empty(0, dtype=np.int64)
    matrix[0, 2] = matrix[2, 0] = np.nan
    assert schur.open_node(matrix, 2.0, none, 3, ids, np.empty((3, 3)), np.empty((1, 3)))[2]
    assert schur.take_last(matrix - np.eye(3), 3, np.empty((2, 2)), np.empty((2, 3)))[0] != schur.NONE


@pytest.mark.parametrize("method", ["bnb", "auto"])
@pytest.mark.parametrize(("matrix", "k"), random_cases(6, largest=12))
def test_it_equals_enumeration_from_any_start(matrix, k, method):
    cold = {"method": method, "options": {"warm_start": False}}
    assert_optimal(spca.solve(matrix, k, method=method), matrix, k)
    assert_optimal(spca.solve(matrix, k, gap=0, start=worst_support(matrix, k), **cold), matrix, k, gap=1e-9)
    include, exclude = random_choices(len(matrix), k, 3)
    assert_optimal(
        spca.solve(matrix, k, include=include, exclude=exclude, **cold), matrix, k, include, exclude
    )


@given(
    st.sampled_from(FAMILIES),
    st.integers(1, 11),
    st.integers(1, 12),
    st.integers(0, 10**6),
    st.floats(0, 0.5),
)
def test_the_bound_holds_at_any_gap(family, p, k, seed, gap):
    matrix = make_matrix(family, p, seed)
    result = spca.solve(matrix, k, method="bnb", gap=gap, options={"warm_start": False})
    assert_optimal(result, matrix, k, gap=max(gap, 1e-9))


@pytest.mark.parametrize("seed", range(10))
def test_every_rung_of_the_ladder_is_a_valid_bound(seed, monkeypatch, effort):
    effort(slice=100, work_before_ladder=0, ladders_early_share=3)
    proved, prove = [], spca.Run.prove
    monkeypatch.setattr(
        spca.Run, "prove", lambda run, bound, *evidence: (proved.append(bound), prove(run, bound))
    )
    matrix = make_matrix("noise", 17, seed)
    assert_optimal(spca.solve(matrix, 6, method="bnb", options={"warm_start": False}), matrix, 6)
    assert len(proved) > 1
    assert min(proved) >= enumerate_optimum(matrix, 6)


def test_the_bound_improves_while_a_hard_search_runs():
    bounds = []

    def stop_after_three_bounds(progress):
        bounds.append(progress.upper_bound)
        if len(set(bounds)) == 3:
            raise KeyboardInterrupt

    result = spca.solve(make_matrix("noise", 100, 0), 14, method="bnb", progress=stop_after_three_bounds)
    assert result.status == "interrupted"
    assert result.upper_bound < bounds[0]


def test_known_optima(data_folder):
    with (data_folder / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            result = spca.solve(np.load(data_folder / f"{row['matrix']}.npy"), int(row["k"]))
            assert result.status == "optimal", row
            assert result.value == pytest.approx(float(row["optimum"]), rel=1e-7), row


def test_auto_reports_the_relaxations_bound_where_the_search_stays_open(effort):
    effort(wait_for_relaxations=0)
    matrix = make_matrix("noise", 90, 0)
    relaxed = spca.solve(matrix, 25, method="first-order")
    result = spca.solve(matrix, 25, gap=relaxed.gap * 1.05)
    assert result.status == "optimal"
    assert min(result.stats["iterations"], result.stats["nodes"]) > 0
    assert relaxed.value <= result.upper_bound <= relaxed.upper_bound * 1.02


@numba.njit
def _column_sums(block, size, count, weights, squares, sums):
    for first in range(0, size, LANES):
        column_top_sums(block, size, min(first, size - LANES), count, None, squares)
        column_top_sums(block, size, min(first, size - LANES), count, weights, sums)


@pytest.mark.parametrize("count", range(1, MOST_KEPT + 1))
@pytest.mark.parametrize("size", [8, 9, 23])
def test_the_insertion_network_equals_sorting(size, count):
    rng = np.random.default_rng([size, count])
    block, weights, found = rng.standard_normal((25, 25)).round(1), rng.random(25), np.full((2, 25), -1.0)
    _column_sums(block, size, count, weights, *found)
    for sums, values in zip(found, (block**2, np.abs(block) * weights[:, None]), strict=True):
        assert sums[:size] == pytest.approx(np.sort(values[:size, :size], axis=0)[-count:].sum(axis=0))
        assert (sums[size:] == -1).all()
