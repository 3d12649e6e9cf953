import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.solvers.gurobi.gurobi_direct import GurobiDirect

import spca_models as spca
from matrices import (
    all_supports,
    assert_optimal,
    make_matrix,
    random_cases,
    random_choices,
    top_eigenvalue,
    worst_support,
)
from spca_callbacks import Cut, LazyCuts, SupportCallback
from spca_models import datasets
from spca_models.engine import run as run_module

VARIANTS = [
    ("benders", {}),
    ("benders", {"root_cuts": 0}),
    ("outer-approx", {}),
    ("outer-approx", {"gershgorin": False}),
    ("mio", {}),
    ("mio", {"l1": True}),
    ("misdp", {"variant": "basic"}),
    ("misdp", {"variant": "strong"}),
    ("misdp", {"variant": "big-m"}),
    ("milp", {}),
    ("milp", {"split": True}),
]
SOLVERS = ["scip", "gurobi", "highs"]
PAIRINGS = [
    pytest.param(method, options, solver, id="-".join([method, *map(str, options.values()), solver]))
    for method, options in VARIANTS
    for solver in SOLVERS
    if (method, solver) != ("mio", "highs")
]
# A split solves one model for each axis of the factor, so it gets small matrices only.
UNSPLIT = [each for each in PAIRINGS if "split" not in each.values[1]]
PRUNERS = ["none", "schur", "gershgorin", "cassini", "trace", ["trace", "cassini"]]
PLAIN = {"prune": "none", "warm_start": False}
SMALL_CASES = random_cases(1, smallest=4, largest=5)


@pytest.fixture
def no_cheap_bound(monkeypatch):
    """On tiny matrices the cheap bounds often close the gap, which would hide a wrong model."""
    monkeypatch.setattr(run_module, "cheap_bound", lambda problem: 100 * np.abs(problem.matrix).max())


@pytest.mark.usefixtures("no_cheap_bound")
@pytest.mark.parametrize(("method", "options", "solver"), PAIRINGS)
def test_the_plain_model_equals_enumeration(method, options, solver):
    arguments = {"method": method, "solver": solver, "options": PLAIN | options}
    if (method, solver) == ("milp", "scip"):
        # Most of SCIP's time on these tiny models would go to this one separator.
        arguments["solver_options"] = {"separating/aggregation/freq": -1}
    for index, case in enumerate(SMALL_CASES[:: 3 if options.get("split") else 1]):
        matrix, k = case.values[0], min(case.values[1], 2 if method == "mio" else 3)
        include, exclude = random_choices(len(matrix), k, index) if index % 3 == 0 else ((), ())
        result = spca.solve(matrix, k, include=include, exclude=exclude, **arguments)
        assert_optimal(result, matrix, k, include, exclude)
        assert result.solver == solver


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("prune", PRUNERS, ids=str)
def test_each_pruner_keeps_the_optimum_from_a_bad_start(solver, prune):
    """The solvers share out the families, so each pruner meets every family, and so does each solver."""
    first = (SOLVERS.index(solver) + PRUNERS.index(prune)) % len(SOLVERS)
    for case in random_cases(1, smallest=6, largest=7)[first :: len(SOLVERS)]:
        matrix, k = case.values
        options = {"prune": prune, "warm_start": False}
        result = spca.solve(
            matrix,
            k,
            method="benders",
            solver=solver,
            gap=1e-6,
            options=options,
            start=worst_support(matrix, k),
        )
        assert_optimal(result, matrix, k, gap=1e-6)


@pytest.mark.parametrize(("method", "options", "solver"), UNSPLIT)
def test_wine(method, options, solver):
    problem = spca.Problem.from_data(datasets.load("wine").data, 5, scale=True)
    result = spca.solve(problem, method=method, solver=solver, options=options)
    assert (result.status, round(result.value, 5)) == ("optimal", 3.43978)


@pytest.mark.usefixtures("no_cheap_bound")
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_split_model_with_its_warm_start_and_pruner(solver):
    matrix = np.corrcoef(datasets.load("wine").data[:, :6].T)
    assert_optimal(spca.solve(matrix, 3, method="milp", solver=solver, options={"split": True}), matrix, 3)


@pytest.mark.parametrize(("method", "options", "solver"), UNSPLIT)
def test_pitprops(data_folder, method, options, solver):
    result = spca.solve(
        np.load(data_folder / "pitprops.npy"), 5, method=method, solver=solver, options=options
    )
    assert (result.status, round(result.value, 5)) == ("optimal", 3.40615)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_benders_proves_by_cuts_in_a_tree_and_prints_nothing(solver, capfd):
    result = spca.solve(make_matrix("noise", 8, 0), 4, method="benders", solver=solver, options=PLAIN)
    counts = result.stats["callbacks"]
    assert result.stats["nodes"] > 1
    assert min(counts["benders-cuts"]["cuts"], counts["benders-root-cuts"]["cuts"]) > 0
    assert "schur" not in counts
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_leaves_a_valid_bound(solver):
    matrix = make_matrix("noise", 40, 0)
    result = spca.solve(matrix, 8, method="benders", solver=solver, options=PLAIN, time_limit=0.4)
    assert result.status == "time_limit"
    assert result.upper_bound >= spca.solve(matrix, 8).value >= result.value * (1 - 1e-4)


