"""Formulations of a subset goal, pruned by its bound, against enumeration."""

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from block_sums import BlockSum, best_value, block_sum, symmetric
from spca_callbacks import LazyCuts
from spca_models.formulations import Formulation, Relaxation, support_model, variance_model

on_each_solver = pytest.mark.parametrize("solver", ["scip", "gurobi", "highs"])
in_both_senses = pytest.mark.parametrize("minimize", [False, True], ids=["max", "min"])


def assert_proved(result, best):
    assert result.status == "optimal", result.notes
    assert result.value == pytest.approx(best, rel=1e-4)
    assert result.lower_bound - 1e-12 <= best <= result.upper_bound + 1e-12
    assert not any("safer" in note for note in result.notes)


class Products(Formulation):
    """w = sum of A_ij y_ij, where y_ij = z_i z_j."""

    goals = frozenset({"blocksum"})

    def build(self, problem):
        m = variance_model(problem)
        m.y = pyo.Var(m.features, m.features, bounds=(0, 1))
        m.links = pyo.ConstraintList()
        for (i, j), y in m.y.items():
            for link in (y <= m.z[i], y <= m.z[j], y >= m.z[i] + m.z[j] - 1):
                m.links.add(link)
        m.total = pyo.Constraint(expr=m.w == sum(float(problem.matrix[ij]) * y for ij, y in m.y.items()))
        return m

    def assign(self, model, problem, support):
        z = np.isin(range(problem.p), support)
        return [(model.w, problem.value(support)), (model.y, np.outer(z, z))]


@on_each_solver
@in_both_senses
@pytest.mark.parametrize("exact_size", [True, False])
@pytest.mark.parametrize("method", ["benders", Products])
def test_a_model_matches_enumeration(method, exact_size, minimize, solver):
    for seed, limits in enumerate([{}, {"costs": range(7), "budget": 8}, {"groups": [0, 0, 1, 2, 3, 3, 4]}]):
        problem = spca.Problem(symmetric(7, seed), 3, goal=block_sum(minimize, exact_size), **limits)
        result = spca.solve(problem, method=method, solver=solver, options={"warm_start": seed == 1})
        assert_proved(result, best_value(problem))


@on_each_solver
@in_both_senses
def test_auto_honours_side_constraints_from_the_bound_alone(minimize, solver):
    # The values are all on the bad side of 0.
    problem = spca.Problem(symmetric(8, 1) + (2 if minimize else -2), 3, goal=block_sum(minimize))
    a, b, _ = spca.solve(problem).support
    result = spca.solve(
        problem, solver=solver, constraints=lambda m: m.z[a] + m.z[b] <= 1, keep_model=True, check_cuts=True
    )
    assert_proved(result, best_value(problem, lambda support: not {a, b} <= {*support}))
    assert any(note.startswith("auto ran benders") for note in result.notes)
    assert result.stats["callbacks"]["goal-bound"]["pruned"] > 0
    assert result.model.variance.is_minimizing() == minimize
    assert result.model.w.value == pytest.approx(result.value, abs=1e-5)
    with pytest.raises(spca.InfeasibleError, match="exactly 3"):
        spca.solve(problem, solver=solver, constraints=lambda m: sum(m.z.values()) <= 2)


@in_both_senses
def test_the_bound_saves_cuts_and_can_be_turned_off(minimize):
    problem = spca.Problem(symmetric(7, 2), 3, goal=block_sum(minimize))
    on, off = (spca.solve(problem, method="benders", options={"prune": each}) for each in ("default", "none"))
    assert_proved(off, best_value(problem))
    assert "goal-bound" not in off.stats["callbacks"]
    assert on.stats["cuts"] < off.stats["cuts"]


@on_each_solver
@in_both_senses
def test_an_infinite_bound_and_supports_that_are_ruled_out(minimize, solver):
    def bound(self, problem, node):
        return BlockSum.bound(self, problem, node) if len(node.fixed) else self.sign * np.inf

    def value(self, problem, support):
        return BlockSum.value(self, problem, support) if sum(support) % 2 else -self.sign * np.inf

    def allows(self, problem, supports):
        return BlockSum.allows(self, problem, supports) and sum(supports[0]) % 3 != 0

    problem = spca.Problem(
        symmetric(6, 3), 3, goal=block_sum(minimize, bound=bound, value=value, allows=allows)
    )
    for method, options in (("benders", {"warm_start": False}), ("auto", {})):
        result = spca.solve(problem, method=method, solver=solver, options=options, start=[0, 1, 3])
        assert_proved(result, best_value(problem))


@on_each_solver
@in_both_senses
def test_an_optimum_of_zero_closes_with_an_absolute_gap(minimize, solver):
    matrix, goal = symmetric(6, 4), block_sum(minimize)
    problem = spca.Problem(matrix - best_value(spca.Problem(matrix, 3, goal=goal)) / 9, 3, goal=goal)
    for prune in ("default", "none"):
        assert_proved(
            spca.solve(problem, method="benders", solver=solver, absolute_gap=1e-6, options={"prune": prune}),
            best_value(problem),
        )


def test_a_model_of_the_wrong_sense_or_value_is_refused():
    class Backwards(Products):
        def build(self, problem):
            (model := super().build(problem)).variance.sense = pyo.maximize
            return model

    class Flattering(Products):
        def build(self, problem):
            return super().build(problem.derived(matrix=problem.matrix - 0.1))

    problem = spca.Problem(symmetric(5, 0), 3, goal=block_sum(minimize=True))
    with pytest.raises(spca.InputError, match="must minimise"):
        spca.solve(problem, method=Backwards)
    with pytest.raises(spca.CertificateError, match="disagrees with its goal"):
        spca.solve(problem, method=Flattering, options={"prune": "none"})


def test_check_cuts_names_a_cut_that_removes_the_least_value():
    class TooHigh(LazyCuts):
        def __init__(self, model, problem):
            self.w = model.w

        def cuts(self, point):
            return [self.w >= best + 0.5]

    problem = spca.Problem(symmetric(6, 0), 3, goal=block_sum(minimize=True))
    best = best_value(problem)
    with pytest.raises(spca.CertificateError, match=f"worth {best:.7g}"):
        spca.solve(problem, callbacks=[TooHigh], check_cuts=True)


@in_both_senses
def test_a_relaxation_bounds_from_the_right_side(minimize):
    class Diagonal(Relaxation):
        goals = frozenset({"blocksum"})

        def build(self, problem):
            model = support_model(problem, relaxed=True)
            total = sum(float(problem.matrix[i, i]) * z for i, z in model.z.items())
            model.total = pyo.Objective(expr=total, sense=pyo.minimize if minimize else pyo.maximize)
            return model

    goal = block_sum(minimize, bound=spca.Goal.bound)
    problem = spca.Problem(np.diag([-3.0, 1, 4, -1, 2]), 2, goal=goal)
    assert_proved(spca.solve(problem, method=Diagonal), best_value(problem))
    result = spca.solve(problem, method=Diagonal, constraints=lambda m: m.z[0] + m.z[2] <= 0)
    assert result.bound == pytest.approx(0 if minimize else 3, abs=1e-5)
