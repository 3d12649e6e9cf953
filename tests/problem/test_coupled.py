"""The goals orthogonal and uncorrelated, apart from the methods that serve them."""

import numpy as np
import pytest

import spca_models as spca
from spca_models.problem.bounds import cheap_bound
from spca_models.problem.scaling import scale
from spca_models.testing import CounterexampleError, check
from spca_models.testing.enumeration import best_solution, solutions, worth
from spca_models.testing.matrices import make_matrix

MODES = ("orthogonal", "uncorrelated")
both_modes = pytest.mark.parametrize("mode", MODES)
DENSE = make_matrix("dense", 6, 0)


class Idle(spca.Method):
    goals = frozenset(MODES)

    def solve(self, problem, run):
        pass


def offering(groups, loadings=None):
    class Offering(Idle):
        def solve(self, problem, run):
            run.stats["kept"] = run.offer_groups(groups, loadings)

    return Offering


def assert_feasible(result, problem):
    loadings = result.loadings
    covariances = loadings.T @ (problem.entries @ loadings)
    products = loadings.T @ loadings if problem.mode == "orthogonal" else covariances
    assert np.abs(np.triu(products, 1)).max() <= 1e-10 * products.max()
    assert np.linalg.norm(loadings, axis=0) == pytest.approx(1, abs=1e-12)
    assert result.explained_variance == pytest.approx(covariances.diagonal(), abs=1e-12 * result.value)
    assert (np.diff(result.explained_variance) <= 1e-12 * result.value).all()
    ks = np.broadcast_to(result.k, problem.components)
    assert sorted(ks) == sorted(problem.ks)
    for k, component, column in zip(ks, result.components, loadings.T, strict=True):
        assert len(component.support) <= k
        assert set(np.flatnonzero(column)) <= set(component.support)
    assert set(problem.include) <= set(result.support)
    assert not set(problem.exclude) & set(result.support)


@both_modes
@pytest.mark.parametrize("unit", [1e-150, 1, 3e150])
def test_with_every_variable_it_is_ordinary_pca(mode, unit):
    result = spca.solve(DENSE * unit, 6, components=3, mode=mode, method=Idle)
    assert result.status == "optimal"
    assert result.explained_variance / unit == pytest.approx(np.linalg.eigvalsh(DENSE)[:2:-1])


@both_modes
@pytest.mark.parametrize(
    ("ks", "include"), [([2, 2, 2], []), ([1, 4], [5]), ([2, 3], [0, 2, 3, 4]), ([3, 3, 3], [0, 2, 3, 4, 5])]
)
def test_a_method_that_finds_nothing_leaves_a_feasible_answer(mode, ks, include):
    problem = spca.Problem(DENSE, ks, mode=mode, include=include, exclude=[1])
    assert_feasible(spca.solve(problem, method=Idle), problem)


@both_modes
@pytest.mark.parametrize("family", ["rounded", "badly-scaled"])
def test_the_cheap_bound_holds_and_the_truth_misses_no_support(mode, family):
    problem = spca.Problem(make_matrix(family, 3, 1), [2, 1], mode=mode)
    best = max(worth(problem, groups) for groups in solutions(problem))
    assert worth(problem, best_solution(problem)) == pytest.approx(best, rel=1e-9)
    assert cheap_bound(problem) >= best


@both_modes
def test_offered_loadings_are_made_feasible_and_put_in_order(mode):
    matrix = DENSE + np.diag([0, 0, 0, 100, 0, 0])
    problem, groups = spca.Problem(matrix, [2, 4], mode=mode), [[0, 1], [0, 1, 2, 3]]
    fitted = problem.goal.joint_loadings(problem, [np.array(group) for group in groups])
    result = spca.solve(problem, method=offering(groups, 3 * fitted + 1e-6))
    assert_feasible(result, problem)
    assert result.value == pytest.approx(np.trace(fitted.T @ matrix @ fitted), rel=1e-5)
    assert result.k == [4, 2]
    assert "order of variance" in result.notes[0]


@both_modes
def test_an_offer_that_cannot_be_feasible_is_not_kept(mode):
    problem = spca.Problem(DENSE, [2, 2], mode=mode)
    for offer in (([[0], [0]], np.ones((6, 2))), ([[0, 1], [0, 1]], np.full((6, 2), np.nan))):
        result = spca.solve(problem, method=offering(*offer))
        assert not result.stats["kept"]
        assert_feasible(result, problem)
    with pytest.raises(spca.CertificateError, match="shape"):
        spca.solve(problem, method=offering([[0], [1]], np.eye(2)))


def test_scaling_moves_no_constraint_of_uncorrelated_components():
    scaled = scale(spca.Problem(DENSE, [2, 2], mode="uncorrelated"))
    assert np.array_equal(scaled.problem.matrix * scaled.unit, DENSE)
    assert 0.25 < scaled.problem.matrix.max() <= 1


