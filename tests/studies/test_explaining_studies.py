"""The studies for principal variables, and for components that explain."""

import itertools
import json

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import StratifiedKFold

import spca_models as spca
from spca_models.output.studies import study_csv, study_table, study_verdict
from spca_models.output.tables import path_table
from spca_models.output.verdicts import share_verdict

WINE = load_wine(as_frame=True)
X, LABEL = WINE.data.iloc[:, :8], WINE.target.astype(str)
GOALS = [{"select": True}, {"select": True, "explain": LABEL}, {"explain": "all"}]
GOALS += [{"explain": LABEL, "components": 2}, {"explain": "all", "components": 2, "mode": "shared"}]


def problem_of(k, select=False, **arguments):
    return spca.Problem.from_data(
        X, k, scale=True, goal="principal_variables" if select else None, **arguments
    )


def enumerated(problem, sizes):
    supports = (each for size in sizes for each in itertools.combinations(range(problem.p), size))
    allowed = (each for each in supports if problem.goal.allows(problem, [np.array(each)]))
    return sorted(map(problem.value, allowed), reverse=True)


def reloaded(found):
    return type(found).from_dict(json.loads(json.dumps(found.to_dict())))


@pytest.mark.parametrize("goal", GOALS)
def test_a_path_has_the_r_squared_of_each_k(goal):
    found = spca.path(problem_of(5, **goal))
    assert found.shares == pytest.approx([spca.solve(problem_of(k, **goal)).r_squared for k in found.ks])
    again, share = reloaded(found), found.shares[2]
    assert again.shares == pytest.approx(found.shares)
    assert again.smallest_k(share) == found.ks[2]
    assert again.is_proved_smallest(share) != found[0].is_stepwise
    assert "R-squared" in share_verdict(again, share)
    assert "R-squared" in path_table(again).rows[0]


@pytest.mark.parametrize(
    "limits", [{}, {"costs": np.arange(8) % 3 + 1, "budget": 6}, {"groups": np.arange(8) % 5}]
)
def test_the_bounds_of_a_heuristic_path_hold(limits):
    problem = problem_of(6, select=True, **limits)
    found = spca.path(problem, method="local-search")
    for result in found:
        assert (
            result.upper_bound >= enumerated(problem.reshaped(k=result.k), range(1, result.k + 1))[0] - 1e-9
        )
    assert (np.diff(found.values) >= 0).all()
    assert not found.is_proved_smallest(1)


def test_dependent_variables_are_wholly_explained_by_their_rank():
    data = X.to_numpy()[:, :3] @ np.random.default_rng(0).normal(size=(3, 7))
    found = spca.path(np.cov(data.T), 5, select=True)
    assert (found.smallest_k(1), found.is_proved_smallest(1)) == (3, True)
    with pytest.raises(spca.InputError, match="not both"):
        spca.path(np.cov(data.T), 5, select=True, goal="single")


@pytest.mark.parametrize("goal", [*GOALS[:3], GOALS[4]])
@pytest.mark.parametrize(
    "limits",
    [
        {"include": [1], "exclude": [6]},
        {"costs": np.arange(8) % 3 + 1, "budget": 4},
        {"groups": np.arange(8) % 5},
    ],
)
def test_the_best_supports_are_those_of_enumeration(goal, limits):
    problem = problem_of(3, **goal, **limits)
    ranked = spca.best_supports(problem, count=6)
    best = enumerated(problem, [3] if "include" in limits else [1, 2, 3])[:6]
    assert [each.value for each in ranked] == pytest.approx(best)
    assert {each.status for each in ranked} == {"optimal"}


@pytest.mark.parametrize("has_targets", [False, True])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_the_held_out_r_squared_is_that_of_a_regression_on_the_training_rows(has_targets, kind):
    data, weights = X.to_numpy(), np.arange(len(X)) % 4
    wanted, (test, train) = (
        WINE.data.to_numpy()[:, 8:11] if has_targets else data,
        np.split(np.arange(178), [50]),
    )
    question = {"explain": wanted if has_targets else "all", "weights": weights, "scale": True}
    study = spca.cross_validate(kind(data), [3], select=True, cv=[(train, test)], **question)
    question |= {"explain": wanted[train] if has_targets else "all", "weights": weights[train]}
    support = spca.select(spca.Problem.from_data(data[train], 3, **question)).support
    fit = LinearRegression().fit(data[train][:, support], wanted[train], weights[train])
    means = np.average(wanted[train], axis=0, weights=weights[train])
    variances = weights[train] @ (wanted[train] - means) ** 2
    missed, total = (
        (weights[test] @ (wanted[test] - guess) ** 2 / variances).sum()
        for guess in (fit.predict(data[test][:, support]), means)
    )
    assert study.scores[0, 0] == pytest.approx(1 - missed / total)


