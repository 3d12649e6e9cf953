"""Models that only their lazy cuts bound."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from spca_callbacks import LazyCuts

MIP_SOLVERS = ["scip", "gurobi", "highs", "appsi_highs", "cbc", "glpk"]
pytestmark = pytest.mark.usefixtures("skip_absent_program")


class Listed(LazyCuts):
    def __init__(self, *inequalities):
        self.inequalities = inequalities

    def cuts(self, point):
        return self.inequalities


def master(domain=pyo.Binary, sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.y, model.theta = pyo.Var(domain=domain, bounds=(0, 1)), pyo.Var()
    model.cost = pyo.Objective(expr=sense * (model.y + model.theta), sense=sense)
    return model


@pytest.mark.parametrize(
    ("solver", "domain"),
    [*product(MIP_SOLVERS, [pyo.Binary, pyo.Reals]), ("clarabel", pyo.Reals), ("scs", pyo.Reals)],
    ids=str,
)
@pytest.mark.parametrize(("sense", "shift"), [(pyo.minimize, 0), (pyo.maximize, -5e4)])
def test_a_free_theta_is_bounded_by_its_cut(solver, domain, sense, shift):
    model = master(domain, sense)
    components = list(model.component_map())
    result = spca.solve_model(model, [Listed(model.theta >= shift + 3 - 2 * model.y)], solver=solver)
    assert (result.termination, result.notes) == ("finished", [])
    assert sense * result.objective == pytest.approx(shift + 2, rel=1e-4)
    assert sense * result.bound <= shift + 2
    assert list(model.component_map()) == components


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_an_optimum_outside_the_first_box_is_found(solver):
    """Within that box y = 0 is best, and a solution."""
    model = master()
    model.far = pyo.Var(bounds=(0, None))
    model.tied = pyo.Constraint(expr=model.far == 5000 * model.y)
    result = spca.solve_model(model, [Listed(model.theta >= 3 - 2 * model.y)], solver=solver)
    assert result.bound <= result.objective == pytest.approx(2)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_several_thetas_equal_enumeration(solver):
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    slopes, levels = rng.normal(size=(3, 4, 5)), rng.normal(size=(3, 4)) * [[1], [1e2], [1e4]]
    model.y, model.theta = pyo.Var(range(5), domain=pyo.Binary), pyo.Var(range(3))
    model.cost = pyo.Objective(expr=sum(model.theta.values()))

    class Tightest(LazyCuts):
        def cuts(self, point):
            for i, j in enumerate((slopes @ point.values(model.y) + levels).argmax(axis=1)):
                yield model.theta[i] >= levels[i, j] + sum(slopes[i, j] * list(model.y.values()))

    optimum = min((slopes @ y + levels).max(axis=1).sum() for y in product([0, 1], repeat=5))
    result = spca.solve_model(model, [Tightest()], solver=solver)
    assert result.bound <= optimum == pytest.approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_cuts_can_make_an_unbounded_model_infeasible(solver):
    model = master()
    result = spca.solve_model(model, [Listed(model.y >= 1, model.y <= 0)], solver=solver)
    assert result.termination == "infeasible"


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_unbounded_says_how_far_cuts_were_sought(solver):
    model = master()
    result = spca.solve_model(model, [Listed(model.y >= 1)], solver=solver)
    assert (result.termination, result.bound) == ("unbounded", -np.inf)
    assert "unbounded with the lazy cuts found" in result.notes[0]
