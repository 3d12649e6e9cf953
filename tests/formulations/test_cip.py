from itertools import cycle

import numpy as np
import pytest

import spca_models as spca
from enumeration import assert_sound, shared_optimum
from matrices import all_supports, make_matrix, random_cases, random_choices
from spca_callbacks.columns import Columns
from spca_models import datasets
from spca_models.engine import run as run_module
from spca_models.formulations.cip import method as cip
from spca_models.formulations.cip import regions as cip_regions
from spca_models.formulations.cip.submatrix import SubmatrixBound
from spca_models.modeling.sessions import open_session
from spca_models.modeling.settings import SolverSettings
from spca_models.problem.scaling import scale

FORMS = [{}, {"form": "plain"}, {"region": "cr1"}, {"leading": 1, "break_symmetry": False}]
CASES = random_cases(1, smallest=4, largest=6)


def in_turn(forms):
    """Each case with one of the forms."""
    cases = [
        pytest.param(*case.values, form, id=f"{case.id}-{form}") for case, form in zip(CASES, cycle(forms))
    ]
    return pytest.mark.parametrize(("matrix", "k", "options"), cases)


@pytest.fixture
def solver(request):
    availability = spca.registry.solvers.load(request.param)().availability()
    if not availability.usable:
        pytest.skip(availability.detail)
    return request.param


@pytest.fixture
def no_cheap_bound(monkeypatch):
    monkeypatch.setattr(run_module, "cheap_bound", lambda problem: 1e6 * np.abs(problem.matrix).max())


@pytest.fixture
def poor_supports(monkeypatch):
    """A bound is never reported below the incumbent, so a good incumbent would hide one that is too low."""

    def offer_smallest_variances(self, run, support, restarts):
        run.offer(run.problem.largest(-run.problem.matrix.diagonal()))

    monkeypatch.setattr(cip.Cip, "_improve", offer_smallest_variances)


def solve(matrix, k, r, options=None, **arguments):
    return spca.solve(matrix, k, components=r, mode="shared", method="cip", options=options, **arguments)


def problems(matrix, k):
    """For r = 1, 2, 3, with and without included and excluded variables."""
    for include, exclude in [((), ()), random_choices(len(matrix), k, 1)]:
        for r in range(1, min(k, 3, len(matrix) - len(exclude)) + 1):
            yield spca.Problem(matrix, k, components=r, mode="shared", include=include, exclude=exclude)


def optimum_of(problem):
    return shared_optimum(problem.matrix, problem.k, problem.rank, problem.include, problem.exclude)


def assert_holds(problem, **arguments):
    result = spca.solve(problem, method="cip", **arguments)
    assert_sound(result, problem.matrix, optimum_of(problem), problem.include, problem.exclude)
    return result


@in_turn(FORMS)
def test_every_support_is_a_point_of_the_model(matrix, k, options):
    method = cip.Cip(intervals=2, **options)
    for problem in (scale(each).problem for each in problems(matrix, k)):
        model = method.build(problem)
        # A solver with no cones gets every one of them as lazy cuts, which `check` then tries.
        coneless = spca.registry.solvers.load("scip")()
        coneless.takes = lambda *_: False
        with open_session(
            coneless, model, [cip_regions.Tangents(model)], SolverSettings(gap=1e-6)
        ) as session:
            for support in all_supports(problem.p, problem.k, problem.include, problem.exclude):
                point = method.point(model, problem, method._spectrum(problem), np.array(support))
                values = Columns(model).dense(point)
                assert session.model_check.fault(values, 1e-9) is None
                assert not session.check(session.point(values))
                session.columns.load(values)
                assert model.variance() >= problem.value(support) - 1e-9


@pytest.mark.usefixtures("no_cheap_bound", "poor_supports")
@in_turn([{"submatrix_ratio": 1.3}, *FORMS])
def test_the_bound_is_above_enumeration(matrix, k, options):
    for problem in problems(matrix, k):
        result = assert_holds(
            problem, options={"intervals": 3, **options}, solver_options={"limits/nodes": 20}
        )
        assert result.upper_bound <= 1e3 * np.abs(matrix).max()


