"""Each cut and pruning rule against enumeration, with no solver in between."""

import numpy as np
import pytest

import spca_models as spca
from matrices import all_supports, random_cases, top_eigenvalue
from spca_callbacks import Session
from spca_callbacks.conditional_cuts import ConditionalCuts
from spca_callbacks.cuts.benders import BendersCuts
from spca_callbacks.cuts.benders_root import BendersRootCuts
from spca_callbacks.cuts.outer_approx import OuterApproximationCuts
from spca_models.engine import registry
from spca_models.formulations import variance_model
from spca_models.problem.scaling import scale

PRUNERS = ["gershgorin", "cassini", "trace", "schur"]


def setting(matrix, k):
    """The scaled problem, its model, and the true point (z, w) of every support."""
    problem = scale(spca.Problem(matrix, k)).problem
    supports = [support for size in range(1, k + 1) for support in all_supports(problem.p, size)]
    points = [[*np.isin(range(problem.p), each), top_eigenvalue(problem.matrix, each)] for each in supports]
    return problem, variance_model(problem), np.array(points)


def slacks(cut, session, points):
    return cut.upper - points[:, session.columns.positions(cut.variables)] @ cut.coefficients


@pytest.mark.parametrize(("matrix", "k"), random_cases(3, largest=7))
def test_cuts_hold_at_every_support(matrix, k):
    problem, model, points = setting(matrix, k)
    session, rng = Session(model, [], gap=0, tolerance=0), np.random.default_rng(k)
    repaired = OuterApproximationCuts(model, problem)
    for home, point in enumerate(points):
        (benders,) = BendersCuts(model, problem).cuts(session.point(point))
        assert slacks(benders, session, points)[home] == pytest.approx(0, abs=1e-12)
        dense = point * rng.random() + rng.random(len(point)) / problem.p
        others = list(repaired.cuts(session.point(point)))
        for fractional in (dense, dense * point, np.zeros(len(point))):
            others += BendersRootCuts(model, problem).separate(session.point(fractional))
        assert min(slacks(cut, session, points).min() for cut in [benders, *others]) >= -1e-12


def test_the_repaired_cut_is_stronger_than_benders_on_unrelated_variables():
    problem, model, _ = setting(np.kron(np.eye(2), [[1, 0.5], [0.5, 1]]), 2)
    session = Session(model, [], gap=0, tolerance=0)
    (cut,) = OuterApproximationCuts(model, problem).cuts(session.point(np.array([1, 1, 0, 0, 9.0])))
    assert cut.upper == pytest.approx(1.5, rel=2e-3)
    assert np.abs(cut.coefficients[1:]).max() <= 0.25


@pytest.mark.parametrize("name", PRUNERS)
@pytest.mark.parametrize(("matrix", "k"), random_cases(3, smallest=4, largest=8))
def test_a_pruner_never_loses_a_support_that_beats_the_cutoff(name, matrix, k):
    problem, model, points = setting(matrix, k)
    pruner, rng = registry.callbacks.load(name)(model, problem), np.random.default_rng(k)
    session = Session(model, [pruner], gap=0, tolerance=0)
    for _ in range(25):
        z = points[rng.integers(len(points)), :-1]
        is_fixed = rng.random(problem.p) < rng.random()
        lower, upper = z * is_fixed, np.where(is_fixed, z, 1)
        inside = points[((lower <= points[:, :-1]) & (points[:, :-1] <= upper)).all(axis=1)]
        node = session.node(lower.__getitem__, upper.__getitem__, depth=0)
        node.cutoff = inside[:, -1].max() - rng.choice([1e-10, 1e-2])
        verdict = pruner.prune(node)
        assert verdict is None or not verdict.clear
        fixed = session.columns.dense(verdict.fix if verdict else ())
        assert not (np.abs(inside[inside[:, -1] > node.cutoff] - fixed) > 0).any()


@pytest.mark.parametrize(
    ("name", "matrix", "bound"),
    [
        ("trace", np.outer([1, 0.5, 0.5, 0.1], [1, 0.5, 0.5, 0.1]), 1.5),
        ("gershgorin", np.eye(4) * 0.7 + 0.3, 1.6),
        ("cassini", np.array([[1, 0.3, 0, 0], [0.3, 0.2, 0, 0], [0, 0, 0.1, 0], [0, 0, 0, 0.1]]), 1.1),
        ("schur", np.eye(4) * 0.7 + 0.3, 1.6),
    ],
)
def test_a_pruner_is_tight_on_its_own_kind_of_matrix(name, matrix, bound):
    problem, model, _ = setting(matrix, 3)
    node = Session(model, [], 0, 0).node(np.zeros(4).__getitem__, np.ones(4).__getitem__, depth=0)
    pruner = registry.callbacks.load(name)(model, problem)
    for node.cutoff in (bound - 1e-8, bound + 1e-8):
        assert pruner.prune(node).clear == (node.cutoff > bound)


@pytest.mark.parametrize("name", PRUNERS)
@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=5, largest=7))
def test_conditional_cuts_keep_every_support_that_beats_the_cutoff(name, matrix, k):
    problem, model, points = setting(matrix, k)
    session = Session(model, [registry.callbacks.load(name)(model, problem)], gap=0, tolerance=1e-9)
    cutoff = np.quantile(points[:, -1], 0.9) - 1e-9
    session.target = lambda: cutoff
    pruning, winners = ConditionalCuts(session), points[points[:, -1] > cutoff]
    for point in points:
        rows = pruning.cuts(session.point(point))
        for row in rows:
            assert (winners[:, row.positions] @ row.coefficients).max() <= row.upper
        if name == "schur" and point[-1] < cutoff - 1e-9:
            assert rows