def test_impossible_uncorrelated_requests_name_the_cause():
    with pytest.raises(spca.InputError, match="has rank 2"):
        spca.Problem(make_matrix("low-rank", 6, 0), [3, 3, 3], mode="uncorrelated")
    with pytest.raises(spca.InputError, match="can be chosen has rank 1"):
        spca.Problem(np.diag([1.0, 0, 0, 1]), [2, 2], mode="uncorrelated", exclude=[0])
    with pytest.raises(spca.InputError, match="two variables whose covariance is 0"):
        spca.Problem(DENSE, [1, 3, 1], mode="uncorrelated")
    with pytest.raises(spca.InputError, match="No 3 uncorrelated components with k = 1"):
        spca.solve([[2, 1, 0], [1, 2, 0], [0, 0, 1]], [1, 1, 1], mode="uncorrelated", method=Idle)
    assert spca.Problem(np.diag([1e-30, 1, 1e30]), [1, 1, 1], mode="uncorrelated").components == 3


def test_single_variables_without_covariance_are_found():
    matrix = np.array([[4.0, 1, 1], [1, 3, 0], [1, 0, 2]])
    assert spca.solve(matrix, [1, 1], mode="uncorrelated", method=Idle).support == [1, 2]


@both_modes
def test_wide_data_is_not_formed(mode):
    problem = spca.Problem.from_data(np.random.default_rng(0).standard_normal((8, 3000)), [4, 3], mode=mode)
    assert_feasible(spca.solve(problem, method=Idle), problem)
    assert "matrix" not in problem.memo


def test_a_path_leaves_out_a_k_without_a_solution_and_ends_at_pca():
    path = spca.path(DENSE, 6, components=2, mode="uncorrelated", method=Idle)
    assert path.ks == [2, 3, 4, 5, 6]
    assert "leaves out k = 1" in path[0].notes[0]
    assert path.shares[-1] == pytest.approx(1)


@both_modes
def test_what_does_not_apply_is_refused(mode, tmp_path):
    problem = spca.Problem(DENSE, [2, 2], mode=mode)
    for name, value in {"start": [0], "proof": tmp_path / "p.npz", "checkpoint": tmp_path / "c.npz"}.items():
        with pytest.raises(spca.InputError, match=name):
            spca.solve(problem, method=Idle, **{name: value})
    with pytest.raises(spca.InputError, match="Supports are ranked"):
        spca.best_supports(problem)


@both_modes
def test_check_finds_a_bound_that_forgets_that_supports_may_overlap(mode, monkeypatch):
    class OnlyDisjoint(Idle):
        def solve(self, problem, run):
            apart = [each for each in solutions(problem) if len(set().union(*each)) == sum(map(len, each))]
            run.prove(max((sum(map(problem.value, groups)) for groups in apart), default=np.inf) + 1e-6)

    assert check(Idle, goal=mode, largest=3, seeds=1)["solves"] > 5
    monkeypatch.setattr("spca_models.testing.checking.shrink", lambda case, fault, _: (case, fault))
    with pytest.raises(CounterexampleError):
        check(OnlyDisjoint, goal=mode, largest=4, seeds=1)


@both_modes
def test_a_saved_result_says_how_far_its_scores_repeat_each_other(mode, tmp_path):
    problem = spca.Problem(DENSE, [2, 3], mode=mode)
    spca.solve(problem, method=offering([[0, 1], [1, 2, 3]])).save(tmp_path / "result.json")
    result = spca.Result.load(tmp_path / "result.json")
    assert result.goal == mode
    assert_feasible(result, problem)
    covariances = result.loadings.T @ DENSE @ result.loadings
    correlation = abs(covariances[0, 1]) / np.sqrt(covariances.diagonal().prod())
    assert result.stats["score_correlation"] == pytest.approx(correlation, abs=1e-12)
    assert result.stats["adjusted_variance"] == pytest.approx((np.linalg.cholesky(covariances) ** 2).trace())
    result.save(tmp_path / "report.html")
    words = "uncorrelated" if mode == "uncorrelated" else f"correlated by up to {correlation:.2f}"
    assert f"<dt>Scores</dt><dd>{words}" in (tmp_path / "report.html").read_text()


@both_modes
def test_the_estimator_reports_the_variances_of_its_own_scores(mode):
    data = np.random.default_rng(0).standard_normal((40, 6)) @ DENSE
    pca = spca.SparsePCA(2, k=[2, 3], mode=mode, gap=0.5, include=[4]).fit(data)
    scores = pca.transform(data)
    covariances = np.cov(scores.T)
    assert 4 in pca.support_
    assert pca.explained_variance_ == pytest.approx(covariances.diagonal())
    assert pca.adjusted_variance_ == pytest.approx(np.linalg.cholesky(covariances).diagonal() ** 2)
    assert pca.transform(pca.inverse_transform(scores)) == pytest.approx(scores)
    assert pca.score(data) >= pca.explained_variance_ratio_.sum() - 1e-12
