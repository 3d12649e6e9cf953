import numpy as np
import pytest

import spca_models as spca
from enumeration import assert_sound, shared_optimum, shared_value
from matrices import all_supports, make_matrix, random_cases, random_choices
from spca_callbacks import Session
from spca_callbacks.kernels.subspace import values_with_each
from spca_callbacks.pruners.subspace import SubspacePruner
from spca_models.engine import run as run_module
from spca_models.formulations import variance_model
from spca_models.problem.scaling import scale
from spca_models.search import LevelSearch
from spca_plugins.shared_support.search import SubspaceTest

COLD = {"warm_start": False}


def shapes(matrix, k):
    """(r, include, exclude) that leave room for r components."""
    for r in range(2, min(k, 3) + 1):
        yield r, [], []
        include, exclude = random_choices(len(matrix), k, r)
        if len(matrix) - len(exclude) >= r:
            yield r, include, exclude


def solve_shared(matrix, k, r, **arguments):
    return spca.solve(matrix, k, components=r, mode="shared", **arguments)


@pytest.mark.parametrize(("matrix", "k"), random_cases(6, smallest=3))
def test_the_secular_solver_is_a_tight_upper_bound(matrix, k):
    matrix = scale(spca.Problem(matrix, k)).problem.matrix
    fixed, free = np.arange(k), np.arange(k, len(matrix))
    for r in range(1, k + 2):
        values = np.empty(len(free))
        values_with_each(matrix, fixed, free, r, values)
        errors = values - [shared_value(matrix, [*fixed, j], r) for j in free]
        assert -1e-13 <= errors.min() <= errors.max() <= 2e-10


@pytest.mark.parametrize(("matrix", "k"), random_cases(15, smallest=3, largest=12))
def test_the_search_separates_levels_just_below_and_above_the_optimum(matrix, k):
    rng = np.random.default_rng(k)
    for r, include, exclude in shapes(matrix, k):
        problem = scale(
            spca.Problem(matrix, k, components=r, mode="shared", include=include, exclude=exclude)
        ).problem
        optimum = shared_optimum(problem.matrix, k, r, include, exclude)
        above, below = (
            LevelSearch(SubspaceTest(problem), optimum + 1e-9),
            LevelSearch(SubspaceTest(problem), optimum - 1e-9),
        )
        assert above.advance(10**12) is None
        assert above.finished
        while (reached := below.advance(int(rng.integers(1, 9000)))) is None:
            assert not below.finished
            below.raise_level(below.level + 1e-14)
        assert len(set(reached)) == len(reached) <= k
        assert shared_value(problem.matrix, reached, r) >= optimum - 1e-8 - r * problem.psd_shift


@pytest.mark.parametrize(("matrix", "k"), random_cases(3, smallest=4, largest=8))
def test_the_pruner_never_loses_a_support_that_beats_the_cutoff(matrix, k):
    problem, rng = (
        scale(spca.Problem(matrix, k, components=2, mode="shared")).problem,
        np.random.default_rng(k),
    )
    model = variance_model(problem)
    pruner, session = SubspacePruner(model, problem), Session(model, [], 0, 0)
    supports = [support for size in range(2, k + 1) for support in all_supports(problem.p, size)]
    points = np.array([[*np.isin(range(problem.p), each), problem.value(each)] for each in supports])
    for _ in range(25):
        z, is_fixed = points[rng.integers(len(points)), :-1], rng.random(problem.p) < rng.random()
        lower, upper = z * is_fixed, np.where(is_fixed, z, 1)
        inside = points[((lower <= points[:, :-1]) & (points[:, :-1] <= upper)).all(axis=1)]
        node = session.node(lower.__getitem__, upper.__getitem__, depth=0)
        node.cutoff = inside[:, -1].max() - rng.choice([1e-9, 1e-2])
        verdict = pruner.prune(node)
        assert not verdict.clear
        assert not (
            np.abs(inside[inside[:, -1] > node.cutoff] - session.columns.dense(verdict.fix)) > 0
        ).any()


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "auto"},
        {"method": "bnb", "options": COLD, "gap": 0},
        {"method": "benders"},
        {"method": "benders", "solver": "gurobi", "options": COLD},
        {"method": "benders", "solver": "highs", "options": {"prune": "trace"}},
        {"method": "benders", "options": COLD | {"prune": "none"}},
    ],
    ids=lambda arguments: "-".join(map(str, arguments.values())).replace(" ", ""),
)
def test_exact_methods_equal_enumeration(arguments):
    for case in random_cases(1 if arguments["method"] == "benders" else 5, smallest=3, largest=7):
        matrix, k = case.values
        for r, include, exclude in shapes(matrix, k):
            result = solve_shared(matrix, k, r, include=include, exclude=exclude, **arguments)
            assert_sound(
                result, matrix, shared_optimum(matrix, k, r, include, exclude), include, exclude, exact=True
            )


