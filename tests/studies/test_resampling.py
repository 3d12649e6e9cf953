"""Cross-validation, stability and the permutation test."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import GroupKFold, LeaveOneOut, TimeSeriesSplit

import spca_models as spca
from matrices import assert_valid
from spca_models.runtime import clock
from spca_models.studies import series
from spca_models.studies.resampling import permutation
from spca_models.studies.resampling.cross_validation import Curve
from spca_models.studies.resampling.folds import make_folds
from spca_models.studies.resampling.source import Source
from spca_models.testing.enumeration import enumerate_optimum
from spca_models.testing.matrices import FAMILIES, make_matrix


def planted(*blocks, samples=150, p=14, seed=0):
    """Each block is a factor's loading and its variables."""
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((samples, p))
    for loading, variables in blocks:
        data[:, variables] += loading * rng.standard_normal((samples, 1))
    return data


ONE = planted((1.5, range(4)))
TWO = planted((2.5, range(5)), (1.5, range(5, 8)))
STUDIES = {
    "cross_validate": (spca.cross_validate, {}),
    "stability": (spca.stability, {"resamples": 8}),
    "permutation_test": (spca.permutation_test, {"permutations": 8}),
}
every_study = pytest.mark.parametrize(("study", "size"), STUDIES.values(), ids=STUDIES)


def findings(study):
    stored = study.to_dict()
    return {name: stored[name] for name in stored if name not in ("seconds", "result")}


@pytest.mark.parametrize("missing", ["mean", "pairwise", "drop-rows"])
def test_a_score_uses_only_the_training_rows(missing):
    data, weights = ONE * np.arange(1, 15) + 100, np.arange(150) % 3 + 1.0
    data[::7, 1] = np.nan
    train, test = np.arange(100), np.arange(100, 150)
    data[test] += 5
    recipe = {"scale": True, "missing": missing}
    found = spca.cross_validate(data, [4], cv=[(train, test)], weights=weights, **recipe)
    problem = spca.Problem.from_data(data[train], 4, weights=weights[train], **recipe)
    standard = (data[test] - problem.standardizer.means) / problem.standardizer.spreads
    counted = weights[test] * (np.isfinite(standard).all(axis=1) | (missing != "drop-rows"))
    scores = np.nan_to_num(standard) @ spca.solve(problem).loadings[:, 0]
    assert found.scores[0, 0] == pytest.approx(np.average(scores**2, weights=counted))


def test_the_default_rule_compares_within_folds():
    """The folds differ far more than the sizes do, so an unpaired error would choose k = 1."""
    scores = np.array([[1, 2, 2.3], [11, 12, 11.9], [21, 22, 22]])
    assert (Curve([1, 2, 3], scores, "one-se").best_k, Curve([1, 2, 3], scores, "best").best_k) == (2, 3)
    assert Curve([1, 2, 3], scores, "best").standard_errors[1] == pytest.approx(
        np.std([0.3, -0.1, 0], ddof=1) / 3**0.5
    )


def test_it_finds_the_planted_size():
    found = spca.cross_validate(ONE, 8)
    assert (found.best_k, found.result.support, found.ks) == (4, [0, 1, 2, 3], list(range(1, 9)))
    assert (found.solves, found.proved, found.status, found.notes) == (40, 40, "complete", [])
    assert "largest that was tried" in spca.cross_validate(ONE, 3).notes[0]


@pytest.mark.parametrize(("mode", "best"), [("deflation", [5, 3]), ("disjoint", [5, 3]), ("shared", 8)])
def test_several_components_choose_in_turn(mode, best):
    found = spca.cross_validate(
        TWO, [2, 3, 5, 8, 10], components=2, mode=mode, cv=2 if mode == "disjoint" else 5
    )
    assert (found.best_k, found.result.support) == (best, list(range(8)))
    assert ("Left out k = 10 for component 2" in " ".join(found.notes)) == (mode == "disjoint")


