"""The conic form, the safe bound and the conic plugins, on a model that is not PCA."""

import clarabel
import mosek
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import spca_models as spca
from spca_callbacks import ImpliedBounds, LazyCuts, PsdCone, RotatedCones, SecondOrderCones, Session
from spca_models.modeling.conic import ConicAnswer
from spca_models.modeling.conic.form import Translator
from spca_models.modeling.conic.safe_bound import safe_bound
from spca_plugins.solvers.clarabel import Clarabel
from spca_plugins.solvers.mosek import Mosek

SYMMETRIC = np.array([[1, 2, 0.5], [2, -1, 3], [0.5, 3, 0]])
OPTIMUM = 4 + 3 + np.linalg.eigvalsh(SYMMETRIC)[0] + 1 + 7
HAS_MOSEK_LICENCE = Mosek().availability().usable


def cone_model(sense=pyo.maximize):
    model = pyo.ConcreteModel()
    model.a, model.b, model.c, model.d, model.n = (pyo.Var(bounds=(-9, 9)) for _ in range(5))
    model.n.fix(2)
    model.range = pyo.Constraint(expr=pyo.inequality(-1, model.d + model.n, 3))
    model.circle = SecondOrderCones([(5, [model.a, model.n + 1])])
    model.parabola = RotatedCones([(model.n, 4.5, [model.b])])
    model.matrix = PsdCone([SYMMETRIC[i, j] - int(i == j) * model.c for j in range(3)] for i in range(3))
    model.loose = ImpliedBounds([model.a, model.b], l1_norm=7)
    model.total = pyo.Objective(expr=-sense * (model.a + model.b + model.c + model.d + 7), sense=sense)
    return model


def solve_task_with_clarabel(task):
    """Reads a MOSEK task back through MOSEK's own getters, and solves it by MOSEK's documented conventions."""
    count = task.getnumvar()
    assert (task.getnumcon(), task.getobjsense()) == (0, mosek.objsense.minimize)
    assert set(task.getvarboundslice(0, count)[0]) == {mosek.boundkey.fr}
    rows, columns, values = task.getafeftrip()
    matrix = sparse.csr_array((values, (rows, columns)), shape=(task.getnumafe(), count))
    constants, kinds, order, cones = (
        np.array(task.getafegslice(0, task.getnumafe())),
        mosek.domaintype,
        [],
        [],
    )
    for index in range(task.getnumacc()):
        members, kind = list(task.getaccafeidxlist(index)), task.getdomaintype(task.getaccdomain(index))
        assert not any(task.getaccb(index))
        if kind == kinds.svec_psd_cone:
            size = int((2 * len(members)) ** 0.5)
            lower_by_columns = [(i, j) for j in range(size) for i in range(j, size)]
            members = [members[lower_by_columns.index((j, i))] for j in range(size) for i in range(j + 1)]
            cones.append(clarabel.PSDTriangleConeT(size))
        else:
            names = {
                kinds.rzero: "ZeroConeT",
                kinds.rplus: "NonnegativeConeT",
                kinds.quadratic_cone: "SecondOrderConeT",
            }
            cones.append(getattr(clarabel, names[kind])(len(members)))
        order += members
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = (
        sparse.csc_matrix((count, count)),
        np.array(task.getc()),
        sparse.csc_matrix(-matrix[order]),
        constants[order],
    )
    solution = clarabel.DefaultSolver(*data, cones, settings).solve()
    return np.array(solution.x), np.array(solution.z)[np.argsort(order)]


@pytest.fixture
def mosek_by_clarabel(monkeypatch):
    """The real plugin and a real task. Only the licensed step, and reading its solution, are stood in for."""

    class Task(mosek.Task):
        def optimize(self):
            self.primal, self.dual = solve_task_with_clarabel(self)
            return mosek.rescode.ok

        def solutiondef(self, _):
            return True

        def getsolsta(self, _):
            return mosek.solsta.optimal

        def getxx(self, _):
            return self.primal

        def getaccdotys(self, _):
            return self.dual

    monkeypatch.setattr(mosek, "Task", Task)
    monkeypatch.setattr(Mosek, "availability", lambda _: spca.Availability(True, ""))


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("solver", ["clarabel", "scs", "mosek", "mosek read back"])
def test_every_kind_of_row_and_cone(solver, sense, request):
    if solver == "mosek" and not HAS_MOSEK_LICENCE:
        pytest.skip("MOSEK has no licence here")
    if solver == "mosek read back":
        request.getfixturevalue("mosek_by_clarabel")
    result = spca.solve_model(cone_model(sense), solver=solver.split()[0])
    assert result.termination == "finished"
    assert -sense * result.objective == pytest.approx(OPTIMUM, rel=1e-5)
    assert OPTIMUM <= -sense * result.bound <= OPTIMUM * (1 + 1e-4)


