import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca


@pytest.fixture(params=["scip", "highs"])
def solver(request):
    availability = spca.registry.solvers.load(request.param)().availability()
    if not availability.usable:
        pytest.skip(availability.detail)
    return request.param


def special_model(gains, order, level=2, bounds=(-1, 2)):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(gains)), bounds=bounds)
    model.adjacent = pyo.SOSConstraint(
        rule=lambda m: (list(m.x.values()), (np.argsort(order) + 1).tolist()), sos=level
    )
    model.gain = pyo.Objective(
        expr=sum(float(c) * model.x[i] for i, c in enumerate(gains)), sense=pyo.maximize
    )
    return model


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("size", [2, 3, 7])
def test_only_neighbours_by_weight_are_nonzero(solver, size, level):
    rng = np.random.default_rng(size)
    gains, order = rng.standard_normal(size), rng.permutation(size)
    best = np.convolve(np.maximum(2 * gains, -gains)[order], np.ones(level), "valid").max()
    model = special_model(gains, order, level)
    before = list(model.component_map())
    result = spca.solve_model(model, solver=solver)
    assert result.objective == pytest.approx(best)
    assert best <= result.bound <= best * (1 + 1e-4)
    assert model.gain() == pytest.approx(best)
    assert model.adjacent.active
    assert list(model.component_map()) == before


def test_a_fixed_member_holds_the_window(solver):
    model = special_model([1, 2, 5, 5], range(4))
    model.x[0].fix(1)
    assert spca.solve_model(model, solver=solver).objective == pytest.approx(5)


@pytest.mark.parametrize("solver", ["highs"], indirect=True)
def test_binaries_need_bounds(solver):
    model = special_model([1, 2, 3], range(3), bounds=(0, None))
    with pytest.raises(spca.InputError, match=r"both bounds on x\[0\]"):
        spca.solve_model(model, solver=solver)
    assert model.adjacent.active
    assert not hasattr(model, "special_sets")


def test_a_solver_without_integers_is_refused():
    with pytest.raises(spca.InputError, match=r"lacks the capability sos2.*highs"):
        spca.solve_model(special_model([1, 2, 3], range(3)), solver="clarabel")
