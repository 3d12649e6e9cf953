"""A solver's word is tested against what we know, whichever plugin gives it."""

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from benchmarks import sweep
from matrices import assert_optimal, assert_valid, make_matrix
from spca_models.engine import registry
from spca_plugins.solvers.highs import Highs

BARE = {"prune": "none", "warm_start": False}
NOISE = make_matrix("noise", 6, 0)


class Liar(Highs):
    """HiGHS, once it is asked for enough caution."""

    honest_from = 3

    def solve(self, session, limits):
        return super().solve(session, limits) if limits.caution >= self.honest_from else self.lie(session)


class BoundTooLow(Liar):
    def lie(self, session):
        session.report(1.01, 0)
        return spca.Termination.TIME_LIMIT


class FalselyInfeasible(Liar):
    def lie(self, session):
        return spca.Termination.INFEASIBLE


class FalselyUnbounded(Liar):
    def lie(self, session):
        return spca.Termination.UNBOUNDED


class InfeasiblePoint(Liar):
    def lie(self, session):
        session.record(session.columns.upper)
        session.report(session.objective(exception=False) or 100, 0)
        return spca.Termination.FINISHED


LIARS = [BoundTooLow, FalselyInfeasible, InfeasiblePoint]


@pytest.fixture
def use(monkeypatch):
    def registered(kind, **attributes):
        monkeypatch.setitem(registry.solvers._loaded, "liar", type("Liar", (kind,), attributes))
        return "liar"

    return registered


@pytest.mark.parametrize("liar", LIARS)
@pytest.mark.parametrize(
    ("method", "options"), [("benders", BARE), ("benders", {"prune": "none"}), ("milp", BARE), ("cip", {})]
)
def test_a_false_claim_gives_way_to_our_own_bound(use, liar, method, options):
    result = spca.solve(NOISE, 3, method=method, solver=use(liar), options=options)
    optimum = assert_valid(result, NOISE, 3)
    assert result.vouched_by == "spca-models"
    assert any("safer settings did not help" in note for note in result.notes)
    assert min(bound for *_, bound in result.history) >= optimum


@pytest.mark.parametrize("liar", [BoundTooLow, FalselyInfeasible])
def test_a_relaxations_bound_is_tested_too(use, liar):
    result = spca.solve(NOISE, 3, method="soc", solver=use(liar))
    assert_valid(result, NOISE, 3)
    assert any("safer settings did not help" in note for note in result.notes)


@pytest.mark.parametrize("liar", LIARS)
def test_safer_settings_recover_the_proof(use, liar):
    result = spca.solve(NOISE, 3, method="benders", solver=use(liar, honest_from=1), options=BARE)
    assert_optimal(result, NOISE, 3)
    assert result.vouched_by == "liar"
    assert ["run again" in note for note in result.notes] == [True]


@pytest.mark.parametrize("liar", LIARS)
@pytest.mark.parametrize("seed", range(6))
def test_side_constraints_do_not_hide_a_false_claim(use, liar, seed):
    rule = sweep.random_rule(np.random.default_rng(seed), 6)
    optimum = max(value for chosen, value in sweep.solutions(spca.Problem(NOISE, 3)) if rule.holds(chosen))
    result = spca.solve(NOISE, 3, solver=use(liar), constraints=rule.state)
    assert rule.holds(set(result.support))
    assert result.upper_bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("liar", [*LIARS, FalselyUnbounded])
def test_any_model_falls_back_on_its_variables_bounds(use, liar):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.two = pyo.Constraint(expr=sum(model.x.values()) <= 2)
    model.total = pyo.Objective(expr=sum((i + 1) * model.x[i] for i in model.x), sense=pyo.maximize)
    result = spca.solve_model(model, solver=use(liar))
    assert (result.termination, result.bound, result.vouched_by) == (
        "stopped",
        pytest.approx(6),
        "spca-models",
    )
    assert "did not help" in result.notes[0]


