"""HiGHS, cbc, glpk and solvers known only by their Pyomo name: their bounds, limits and quirks."""

import os
import signal
import subprocess
import tempfile
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from spca_callbacks import Monitor
from spca_plugins.solvers.any_pyomo import AnyPyomoSolver

pytestmark = pytest.mark.usefixtures("skip_absent_program")
every_solver = pytest.mark.parametrize("solver", ["highs", "cbc", "glpk"])
programs = pytest.mark.parametrize("solver", ["cbc", "glpk"])


def knapsack(seed, sign=1, unit=1.0, constant=0.0):
    """A model that maximises if `sign` is 1, and its optimum by enumeration."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    weights = rng.uniform(20, 40, 12)
    profits = unit * (weights + rng.uniform(0, 6, 12))
    model.x = pyo.Var(range(12), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=sum(weights * list(model.x.values())) <= weights.sum() / 2)
    model.profit = pyo.Objective(expr=sign * (sum(profits * list(model.x.values())) + constant), sense=-sign)
    picks = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    return model, sign * ((picks[picks @ weights <= weights.sum() / 2] @ profits).max() + constant)


def market_split():
    """Solutions come at once, and the proof takes hours."""
    weights, model = np.random.default_rng(0).integers(0, 100, (6, 50)), pyo.ConcreteModel()
    model.x, model.miss = pyo.Var(range(50), domain=pyo.Binary), pyo.Var(range(6), bounds=(0, None))
    model.split = pyo.Constraint(
        range(6), rule=lambda m, r: sum(weights[r] * list(m.x.values())) + m.miss[r] == weights[r].sum() // 2
    )
    model.score = pyo.Objective(expr=7 - sum(model.miss.values()), sense=pyo.maximize)
    return model


def one_variable(rule, domain=pyo.Reals, bounds=(None, None)):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=domain, bounds=bounds), pyo.Var(domain=pyo.Binary)
    model.row = pyo.Constraint(rule=rule)
    model.total = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("cbc", {"ratio": 0.1}),
        ("cbc", {"allowableGap": 20}),
        ("cbc", {"INC": 20}),
        ("cbc", {"maxNodes": 1}),
        ("cbc", {"maxSolutions": 1}),
        ("glpk", {"mipgap": 0.1}),
        ("highs", {"mip_rel_gap": 0.1}),
        ("appsi_highs", {"mip_rel_gap": 0.1}),
    ],
)
def test_a_bound_allows_for_the_users_options(solver, options, sign):
    for seed in range(3):
        model, optimum = knapsack(seed, sign, constant=-50.0 * seed)
        result = spca.solve_model(model, solver=solver, solver_options=options)
        assert sign * result.objective <= sign * optimum + 1e-9 <= sign * result.bound + 2e-9
        assert abs(result.bound - optimum) < 30


@every_solver
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_our_gap_is_passed_on(solver, unit):
    model, optimum = knapsack(1, unit=unit, constant=1.0)
    result = spca.solve_model(model, solver=solver, gap=1e-5)
    assert optimum <= result.bound <= result.objective * (1 + 1e-5)


@pytest.mark.parametrize(
    ("solver", "options"), [("cbc", {"cutoff": 500}), ("highs", {"objective_bound": -500.0})]
)
def test_a_cutoff_does_not_make_a_model_infeasible(solver, options):
    model, optimum = knapsack(0)
    result = spca.solve_model(model, solver=solver, solver_options=options)
    assert result.termination != "infeasible"
    assert result.bound >= optimum


@every_solver
@pytest.mark.parametrize(
    ("rule", "domain", "bounds", "optimum"),
    [
        (lambda m: m.x <= 0.9995, pyo.Reals, (0, 1), 1.9995),
        (lambda m: m.x <= 0.9995, pyo.Binary, (0, 1), 1),
        (lambda m: (-7.5, m.x + m.y, -2.5), pyo.Integers, (None, None), -3),
        (lambda m: m.x + 1e-12 * m.y <= 3, pyo.Reals, (None, None), 4),
        (lambda m: 1e-10 * m.x + m.y <= 1, pyo.Reals, (0, 1e12), 1e10),
        (lambda m: pyo.Constraint.Skip, pyo.Integers, (-9.5, -1.5), -1),
    ],
)
def test_awkward_rows_and_bounds_hold(solver, rule, domain, bounds, optimum):
    result = spca.solve_model(one_variable(rule, domain, bounds), solver=solver)
    assert (result.termination, result.objective) == ("finished", pytest.approx(optimum))
    assert result.bound >= optimum


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", "cbc", "glpk"])
def test_a_huge_coefficient_loses_no_row(solver):
    model = one_variable(lambda m: m.x <= 2, bounds=(0, 9))
    model.huge = pyo.Constraint(expr=1e15 * model.y + 1e15 * model.x <= 5e15)
    assert spca.solve_model(model, solver=solver).objective == pytest.approx(3)


@pytest.mark.parametrize("solver", ["highs"])
def test_a_huge_bound_is_not_called_unbounded(solver):
    with pytest.raises(spca.SolverError, match="as infinite"):
        spca.solve_model(one_variable(lambda m: m.y <= 1, bounds=(0, 1e25)), solver=solver)


@every_solver
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_infeasible_unbounded_and_constant_models(solver, domain):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=domain), pyo.Var(domain=domain, bounds=(0, 1))
    model.total = pyo.Objective(expr=model.x)
    assert spca.solve_model(model, solver=solver).termination == "unbounded"
    model.total.expr = 4.0
    result = spca.solve_model(model, solver=solver)
    assert (result.termination, result.objective, result.bound) == ("finished", 4, pytest.approx(4, rel=1e-4))
    model.never = pyo.Constraint(expr=model.y >= 2)
    assert spca.solve_model(model, solver=solver).termination == "infeasible"
    model.total.expr = model.x
    assert spca.solve_model(model, solver=solver).termination == "infeasible"


@pytest.mark.parametrize("solver", ["cbc", "glpk", "appsi_highs", "gurobi_persistent"])
def test_a_time_limit_keeps_the_solution_and_the_bound(solver, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = spca.solve_model(market_split(), solver=solver, time_limit=0.8)
    assert result.termination == "time_limit"
    assert result.objective < result.bound == pytest.approx(7, abs=1e-2)
    assert not os.listdir(tmp_path)


@programs
def test_ctrl_c_stops_the_program_and_keeps_its_solution(solver):
    polls = iter(range(10**9))

    class Keyboard(Monitor):
        def on_progress(self, state):
            if next(polls) == 12:
                os.kill(os.getpid(), signal.SIGINT)

    result = spca.solve_model(market_split(), [Keyboard()], solver=solver)
    assert result.termination == "interrupted"
    assert result.objective < 7 <= result.bound


@pytest.mark.parametrize("solver", ["cbc"])
@pytest.mark.parametrize("seconds", [0, 0.02])
def test_cbcs_own_time_limit_is_not_infeasibility(solver, seconds):
    result = spca.solve_model(market_split(), solver=solver, solver_options={"sec": seconds})
    assert (result.termination, result.bound >= 7) == ("time_limit", True)


@pytest.mark.parametrize("solver", ["gurobi_persistent", "gurobi_persistent_v2", "scip_persistent"])
def test_a_persistent_interface_is_given_the_model(solver):
    model, optimum = knapsack(0)
    result = spca.solve_model(model, solver=solver)
    assert (result.termination, result.objective) == ("finished", pytest.approx(optimum, rel=1e-4))
    assert result.bound >= optimum


@pytest.mark.parametrize("solver", ["cbc", "glpk", "gurobi_persistent"])
def test_a_bad_option_is_named(solver):
    with pytest.raises((spca.InputError, spca.SolverError), match="nonsense"):
        spca.solve_model(knapsack(0)[0], solver=solver, solver_options={"nonsense": 1})


def test_highs_gets_each_thread_count(monkeypatch):
    import highspy

    run, counts = highspy.Highs.run, []
    monkeypatch.setattr(highspy.Highs, "run", lambda h: counts.append(h.getOptions().threads) or run(h))
    for threads in (1, 2, 1):
        model, optimum = knapsack(0)
        assert spca.solve_model(model, solver="highs", threads=threads).objective == pytest.approx(
            optimum, rel=1e-4
        )
    assert counts == [1, 2, 1]


def stand_in(monkeypatch, solve):
    interface = SimpleNamespace(available=lambda exception_flag: True, solve=solve)
    monkeypatch.setattr(AnyPyomoSolver, "_interface", lambda self: interface)


@pytest.mark.parametrize("reported", [None, np.inf, -200.0])
def test_no_bound_is_made_up_for_an_unknown_solver(monkeypatch, reported):
    def solve(model, **arguments):
        results = pyo.SolverFactory("appsi_highs").solve(model, **arguments)
        results.problem.upper_bound = reported
        return results

    stand_in(monkeypatch, solve)
    model, optimum = knapsack(0)
    result = spca.solve_model(model, solver="cplex_direct")
    assert (result.objective, result.bound) == (pytest.approx(optimum, rel=1e-4), np.inf)


def test_an_unknown_solver_that_overruns_is_a_time_limit(monkeypatch):
    def solve(model, **arguments):
        raise subprocess.TimeoutExpired("solver", 1)

    stand_in(monkeypatch, solve)
    model, _ = knapsack(0)
    result = spca.solve_model(model, solver="cplex_direct", start=[(model.x, np.zeros(12))])
    assert (result.termination, result.objective, result.bound) == ("time_limit", 0, np.inf)
