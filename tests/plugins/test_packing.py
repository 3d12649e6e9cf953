import itertools
import os
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

import spca_models as spca
from matrices import assert_valid, make_matrix, random_cases, random_choices
from spca_callbacks import PsdCone, SecondOrderCones
from spca_models import datasets
from spca_models.engine import run as run_module
from spca_plugins import packing
from spca_plugins.packing import exponential

CYCLE = sparse.csr_array(np.roll(np.eye(5), 1, axis=1) + np.roll(np.eye(5), -1, axis=1))
PAIRS = list(itertools.combinations(range(5), 2))
PETERSEN = sparse.csr_array([[float(not set(a) & set(b)) for a in PAIRS] for b in PAIRS])


def by_clarabel(order, objective, constraints):
    """Maximise objective(X, t) over a PSD matrix X and a free number t."""
    model = pyo.ConcreteModel()
    model.entry, model.t = pyo.Var(list(itertools.combinations_with_replacement(range(order), 2))), pyo.Var()
    x = np.array(
        [[model.entry[min(i, j), max(i, j)] for j in range(order)] for i in range(order)], dtype=object
    )
    model.cone, model.rows = PsdCone(x), pyo.ConstraintList()
    for index, item in enumerate(constraints(x, model.t)):
        model.rows.add(item) if hasattr(item, "is_expression_type") else setattr(model, f"cone{index}", item)
    model.goal = pyo.Objective(expr=objective(x, model.t), sense=pyo.maximize)
    result = spca.solve_model(model, solver="clarabel", gap=1e-6)
    assert result.termination == "finished"
    return result.objective


def assert_brackets(result, optimum):
    assert result.status == "optimal"
    assert result.lower_bound - 1e-6 * abs(optimum) <= optimum <= result.upper_bound + 1e-6 * abs(optimum)
    assert result.gap <= 1.0001e-3
    assert np.linalg.eigvalsh(result.matrix)[0] >= -1e-12 * result.matrix.trace()