@pytest.mark.usefixtures("no_cheap_bound", "poor_supports")
@pytest.mark.parametrize(
    ("solver", "r"),
    [("scip", 1), ("scip", 2), ("gurobi", 1), ("gurobi", 2), ("highs", 1)],
    indirect=["solver"],
)
def test_solvers_agree_with_the_conic_model(solver, r):
    problem = spca.Problem(make_matrix("dense", 5, 0), 3, components=r, mode="shared")
    options, scaled = {"intervals": 2, "leading": 2}, scale(problem)
    expected = spca.solve_model(cip.Cip(**options).build(scaled.problem)).objective * scaled.unit
    result = assert_holds(problem, options=options, solver=solver)
    assert result.stats["relaxation_value"] == pytest.approx(expected, rel=2e-4)
    assert result.upper_bound == pytest.approx(expected, rel=2e-4)


@pytest.mark.usefixtures("no_cheap_bound", "poor_supports")
@pytest.mark.parametrize("r", [1, 2, 3])
def test_tight_where_the_leading_eigenvectors_are_sparse(r):
    matrix = np.zeros((6, 6))
    matrix[:3, :3], matrix[3:, 3:] = make_matrix("dense", 3, 0) + 2 * np.eye(3), np.eye(3) + 0.1
    problem = spca.Problem(matrix, 3, components=r, mode="shared")
    assert assert_holds(problem).upper_bound <= optimum_of(problem) * (1 + 3e-4)


@pytest.mark.usefixtures("no_cheap_bound", "poor_supports")
def test_tight_for_rank_one():
    vector = np.array([1.0, -4, 2, 5, 3])
    assert assert_holds(spca.Problem(np.outer(vector, vector), 3)).upper_bound <= 50 * (1 + 3e-4)


@pytest.mark.parametrize(("matrix", "k"), random_cases(4, smallest=4, largest=8))
def test_each_submatrix_case_covers_its_supports(matrix, k):
    for problem in (scale(each).problem for each in problems(matrix, k)):
        for size in range(problem.k, problem.p - len(problem.exclude)):
            bound = SubmatrixBound(problem, size)
            for inside in (n for n in bound.cases if n >= problem.rank):
                bound.record(inside, optimum_of(bound.subproblem(inside)))
            outside = set(bound.subproblem(problem.k + 1).exclude)
            for support in all_supports(problem.p, problem.k, problem.include, problem.exclude):
                assert bound.case(len(set(support) - outside)) >= problem.value(support) - 1e-13


@pytest.mark.usefixtures("no_cheap_bound", "poor_supports")
@pytest.mark.parametrize("options", [{}, {"submatrix_ratio": 2}], ids=str)
@pytest.mark.parametrize("polls", [0, 1, 2, 5, 20, 80])
def test_the_bound_holds_whenever_it_stops(monkeypatch, polls, options):
    answers = iter([False] * polls)
    monkeypatch.setattr(run_module.Run, "should_stop", lambda run: next(answers, True))
    assert_holds(spca.Problem(make_matrix("noise", 9, 0), 3, components=2, mode="shared"), options=options)


@pytest.mark.parametrize(("matrix", "k"), CASES)
def test_supports_are_allowed(matrix, k):
    for problem in problems(matrix, k):
        assert_holds(problem, options={"restarts": 0}, solver_options={"limits/nodes": 3})


def test_a_large_problem_uses_a_submatrix_and_says_so(monkeypatch):
    monkeypatch.setattr(cip, "_MOST_VARIABLES_WHOLE", 20)
    monkeypatch.setattr(cip, "_DEFAULT_BLOCK", 8)
    matrix = datasets.block_spiked_covariance(4, p=24, samples=300)
    result = solve(matrix, 3, 2, solver_options={"limits/nodes": 5})
    assert_sound(result, matrix, shared_optimum(matrix, 3, 2))
    assert any("sub-matrix technique, on the 8 variables" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": 0}, "at least 1"),
        ({"submatrix_ratio": 0.5}, "at least 1"),
        ({"form": "plain", "leading": 2}, "does not have"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(spca.InputError, match=message):
        solve(np.eye(3), 2, 2, options)
