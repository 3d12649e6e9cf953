"""The `schur` pruner and the warm start under side constraints, against enumeration."""

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import all_supports, make_matrix, random_cases
from spca_callbacks import Monitor, Session
from spca_callbacks.arrays import FREE, IN, OUT
from spca_callbacks.pruners import SchurPruner
from spca_callbacks.row_search import RowSearch
from spca_callbacks.support_rows import support_rows
from spca_models.formulations import variance_model
from spca_models.formulations.machinery.side_constraints import add_side_constraints
from spca_models.problem.scaling import scale

KINDS = ["budget", "two budgets", "at most one", "groups", "mixed signs", "equation"]
CASES = random_cases(1, smallest=8, largest=10)


def random_rows(kind, p, seed):
    """(C, upper) for C z <= upper, in whole numbers, with a feasible support of two variables."""
    rng, unit = np.random.default_rng([seed, p, KINDS.index(kind)]), np.eye(p)
    costs, (a, b, c, d, e) = rng.integers(0, 6, (2, p)), rng.permutation(p)[:5]
    budgets = np.maximum(costs.sum(axis=1) // 2, costs[:, a] + costs[:, b])
    if kind == "budget":
        return costs[:1], budgets[:1]
    if kind == "two budgets":
        return costs, budgets
    if kind == "at most one":
        return np.array([unit[[a, c, d]].sum(axis=0), unit[b] + unit[e], costs[0]]), np.array(
            [1, 1, budgets[0]]
        )
    if kind == "groups":
        rows = [unit[a] - unit[b], unit[b] - unit[a], unit[c] - unit[d], costs[0]]
        return np.array(rows), np.array([0, 0, 0, budgets[0]])
    if kind == "mixed signs":
        return np.array([costs[0] - 2, -unit[a] - unit[c]]), np.array([budgets[0] - 4, -1])
    return np.array([costs[0], -costs[0]]), (costs[0, a] + costs[0, b]) * np.array([1, -1])


def stated(rows, upper, factor=1.0):
    def constraints(model):
        for row, side in zip(rows.tolist(), upper.tolist(), strict=True):
            yield sum(factor * c * model.z[i] for i, c in enumerate(row)) <= factor * side

    return constraints


def feasible(matrix, k, rows, upper):
    """Every feasible z, and its value."""
    p = len(matrix)
    points = np.array([np.isin(range(p), each) for size in range(1, k + 1) for each in all_supports(p, size)])
    points = points[(points @ rows.T <= upper).all(axis=1)]
    return points, np.linalg.eigvalsh(matrix * points[:, None] * points[:, :, None])[:, -1]


def setting(matrix, k, constraints, **choices):
    problem = scale(spca.Problem(matrix, k, **choices)).problem
    model = variance_model(problem)
    add_side_constraints(model, constraints)
    session = Session(model, [SchurPruner(model, problem)], gap=0, tolerance=0)
    return problem, session, support_rows(session.model_check.rows, session.columns, model.z, problem)


def verdict_at(session, lower, upper, cutoff):
    session.target = lambda: cutoff
    return session.prune(session.pruners[0], session.node(lower.__getitem__, upper.__getitem__, depth=0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_no_feasible_support_that_beats_the_cutoff_is_lost(kind, matrix, k):
    p, rng = len(matrix), np.random.default_rng(k)
    rows, upper = random_rows(kind, p, k)
    problem, session, _ = setting(matrix, k, stated(rows, upper, rng.choice([1e-9, 0.1, 1e9])))
    points, values = feasible(problem.matrix, k, rows, upper)
    for share in np.linspace(0, 0.6, 5):
        z, is_fixed = points[rng.integers(len(points))], rng.random(p) < share
        inside = (points == z)[:, is_fixed].all(axis=1)
        cutoff = values[inside].max() - rng.choice([1e-10, 1e-2])
        verdict = verdict_at(session, 1.0 * z * is_fixed, np.where(is_fixed, z, 1.0), cutoff)
        assert not verdict.clear
        fixed = session.columns.dense(verdict.fix)[:p]
        assert not (np.abs(points[inside & (values > cutoff)] - fixed) > 0).any()


@pytest.mark.parametrize("warm_start", [True, False])
@pytest.mark.parametrize("number", range(len(CASES)))
def test_a_solve_ends_at_the_enumerated_optimum(number, warm_start):
    matrix, k = CASES[number].values
    rows, upper = random_rows(KINDS[(number + warm_start) % len(KINDS)], len(matrix), k)
    optimum = feasible(matrix, k, rows, upper)[1].max()
    result = spca.solve(
        matrix, k, method="benders", constraints=stated(rows, upper), options={"warm_start": warm_start}
    )
    assert result.status == "optimal"
    assert (rows[:, result.support].sum(axis=1) <= upper).all()
    assert result.value == pytest.approx(optimum, rel=1e-4)
    assert result.upper_bound >= optimum * (1 - 1e-12)


def _with_a_fixed_variable(model):
    model.spent = pyo.Var()
    model.spent.fix(5)
    return sum(model.z.values()) + model.spent + 2 <= 10


def _with_a_slack(model, bounds=(0, None)):
    model.slack = pyo.Var(bounds=bounds)
    return sum(model.z.values()) + model.slack == 3


def _deactivated(model):
    model.budget = pyo.Constraint(expr=sum(model.z.values()) <= 3)
    model.budget.deactivate()


@pytest.mark.parametrize(
    ("constraints", "most"),
    [
        (lambda m: sum(0.1 * z for z in m.z.values()) <= 0.3, 3),
        (lambda m: sum(-1e-12 * z for z in m.z.values()) >= -3e-12, 3),
        (lambda m: sum(1e12 * z for z in m.z.values()) == 3e12, 3),
        (lambda m: [m.z[i] + m.z[i + 3] <= 1 for i in range(3)], 5),
        (lambda m: sum(m.z.values()) <= 1, 1),
        (_with_a_fixed_variable, 3),
        (_with_a_slack, 3),
        (lambda m: _with_a_slack(m, bounds=(None, None)), 6),
        (_deactivated, 6),
    ],
)
def test_each_way_to_write_a_row_gives_its_bound_at_the_root(constraints, most):
    _, session, _ = setting(np.eye(6) * 0.7 + 0.3, 6, constraints)
    bound = 0.7 + 0.3 * most
    assert verdict_at(session, np.zeros(6), np.ones(6), bound + 1e-3).clear
    if most != 5:  # Zeroing the conflicting pairs is not tight.
        assert not verdict_at(session, np.zeros(6), np.ones(6), bound - 1e-6).clear


def test_a_budget_bounds_better_than_the_count_that_fits():
    """Four cheap variables fit, but they are unrelated. Of the related ones only three do."""
    matrix = np.eye(10)
    matrix[:6, :6] = np.eye(6) * 0.7 + 0.3
    _, session, _ = setting(matrix, 8, stated(np.array([[3] * 6 + [1] * 4]), np.array([9])))
    assert verdict_at(session, np.zeros(10), np.ones(10), 1.6 + 1e-6).clear


def test_the_problems_own_rows_are_not_side_constraints():
    assert setting(np.eye(5), 3, lambda m: m.z[0] + m.z[1] <= 2, include=[2], exclude=[3])[2] is None


def test_a_chosen_variable_drops_its_rivals_and_brings_its_group():
    *_, rows = setting(np.eye(5), 4, lambda m: [m.z[0] + m.z[1] + m.z[2] <= 1, m.z[0] == m.z[3]])
    assert rows.propagated(np.array([IN, FREE, FREE, FREE, FREE])).tolist() == [IN, OUT, OUT, IN, FREE]
    assert rows.propagated(np.array([IN, FREE, FREE, OUT, FREE])) is None


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_mends_a_start_and_comes_near_the_optimum(kind):
    rows, upper = random_rows(kind, 10, 0)
    problem, _, found = setting(make_matrix("noise", 10, 0), 4, stated(rows, upper))
    support = RowSearch(problem, found).best(np.arange(4), seeds=8)
    assert len(support) <= 4
    assert (rows[:, support].sum(axis=1) <= upper).all()
    assert problem.value(support) >= 0.95 * feasible(problem.matrix, 4, rows, upper)[1].max()


@pytest.mark.parametrize("shape", [{}, {"nonnegative": True}, {"components": 2, "mode": "shared"}])
def test_the_warm_start_is_a_solution_before_the_solver_starts(shape):
    matrix, costs, events = make_matrix("dense", 9, 0), np.arange(1, 10), []

    class First(Monitor):
        def __init__(self, model, problem):
            self.z = model.z

        def on_solution(self, point):
            events.append(point.values(self.z))

        def on_progress(self, state):
            events.append(None)
            return True

    def constraints(model):
        model.z[3].fix(1)
        return stated(costs[None], np.array([11]))(model)

    method = "mio" if "nonnegative" in shape else "benders"
    spca.solve(spca.Problem(matrix, 6, **shape), method=method, constraints=constraints, callbacks=[First])
    assert events[0][3] == 1
    assert 2 <= events[0].sum() < 6
    assert costs @ events[0] <= 11