def test_splitters_and_groups():
    source, groups = Source.of("study", ONE, 2, {}), np.repeat(list("abcdef"), [50, 40, 30, 10, 10, 10])
    for cv in (3, GroupKFold(3)):
        folds = make_folds(source, cv, groups, None, 0)
        assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(150))
        assert not any(set(groups[fold.train]) & set(groups[fold.test]) for fold in folds)
    assert all(
        fold.train.max() < fold.test.min() for fold in make_folds(source, TimeSeriesSplit(3), None, None, 0)
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"cv": 1}, "cv must be"),
        ({"cv": 151}, "only 150 samples"),
        ({"cv": "loo"}, "number of folds"),
        ({"cv": []}, "no folds"),
        ({"cv": [([0, 1, 2], [2])]}, "also trains on"),
        ({"cv": [([0, 1, 2], [150])]}, "150 positions"),
        ({"cv": [([0], [1])]}, "fold 1"),
        ({"cv": GroupKFold(3)}, "GroupKFold failed"),
        ({"groups": range(14)}, "variable_groups"),
        ({"groups": [np.nan] + [1.0] * 149}, "missing label"),
        ({"rule": "max"}, "one-se"),
        ({"include": [0, 1, 2, 3]}, "include lists 4"),
    ],
)
def test_bad_requests(arguments, words):
    with pytest.raises(spca.InputError, match=words):
        spca.cross_validate(ONE, 3, **arguments)


def test_stability_of_a_clear_factor():
    data = ONE * [1, -1, 1, -1, *[1] * 10]
    found = spca.stability(data, 4, resamples=30)
    assert found.frequencies.tolist() == [1] * 4 + [0] * 10
    assert ((found.lower <= found.result.loadings) & (found.result.loadings <= found.upper)).all()
    # The largest loading changes between resamples, and with it the sign of each solve's own answer.
    assert (found.lower[:4] * found.upper[:4] > 0).all()
    assert (found.rivals, found.notes, found.proved) == ([], [], 30)


def test_sets_that_take_turns():
    half = planted((1.5, range(4)), samples=60)
    data = np.vstack([half, np.roll(half, 4, axis=1)])
    found = spca.stability(data, 4, resamples=30)
    [pair] = found.rivals
    assert sorted(side.variables for side in pair) == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert "take turns" in found.notes[0]
    both = spca.stability(data, 4, components=2, resamples=20)
    assert (both.rivals, both.component_frequencies.max(axis=1)[:8].min()) == ([], pytest.approx(1, abs=0.1))
    assert spca.stability(ONE, 3, resamples=30).rivals == spca.stability(ONE, 6, resamples=30).rivals == []


def test_whole_groups_are_drawn():
    """Ten copies of each sample add nothing, which only a draw of whole groups sees."""
    copies = np.repeat(ONE[:30], 10, axis=0)
    widths = [
        (found.upper - found.lower).sum()
        for groups in (np.repeat(np.arange(30), 10), None)
        for found in [spca.stability(copies, 4, resamples=20, groups=groups)]
    ]
    assert widths[0] > 2 * widths[1]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_threshold_is_settled_with_a_valid_bound(family):
    matrix = make_matrix(family, 8, 0)
    optimum = enumerate_optimum(matrix, 4)
    for share in (0.5, 1 - 1e-6, 1 + 1e-6, 1.2):
        result = spca.solve(
            spca.Problem(matrix, 4).derived(threshold=share * optimum), options={"warm_start": False}
        )
        assert_valid(result, matrix, 4)
        assert (
            result.value >= share * optimum
            if share < 1 or not optimum
            else result.upper_bound < share * optimum
        )


def test_the_p_value_is_that_of_exact_solves():
    data = planted(samples=30, p=8, seed=3)
    found, source = (
        spca.permutation_test(data, 3, scale=True, permutations=40),
        Source.of("study", data, 3, {}),
    )
    shuffles = (permutation._shuffled(source, None, np.random.default_rng([0, n, 1])) for n in range(40))
    optima = np.array([enumerate_optimum(np.corrcoef(each.T), 3) for each in shuffles])
    assert ((found.values <= optima + 1e-12) & (optima <= found.upper_bounds + 1e-12)).all()
    assert found.p_value_range == ((1 + (optima >= found.observed).sum()) / 41,) * 2
    assert 0 < found.above < 40 == found.proved


def test_signal_is_rejected_and_ties_are_not():
    assert spca.permutation_test(TWO, 5, components=2, scale=True, permutations=19).p_value == 0.05
    assert spca.permutation_test(ONE, 1, permutations=9).p_value_range == (1, 1)