def random_graph(seed, order=8):
    """Weighted, with an isolated vertex."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(0.1, 5, (order, order)) * (rng.random((order, order)) < 0.45), 1)
    upper[:, -1] = 0
    return upper + upper.T, list(zip(*np.nonzero(upper), strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_graph_problems_bracket_clarabel_with_feasible_matrices(seed):
    weights, edges = random_graph(seed)
    graph, tails, heads = sparse.csr_array(weights), *np.transpose(edges)

    def unit_diagonal(x):
        return [x[i, i] == 1 for i in range(8)]

    cut = packing.maxcut(graph)
    assert_brackets(
        cut, by_clarabel(8, lambda x, _: (weights * (1 - x)).sum() / 4, lambda x, _: unit_diagonal(x))
    )
    assert cut.matrix.diagonal() == pytest.approx(1)
    assert (weights * (1 - cut.matrix)).sum() / 4 == pytest.approx(cut.lower_bound)
    side = np.isin(range(8), cut.details["cut"])
    assert (
        0.878 * cut.lower_bound <= weights[side][:, ~side].sum() == pytest.approx(cut.details["cut_weight"])
    )

    theta, szegedy = packing.theta(graph), packing.szegedy(graph)
    assert_brackets(
        theta,
        by_clarabel(8, lambda x, _: x.sum(), lambda x, _: [x.trace() == 1, *(x[e] == 0 for e in edges)]),
    )
    assert_brackets(
        szegedy,
        by_clarabel(8, lambda x, _: x.sum(), lambda x, _: [x.trace() == 1, *(x[e] <= 0 for e in edges)]),
    )
    assert not theta.matrix[tails, heads].any()
    assert (szegedy.matrix[tails, heads].max() <= 0, szegedy.matrix.trace()) == (True, pytest.approx(1))

    colors = packing.coloring(graph)
    assert_brackets(
        colors, by_clarabel(8, lambda _, t: t, lambda x, t: [*unit_diagonal(x), *(t <= -x[e] for e in edges)])
    )
    assert (colors.matrix.diagonal(), -colors.matrix[tails, heads].max()) == (
        pytest.approx(1),
        pytest.approx(colors.lower_bound),
    )


def test_known_graphs():
    assert_brackets(packing.theta(CYCLE), 5**0.5)
    assert_brackets(packing.theta(PETERSEN), 4)
    assert_brackets(packing.maxcut(CYCLE), (25 + 5 * 5**0.5) / 8)
    assert packing.coloring(PETERSEN).details["vector_chromatic_number"] == pytest.approx(
        [2.5, 2.5], rel=1e-3
    )
    assert_brackets(packing.theta(sparse.block_diag([CYCLE, PETERSEN, [[0]]])), 5**0.5 + 5)
    assert_brackets(packing.maxcut(sparse.triu(CYCLE) * 1e12), 4.522542486e12)
    assert_brackets(packing.szegedy(np.zeros((3, 3))), 3)
    assert packing.maxcut(np.zeros((3, 3))).upper_bound == 0


def test_unfolding_brackets_clarabel():
    rng = np.random.default_rng(0)
    angles = np.sort(rng.random(9)) * 4
    points = np.column_stack([np.cos(angles), np.sin(angles), rng.random(9) / 3])
    nearest = kneighbors_graph(points, 4).toarray()
    edges = np.argwhere(np.triu(nearest + nearest.T))
    squares = ((points[edges[:, 0]] - points[edges[:, 1]]) ** 2).sum(axis=1)

    def lengths(x):
        return np.array([x[i, i] + x[j, j] - 2 * x[i, j] for i, j in edges])

    result = packing.unfold(points, 4, penalty=5, trace=30)
    centred = np.eye(9) - 1 / 9
    optimum = by_clarabel(
        9,
        lambda x, t: (centred * x).sum() - 5 * t,
        lambda x, t: [x.trace() <= 30, SecondOrderCones([(t, lengths(x) - squares)])],
    )
    assert_brackets(result, optimum)
    assert result.matrix.trace() - 5 * np.linalg.norm(lengths(result.matrix) - squares) == pytest.approx(
        result.lower_bound
    )
    default = packing.unfold(points, 4, dimensions=3)
    assert (default.details["embedding"] ** 2).sum() > ((centred @ points) ** 2).sum()

    rough = centred @ np.column_stack([angles, angles**2, points[:, 2]])
    refined = packing.refine_embedding(points, rough, 4)
    optimum = by_clarabel(
        3,
        lambda q, _: (rough.T @ rough * q).sum(),
        lambda q, _: [a <= b for a, b in zip(lengths(rough @ q @ rough.T), squares, strict=True)],
    )
    assert_brackets(refined, optimum)
    embedding = refined.details["embedding"]
    assert (lengths(embedding @ embedding.T) <= squares * (1 + 1e-9)).all()
    assert (embedding**2).sum() == pytest.approx(refined.lower_bound)


class LargestEntry(packing.PackingFunction):
    """A user's own kind: no entry is larger than 0.3 in size."""

    def forms(self, x):
        return x

    def adjoint(self, y):
        return y

    def load(self, u):
        return np.abs(u).max() / 0.3

    def project(self, u):
        return u.clip(-0.3, 0.3)

    def price(self, y):
        return 0.3 * np.abs(y).sum()


