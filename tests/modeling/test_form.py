"""The sparse form says what the Pyomo model says, however that was written and whatever has changed since."""

import io
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import spca_models as spca
from spca_callbacks import RotatedCones, SecondOrderCones, Session
from spca_callbacks import form as form_module
from spca_callbacks.form import cone_entries
from spca_models.formulations import ArrayConstraint, as_array


def small_model():
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(range(2), range(3), bounds=(0, 4)), pyo.Var(range(3), bounds=(0, 2)), pyo.Var()
    m.gain = pyo.Objective(expr=sum(m.x.values()) - 0.5 * sum(m.y.values()) + 7, sense=pyo.maximize)
    return m


def with_arrays():
    m = small_model()
    x, y = as_array(m.x), as_array(m.y)
    m.below = ArrayConstraint(x <= y + 1)
    m.total = ArrayConstraint(x.sum() <= 12)
    m.tied = ArrayConstraint(as_array(m.t) == np.ones(3) @ y)
    return m


def opened(model):
    return Session(model, [], 0, 0)


def assert_agrees(session):
    form, columns = session.form, session.columns
    values = np.where(columns.is_fixed, columns.lower, np.random.default_rng(0).normal(size=len(columns)))
    columns.load(values)
    active = list(session.model.component_data_objects(pyo.Constraint, active=True))
    assert [form.constraint(i) for i in range(len(form.lower))] == active
    assert form.upper - form.matrix @ values == pytest.approx([each.uslack() for each in active])
    assert form.matrix @ values - form.lower == pytest.approx([each.lslack() for each in active])
    assert form.objective.at(values) == pytest.approx(session.objective())


MATRIX = np.array([[1.0, -2, 0], [0, 3, 4]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y, t: 2 * x - y + t - 1,
        lambda x, y, t: 1 - MATRIX * (x + 2)[::-1],
        lambda x, y, t: MATRIX @ (y + 1) + x[:, 0],
        lambda x, y, t: sparse.csr_array(MATRIX) @ y,
        lambda x, y, t: (x + 1).sum(0) - y + MATRIX[0] @ y,
        lambda x, y, t: x.sum(1)[:, None] + x[[0, 0], [2, 1]] + x.sum(),
        lambda x, y, t: y - y,
    ],
)
def test_arrays_combine_as_numpy_does(formula):
    m, values = small_model(), np.random.default_rng(1).normal(size=10)
    array = formula(as_array(m.x), as_array(m.y), as_array(m.t))
    expected = formula(values[:6].reshape(2, 3), values[6:9], values[9])
    m.most, m.least, m.same = map(ArrayConstraint, (array <= 1, array >= m.t, array == 2))
    session = opened(m)
    matrix, constants = array.over(session.columns)
    assert array.shape == expected.shape
    assert matrix @ values + constants == pytest.approx(expected.ravel())
    assert_agrees(session)


def test_the_form_follows_the_model_and_reads_no_plain_row_twice(monkeypatch):
    m = with_arrays()
    m.price, m.named = pyo.Param(initialize=2, mutable=True), pyo.Expression(expr=m.y[0])
    m.rows = pyo.ConstraintList()
    for row in (
        m.t + 1 <= 2 * (m.y[0] - 3 * (m.y[1] + m.t)),
        m.price * m.t <= 1,
        m.named >= 1,
        m.t <= m.price,
    ):
        m.rows.add(row)
    assert_agrees(first := opened(m))
    reads, plain_terms = [], form_module.plain_terms
    monkeypatch.setattr(form_module, "plain_terms", lambda *given: reads.append(1) or plain_terms(*given))
    m.rows.add((0, m.y[2], 1))
    m.below[0, 1].deactivate()
    assert_agrees(first)
    assert len(reads) == 1
    for change in (
        lambda: m.price.set_value(5),
        lambda: m.named.set_value(m.y[1] + m.t),
        lambda: m.y[1].fix(1.5),
        m.y[1].unfix,
        lambda: m.rows[1].set_value(m.t >= 3),
        lambda: m.add_component("more", pyo.Var()),
        lambda: m.below[1, 1].set_value(m.more <= 8),
        lambda: m.total.__delitem__(0),
        m.tied.deactivate,
    ):
        change()
        assert_agrees(opened(m))


def test_nothing_is_left_out():
    m = small_model()
    m.product, m.curve = pyo.Constraint(expr=m.t * m.y[0] <= 1), pyo.Constraint(expr=pyo.exp(m.t) <= 2)
    m.one = pyo.SOSConstraint(var=m.y, sos=1)
    session = opened(m)
    session.native_cones.append(("ball", SecondOrderCones([(m.t, m.y.values())])))
    parts = ["nonlinear", "quadratic", "special_sets", "cones"]
    named = [session.form.beyond(*parts[:count]) for count in range(5)]
    assert [each and each.split()[-1] for each in named] == ["curve", "product", "one", "ball", None]


def test_cones_from_arrays_equal_those_from_expressions():
    m = small_model()
    x, y = as_array(m.x), as_array(m.y)
    cones = RotatedCones.from_arrays(y[:2], 2 * y[1:] + 1, x)
    written = RotatedCones((m.y[i], 2.0 * m.y[i + 1] + 1.0, [m.x[i, j] for j in range(3)]) for i in range(2))
    (matrix, constants), expected = (cone_entries(each, opened(m).columns) for each in (cones, written))
    assert (matrix != expected[0]).nnz == 0
    assert (constants.tolist(), cones.lines()) == (expected[1].tolist(), written.lines())
    assert cones.cones[0][0] is m.y[0]


@pytest.mark.parametrize("solver", ["scip", "gurobi", "highs", "clarabel"])
def test_every_solver_takes_arrays(solver):
    m = with_arrays()
    m.t.bounds = 0, 9
    assert spca.solve_model(m, solver=solver).objective == pytest.approx(17.5, abs=1e-4)


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_pyomo_takes_an_array_constraint_as_its_own(copy):
    m, printed = copy(with_arrays()), io.StringIO()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(m)
    assert (m.gain(), m.dual[m.total[0]]) == pytest.approx((17.5, 0.75))
    m.pprint(printed)
    assert "x[1,2] - y[2] - 1.0" in printed.getvalue()
    assert_agrees(opened(copy(m)))


def test_mistakes_are_refused():
    m = small_model()
    y, m.price = as_array(m.y), pyo.Param(initialize=2, mutable=True)
    with pytest.raises(TypeError, match="two constraints"):
        ArrayConstraint(0 <= y <= 1)
    with pytest.raises(TypeError, match="price is neither"):
        ArrayConstraint(y <= m.price)
    with pytest.raises(TypeError, match="plain numbers"):
        y * m.price
    with pytest.raises(ValueError, match="NaN"):
        ArrayConstraint(y <= np.nan)
    m.bad = ArrayConstraint([1, np.nan, 1] * y <= 1)
    with pytest.raises(spca.InputError, match=r"bad\[1\] has a coefficient that is NaN"):
        spca.solve_model(m)
    with pytest.raises(ValueError, match="3 rows for 2 indices"):
        m.short = ArrayConstraint(y <= 1, [0, 1])
