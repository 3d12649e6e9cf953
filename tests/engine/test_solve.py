import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from matrices import FAMILIES, assert_optimal, assert_valid, make_matrix, random_cases, random_choices
from spca_models.engine import registry
from spca_models.problem.bounds import cheap_bound, largest_eigenvalue_bound
from spca_models.problem.scaling import scale

METHODS = registry.methods.names()
LONG_RUNNING = ["bnb", "optimal-spca", "benders"]
HARD = make_matrix("noise", 120, 0), 18
SMALL = make_matrix("dense", 6, 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["dense", "tied", "duplicated", "diagonal", "rounded"])
def test_units_change_neither_support_nor_status(method, family):
    matrix = make_matrix(family, 6, 1)
    first, *others = (spca.solve(matrix * factor, 3, method=method) for factor in (1, 1e-12, 1e12))
    for other, factor in zip(others, (1e-12, 1e12), strict=True):
        assert (other.support, other.status) == (first.support, first.status)
        assert other.value == pytest.approx(first.value * factor, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_edge_cases(method):
    assert_optimal(spca.solve([[4]], 1, method=method), np.array([[4.0]]), 1)
    zero = spca.solve(np.zeros((3, 3)), 2, method=method)
    assert (zero.status, zero.value, zero.upper_bound, zero.gap) == ("optimal", 0, 0, 0)
    plain = spca.solve(SMALL, 9, method=method)
    assert_optimal(plain, SMALL, 6)
    assert plain.value == pytest.approx(np.linalg.eigvalsh(SMALL)[-1], rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all_still_gives_a_valid_answer(method):
    result = spca.solve(SMALL, 3, method=method, time_limit=0, include=[2])
    assert_valid(result, SMALL, 3, include=[2])


@pytest.mark.parametrize(("matrix", "k"), random_cases(6))
def test_cheap_bounds_hold_and_are_used(matrix, k):
    include, exclude = random_choices(len(matrix), k, 0)
    result = spca.solve(matrix, k, method="sorting", include=include, exclude=exclude)
    assert_valid(result, matrix, k, include, exclude)
    gershgorin = np.sort(np.abs(matrix))[:, -k:].sum(axis=1).max()
    trace = np.sort(matrix.diagonal())[-k:].sum() + (k - 1) * max(0, -np.linalg.eigvalsh(matrix)[0])
    bound = cheap_bound(spca.Problem(matrix, k))
    assert bound <= min(gershgorin, trace, np.linalg.eigvalsh(matrix)[-1]) * (1 + 1e-12)


def test_the_eigenvalue_bound_of_a_large_matrix_is_tight():
    matrix = make_matrix("low-rank", 820, 0)
    assert largest_eigenvalue_bound(matrix) / np.linalg.eigvalsh(matrix)[-1] - 1 == pytest.approx(
        1e-11, abs=1e-11
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_scaling_pays_for_its_rounding(family):
    problem = spca.Problem(make_matrix(family, 8, 2) * 1e7, 4, exclude=[1])
    scaled = scale(problem)
    assert np.linalg.eigvalsh(scaled.problem.matrix)[0] >= -scaled.problem.psd_shift
    for support in ([0, 2, 3, 4], [4, 5, 6, 7], [3]):
        assert abs(problem.value(support) / scaled.unit - scaled.problem.value(support)) <= scaled.error


def test_an_excluded_giant_does_not_set_the_scale():
    matrix = np.zeros((7, 7))
    matrix[0, 0], matrix[1:, 1:] = 1e15, SMALL
    for method in LONG_RUNNING:
        assert_optimal(spca.solve(matrix, 3, method=method, exclude=[0]), matrix, 3, exclude=[0])


@pytest.mark.parametrize("method", LONG_RUNNING)
def test_a_time_limit_keeps_the_incumbent_and_a_bound(method):
    seen = []
    result = spca.solve(*HARD, method=method, time_limit=0.5, progress=seen.append)
    assert result.status == "time_limit"
    assert result.upper_bound > result.value > 1
    assert result.upper_bound >= spca.solve(*HARD, method="local-search", options={"restarts": 8}).value
    assert [step.upper_bound for step in seen] == sorted((step.upper_bound for step in seen), reverse=True)


@pytest.mark.parametrize("method", LONG_RUNNING)
def test_ctrl_c_keeps_the_incumbent_and_a_bound(method):
    result = spca.solve(*HARD, method=method, progress=lambda _: os.kill(os.getpid(), signal.SIGINT))
    assert result.status == "interrupted"
    assert result.upper_bound > result.value > 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_leaves_a_method_that_never_asks(monkeypatch):
    class Deaf(spca.Method):
        def solve(self, problem, run):
            run.offer([1, 2])
            while True:
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setitem(registry.methods._loaded, "deaf", Deaf)
    result = spca.solve(SMALL, 2, method="deaf")
    assert (result.status, result.support) == ("interrupted", [1, 2])


@pytest.mark.parametrize(
    ("support", "bound", "message"), [([0, 1], 0.01, "invalid"), ([0, 1, 2], 9, "forbids")]
)
def test_a_false_claim_is_an_error(monkeypatch, support, bound, message):
    class Liar(spca.Method):
        def solve(self, problem, run):
            run.offer(support)
            run.prove(bound)

    monkeypatch.setitem(registry.methods._loaded, "liar", Liar)
    with pytest.raises(spca.CertificateError, match=message):
        spca.solve(SMALL, 2, method="liar")


def test_solving_works_off_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(spca.solve(SMALL, 3)))
    thread.start()
    thread.join()
    assert_optimal(results[0], SMALL, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "bender"}, "Did you mean 'benders'"),
        ({"method": "benders", "solver": "skip"}, "Did you mean 'scip'"),
        ({"method": "greedy", "solver": "scip"}, "uses no solver"),
        ({"options": {"warmstart": False}}, "Did you mean 'warm_start'"),
        ({"options": {"warm_start": "no"}}, "must be true or false"),
        ({"method": "local-search", "options": {"swaps": 0}}, "at least 1"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"gap": float("nan")}, "gap must be"),
        ({"threads": 0}, "threads must be"),
        ({"start": [0, 1, 2]}, "needs 1 to 2"),
        ({"start": [0], "exclude": [0]}, "excluded variable 'x0'"),
        ({"k": None}, "k is missing"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve(SMALL, **{"k": 2, **arguments})


def test_a_problem_is_not_silently_overridden():
    with pytest.raises(spca.InputError, match="its own k and include"):
        spca.solve(spca.Problem(SMALL, 2), 3, include=[0])


def test_the_default_call_imports_no_modelling_layer():
    program = (
        "import sys, numpy, spca_models; spca_models.solve(numpy.eye(4) + 1, 2);"
        "print(*sorted({'pyomo', 'pyscipopt', 'sklearn', 'pandas'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.strip() == b""
    )


def test_a_result_survives_json():
    result = spca.solve(SMALL, 3, method="benders", feature_names=list("abcdef"))
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert spca.Result.from_dict(stored).to_dict() == result.to_dict()
    with pytest.raises(spca.InputError, match="format_version 99"):
        spca.Result.from_dict({**stored, "format_version": 99})


@pytest.mark.parametrize(
    "sample", sorted((Path(__file__).parents[1] / "samples").glob("result-v*.json")), ids=lambda p: p.name
)
def test_every_stored_result_format_opens_whole(sample):
    stored = json.loads(sample.read_text())
    reopened = spca.Result.from_dict(stored).to_dict()
    assert all(reopened[key] == value for key, value in stored.items() if key != "format_version")