def test_cross_validation_finds_the_variables_that_matter():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(60, 12))
    study = spca.cross_validate(
        data, 6, select=True, explain=data[:, 2] - data[:, 7] + rng.normal(size=60) / 2
    )
    assert (study.best_k, study.result.support) == (2, [2, 7])


@pytest.mark.parametrize("width", [900, 2500])
def test_wide_data_is_scored_lower_on_rows_that_were_held_out(width):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(24, 2)) @ rng.normal(size=(2, width)) + rng.normal(size=(24, width))
    study = spca.cross_validate(data, [2], cv=2, select=True, method="local-search", options={"restarts": 0})
    assert 0 < study.mean_scores[0] < study.result.r_squared


@pytest.mark.parametrize("goal", GOALS)
def test_each_study_is_saved_and_shown(goal, tmp_path):
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.05)
    question = {"scale": True, "missing": "pairwise", "weights": np.arange(len(X)) % 3 / 2, **goal}
    chosen = spca.cross_validate(gappy, 3, cv=3, **question)
    assert "held-out R-squared" in study_verdict(reloaded(chosen))
    question |= {"k": chosen.best_k, "result": chosen.result}
    stable = spca.stability(gappy, resamples=5, threads=2, **question)
    assert stable.frequencies[chosen.result.support].mean() > 0.5
    tested = spca.permutation_test(gappy, permutations=9, **question)
    assert tested.p_value == 0.1
    for study in (chosen, stable, tested):
        assert (study_csv(reloaded(study)), study_table(reloaded(study))) == (
            study_csv(study),
            study_table(study),
        )
        study.save(tmp_path / "report.html")


def test_a_class_may_be_absent_from_a_fold():
    frame = X.assign(kind=np.where(np.arange(len(X)) == 0, "rare", LABEL))
    problem = spca.Problem.from_data(frame, 2, explain="kind", goal="principal_variables")
    only_one_class = [(np.arange(5, 40), np.arange(100, 120))]
    for cv in (3, only_one_class):
        assert np.isfinite(spca.cross_validate(problem, cv=cv).scores).all()
    assert spca.stability(frame, 2, explain="kind", select=True, resamples=8).resamples == 8
    assert spca.cross_validate(X, 2, explain=LABEL, select=True, cv=StratifiedKFold(3)).best_k == 2


def test_a_result_of_another_goal_is_refused():
    for other in (problem_of(2), problem_of(2, select=True, explain=LABEL)):
        with pytest.raises(spca.InputError, match="not a solve of this problem"):
            spca.stability(problem_of(2, select=True), result=spca.solve(other))


def test_only_the_targets_are_shuffled_and_only_within_their_groups():
    study = spca.permutation_test(X, 2, select=True, explain=LABEL, groups=LABEL, permutations=5)
    assert study.p_value == 1


@pytest.mark.parametrize("strength", [0, 10])
def test_a_test_beyond_proof_compares_a_quick_search(strength):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(30, 40))
    y = strength * data[:, 0] + rng.normal(size=30)
    question = {"goal": "principal_variables", "explain": y}
    result = spca.solve(
        spca.Problem.from_data(data, 6, **question), method="local-search", options={"restarts": 0}
    )
    study = reloaded(spca.permutation_test(data, 6, result=result, permutations=19, **question))
    assert (study.undecided, study.observed) == (0, study.quick_value)
    assert (study.p_value == 0.05) == bool(strength)
    assert "quick search" in study_verdict(study)


def test_a_store_tells_targets_apart(tmp_path):
    from spca_models.studies.run_store import RunStore

    targets = ["all", LABEL, LABEL[::-1].to_numpy(), WINE.target * 1.0, LABEL]
    files = [RunStore(tmp_path).entry(problem_of(2, explain=each), {}, None, {}).file for each in targets]
    assert (len(set(files)), files[1]) == (4, files[4])