def test_open_permutations_give_a_range():
    found = spca.permutation_test(planted(p=30, seed=1), 8, scale=True, permutations=9, method="sorting")
    assert found.undecided == 9 - found.proved > 0
    assert found.p_value == pytest.approx(found.p_value_range[0] + found.undecided / 10)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_shuffles_stay_within_groups(kind):
    data, codes = np.where(ONE > 0, ONE, 0), np.arange(150) % 2
    shuffled = permutation._shuffled(Source.of("study", kind(data), 2, {}), codes, np.random.default_rng(0))
    shuffled = sparse.csr_array(shuffled).toarray()
    assert (np.sort(shuffled[::2], axis=0) == np.sort(data[::2], axis=0)).all()
    assert abs(np.corrcoef(shuffled.T)[0, 1]) < 0.25 < np.corrcoef(data.T)[0, 1]


@every_study
def test_the_seed_alone_decides(study, size):
    one, threaded, other = (
        findings(study(ONE, 5, **size, **settings)) for settings in ({}, {"threads": 2}, {"seed": 1})
    )
    assert one == threaded != {**other, "seed": 0}


@every_study
def test_a_matrix_is_refused(study, size):
    for given in (np.cov(ONE.T), spca.Problem(np.cov(ONE.T), 3)):
        with pytest.raises(spca.InputError, match="needs the samples"):
            study(given, 3)


@every_study
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_keeps_what_is_done(study, size, threads):
    def stop(progress):
        if progress.done:
            raise KeyboardInterrupt

    many = dict.fromkeys(size, 5000) or {"cv": 150}
    found = study(ONE, 4, **many, progress=stop, threads=threads)
    assert (found.status, found.proved) == ("interrupted", found.solves)
    assert 0 < found.solves < 600
    assert "Stopped" in found.notes[0]


@every_study
def test_no_time_gives_an_honest_result(study, size):
    found = study(ONE, 4, **size, time_limit=0)
    assert (found.status, found.proved < max(found.solves, 1)) == ("time_limit", True)
    assert findings(type(found).from_dict(found.to_dict())) == findings(found)


def test_groups_that_leave_little_to_resample():
    assert "only 3 groups" in spca.stability(ONE, 4, resamples=2, groups=np.arange(150) % 3).notes[0]
    with pytest.raises(spca.InputError, match="only one sample"):
        spca.permutation_test(ONE, 4, groups=range(150))


def test_a_fold_with_nothing_to_score_is_left_out():
    data = np.random.default_rng(0).normal(size=(12, 4))
    data[[2, 7], 1] = np.nan
    asked = {"cv": LeaveOneOut(), "method": "sorting"}
    study = spca.cross_validate(data, 2, missing="drop-rows", **asked)
    assert study.scores == pytest.approx(spca.cross_validate(np.delete(data, [2, 7], 0), 2, **asked).scores)
    assert "Left out 2 of 12 folds" in study.notes[0]
    with pytest.raises(spca.InputError, match="no test row that counts"):
        spca.cross_validate(data, 2, missing="drop-rows", cv=[([0, 1, 3], [2])])


@pytest.mark.parametrize("mode", ["disjoint", "orthogonal"])
def test_joint_components_share_the_included_variables(mode):
    data = np.random.default_rng(0).normal(size=(20, 5))
    asked = {"components": 2, "mode": mode, "cv": 2, "method": "local-search"}
    study = spca.cross_validate(data, 2, include=[0, 1, 2], **asked)
    assert study.ks == [1, 2]
    assert {0, 1, 2} <= set(study.result.support)
    with pytest.raises(spca.InputError, match="include lists 5 variables, but k, summed"):
        spca.cross_validate(data, 2, include=range(5), **asked)


def close(value):
    """Nested findings, whose numbers may differ by rounding."""
    if isinstance(value, dict):
        return {name: close(each) for name, each in value.items()}
    if isinstance(value, list):
        return [close(each) for each in value]
    return pytest.approx(value, abs=1e-8) if isinstance(value, float) else value