@pytest.mark.parametrize("exact_trace", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_all_kinds_together_bracket_clarabel(seed, exact_trace):
    objective, first, second, third = (make_matrix("low-rank", 5, seed + 10 * i) for i in range(4))
    first, second, third = (4 * matrix / matrix.trace() for matrix in (first, second, third / 2))
    functions = [
        packing.Linear([sparse.csr_array(first)]),
        packing.L2Norm([second / 2, third / 2]),
        LargestEntry(),
    ]
    result = packing.solve(packing.PackingProgram(objective, functions, exact_trace=exact_trace))

    def constraints(x, _):
        yield x.trace() == 1 if exact_trace else x.trace() <= 1
        yield (first * x).sum() <= 1
        yield SecondOrderCones([(2, [(second * x).sum(), (third * x).sum()])])
        yield from (pyo.inequality(-0.3, entry, 0.3) for entry in x.ravel())

    assert_brackets(result, by_clarabel(5, lambda x, _: (objective * x).sum(), constraints))
    assert max(function.load(function.forms(result.matrix)) for function in functions) <= 1 + 1e-12


def test_it_says_so_where_no_rounding_exists():
    program = packing.PackingProgram(
        np.ones((4, 4)), [packing.Linear(4 * np.diag(row) for row in np.eye(4))], exact_trace=True
    )
    result = packing.solve(program)
    assert (result.status, result.matrix, result.lower_bound) == ("bounded", None, None)
    assert 4 <= result.upper_bound <= 4.005
    assert "No rounding" in result.notes[0]


@pytest.mark.parametrize(("matrix", "k"), random_cases(2))
def test_the_method_bounds_enumeration_wherever_it_stops(matrix, k, monkeypatch):
    monkeypatch.setattr(run_module, "cheap_bound", lambda problem: 1e6 * np.abs(problem.matrix).max())
    include, exclude = random_choices(len(matrix), k, 0)
    for tolerance in (0.5, 1e-2):
        assert_valid(spca.solve(matrix, k, method="packing", options={"tolerance": tolerance}), matrix, k)
    result = spca.solve(matrix, k, method="packing", include=include, exclude=exclude, time_limit=0.01)
    assert_valid(result, matrix, k, include, exclude)


def test_the_method_solves_the_l1_relaxation():
    wine = spca.Problem.from_data(datasets.load("wine").data, 5, scale=True)
    result = spca.solve(wine, method="packing")
    assert 3.54224 <= result.upper_bound <= 3.54224 * 1.001
    assert result.stats["relaxation_value"] == pytest.approx(result.upper_bound)
    assert result.value > 3.4
    relaxed = packing.sparse_pca(wine.matrix, 5)
    assert_brackets(relaxed, 3.5422403)
    assert np.abs(relaxed.matrix).sum() <= 5 + 1e-12


@pytest.mark.parametrize(
    ("family", "size", "order"), [(datasets.scaled_family, 26, 312), (datasets.fixed_family, 77, 310)]
)
def test_planted_supports_are_recovered_with_partial_decompositions(family, size, order):
    matrix, planted = family(size)
    result = packing.sparse_pca(matrix, len(planted))
    assert (len(matrix), result.status, result.details["support"]) == (order, "optimal", planted)
    assert result.upper_bound >= spca.Problem(matrix, len(planted)).value(planted)
    assert family(2, samples=40_000)[0] == pytest.approx(family(2)[0], abs=8)


def test_the_bound_holds_even_if_the_partial_decomposition_misses_the_top(monkeypatch):
    def second_best(self, matrix, temperature):
        values, vectors = np.linalg.eigh(matrix)
        return exponential.Spectrum(values[-2::-1], vectors[:, -2::-1], is_exact=False)

    monkeypatch.setattr(exponential.Decomposer, "spectrum", second_best)
    assert packing.theta(PETERSEN, time_limit=0.1).upper_bound >= 4


def test_a_limit_or_ctrl_c_leaves_both_bounds():
    graph = sparse.csr_array(random_graph(0, 40)[0])
    limited = packing.theta(graph, gap=1e-9, time_limit=0.2)
    stopped = packing.theta(graph, gap=1e-9, progress=lambda _: os.kill(os.getpid(), signal.SIGINT))
    assert (limited.status, stopped.status) == ("time_limit", "interrupted")
    assert max(limited.lower_bound, stopped.lower_bound) < min(limited.upper_bound, stopped.upper_bound) < 40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: packing.maxcut([[0, -1], [-1, 0]]), r"negative weight at \[0, 1\]"),
        (lambda: packing.theta(np.eye(2)), r"self-loop at \[0, 0\]"),
        (lambda: packing.theta([[0, 1], [2, 0]]), "not symmetric"),
        (lambda: packing.theta(np.ones((2, 3))), "must be square"),
        (lambda: packing.theta(sparse.coo_array((10**6, 10**6))), "would need about"),
        (lambda: packing.coloring(np.zeros((2, 2))), "no edges"),
        (lambda: packing.unfold([[0], [1], [50], [51]], 1), "not connected"),
        (lambda: packing.PackingProgram(np.eye(2), [packing.Linear([np.eye(3)])]), "objective's order"),
        (
            lambda: packing.solve(
                packing.PackingProgram(np.eye(2), [], exact_trace=True, interior=np.eye(2))
            ),
            "interior",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(spca.InputError, match=message):
        call()
