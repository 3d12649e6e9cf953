"""Every built-in goal has the engine's checkpoints, workers and starts."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_wine

import spca_models as spca
from matrices import make_matrix

WINE = np.corrcoef(load_wine().data, rowvar=False)
COLD = {"warm_start": False}
PROBLEMS = {
    "nonnegative": spca.Problem(make_matrix("noise", 30, 0), 7, nonnegative=True, include=[3]),
    "disjoint": spca.Problem(WINE[:9, :9], [3, 3, 3], mode="disjoint"),
    "orthogonal": spca.Problem(WINE, [5, 5], mode="orthogonal"),
    "uncorrelated": spca.Problem(WINE[:7, :7], [3, 3], mode="uncorrelated"),
}
every_goal = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def assert_agree(result, other):
    assert result.status == "optimal"
    assert result.value <= other.upper_bound
    assert other.value <= result.upper_bound


@every_goal
def test_workers_and_checkpoints(problem, saves, effort, tmp_path):
    effort(slice=100_000, most_work_on_threads=100_000, wait_for_relaxations=1e9)
    file, plain = tmp_path / "saved", spca.solve(problem, gap=1e-3)
    spread = spca.solve(problem, gap=1e-3, threads=2, checkpoint=file, options=COLD)
    assert_agree(spread, plain)
    assert spread.stats["tasks"] > 1
    file.write_bytes(saves[len(saves) * 2 // 3])
    assert_agree(resumed := spca.solve(problem, gap=1e-3, checkpoint=file), plain)
    assert resumed.stats["resumed_nodes"] > 0
    assert spca.solve(problem, gap=1e-3, checkpoint=file).stats["nodes"] == 0


@every_goal
def test_a_start_is_used_when_there_is_no_time(problem):
    best = spca.solve(problem, gap=1e-2)
    start = [each.support_names for each in best.components]
    assert spca.solve(problem, start=start, time_limit=0).value >= 0.999 * best.value


def test_each_step_of_a_deflation_takes_its_start():
    best = spca.solve(WINE, [5, 4])
    started = spca.solve(WINE, [5, 4], start=[each.support for each in best.components], method="sorting")
    assert started.explained_variance == pytest.approx(best.explained_variance)


@pytest.mark.parametrize(
    ("start", "message"),
    [([0, 1], "has 1 list"), ([[0, 1], [1, 2]], "share no variable"), ([[0, 1, 2], [3]], "1 to 2")],
)
def test_a_start_that_is_no_solution_is_refused(start, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve(WINE, [2, 2], mode="disjoint", start=start)


# Small whole numbers, so that its digest is the same on every machine.
SAMPLE = np.fromfunction(lambda i, j: (i * j * (i + j + 3)) % 11 - 5 + 40 * (i == j), (18, 18))


def test_version_3_resumes_a_tree(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "samples" / "checkpoint-v3.npz", file := tmp_path / "saved")
    problem = spca.Problem(SAMPLE, [3, 3], mode="orthogonal")
    assert_agree(result := spca.solve(problem, checkpoint=file), spca.solve(problem))
    assert result.stats["resumed_nodes"] > 0 < result.stats["nodes"]
