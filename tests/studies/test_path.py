import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from enumeration import shared_optimum, shared_value
from matrices import (
    all_supports,
    assert_optimal,
    enumerate_optimum,
    make_matrix,
    random_cases,
    random_choices,
)

HARD = make_matrix("noise", 120, 0)


@pytest.mark.parametrize(("matrix", "k"), random_cases(3))
def test_each_k_is_the_proved_optimum(matrix, k):
    include, exclude = random_choices(len(matrix), k, 0)
    path = spca.path(matrix, len(matrix), include=include, exclude=exclude)
    assert path.ks == list(range(max(1, len(include)), len(matrix) + 1))
    for size, result in zip(path.ks, path, strict=True):
        assert_optimal(result, matrix, size, include, exclude)
    assert path.shares[-1] == pytest.approx(1)


def test_the_smallest_k_for_a_share():
    path = spca.path(spca.Problem(np.ones((10, 10)), 6))
    assert (path.dense_value, path.values.tolist()) == (pytest.approx(10), pytest.approx([1, 2, 3, 4, 5, 6]))
    assert [path.smallest_k(share) for share in (0.05, 0.3, 0.31, 0.9)] == [1, 3, 4, None]
    assert path.at(2) is path[1]
    with pytest.raises(spca.InputError, match="share must be"):
        path.smallest_k(90)


def test_a_path_for_a_shared_support():
    matrix = make_matrix("noise", 8, 0)
    path = spca.path(spca.Problem(matrix, 2), [5, 3], components=2, mode="shared")
    assert path.values == pytest.approx([shared_optimum(matrix, k, 2) for k in (3, 5)], rel=1e-4)
    assert path.dense_value == pytest.approx(np.linalg.eigvalsh(matrix)[-2:].sum())


@pytest.mark.parametrize("seed", range(8))
def test_neighbours_make_a_heuristic_path_monotone_and_keep_its_bounds_valid(seed):
    matrix = make_matrix("noise", 10, seed)
    path = spca.path(matrix, 9, method="sorting")
    assert (np.diff(path.upper_bounds) >= 0).all()
    assert (path.upper_bounds >= [enumerate_optimum(matrix, k) for k in path.ks]).all()
    assert (np.diff(spca.path(matrix, 9, method="local-search").values) >= 0).all()


def test_a_limit_or_ctrl_c_still_gives_every_k():
    limited = spca.path(HARD, [1, 17, 18], method="bnb", time_limit=0.5)
    assert [result.status for result in limited] == ["optimal", "time_limit", "time_limit"]
    calls = iter(range(10**6))
    stopped = spca.path(
        HARD, [17, 18, 19], progress=lambda _: next(calls) or os.kill(os.getpid(), signal.SIGINT)
    )
    assert [result.status for result in stopped] == ["interrupted"] * 3
    assert stopped.upper_bounds[1] >= limited.values[2]


def test_every_stored_path_format_opens_whole():
    for sample in sorted((Path(__file__).parents[1] / "samples").glob("path-v*.json")):
        stored = json.loads(sample.read_text())
        assert spca.Path.from_dict(stored).to_dict() == stored
    with pytest.raises(spca.InputError, match="not a path"):
        spca.Path.from_dict({**stored, "format_version": 99})


@pytest.mark.parametrize("method", ["auto", "benders"])
@pytest.mark.parametrize(("matrix", "k"), random_cases(1, smallest=4, largest=7))
def test_the_best_supports_are_those_of_enumeration(matrix, k, method):
    for r, (include, exclude) in [(1, random_choices(len(matrix), k, 1)), (2, ([], []))]:
        values = sorted(
            (shared_value(matrix, s, r) for s in all_supports(len(matrix), k, include, exclude)), reverse=True
        )
        arguments = {
            "include": include,
            "exclude": exclude,
            "components": r,
            "mode": "shared",
            "method": method,
        }
        ranked = spca.best_supports(matrix, k, count=4, **arguments)
        assert [result.value for result in ranked] == pytest.approx(values[:4], rel=1e-4, abs=1e-12)
        assert len({tuple(result.support) for result in ranked}) == len(ranked)
        for result, value in zip(ranked, values, strict=False):
            assert result.upper_bound >= value * (1 - 1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spca.path(np.eye(3)), "k is missing"),
        (lambda: spca.path(np.eye(3), []), "no sizes"),
        (lambda: spca.path(np.eye(3), [0, 1]), "at least 1"),
        (lambda: spca.path(np.eye(3), [1, 2], include=[0, 1]), "include lists 2"),
        (lambda: spca.best_supports(np.eye(3), 1, count=0), "count must be"),
        (lambda: spca.best_supports(np.eye(3), 1, components=2), "ranked for one component"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(spca.InputError, match=message):
        call()
