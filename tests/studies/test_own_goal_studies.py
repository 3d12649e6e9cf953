"""Results, paths and rankings of a user's goal, against enumeration."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import main
from subset_goals import Boundless, Weight, covariance, ranked_values

SAMPLES = Path(__file__).parents[1] / "samples"
KINDS = [(low, exact, shift) for low in (False, True) for exact in (True, False) for shift in (-30.0, 30.0)]
LIMITS = [
    {},
    {"include": [1], "exclude": [4]},
    {"costs": [1, 2, 3, 1, 2, 3, 1], "budget": 5},
    {"groups": [0, 0, 1, 1, 2, 3, 3]},
]


class Picky(Weight):
    """It rules out every pair, and all that have the variable 0."""

    def value(self, problem, support):
        return -self.sign * math.inf if len(support) == 2 or 0 in support else super().value(problem, support)


def holds(result, best):
    return result.lower_bound - 1e-9 <= best <= result.upper_bound + 1e-9


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("goal", [Weight, Boundless])
@pytest.mark.parametrize("limit", [0, 60])
def test_a_result_brackets_the_optimum_and_survives_its_file(goal, kind, limit):
    problem = spca.Problem(covariance(0), 3, goal=goal(*kind))
    result, best = spca.solve(problem, time_limit=limit), ranked_values(problem)[0]
    assert holds(result, best)
    assert (result.status == "optimal") == bool(limit)
    assert (result.value, result.bound) == (result.lower_bound, result.upper_bound)[:: int(result.sign)]
    assert result.gap == pytest.approx(abs(result.bound - result.value) / abs(result.value))
    assert all(min(row[1:]) - 1e-9 <= best <= max(row[1:]) + 1e-9 for row in result.history)
    assert (result.loadings.shape, result.explained_variance_ratio) == ((7, 0), None)
    loaded = spca.Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False)))
    assert (loaded.goal.name, loaded.goal.minimize) == (problem.goal.name, kind[0])
    assert (loaded.bound, loaded.history, loaded.to_dict()) == (
        result.bound,
        result.history,
        result.to_dict(),
    )


@pytest.mark.parametrize("minimize", [False, True])
def test_the_matrix_may_be_indefinite_with_a_negative_trace(minimize, tmp_path):
    problem = spca.Problem(covariance(6) - 2 * np.eye(7), 3, goal=Weight(minimize))
    found = spca.path(problem, gap=0)
    assert found[-1].value == pytest.approx(ranked_values(problem)[0])
    found.save(tmp_path / "a.html")
    assert spca.Path.from_dict(found.to_dict()).to_dict() == found.to_dict()


@pytest.mark.parametrize("minimize", [False, True])
def test_only_an_absolute_gap_closes_at_zero(minimize):
    matrix, given = covariance(1), {"method": "local-search"}
    best = ranked_values(spca.Problem(matrix, 3, goal=Weight(minimize)))[0]
    problem = spca.Problem(matrix, 3, goal=Weight(minimize, shift=-best))
    result = spca.solve(problem, **given)
    assert (result.value, result.gap, result.status) == (0, math.inf, "bounded")
    assert spca.solve(problem, absolute_gap=0.99 * abs(result.bound), **given).status == "bounded"
    given["absolute_gap"] = 100
    for each in (
        spca.solve(problem, **given),
        *spca.path(problem, **given),
        *spca.best_supports(problem, **given),
    ):
        assert spca.Result.from_dict(each.to_dict()).status == "optimal"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"lower_bound": 1e9}, "above the value"),
        ({"status": "optimal"}, "lower_bound"),
        ({"upper_bound": 1e9}, "not the value"),
        ({"stats": {}}, "goal"),
    ],
)
def test_a_damaged_file_is_refused(change, said):
    with pytest.raises(spca.InputError, match=said):
        spca.Result.from_dict(json.loads((SAMPLES / "result-v3.json").read_text()) | change)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limits", LIMITS)
def test_a_path_and_a_ranking_match_enumeration(kind, limits):
    problem = spca.Problem(covariance(2), 3, goal=Weight(*kind), **limits)
    expected = {k: ranked_values(problem.derived(ks=[k])) for k in (1, 2, 3)}
    found = spca.path(problem, gap=0)
    assert found.ks == [k for k in expected if expected[k]]
    assert found.values == pytest.approx([expected[k][0] for k in found.ks])
    assert all(holds(each, expected[each.k][0]) for each in spca.path(problem, method="local-search"))
    ranked = spca.best_supports(problem, count=12, gap=0)
    assert [each.value for each in ranked] == pytest.approx(expected[3][:12])
    assert len({tuple(each.support) for each in ranked}) == len(ranked)
    assert {each.status for each in [*ranked, *found]} == {"optimal"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("given", [{"time_limit": 0}, {"method": "local-search"}])
def test_an_unproved_ranking_bounds_all_that_it_has_not_listed(kind, given):
    problem = spca.Problem(covariance(3), 3, goal=Weight(*kind), **LIMITS[2])
    left = ranked_values(problem)
    for each in spca.best_supports(problem, count=6, **given):
        assert holds(each, left[0])
        left.remove(each.value)


def test_a_size_keeps_its_own_bound_where_a_larger_one_is_worth_less():
    class Shrinking(Weight):
        def value(self, problem, support):
            return super().value(problem, support) - 100 * problem.k

        def bound(self, problem, node):
            return super().bound(problem, node) - 100 * problem.k

    for exact in (True, False):
        problem = spca.Problem(covariance(4), 4, goal=Shrinking(exact_size=exact))
        for each in spca.path(problem, time_limit=0):
            assert holds(each, ranked_values(each.problem)[0])


@pytest.mark.parametrize("minimize", [False, True])
def test_what_a_goal_rules_out_is_left_out(minimize):
    problem = spca.Problem(covariance(5, p=5), 3, goal=Picky(minimize))
    found = spca.path(problem)
    assert found.ks == [1, 3]
    assert "leaves out k = 2" in found[0].notes[-1]
    assert [each.value for each in spca.best_supports(problem, count=9)] == ranked_values(problem)[:4]
    with pytest.raises(spca.InfeasibleError):
        spca.path(problem, [2])


def test_threads_and_a_cluster_agree_with_enumeration():
    distributed = pytest.importorskip("distributed")
    problem = spca.Problem(covariance(5), 3, goal=Picky(minimize=True))
    best = [ranked_values(problem.derived(ks=[k]))[0] for k in (1, 3)]
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        for given in ({"threads": 2}, {"client": client}):
            assert spca.path(problem, **given).values == pytest.approx(best)
            ranked = spca.best_supports(problem, count=2, **given)
            assert [each.value for each in ranked] == pytest.approx(ranked_values(problem)[:2])


def test_what_has_no_meaning_is_refused():
    class Nosy(Boundless):
        def value(self, problem, support):
            return len(problem.exclude)

    data = np.random.default_rng(0).normal(size=(20, 4))
    problem = spca.Problem.from_data(data, 2, goal=Weight())
    for call, said in [
        (lambda: spca.stability(problem), "cannot take the goal 'weight'"),
        (lambda: spca.permutation_test(problem), "cannot take"),
        (lambda: spca.cross_validate(problem), "cannot take"),
        (lambda: spca.path(problem).smallest_k(0.9), "has none"),
        (lambda: spca.solve(problem).plot(color_by=data[:, 0]), "has none"),
        (lambda: spca.best_supports(np.eye(4), 2, goal=Nosy()), "depends on include"),
    ]:
        with pytest.raises(spca.InputError, match=said):
            call()


@pytest.mark.parametrize(
    ("goal", "limit"), [(Weight(True), 60), (Boundless(True), 0), (Weight(shift=-30), 0)]
)
def test_files_and_pictures_speak_of_the_value(goal, limit, tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    problem = spca.Problem.from_data(np.random.default_rng(0).normal(size=(20, 6)), 3, goal=goal)
    for found in (spca.solve(problem, time_limit=limit), spca.path(problem, time_limit=limit)):
        for name in ("a.json", "a.csv", "a.html"):
            found.save(tmp_path / name)
            text = (tmp_path / name).read_text().lower()
            assert "value" in text
            assert not any(word in text for word in ("variance", "loading", "nan"))
        type(found).load(tmp_path / "a.json").save(tmp_path / "a.html")
        pyplot.close(found.plot())


def test_a_comparison_shows_the_lower_bound_of_a_minimised_goal(tmp_path):
    problem = spca.Problem(covariance(0), 3, goal=Weight(minimize=True))
    spca.compare(problem, [3], variants={"swaps": {"method": "local-search"}}).save(tmp_path / "a.html")
    assert "Lower bound" in (text := (tmp_path / "a.html").read_text())
    assert f"{spca.solve(problem, method='local-search').lower_bound:.7g}" in text


def test_the_command_takes_a_goal_and_an_absolute_gap(tmp_path, capsys):
    file = tmp_path / "mine.py"
    file.write_text(
        Path(__file__).parents[1].joinpath("subset_goals.py").read_text() + "low = Weight(True)\n"
    )

    def run(text, code=0):
        assert main([*text.split(), "--dataset", "wine", "--scale", "-k", "2"]) == code
        return capsys.readouterr()[bool(code)]

    for command in ("solve", "path"):
        said = run(f"{command} --goal {file}:low --best 2 --report {tmp_path}/a.html")
        assert "Lower bound" in said
        assert not any(word in said.lower() for word in ("variance", "loading"))
    assert json.loads(run(f"path --goal {file}:Weight --json"))["dense_value"] is None
    assert "subclass of Goal" in run(f"solve --goal {file}:covariance", 2)
    assert "needs loadings" in run(f"solve --goal {file}:low --scores {tmp_path}/s.csv", 2)
    assert "--stability compares" in run(f"solve --goal {file}:low --stability 5", 2)
    heuristic = "solve --method sorting --json"
    assert json.loads(run(heuristic))["status"] == "bounded"
    assert json.loads(run(f"{heuristic} --absolute-gap 5"))["status"] == "optimal"


def test_config_and_experiment_files_take_an_absolute_gap(tmp_path, capsys):
    assert spca.load_config(SAMPLES / "config-v3.toml")["absolute_gap"] == 0.5
    assert main(["compare", str(SAMPLES / "experiment-v2.toml"), "--store", str(tmp_path), "--json"]) == 0
    assert [row["status"] for row in json.loads(capsys.readouterr().out)] == ["bounded", "optimal"]