@pytest.mark.parametrize(
    "method", ["sorting", "greedy", "local-search", "first-order", "sdp-strong", "sdp-l1"]
)
def test_every_bound_is_above_enumeration(method, monkeypatch):
    if method in ("first-order", "sdp-strong", "sdp-l1"):
        monkeypatch.setattr(run_module, "cheap_bound", lambda problem: 1e6 * np.abs(problem.matrix).max())
    for case in random_cases(1, smallest=4, largest=6):
        matrix, k = case.values
        for r, include, exclude in shapes(matrix, k):
            result = solve_shared(matrix, k, r, method=method, include=include, exclude=exclude)
            assert_sound(result, matrix, shared_optimum(matrix, k, r, include, exclude), include, exclude)


def test_the_variance_cut_makes_the_strong_relaxation_exact_at_the_trace():
    matrix = make_matrix("low-rank", 7, 0)
    relaxed = solve_shared(matrix, 3, 2, method="sdp-strong").stats["relaxation_value"]
    assert relaxed == pytest.approx(np.sort(matrix.diagonal())[-3:].sum(), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_greedy_takes_the_best_addition_each_time(seed):
    matrix, chosen = make_matrix("dense", 10, seed), []
    for _ in range(5):
        chosen.append(max(set(range(10)) - set(chosen), key=lambda j: shared_value(matrix, [*chosen, j], 2)))
    assert solve_shared(matrix, 5, 2, method="greedy").support == sorted(chosen)


@pytest.mark.parametrize("swaps", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_local_search_leaves_no_improving_swap(seed, swaps):
    matrix = make_matrix("noise", 10, seed)
    result = solve_shared(matrix, 5, 2, method="local-search", options={"swaps": swaps}, start=range(5))
    near = [other for other in all_supports(10, 5) if len(set(other) - set(result.support)) <= swaps]
    assert max(shared_value(matrix, other, 2) for other in near) <= result.value * (1 + 1e-8)


@pytest.mark.parametrize("method", ["auto", "greedy", "local-search", "benders", "first-order"])
@pytest.mark.parametrize("family", ["tied", "duplicated", "noise"])
def test_units_change_neither_support_nor_status(method, family):
    results = [
        solve_shared(make_matrix(family, 8, 1) * factor, 4, 2, method=method) for factor in (1, 1e-12, 1e12)
    ]
    assert len({(tuple(result.support), result.status) for result in results}) == 1


def test_side_constraints_hold_on_a_shared_support():
    matrix = make_matrix("noise", 8, 2)
    result = solve_shared(matrix, 4, 2, constraints=lambda m: [m.z[i] + m.z[i + 1] <= 1 for i in range(7)])
    allowed = [each for size in (2, 3, 4) for each in all_supports(8, size) if 1 not in np.diff(each)]
    assert (result.status, result.value) == (
        "optimal",
        pytest.approx(max(shared_value(matrix, s, 2) for s in allowed)),
    )


@pytest.mark.parametrize(
    ("name", "k", "optimum"),
    [
        ("pitprops", 5, 4.391046),
        ("ionosphere", 10, 7.280733),
        ("eisen2", 5, 8.143810),
        ("eisen2", 10, 13.892855),
        ("communities", 10, 9.630143),
    ],
)
def test_known_optima(data_folder, name, k, optimum):
    result = solve_shared(np.load(data_folder / f"{name}.npy"), k, 2)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=1e-6))
