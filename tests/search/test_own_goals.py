"""A user's goal on the engine, against enumeration."""

import itertools
import math
import os
from itertools import combinations

import numba
import numpy as np
import pytest

import spca_models as spca
from matrices import assert_optimal, make_matrix, random_cases, random_choices

COLD = {"warm_start": False}


def pairs_bound(matrix, fixed, free, places):
    """Each free variable adds at most its entries with the fixed ones and its own largest with other free ones."""
    total, gains = 0.0, np.zeros(len(free))
    for i in fixed:
        for j in fixed:
            total += matrix[i, j]
    for a, i in enumerate(free):
        gains[a] = matrix[i, i] + (places - 1) * matrix[i][free].max() + 2 * matrix[i][fixed].sum()
        gains[a] = max(gains[a], matrix[i, i] + 2 * matrix[i][fixed].sum(), 0.0)
    return total + np.sort(gains)[len(free) - places :].sum()


class Dense(spca.SubsetGoal):
    """The sum of the chosen block, which may be indefinite."""

    def __init__(self, offset=0.0):
        self.offset = offset

    def value(self, problem, support):
        return problem.matrix[np.ix_(support, support)].sum() + self.offset

    def bound(self, problem, node):
        assert 1 <= node.places <= len(node.free)
        signed = self.sign * problem.matrix
        return self.sign * pairs_bound(signed, node.fixed, node.free, node.places) + self.offset


class Sparse(Dense):
    minimize = True


class AtMost(Dense):
    exact_size = False


class Rich(Dense):
    """Probes each variable, and so uses every part of a `Bound`."""

    def bound(self, problem, node):
        def probe(fixed, places):
            return pairs_bound(problem.matrix, fixed, rest, min(places, len(rest))) + self.offset

        assert node.state is None or set(node.state) <= set(node.fixed)
        include, exclude = [], []
        for i in node.free:
            rest = node.free[node.free != i]
            include += [i] * bool(probe(node.fixed, node.places) <= node.cutoff)
            exclude += [i] * bool(probe(np.append(node.fixed, i), node.places - 1) <= node.cutoff)
        guess = [*node.fixed, *node.free[-node.places :]]
        value, branch = super().bound(problem, node), node.free[-1]
        return spca.Bound(
            value, include=include, exclude=exclude, branch=branch, support=guess, state=node.fixed
        )


COMPILED = numba.njit(pairs_bound)


class Compiled(spca.SubsetGoal):
    def __init__(self, offset=0.0):
        pass

    def value(self, problem, support):
        return problem.matrix[np.ix_(support, support)].sum()

    def compiled_bound(self, problem):
        return COMPILED, problem.matrix


class CompiledAtMost(Compiled):
    exact_size = False


class Unbounded(spca.SubsetGoal):
    def value(self, problem, support):
        return math.sin(support @ support)


def symmetric(seed, p=9):
    half = np.random.default_rng(seed).normal(size=(p, p)).round(seed % 3)
    return half + half.T


def best_score(problem):
    supports = (
        np.array(each) for size in range(1, problem.k + 1) for each in combinations(range(problem.p), size)
    )
    return max(
        (problem.score(each) for each in supports if problem.goal.allows(problem, [each])), default=None
    )


def assert_best(problem, result, slack=1e-4):
    best, sign = best_score(problem), problem.goal.sign
    assert result.status == "optimal"
    assert problem.goal.allows(problem, [np.array(result.support)])
    assert result.value == pytest.approx(problem.value(result.support))
    assert best - slack * abs(best) - 1e-9 <= sign * result.value <= best + 1e-9 <= sign * result.bound + 2e-9


@pytest.mark.parametrize("kind", [Dense, Sparse, AtMost, Rich, Compiled, CompiledAtMost])
@pytest.mark.parametrize("seed", range(6))
def test_the_search_equals_enumeration_under_every_limit(kind, seed):
    rng, k = np.random.default_rng(seed), 3 + seed % 3
    include, exclude = random_choices(9, k - 1, seed)
    for limits in (
        {},
        {"include": include, "exclude": exclude[:3]},
        {"costs": rng.integers(1, 5, 9), "budget": 3 * k, "groups": np.arange(9) % 7},
    ):
        problem = spca.Problem(symmetric(seed), k, goal=kind(-100.0 * (seed % 2)), **limits)
        assert_best(problem, spca.solve(problem))
        assert_best(problem, spca.solve(problem, method="bnb", options=COLD))
        assert_best(problem, spca.solve(problem, method="bnb", options=COLD, gap=0.3), slack=0.3)


@pytest.mark.parametrize("order", ["depth", lambda node, bound: -len(node.fixed)])
def test_the_order_of_nodes_changes_only_the_effort(order):
    problem = spca.Problem(symmetric(1), 4, goal=Dense())
    best_first, other = (spca.solve(problem, options=COLD | {"order": each}) for each in ("best", order))
    assert_best(problem, other)
    assert other.stats["nodes"] != best_first.stats["nodes"]


def test_a_goal_without_a_bound_is_enumerated_and_says_so():
    problem = spca.Problem(np.eye(8), 3, goal=Unbounded())
    assert_best(problem, result := spca.solve(problem))
    assert "tries every support" in result.notes[0]


