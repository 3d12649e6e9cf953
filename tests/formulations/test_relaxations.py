import numpy as np
import pytest

import spca_models as spca
from matrices import assert_valid, enumerate_optimum, make_matrix, random_cases, random_choices
from spca_models import datasets
from spca_models.engine import run as run_module
from spca_models.runtime import memory

# pitprops and wine, each at k = 5 and k = 10.
KNOWN_VALUES = {
    "sdp-l1": [3.45810, 4.21863, 3.54224, 4.68792],
    "sdp-boolean": [4.21863, 4.21863, 4.70585, 4.70585],
    "sdp-perspective": [3.43026, 4.17776, 3.49343, 4.61245],
    "sdp-strong": [3.41244, 4.17776, 3.45723, 4.60800],
    "sdp-disjunctive": [3.48679, 4.17634, 3.52968, 4.60663],
    "soc": [3.45747, 4.38957, 3.51277, 4.74384],
}
VARIANTS = [
    *((method, {}) for method in [*KNOWN_VALUES, "sdp-dnn"]),
    ("sdp-disjunctive", {"strengthen": True}),
    ("sdp-dnn", {"rounding": "greedy"}),
    ("soc", {"minors": False}),
    ("soc", {"lazy_minors": True, "psd_cuts": 3, "row_l1": True}),
]
every_variant = pytest.mark.parametrize(
    ("method", "options"), VARIANTS, ids=lambda item: str(item).replace(" ", "")
)
SOLVERS = ["clarabel", "scs", "mosek", "scip", "gurobi"]
WINE = spca.Problem.from_data(datasets.load("wine").data, 5, scale=True).matrix


@pytest.fixture(params=SOLVERS)
def solver(request):
    availability = spca.registry.solvers.load(request.param)().availability()
    if not availability.usable:
        pytest.skip(availability.detail)
    return request.param


@pytest.fixture
def no_cheap_bound(monkeypatch):
    monkeypatch.setattr(run_module, "cheap_bound", lambda problem: 1e6 * np.abs(problem.matrix).max())


def relaxed(matrix, k, method, **arguments):
    return spca.solve(matrix, k, method=method, **arguments).stats["relaxation_value"]


@pytest.mark.parametrize("method", KNOWN_VALUES)
@pytest.mark.parametrize("solver", SOLVERS[:3], indirect=True)
def test_wine_values(method, solver):
    for k, value in zip([5, 10], KNOWN_VALUES[method][2:], strict=True):
        assert relaxed(WINE, k, method, solver=solver) == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("method", KNOWN_VALUES)
@pytest.mark.parametrize("solver", SOLVERS[3:], indirect=True)
def test_a_mip_solver_reaches_the_conic_value(method, solver):
    """Cutting planes are slow, so this takes a part of wine, on which no relaxation is tight."""
    matrix = WINE[:7, :7]
    expected = relaxed(matrix, 3, method, solver="clarabel")
    assert expected > 1.001 * enumerate_optimum(matrix, 3)
    assert relaxed(matrix, 3, method, solver=solver) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS[3:], indirect=True)
def test_many_rounds_of_cutting_planes_reach_the_value_on_wine(solver):
    assert relaxed(WINE, 5, "soc", solver=solver) == pytest.approx(KNOWN_VALUES["soc"][2], rel=1e-4)


@pytest.mark.parametrize("method", KNOWN_VALUES)
@pytest.mark.parametrize("solver", SOLVERS[:3], indirect=True)
def test_pitprops_values(data_folder, method, solver):
    for k, value in zip([5, 10], KNOWN_VALUES[method][:2], strict=True):
        assert relaxed(np.load(data_folder / "pitprops.npy"), k, method, solver=solver) == pytest.approx(
            value, rel=1e-4
        )


@pytest.mark.usefixtures("no_cheap_bound")
@every_variant
def test_the_relaxation_and_its_bound_are_above_enumeration(method, options):
    for index, case in enumerate(random_cases(2, largest=6)):
        matrix, k = case.values[0], 1 if index % 5 == 0 else case.values[1]
        include, exclude = random_choices(len(matrix), k, index) if index % 2 else ((), ())
        result = spca.solve(matrix, k, method=method, options=options, include=include, exclude=exclude)
        optimum = assert_valid(result, matrix, k, include, exclude)
        assert result.upper_bound <= 1.001 * k * optimum or method in ("sdp-l1", "sdp-boolean", "sdp-dnn")
        assert result.stats.get("relaxation_value", optimum) >= optimum - 1e-4 * (np.abs(matrix).max() or 1)


@pytest.mark.usefixtures("no_cheap_bound")
@pytest.mark.parametrize("method", ["soc", "sdp-strong", "sdp-disjunctive"])
@pytest.mark.parametrize("solver", ["scip", "gurobi"], indirect=True)
def test_a_mip_solvers_bound_is_above_enumeration(method, solver):
    for case in random_cases(3 if (solver, method) == ("gurobi", "soc") else 1, largest=4):
        assert_valid(spca.solve(*case.values, method=method, solver=solver), *case.values)


