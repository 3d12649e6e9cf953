"""What a solver is sent is the whole model, and what it returns meets the user's constraints exactly."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec

import spca_models as spca
from spca_callbacks import LazyCuts, SecondOrderCones, SupportCallback
from spca_callbacks.columns import Columns
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.rows import Row, cover_cut, for_solver

A = np.array([[1, 0.9, 0.3], [0.9, 1, 0.5], [0.3, 0.5, 1]])
BARE = {"prune": "none", "warm_start": False}


def logic(m):
    m.has = pyo.BooleanVar([0, 1])
    for i in m.has:
        m.has[i].associate_binary_var(m.z[i])
    return m.has[0].implies(~m.has[1])


def disjuncts(m):
    m.without = gdp.Disjunct([0, 1], rule=lambda d, i: setattr(d, "off", pyo.Constraint(expr=m.z[i] == 0)))
    m.either = gdp.Disjunction(expr=list(m.without.values()))


def through_a_variable(m):
    m.cost = pyo.Var(bounds=(0, None))
    return [m.cost == 1_000_000_001 * m.z[0] + 1e9 * m.z[1], m.cost <= 2e9]


def big_m(m):
    m.excess = pyo.Var(bounds=(0, 1))
    return [m.excess >= m.z[0] + m.z[1] - 1, m.excess <= 1e9 * m.z[2]]


NOT_BOTH = {
    "disjunction": lambda m: gdp.Disjunction(expr=[[m.z[0] == 0], [m.z[1] == 0]]),
    "disjuncts": disjuncts,
    "logic": logic,
    "near tie": lambda m: 10_000_001 * m.z[0] + 10_000_000 * m.z[1] + 5 * m.z[2] <= 20_000_000,
    "nearer tie": lambda m: (1 + 1e-13) * m.z[0] + m.z[1] <= 2,
    "tiny": lambda m: 1e-8 * m.z[0] + 1e-8 * m.z[1] <= 1e-8,
    "huge": lambda m: 1e25 * m.z[0] + 1e25 * m.z[1] <= 1e25,
    "huge beside small": lambda m: [1e15 * m.z[2] <= 1e16, m.z[0] + m.z[1] <= 1],
    "through a variable": through_a_variable,
    "big M": big_m,
}


@pytest.mark.parametrize(
    ("solver", "method", "options"),
    [(solver, "benders", options) for solver in ("scip", "gurobi", "highs") for options in ({}, BARE)]
    + [(solver, "milp", BARE) for solver in ("gurobi", "highs")],
    ids=str,
)
def test_each_way_to_forbid_a_pair(solver, method, options):
    for name, constraints in NOT_BOTH.items():
        result = spca.solve(A, 2, method=method, solver=solver, options=options, constraints=constraints)
        unused = ["The solver was never started, because the answer was known without it."]
        notes = [] if result.stats["solver_seconds"] else unused
        assert (name, result.status, result.support, result.notes) == (name, "optimal", [1, 2], notes)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_a_tiny_quadratic_constraint_holds(solver):
    result = spca.solve(A, 2, solver=solver, constraints=lambda m: 1e-12 * m.z[0] * m.z[1] <= 0)
    assert (result.status, result.support) == ("optimal", [1, 2])


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
@pytest.mark.parametrize(("least", "most", "support"), [(1, 4, [0, 1]), (2, 4, [1, 2]), (1.5, 2.5, [0, 2])])
def test_both_sides_of_a_quadratic_range_hold(solver, least, most, support):
    def within(m):
        return pyo.inequality(least, m.z[0] * m.z[1] + 2 * m.z[0] * m.z[2] + 3 * m.z[1] * m.z[2], most)

    result = spca.solve(A, 2, solver=solver, constraints=within)
    assert (result.status, result.support) == ("optimal", support)


@pytest.mark.parametrize("solver", ["scip", "gurobi", "highs"])
@pytest.mark.parametrize("name", ["near tie", "tiny", "huge"])
def test_a_lazy_cut_holds_as_exactly_as_a_constraint(solver, name):
    class NotBoth(SupportCallback, LazyCuts):
        def cuts(self, point):
            return NOT_BOTH[name](self.model)

    result = spca.solve(A, 2, solver=solver, callbacks=[NotBoth])
    assert (result.status, result.support) == ("optimal", [1, 2])


def test_rounding_error_does_not_break_a_constraint():
    assert spca.solve(A, 2, constraints=lambda m: 0.1 * m.z[0] + 0.2 * m.z[1] <= 0.3).support == [0, 1]


def cone_in_a_disjunct(m):
    m.side = gdp.Disjunct([0, 1])
    m.side[0].ball = SecondOrderCones([(1, [m.x])])
    m.either = gdp.Disjunction(expr=list(m.side.values()))


def foreign_variable(m):
    m.other = [pyo.ConcreteModel()]
    m.other[0].stranger = pyo.Var()
    m.tied = pyo.Constraint(expr=m.x <= m.other[0].stranger)


@pytest.mark.parametrize("solver", ["scip", "clarabel"])
@pytest.mark.parametrize(
    ("name", "add"),
    [
        ("steps", lambda m: m.add_component("steps", pyo.Var(domain=pyo.RangeSet(0, 10, 5)))),
        ("listed", lambda m: m.add_component("listed", pyo.Var(domain=pyo.Set(initialize=[1, 2, 7])))),
        (
            "pair",
            lambda m: m.add_component(
                "pair", mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.x <= 1))
            ),
        ),
        ("time", lambda m: m.add_component("time", dae.ContinuousSet(bounds=(0, 1)))),
        ("alone", lambda m: m.add_component("alone", gdp.Disjunct())),
        ("sosno", lambda m: m.add_component("sosno", pyo.Suffix(direction=pyo.Suffix.EXPORT))),
        ("ball", cone_in_a_disjunct),
        ("stranger", foreign_variable),
    ],
)
def test_what_cannot_be_sent_is_named(solver, name, add):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.total = pyo.Objective(expr=model.x)
    add(model)
    with pytest.raises(spca.InputError, match=name):
        spca.solve_model(model, solver=solver)


def test_a_model_with_logic_can_be_solved_again_and_shows_its_choice():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 9))
    model.band = gdp.Disjunction(expr=[[model.x <= 1], [model.x >= 8]])
    model.cap = pyo.Constraint(expr=1e-9 * model.x <= 7e-9)
    model.total = pyo.Objective(expr=model.x, sense=pyo.maximize)
    assert spca.solve_model(model).objective == pytest.approx(1)
    assert [each.indicator_var.value for each in model.band.disjuncts] == [True, False]
    assert model.cap.active
    model.cap.deactivate()
    assert spca.solve_model(model).objective == pytest.approx(9)


def test_a_conic_solver_gets_scaled_rows():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 9))
    model.cap = pyo.Constraint(expr=1e-12 * model.x <= 7e-12)
    model.total = pyo.Objective(expr=model.x, sense=pyo.maximize)
    assert spca.solve_model(model, solver="clarabel").objective == pytest.approx(7, rel=1e-5)


def test_scaling_covers_and_propagation_keep_every_solution():
    model = pyo.ConcreteModel()
    model.z = pyo.Var(range(5), domain=pyo.Binary)
    columns, points = Columns(model), np.array(list(product([0.0, 1.0], repeat=5)))
    for rng in map(np.random.default_rng, range(60)):
        weights = rng.integers(-9, 10, 5) * 2.0 ** rng.choice([0, 0, 44], 5) * 2.0 ** rng.integers(-60, 10)
        weights[weights == 0] = weights.max() or 1
        row = Row(columns.every, weights, float(rng.choice(points @ weights)))
        holds, sent = points @ weights <= row.upper, for_solver(row, columns)
        assert (points[holds][:, sent.positions] @ sent.coefficients <= sent.upper + 1e-12).all()
        for point in points[points @ weights > row.upper + 1e-14 * np.abs(weights).sum()]:
            cut = cover_cut(row, point, columns)
            assert point[cut.positions] @ cut.coefficients == cut.upper + 1
            assert (points[holds][:, cut.positions] @ cut.coefficients <= cut.upper).all()
        lower, upper = LinearRows([row]).tightened(columns.lower, columns.upper, columns.is_integer)
        assert ((lower <= points[holds]) & (points[holds] <= upper)).all()