@every_study
@pytest.mark.parametrize("missing", [None, "mean", "pairwise", "drop-rows"])
@pytest.mark.parametrize(
    "more", [{}, {"groups": np.arange(60) % 10, "weights": np.arange(60) % 3}], ids=["plain", "grouped"]
)
def test_dense_and_sparse_data_agree(study, size, missing, more):
    data = planted((0.5, range(3)), samples=60, p=6).clip(0)
    if missing:
        data[:20, :3] = data[::9, 4] = np.nan
    asked = {"missing": missing, **size, **more}
    dense = findings(study(data, 3, **asked))
    for kind in (sparse.csr_array, sparse.csc_matrix):
        assert findings(study(kind(data), 3, **asked)) == close(dense)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_shuffle_leaves_the_gaps_in_place(kind):
    data = ONE.clip(0)
    data[:90, :5] = np.nan
    source = Source.of("study", kind(data), 2, {"missing": "mean"})
    shuffled = sparse.csr_array(permutation._shuffled(source, None, np.random.default_rng(0))).toarray()
    assert (np.isnan(shuffled) == np.isnan(data)).all()
    np.testing.assert_array_equal(np.sort(shuffled, axis=0), np.sort(data, axis=0))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_counts_are_tested_as_the_rows_that_they_stand_for(kind):
    rows, counts = np.unique(planted((0.8, range(3)), samples=300, p=4) > 0, axis=0, return_counts=True)
    rows, labels, asked = rows * 1.0, np.arange(len(rows)) // 8, {"k": 3, "scale": True, "permutations": 19}
    found = spca.permutation_test(kind(rows), weights=counts, groups=labels, repeat_rows=True, **asked)
    copies = spca.permutation_test(rows.repeat(counts, axis=0), groups=labels.repeat(counts), **asked)
    assert findings(found) == close(findings(copies))
    assert (found.p_value, found.notes) == (0.05, [])
    assert "repeat_rows=True" in spca.permutation_test(kind(rows), weights=counts, **asked).notes[0]
    for weights, words in ((None, "whole"), (counts + 0.5, "whole"), (counts * 1e15, "repeated rows")):
        with pytest.raises(spca.SpcaError, match=words):
            spca.permutation_test(kind(rows), weights=weights, repeat_rows=True, **asked)


@pytest.mark.parametrize(
    "limits", [{"costs": [1, 2] * 7, "budget": 9}, {"groups": np.arange(14) // 2}], ids=["budget", "groups"]
)
def test_every_study_takes_budgets_and_groups_for_several_components(limits):
    """The first component is the smaller, so a start of the second one's size would not fit it."""
    data = planted((4, range(2)), (1.5, range(2, 8)))
    problem = spca.Problem.from_data(data, 6, components=2, **limits)
    studies = [study(problem, **(dict.fromkeys(size, 2) or {"cv": 2})) for study, size in STUDIES.values()]
    for result in [*(study.result for study in studies), *spca.path(problem)]:
        assert all(problem.allows(component.support) for component in result.components)


@pytest.fixture
def slow_solves(monkeypatch):
    """On a clock that only solves move, each takes its limit and a second more. It lists their limits."""
    limits, now = [], [0.0]

    def solve(problem, time_limit, **arguments):
        found = spca.solve(problem, time_limit=None, **arguments)
        limits.append(time_limit)
        now[0] += time_limit + 1
        return found

    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(clock.Clock, "_excuse", lambda *_: None)
    monkeypatch.setattr(series, "solve", solve)
    return limits


@pytest.mark.parametrize("components", [1, 3])
def test_many_folds_keep_the_limit_and_leave_time_for_the_answer(slow_solves, components):
    found = spca.cross_validate(TWO, 2, cv=150, components=components, time_limit=40)
    assert found.seconds <= 41
    assert slow_solves[-1] >= 7
    assert (found.status, len(found.result.components)) == ("time_limit", components)
    assert "of 150 folds" in found.notes[0]


def test_a_fold_that_overruns_does_not_starve_the_answer(slow_solves):
    found = spca.cross_validate(TWO, 6, components=2, time_limit=4)
    assert ([len(curve.scores) for curve in found.curves], slow_solves[-1]) == ([1, 1], 0.5)


@pytest.mark.parametrize("name", ["stability", "permutation_test"])
def test_many_resamples_keep_the_limit_and_solve_all_samples_first(slow_solves, name):
    study, size = STUDIES[name]
    found = study(ONE, 4, **dict.fromkeys(size, 1000), time_limit=40)
    assert (found.seconds <= 41, slow_solves[0], found.status) == (True, 10, "time_limit")