@pytest.mark.usefixtures("no_cheap_bound")
@pytest.mark.parametrize("method", [*KNOWN_VALUES, "sdp-dnn"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("clarabel", {"max_iter": count}) for count in (1, 3)),
        *(("scs", {"max_iters": count}) for count in (2, 30)),
        ("scs", {"eps_abs": 0.1, "eps_rel": 0.1}),
    ],
    ids=str,
)
def test_the_bound_holds_after_a_bad_solve(method, name, options):
    # Rank one makes most of these relaxations tight, so that any understatement shows.
    for family in ("rank-one", "dense", "tied"):
        matrix = make_matrix(family, 5, 0)
        result = spca.solve(matrix, 3, method=method, solver=name, solver_options=options)
        assert_valid(result, matrix, 3)


def test_an_early_stop_gives_a_useful_bound_but_no_relaxation_value():
    result = spca.solve(WINE, 5, method="sdp-strong", solver="clarabel", solver_options={"max_iter": 7})
    assert 3.45723 < result.upper_bound < 3.6
    assert "relaxation_value" not in result.stats
    assert "stopped early" in result.notes[0]


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_a_limit_or_ctrl_c_leaves_a_valid_bound(name, capfd):
    matrix = make_matrix("noise", 32, 0)
    optimum = spca.solve(matrix, 6).value

    def interrupt(_):
        raise KeyboardInterrupt

    for status, limit in [("time_limit", {"time_limit": 0.3}), ("interrupted", {"progress": interrupt})]:
        result = spca.solve(matrix, 6, method="sdp-strong", solver=name, gap=1e-9, **limit)
        assert result.status == status
        assert result.upper_bound >= optimum
    assert capfd.readouterr() == ("", "")


def test_each_soc_option_tightens():
    def value(**options):
        return relaxed(WINE, 10, "soc", options=options)

    assert (
        value(minors=False) > value() + 1e-4 > value(psd_cuts=2) + 2e-4 > value(psd_cuts=20) + 3e-4 > 4.61245
    )
    assert value(lazy_minors=True) == pytest.approx(value(), rel=1e-5)
    assert relaxed(WINE, 5, "soc", options={"row_l1": True}) < 3.51277 - 1e-3


def test_strengthening_the_disjunctive_relaxation_tightens_it():
    assert 3.43978 < relaxed(WINE, 5, "sdp-disjunctive", options={"strengthen": True}) < 3.52968 - 0.02


def test_rounding_is_seeded_and_local_search_improves_it():
    matrix = make_matrix("noise", 10, 1)
    first, again, other = (
        spca.solve(matrix, 4, method="sdp-dnn", options={"samples": 1}, seed=seed) for seed in (0, 0, 1)
    )
    assert first.support == again.support != other.support
    assert spca.solve(matrix, 4, method="sdp-dnn").value > first.value
    assert (
        spca.solve(matrix, 4, method="sdp-dnn", options={"samples": 1, "local_search": True}).value
        > first.value
    )


def test_the_default_solver_goes_by_size():
    small, large = (spca.solve(np.eye(p) + 1, 3, method="sdp-l1", time_limit=0) for p in (20, 60))
    assert (small.solver, large.solver) == ("clarabel", "scs")


@pytest.mark.parametrize(
    ("method", "name", "instead"),
    [
        ("sdp-strong", "clarabel", "first-order"),
        ("sdp-disjunctive", None, "first-order"),
        ("milp", None, "bnb"),
    ],
)
def test_a_model_too_large_for_memory_is_never_built(monkeypatch, method, name, instead):
    monkeypatch.setattr(memory, "available_bytes", lambda: 8e9)
    monkeypatch.delattr("pyomo.environ.ConcreteModel")
    with pytest.raises(
        spca.InputError, match=rf"would need about [\d,.]+ GB.*8\.0 GB is available.*'{instead}'"
    ):
        spca.solve(make_matrix("noise", 400, 0), 5, method=method, solver=name)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "benders", "solver": "clarabel"}, "These solvers fit: .*gurobi, highs, scip"),
        ({"method": "soc", "solver_options": {"max_iters": 3}}, "Did you mean 'max_iter'"),
        ({"method": "soc", "solver": "scs", "solver_options": {"speed": 3}}, "SCS refused.*speed"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve(WINE, 2, **arguments)


@pytest.mark.parametrize(("failures", "is_solved"), [(1, True), (99, False)])
def test_scip_starts_again_after_numerical_trouble(failures, is_solved, monkeypatch):
    from spca_plugins.solvers.scip import solver as scip

    optimize, calls = scip._optimize, []

    def troubled(*arguments):
        calls.append(arguments)
        if len(calls) <= failures:
            raise Exception("SCIP: error in LP solver!")
        optimize(*arguments)

    monkeypatch.setattr(scip, "_optimize", troubled)
    result = spca.solve(WINE, 5, method="sdp-l1", solver="scip")
    assert result.upper_bound >= 3.43978
    assert (
        ("relaxation_value" in result.stats) == is_solved != any("numerical" in note for note in result.notes)
    )