def best_allowed(matrix, k, is_allowed):
    supports = [support for size in range(1, k + 1) for support in all_supports(len(matrix), size)]
    return max(top_eigenvalue(matrix, support) for support in supports if is_allowed(support))


@pytest.mark.parametrize(("method", "options", "solver"), [each for each in PAIRINGS if not each.values[1]])
@pytest.mark.parametrize("family", ["noise", "tied", "badly-scaled"])
def test_side_constraints_give_the_best_allowed_support(method, options, solver, family):
    matrix, costs = make_matrix(family, 6, 3), np.array([3, 1, 4, 1, 5, 2])
    loudest = spca.solve(matrix, 3).loadings.argmax()

    def constraints(model):
        model.budget = pyo.Constraint(expr=sum(costs[i] * model.z[i] for i in range(6)) <= 7)
        model.z[loudest].fix(0)
        yield model.z[1] + model.z[3] <= 1

    def is_allowed(support):
        return costs[support].sum() <= 7 and loudest not in support and not {1, 3} <= set(support)

    result = spca.solve(matrix, 3, method=method, solver=solver, constraints=constraints, start=[loudest])
    best = best_allowed(matrix, 3, is_allowed)
    assert is_allowed(result.support)
    assert result.status == "optimal"
    assert best * (1 - 1e-4) <= result.value <= best * (1 + 1e-12) <= result.upper_bound * (1 + 2e-12)


@pytest.mark.parametrize("solver", SOLVERS)
def test_side_constraints_may_have_variables_of_their_own_or_be_lazy(solver):
    matrix = make_matrix("noise", 9, 1)

    def one_group(model):
        model.group = pyo.Var(range(3), domain=pyo.Binary)
        model.member = pyo.Constraint(range(9), rule=lambda m, i: m.z[i] <= m.group[i % 3])
        return sum(model.group.values()) <= 2

    class NoNeighbours(SupportCallback, LazyCuts):
        def cuts(self, point):
            return [self.model.z[i] + self.model.z[i + 1] <= 1 for i in range(8)]

    result = spca.solve(matrix, 4, solver=solver, constraints=one_group, callbacks=[NoNeighbours])
    best = best_allowed(matrix, 4, lambda s: len({i % 3 for i in s}) <= 2 and 1 not in np.diff(s))
    assert (result.status, result.value) == ("optimal", pytest.approx(best))
    assert "auto ran benders" in result.notes[0]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "constraints",
    [
        lambda m: sum(m.z.values()) >= 4,
        lambda m: [z == 0 for z in m.z.values()],
        lambda m: m.z[0] == 1,
        lambda m: False,
    ],
)
def test_infeasible_side_constraints_are_reported(solver, constraints):
    with pytest.raises(spca.InfeasibleError, match="infeasible"):
        spca.solve(make_matrix("dense", 5, 0), 3, solver=solver, constraints=constraints, exclude=[0])


def test_side_constraints_may_rule_out_the_variable_that_sets_the_scale():
    matrix = np.zeros((6, 6))
    matrix[0, 0], matrix[1:, 1:] = 1e10, make_matrix("noise", 5, 0)
    result = spca.solve(matrix, 3, constraints=lambda m: m.z[0] == 0)
    assert_optimal(result, matrix, 3, exclude=[0])


def test_no_unchecked_support_is_returned_at_a_limit():
    matrix = make_matrix("noise", 8, 0)
    assert spca.solve(matrix, 3, constraints=lambda m: sum(m.z.values()) == m.z[5], time_limit=0).support == [
        5
    ]
    with pytest.raises(spca.SolverError, match="before it found a support"):
        spca.solve(matrix, 3, constraints=lambda m: m.z[0] + m.z[1] == 0.5, time_limit=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "mio", "solver": "highs"}, "These solvers fit: gurobi, scip"),
        ({"method": "bnb", "constraints": lambda m: None}, "cannot honour constraints"),
        ({"constraints": lambda m: m.z[0] + 1}, "not a constraint"),
        ({"constraints": [1]}, "a function of the model"),
        ({"callbacks": ["shur"]}, "Did you mean 'schur'"),
        ({"method": "benders", "options": {"prune": "gersgorin"}}, "Did you mean 'gershgorin'"),
        ({"method": "benders", "options": {"prune": "benders-cuts"}}, "not a pruner"),
        ({"method": "misdp", "options": {"variant": 15}}, "one of 'basic', 'strong', 'big-m'"),
        ({"method": "milp", "options": {"epsilon": 0}}, "between"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve(np.eye(3), 2, **arguments)


def test_going_past_the_gurobi_licence_names_scip():
    if GurobiDirect().available() is not Availability.LimitedLicense:
        pytest.skip("this Gurobi licence has no size limit")
    message = r"too large for this Gurobi licence.*SCIP"
    with pytest.raises(spca.SolverError, match=message):
        spca.solve(make_matrix("noise", 110, 0), 8, method="mio", solver="gurobi")

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2))
    model.most = pyo.Objective(expr=model.x, sense=pyo.maximize)

    class Flood(LazyCuts):
        def cuts(self, point):
            return [Cut(model.x, [1], upper=side) for side in np.linspace(0, 1, 2100)]

    with pytest.raises(spca.SolverError, match=message):
        spca.solve_model(model, [Flood()], solver="gurobi")
