"""Principal variables and explaining scores, against enumeration by plain least squares."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

import spca_models as spca
from matrices import random_cases, random_choices
from spca_models.engine.settings import Settings
from spca_models.problem import nodes
from spca_models.runtime.clock import Clock
from spca_models.search import LevelSearch
from spca_plugins.explaining import root_bounds
from spca_plugins.explaining.exchanges import Exchanges
from spca_plugins.explaining.score_test import ScoreTest
from spca_plugins.explaining.subset_test import SubsetTest

COLD = {"method": "bnb", "options": {"warm_start": False}}
KINDS = ["factors", "noise", "duplicated", "dependent", "low-rank", "constant", "badly-scaled", "suppressors"]


def samples(kind, seed, n=30, p=10):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    noise, factors = rng.standard_normal((n, p)), rng.standard_normal((n, 3)) @ rng.standard_normal((3, p))
    data = factors + noise
    return {
        "factors": data,
        "noise": noise,
        "duplicated": data[:, rng.integers(0, p - 2, p)],
        "dependent": np.column_stack([data[:, 3:], data[:, 3:6] - 0.3 * data[:, 6:9]]),
        "low-rank": factors,
        "constant": np.where(rng.random(p) < 0.3, 0.1, data),
        "badly-scaled": data * 10.0 ** rng.integers(-5, 6, p),
        # Nearly equal variables, whose differences explain the rest.
        "suppressors": np.column_stack([noise[:, :1] + 0.02 * data[:, 5:], data[:, 5:]]),
    }[kind]


def explained(data, targets, support, rank=None):
    """By a projection of the samples themselves, which shares nothing with the goals."""
    chosen, targets = data[:, list(support)] - data[0, list(support)], targets - targets.mean(axis=0)
    chosen = chosen - chosen.mean(axis=0)
    basis, sizes, _ = np.linalg.svd(chosen / np.linalg.norm(chosen, axis=0).clip(1e-300), full_matrices=False)
    parts = (
        np.linalg.svd(basis[:, sizes > 1e-9].T @ targets, compute_uv=False) if sizes[0] > 1e-9 else sizes[:0]
    )
    return (parts[:rank] ** 2).sum() / (len(data) - 1)


def allowed(problem):
    every = (each for size in range(1, problem.k + 1) for each in combinations(range(problem.p), size))
    return [each for each in every if problem.allows(each)]


def assert_best(result, data, targets, rank):
    problem, total = result.problem, targets.var(axis=0, ddof=1).sum()
    values = [explained(data, targets, each, rank) for each in allowed(problem) if is_full(problem, each)]
    assert result.status == "optimal"
    assert problem.allows(result.support)
    assert result.value == pytest.approx(explained(data, targets, result.support, rank), abs=1e-6 * total)
    assert (1 - 1e-4) * max(values) - 1e-6 * total <= result.value
    assert max(values) <= result.upper_bound + 1e-6 * total


def is_full(problem, support):
    return problem.has_budget_or_groups or len(support) == min(problem.k, problem.p - len(problem.exclude))


def limits(seed, p, k):
    rng, (include, exclude) = np.random.default_rng(seed), random_choices(p, k - 1, seed)
    return [
        {},
        {"include": include, "exclude": exclude[:3]},
        {"costs": rng.integers(1, 6, p) / 10, "budget": 0.9},
        {"groups": np.arange(p) % (p - 3)},
    ][seed % 4]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_every_goal_equals_enumeration(kind, seed):
    data, k, rng = (
        samples(kind, seed, p=9 + (kind == "suppressors")),
        3 + seed % 3,
        np.random.default_rng(seed),
    )
    given = data / data.std(axis=0).clip(1e-3) @ rng.standard_normal(
        (data.shape[1], 2)
    ) + rng.standard_normal((30, 2))
    for explain, targets in (("all", data), (given, given)):
        problem = spca.Problem.from_data(data, k, explain=explain, **limits(seed, data.shape[1], k))
        for settings in ({}, COLD):
            assert_best(spca.select(problem, **settings), data, targets, None)
        assert_best(spca.solve(problem, **COLD), data, targets, 1)
        assert_best(spca.solve(problem, components=2, mode="shared", **COLD), data, targets, 2)


def scaled(problem):
    return spca.Run(problem, Settings(), Clock(math.inf)).problem


@pytest.mark.parametrize(
    ("test", "goal"), [(SubsetTest, "principal_variables"), (ScoreTest, "explaining_scores")]
)
@pytest.mark.parametrize(("matrix", "k"), random_cases(4, smallest=9, largest=12))
def test_the_searches_separate_levels_just_below_and_above_the_optimum(matrix, k, test, goal):
    """Any rule that is too strong loses the optimum, and with it the hit."""
    for more in ({}, {"explain": [0]}, limits(2, len(matrix), k)):
        problem = scaled(spca.Problem(matrix, min(k, 7), goal=goal, **more))
        best = max(problem.value(each) for each in allowed(problem) if is_full(problem, each))
        if best < 1e-6:
            continue
        assert LevelSearch(test(problem), best * (1 + 1e-5)).advance(10**15) is None
        search = LevelSearch(test(problem), best * (1 - 1e-9))
        while (reached := search.advance(50)) is None:
            assert not search.finished
            search.raise_level(search.level * (1 + 1e-15))
        assert problem.allows(reached)
        assert problem.value(reached) >= best * (1 - 1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_on_a_prefix_is_tight_where_gains_add_up(seed):
    """The variables are uncorrelated and equal but for a few, so a slightly stronger bound would clear the best."""
    rng, k = np.random.default_rng(seed), 4 + seed % 3
    variances = np.where(rng.permutation(11) < k, 1.0, rng.uniform(0.3, 0.999))
    problem = scaled(spca.Problem(np.diag(variances), k, goal="principal_variables"))
    best = problem.value(np.flatnonzero(variances == 1))
    assert LevelSearch(SubsetTest(problem), best * (1 - 1e-9)).advance(10**15) is not None
    search = LevelSearch(SubsetTest(problem), best * (1 + 1e-6))
    assert (search.advance(10**15), search.test.nodes) == (None, 1)


@pytest.mark.parametrize("largest_pencil", [0, 600])
@pytest.mark.parametrize("kind", KINDS)
def test_a_nodes_bound_holds_and_is_exact_with_one_place(kind, largest_pencil, effort):
    effort(largest_pencil=largest_pencil)
    rng, whole = (
        np.random.default_rng(0),
        spca.Problem.from_data(samples(kind, 0), 4, scale=True, explain="all"),
    )
    for shape in ({"goal": "principal_variables"}, {}, {"components": 2, "mode": "shared"}):
        problem = scaled(whole.reshaped(**shape))
        for taken in range(4):
            order = rng.permutation(10)
            node = nodes.node_of(problem, order[:taken], order[taken:8], 0.0)
            best = max(problem.value([*node.fixed, *each]) for each in combinations(node.free, node.places))
            bound = problem.goal.bound(problem, node).value
            assert best <= bound
            assert bound <= best + 0.02 or node.places > 1 or not problem.selects


@pytest.mark.parametrize("kind", [root_bounds.factorisation, root_bounds.priced_diagonals])
@pytest.mark.parametrize("seed", range(8))
def test_the_root_bounds_hold_and_beat_the_eigenvalues(kind, seed):
    data, k = samples(["factors", "noise"][seed % 2], seed, p=9), 4 + seed // 3
    more = limits(seed // 2 % 2, 9, k)
    problem = scaled(spca.Problem.from_data(data, k, scale=seed > 3, goal="principal_variables", **more))
    best = max(map(problem.value, (each for each in allowed(problem) if len(each) == k)))
    assert best <= min(bound for bound, _ in kind(problem)) < problem.regression.ceiling(k)


@pytest.mark.parametrize("kind", [root_bounds.factorisation, root_bounds.priced_diagonals])
def test_the_root_bounds_are_tight_for_uncorrelated_variables(kind):
    problem = scaled(spca.Problem(np.diag([5.0, 4, 3, 1, 1, 1]), 3, goal="principal_variables"))
    assert 1 <= min(bound for bound, _ in kind(problem)) / problem.value([0, 1, 2]) < 1.001


@pytest.mark.parametrize("kind", ["factors", "duplicated", "suppressors"])
def test_exchanges_predict_their_gains(kind):
    problem = scaled(spca.Problem.from_data(samples(kind, 1), 3, scale=True, goal="principal_variables"))
    support = np.array(spca.select(problem).support)
    exact, promised = (Exchanges(problem.regression, scores).moves(support) for scores in (3, 1))
    for place, entering in np.ndindex(3, 10):
        moved = np.append(np.delete(support, place), entering)
        if np.linalg.eigvalsh(problem.regression.block(*[np.append(support, entering)] * 2))[0] > 1e-7:
            assert exact.value + exact.exchanged[place, entering] == pytest.approx(problem.value(moved))
            assert (
                promised.value + promised.exchanged[place, entering]
                <= problem.regression.value(moved, 1) + 1e-9
            )


@pytest.mark.parametrize("kind", ["factors", "dependent", "low-rank", "badly-scaled"])
def test_each_step_of_a_deflation_adds_the_most_to_the_regression(kind):
    data = samples(kind, 2, p=9)
    result = spca.solve(spca.Problem.from_data(data, 3, components=4, explain="all"))
    scores, total = (data - data.mean(axis=0)) @ result.loadings, data.var(axis=0, ddof=1).sum()
    assert result.status == "optimal"
    assert result.value == pytest.approx(explained(scores, data, range(4)), abs=1e-6 * total)
    rest = data - data.mean(axis=0)
    for loadings, step in zip(result.loadings.T, result.components[:3], strict=False):
        best = max(explained(rest, rest, each, 1) for each in combinations(range(9), 3))
        assert (1 - 1e-4) * best - 1e-6 * total <= step.value
        assert best - 1e-6 * total <= step.upper_bound
        score = rest @ loadings
        rest = rest - np.outer(score, score @ rest) / (score @ score)


@pytest.mark.parametrize("more", [{}, {"shrinkage": 0.2}, {"explain": np.arange(8.0) ** 2}])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_wide_data_works_from_its_factor(form, more, effort, monkeypatch):
    data = samples("factors", 3, n=8, p=12) * (np.random.default_rng(0).random((8, 12)) < 0.4)

    def values():
        problem = spca.Problem.from_data(form(data), 3, scale=True, **{"explain": "all"} | more)
        results = (
            spca.select(problem),
            spca.solve(problem, k=3),
            spca.solve(problem, components=2, mode="shared"),
        )
        assert {each.status for each in results} == {"optimal"}
        return [each.value for each in results]

    formed = values()
    effort(most_narrow=0, largest_pencil=4)
    monkeypatch.setattr(spca.Problem, "matrix", property(lambda _: pytest.fail("The matrix was formed.")))
    assert values() == pytest.approx(formed, rel=2e-4)


@pytest.mark.parametrize("kind", ["factors", "constant", "badly-scaled"])
def test_a_large_matrix_of_low_rank_gives_the_same_from_its_thin_factor(kind, effort):
    data = samples(kind, 1, n=5, p=11)
    effort(largest_pencil=4)
    result = spca.select(spca.Problem.from_data(data, 2))
    assert len(result.problem.regression.spread) == 4
    assert_best(result, data, data, None)


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_units_change_nothing(factor):
    data = samples("factors", 0)
    plain, other = (spca.select(spca.Problem.from_data(each, 4)) for each in (data, data * factor))
    assert (other.status, other.support) == ("optimal", plain.support)
    assert other.value / factor**2 == pytest.approx(plain.value)


@pytest.mark.parametrize("goal", ["principal_variables", "explaining_scores"])
def test_workers_and_checkpoints(goal, saves, effort, tmp_path):
    effort(slice=20_000, most_work_on_threads=20_000)
    data, file = samples("factors", 5, n=60, p=18), tmp_path / "saved"
    problem = spca.Problem.from_data(data, 6, goal=goal)
    best, spread = spca.solve(problem), spca.solve(problem, threads=2, checkpoint=file, **COLD)
    assert spread.stats["tasks"] > 2
    file.write_bytes(saves[len(saves) // 2])
    for result in (spread, resumed := spca.solve(problem, checkpoint=file, **COLD)):
        assert (result.status, result.value) == ("optimal", pytest.approx(best.value, rel=1e-4))
    assert "resumed_nodes" in resumed.stats
    with pytest.raises(spca.InputError, match="other targets"):
        spca.solve(spca.Problem.from_data(data, 6, goal=goal, explain=data[:, 0] ** 2), checkpoint=file)


@pytest.mark.parametrize("method", ["auto", "bnb", "local-search"])
def test_no_time_still_gives_a_sound_result(method):
    problem = spca.Problem.from_data(samples("factors", 0), 4, explain="all", include=[2])
    for solve in (spca.select, spca.solve):
        hurried, best = solve(problem, method=method, time_limit=0), solve(problem)
        assert problem.allows(hurried.support)
        assert hurried.value <= best.upper_bound
        assert best.value <= hurried.upper_bound


def test_auto_says_when_no_search_could_end():
    data = np.random.default_rng(0).standard_normal((40, 700))
    result = spca.solve(spca.Problem.from_data(data, 5, explain="all"))
    assert result.status == "bounded"
    assert any("only local-search" in note for note in result.notes)
    assert result.upper_bound == pytest.approx(np.linalg.eigvalsh(np.cov(data.T))[-1])