@pytest.mark.parametrize("kind", [Dense, Sparse, Rich, Compiled])
@pytest.mark.parametrize("steps", [1, 10, 40, 120])
def test_the_bound_holds_wherever_the_search_stops(kind, steps, monkeypatch, effort):
    effort(slice=1, work_before_ladder=0)
    calls, problem = itertools.count(), spca.Problem(symmetric(2, 10), 5, goal=kind())
    monkeypatch.setattr(spca.Run, "should_stop", lambda _: next(calls) >= steps)
    assert problem.goal.sign * spca.solve(problem, options=COLD).bound >= best_score(problem) - 1e-9


@pytest.mark.parametrize("kind", [Sparse, Rich, Compiled])
def test_workers_and_checkpoints_lose_nothing(kind, saves, effort, tmp_path):
    effort(slice=200_000, most_work_on_threads=300_000)
    problem, file = spca.Problem(symmetric(4, 11), 5, goal=kind()), tmp_path / "saved"
    first = spca.solve(problem, threads=2, checkpoint=file, options=COLD)
    assert_best(problem, first)
    assert first.stats["tasks"] > 2
    assert spca.solve(problem, threads=2, options=COLD).stats == first.stats
    for content in (saves[0], saves[len(saves) // 2]):
        file.write_bytes(content)
        assert_best(problem, resumed := spca.solve(problem, checkpoint=file, options=COLD))
        assert "resumed_nodes" in resumed.stats
    assert resumed.stats["nodes"] < first.stats["nodes"]


def test_a_checkpoint_knows_its_goal_and_its_gap(tmp_path):
    problem, file = spca.Problem(symmetric(4, 11), 5, goal=Dense()), tmp_path / "saved"
    spca.solve(problem, checkpoint=file, gap=1.0, options=COLD)
    with pytest.raises(spca.InputError, match="other code or data"):
        spca.solve(problem, goal=Dense(1.0), checkpoint=file)
    assert_best(problem, result := spca.solve(problem, checkpoint=file, options=COLD))
    assert "looser gap" in result.notes[-1]


def test_the_search_outlives_a_worker_process(effort):
    class Fatal(Dense):
        def bound(self, problem, node):
            return super().bound(problem, node) if os.getpid() == parent else os._exit(1)

    effort(work_before_threads=0)
    parent, problem = os.getpid(), spca.Problem(symmetric(4), 4, goal=Fatal())
    assert_best(problem, spca.solve(problem, threads=2, options=COLD))


def test_no_allowed_support_is_infeasible():
    with pytest.raises(spca.InfeasibleError):
        spca.solve(symmetric(0), 3, goal=Dense(), costs=np.ones(9), budget=2)


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (math.nan, spca.CertificateError, "NaN"),
        (None, spca.InputError, "a number or a Bound"),
        (spca.Bound(99.0, branch=77), spca.InputError, "not free"),
        (-99.0, spca.CertificateError, "claimed the bound"),
    ],
)
def test_a_faulty_bound_is_named(answer, error, message):
    goal = type("Faulty", (Dense,), {"bound": lambda *_: answer})()
    with pytest.raises(error, match=message):
        spca.solve(symmetric(0), 3, goal=goal)


def trace_bound(problem, node):
    variances = problem.entries.diagonal() + problem.psd_shift
    best = np.sort(variances[node.free])[::-1][: node.places]
    total = variances[node.fixed].sum() + best.sum() + 1e-12
    hopeless = node.free[total - best[-1] + variances[node.free] <= node.cutoff]
    return spca.Bound(total, exclude=hopeless, branch=node.free[0] if len(node.fixed) % 2 else None)


@pytest.mark.parametrize(("matrix", "k"), random_cases(3, smallest=7, largest=11))
def test_a_further_bound_keeps_the_search_for_the_variance_exact(matrix, k):
    options, p = COLD | {"bound": trace_bound}, len(matrix)
    include, exclude = random_choices(p, k, 1)
    result = spca.solve(matrix, k, method="bnb", options=options, include=include, exclude=exclude)
    assert_optimal(result, matrix, k, include, exclude)
    for shape in (
        {"nonnegative": True},
        {"groups": np.arange(p) % (p - 3), "costs": np.arange(p) % 3, "budget": k + 1},
        {"components": 2, "mode": "shared"},
    ):
        found, plain = (spca.solve(matrix, max(k, 2), options=each, **shape) for each in (options, {}))
        assert (found.status, found.value) == ("optimal", pytest.approx(plain.value, rel=1e-4))


def test_a_further_bound_prunes_and_is_named_even_after_a_checkpoint(tmp_path):
    def hasty(problem, node):
        return node.cutoff if len(node.fixed) else math.inf

    matrix, file = make_matrix("noise", 30, 0), tmp_path / "saved"
    result, plain = spca.solve(matrix, 8, options={"bound": hasty}, checkpoint=file), spca.solve(matrix, 8)
    assert result.stats["nodes"] < plain.stats["nodes"]
    assert result.vouched_by == spca.solve(matrix, 8, checkpoint=file).vouched_by == "hasty"
    with pytest.raises(spca.InputError, match="cannot cover the option 'bound'"):
        spca.solve(matrix, 8, options={"bound": hasty}, proof=tmp_path / "proof")


def test_a_further_bound_may_include_a_variable_whose_loading_is_zero():
    def insisting(problem, node):
        return spca.Bound(math.inf, include=np.intersect1d(node.free, problem.include))

    matrix = np.array([[3.0, -1, -1, 0], [-1, 2, 1.9, 0], [-1, 1.9, 2, 0], [0, 0, 0, 3.5]])
    result = spca.solve(
        matrix, 3, nonnegative=True, include=[0], start=[3], options=COLD | {"bound": insisting}
    )
    assert result.value == pytest.approx(3.9)
