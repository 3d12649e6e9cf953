from itertools import islice

import numpy as np
import pytest
from scipy import sparse

import spca_models as spca
from matrices import assert_valid, make_matrix, random_cases, random_choices, shared_optimum
from spca_plugins.auto.single import Auto
from spca_plugins.first_order import branching, working_set
from spca_plugins.first_order.engine import StrongRelaxation

SMALL = {"working_set": 1, "local_search": False, "unaided": True}


def samples(seed, n=12, p=40):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, 2)) @ (rng.random((2, p)) ** 3) + 0.3 * rng.standard_normal((n, p))


@pytest.fixture
def never_grows(effort):
    effort(largest_working_set=0)


@pytest.mark.parametrize("components", [1, 2])
def test_a_set_that_misses_the_best_variables_still_bounds_them(components, never_grows, monkeypatch):
    # The lightest variables, so that the outside part has to carry the bound.
    lightest = lambda self, size: np.sort(np.lexsort((matrix.diagonal(), -problem.state))[: k + 1])  # noqa: E731
    monkeypatch.setattr(working_set.WorkingSet, "_first_members", lightest)
    mode, checked = {"components": 2, "mode": "shared"} if components > 1 else {}, 0
    for case in random_cases(2, smallest=8, largest=12):
        matrix, k = case.values
        for include, exclude in [((), ()), random_choices(len(matrix), k, 0)]:
            if k >= len(matrix) - len(exclude) - 1:
                continue
            problem = spca.Problem(matrix, k, include=include, exclude=exclude, **mode)
            result = spca.solve(problem, method="first-order", options={**SMALL, "iterations": 40})
            if result.status != "optimal" or "solver_bound" in result.stats:
                optimum = shared_optimum(matrix, k, components, include, exclude)
                assert result.stats["solver_bound"] >= optimum, case.id
                checked += 1
    assert checked >= 30


@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=8, largest=12))
def test_branching_from_a_small_set_proves_the_optimum(matrix, k, tmp_path):
    include, exclude = random_choices(len(matrix), k, 2)
    options, file = {**SMALL, "branch": True}, tmp_path / "proof"
    result = spca.solve(
        matrix,
        k,
        include=include,
        exclude=exclude,
        method="first-order",
        options=options,
        proof=file,
        gap=1e-3,
    )
    assert_valid(result, matrix, k, include, exclude)
    assert result.status == "optimal"
    assert spca.verify(file, matrix).upper_bound == result.upper_bound


def test_branching_keeps_a_member_for_each_component():
    matrix = make_matrix("zero-rows", 4, 1)
    problem = spca.Problem(matrix, 2, components=2, mode="shared")
    result = spca.solve(problem, method="first-order", options={**SMALL, "branch": True})
    assert (result.status, result.value) == ("optimal", pytest.approx(shared_optimum(matrix, 2, 2)))


def test_branching_closes_what_the_root_cannot():
    matrix = make_matrix("noise", 16, 0)
    root, tree = (
        spca.solve(matrix, 5, method="first-order", options={"branch": each}) for each in (False, True)
    )
    assert (root.status, tree.status) == ("bounded", "optimal")
    assert tree.value == pytest.approx(shared_optimum(matrix, 5, 1))
    assert tree.stats["relaxation_nodes"] > 1


def test_a_tree_that_is_stopped_anywhere_has_a_proof(monkeypatch, tmp_path):
    matrix, steps = make_matrix("noise", 16, 0), branching.RelaxationTree.steps
    for count in (1, 30, 90, 200, 400):
        monkeypatch.setattr(
            branching.RelaxationTree, "steps", lambda *given, n=count: islice(steps(*given), n)
        )
        options = {**SMALL, "branch": True}
        result = spca.solve(matrix, 5, method="first-order", options=options, proof=tmp_path / "proof")
        assert (
            spca.verify(tmp_path / "proof", matrix).upper_bound
            == result.upper_bound
            >= shared_optimum(matrix, 5, 1)
        )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_wide_data_stays_in_factors(form, monkeypatch, effort, tmp_path):
    data = samples(0)
    best = spca.solve(spca.Problem.from_data(data, 6, scale=True), gap=1e-6).value
    effort(most_narrow=10)
    problem = spca.Problem.from_data(form(data), 6, scale=True)
    monkeypatch.setattr(spca.Problem, "matrix", property(lambda self: pytest.fail("It formed the matrix.")))
    options = {"working_set": 10, "branch": True}
    result = spca.solve(problem, method="first-order", options=options, proof=tmp_path / "proof")
    assert result.status == "optimal"
    assert result.value / (1 + 1e-6) <= best <= result.upper_bound
    assert spca.verify(tmp_path / "proof", form(data)).upper_bound == result.upper_bound


@pytest.mark.parametrize("method", ["auto", "first-order", "local-search"])
def test_a_shared_support_stays_in_factors(method, monkeypatch, effort):
    data, shared = samples(2, p=16), {"components": 2, "mode": "shared", "scale": True}
    best = shared_optimum(np.corrcoef(data, rowvar=False), 6, 2)
    effort(most_narrow=10)
    monkeypatch.setattr(spca.Problem, "matrix", property(lambda self: pytest.fail("It formed the matrix.")))
    options = {"working_set": 8} if method == "first-order" else {}
    result = spca.solve(spca.Problem.from_data(data, 6, **shared), method=method, options=options, gap=0.01)
    assert 0.98 * best <= result.value <= best + 1e-9 <= result.upper_bound + 1e-9
    assert method != "auto" or result.status == "optimal"


@pytest.mark.parametrize("method", ["auto", "bnb"])
def test_the_shared_search_takes_wide_data(method, effort):
    data = samples(3, p=16)
    effort(most_narrow=10)
    problem = spca.Problem.from_data(data, 3, components=2, mode="shared", scale=True, exclude=[1])
    result = spca.solve(problem, method=method)
    best = shared_optimum(np.corrcoef(data, rowvar=False), 3, 2, exclude=[1])
    assert (result.status, result.value) == ("optimal", pytest.approx(best, rel=1e-4))


def test_a_checkpoint_keeps_the_bound_of_the_relaxation_and_its_proof(monkeypatch, effort, tmp_path):
    effort(wait_for_relaxations=0)
    monkeypatch.setattr(Auto, "relaxation_weight", 15_000)
    matrix = make_matrix("noise", 44, 0)
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof", "gap": 0.02}
    first = spca.solve(matrix, 15, **files)
    again = spca.solve(matrix, 15, time_limit=0, **files)
    verified = spca.verify(files["proof"], matrix)
    assert (verified.kind, again.status) == ("branched", "optimal")
    assert verified.upper_bound == pytest.approx(first.upper_bound)


def test_threads_change_nothing(effort):
    effort(least_split_on_threads=0)
    problem = spca.Problem(make_matrix("noise", 70, 0), 7)
    one, three = (StrongRelaxation(problem.matrix, 7, 1, problem.state, 0.0, threads=n) for n in (1, 3))
    one.advance(30)
    three.advance(30)
    assert (one.bound, one.scores.tolist()) == (three.bound, three.scores.tolist())