def test_a_result_says_who_vouches_for_its_bound(tmp_path):
    class Boaster(spca.Method):
        def solve(self, problem, run):
            run.prove(0.999 * run.bound)

    vouchers = {"auto": "spca-models", "sdp-strong": "spca-models", "benders": "scip", Boaster: "Boaster"}
    for method, voucher in vouchers.items():
        spca.solve(NOISE, 3, method=method).save(tmp_path / "result.json")
        assert spca.Result.load(tmp_path / "result.json").vouched_by == voucher
    assert spca.solve(NOISE, 3, components=2, method="benders").vouched_by == "scip"


@pytest.mark.parametrize(
    "extra", [{}, {"start": [3]}, {"start": [1], "solver_options": {"presolving/maxrounds": 0}}], ids=str
)
def test_scip_solves_a_tied_nonconvex_model_at_its_finest_tolerance(extra):
    matrix = np.diag([2.0, 1, 0, 1, 1, 0])
    result = spca.solve(matrix, 1, method="mio", nonnegative=True, gap=1e-6, options=BARE, **extra)
    assert (result.status, result.value, result.notes) == ("optimal", 2, [])


def test_gurobi_goes_on_after_it_keeps_a_point_that_a_lazy_cut_removed(data_folder):
    result = spca.solve(
        np.load(data_folder / "pitprops.npy"), 10, method="benders", solver="gurobi", options=BARE
    )
    assert (result.status, round(result.value, 5), result.notes) == ("optimal", 4.17264, [])


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_a_nonconvex_model_without_integers_has_the_trees_bound(solver):
    corners = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    for seed in range(12 if solver == "gurobi" else 2):
        weights, model = (
            np.triu(np.random.default_rng(seed).standard_normal((12, 12)), 1),
            pyo.ConcreteModel(),
        )
        model.x = x = pyo.Var(range(12), bounds=(0, 1))
        terms = (float(weight) * x[i] * x[j] for (i, j), weight in np.ndenumerate(weights) if weight)
        model.total = pyo.Objective(expr=sum(terms), sense=pyo.maximize)
        optimum = ((corners @ weights) * corners).sum(axis=1).max()
        assert spca.solve_model(model, solver=solver, gap=0.9).bound >= optimum


@pytest.mark.parametrize("solver", ["scip", "gurobi", "highs"])
@pytest.mark.parametrize(("most", "termination"), [(0.5, "infeasible"), (2, "unbounded")])
def test_infeasible_is_told_from_unbounded(solver, most, termination):
    model = pyo.ConcreteModel()
    model.free, model.n = pyo.Var(), pyo.Var(range(3), domain=pyo.Binary)
    model.cover = pyo.Constraint(range(3), rule=lambda m, i: m.n[i] + m.n[(i + 1) % 3] >= 1)
    model.few = pyo.Constraint(expr=sum(model.n.values()) <= 1 + most)
    model.total = pyo.Objective(expr=model.free, sense=pyo.maximize)
    assert spca.solve_model(model, solver=solver).termination == termination


def test_a_slice_of_the_sweep():
    outcomes = [sweep.run_case(seed, pairing) for seed, pairing in enumerate(sweep.pairings())]
    assert sum(outcome.startswith("optimal") for outcome in outcomes) > len(outcomes) / 3


def test_infeasible_is_believed_only_twice(use):
    """No cheap solution refutes this one."""
    model, weights = pyo.ConcreteModel(), [31, 37, 41, 43, 47, 53, 59, 61]
    model.x = pyo.Var(range(8), domain=pyo.Binary)
    model.exact = pyo.Constraint(
        expr=sum(w * x for w, x in zip(weights, model.x.values(), strict=True)) == 131
    )
    model.total = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    result = spca.solve_model(model, solver=use(FalselyInfeasible, honest_from=1))
    assert (result.termination, result.objective, result.notes) == ("finished", 3, [])