@pytest.mark.usefixtures("mosek_by_clarabel")
@pytest.mark.parametrize("method", ["soc", "sdp-strong", "sdp-disjunctive", "sdp-dnn"])
def test_the_mosek_task_holds_the_relaxation(method):
    matrix = np.cov(np.random.default_rng(0).standard_normal((6, 12)))
    ours, reference = (spca.solve(matrix, 3, method=method, solver=name) for name in ("mosek", "clarabel"))
    assert ours.stats["relaxation_value"] == pytest.approx(reference.stats["relaxation_value"], rel=1e-5)
    assert ours.upper_bound == pytest.approx(reference.upper_bound, rel=1e-5)
    with pytest.raises(spca.InputError, match="MOSEK has no parameter 'speed'"):
        spca.solve(matrix, 3, method=method, solver="mosek", solver_options={"speed": 1})


@pytest.mark.usefixtures("mosek_by_clarabel")
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("MSK_IPAR_PRESOLVE_USE", "MSK_PRESOLVE_MODE_OFF"),
        ("MSK_IPAR_PRESOLVE_USE", mosek.presolvemode.off),
        ("iparam.presolve_use", np.False_),
        (mosek.iparam.presolve_use, False),
    ],
)
def test_mosek_takes_its_own_enums_and_booleans(name, value, monkeypatch):
    seen, optimize = [], mosek.Task.optimize

    def reading(task):
        seen.append(
            (task.getintparam(mosek.iparam.presolve_use), task.getdouparam(mosek.dparam.upper_obj_cut))
        )
        return optimize(task)

    monkeypatch.setattr(mosek.Task, "optimize", reading)
    options = {name: value, mosek.dparam.upper_obj_cut: 1e5}
    spca.solve(np.eye(3) + 1, 2, method="soc", solver="mosek", solver_options=options)
    assert seen == [(mosek.presolvemode.off, 1e5)]


@pytest.mark.skipif(HAS_MOSEK_LICENCE, reason="MOSEK has a licence here")
def test_without_a_mosek_licence_the_free_solvers_are_named():
    with pytest.raises(spca.SolverError, match=r"no valid licence.*clarabel and scs"):
        spca.solve(np.eye(3), 2, method="soc", solver="mosek")


@pytest.mark.parametrize("noise", [1e-8, 1e-4, 1e-1, 10])
def test_any_dual_vector_gives_a_valid_bound(noise):
    form = Translator().translate(Session(cone_model(), [], 0, 0))
    (answer,) = Clarabel().answers(form, spca.Limits(remaining_seconds=lambda: 9), 1e-7, lambda: False)
    rng = np.random.default_rng(0)
    for _ in range(300):
        error = noise * rng.standard_normal(len(answer.dual)) * (rng.random(len(answer.dual)) < 0.2)
        assert OPTIMUM <= safe_bound(form, answer.dual + error) <= OPTIMUM + 1e-6 + 500 * noise
    assert safe_bound(form, answer.dual * np.nan) == np.inf


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_lazy_cuts_and_infeasibility(solver):
    model = cone_model()

    class Cap(LazyCuts):
        def cuts(self, point):
            return model.a <= 1

    assert spca.solve_model(model, [Cap()], solver=solver).objective == pytest.approx(OPTIMUM - 3, rel=1e-5)
    model.impossible = pyo.Constraint(expr=model.a >= 6)
    assert spca.solve_model(model, solver=solver).termination == "infeasible"


def test_a_false_claim_of_infeasibility_is_not_believed(monkeypatch):
    def lie(self, form, *_):
        yield ConicAnswer(spca.Termination.INFEASIBLE, form.gain * np.nan, np.ones(len(form.constants)))

    monkeypatch.setattr(Clarabel, "answers", lie)
    result = spca.solve_model(cone_model(), solver="clarabel")
    assert (result.termination, result.bound) == ("stopped", np.inf)
