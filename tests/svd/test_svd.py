import json
import signal
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import main
from spca_models.engine.settings import Settings
from spca_models.runtime import memory
from spca_models.runtime.clock import Clock
from spca_models.svd import methods, relaxation, search
from spca_models.svd.run import SvdRun

METHODS = list(methods.METHODS)
FAMILIES = ["dense", "rank-one", "tied", "duplicated", "sparse", "badly-scaled", "zero"]
SAMPLE = Path(__file__).parents[1] / "samples" / "svd-result-v1.json"
NOISE = np.random.default_rng(0).standard_normal((9, 8))


def make_case(family, seed):
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    height, width = rng.integers(4, 9, 2)
    dense = rng.standard_normal((height, width))
    matrix = {
        "dense": dense,
        "rank-one": np.outer(dense[:, 0], dense[0]),
        "tied": np.sign(dense.round()),
        "duplicated": dense[rng.integers(0, 3, height)],
        "sparse": dense * (rng.random(dense.shape) < 0.3),
        "badly-scaled": dense * 10 ** rng.uniform(-4, 4, width),
        "zero": 0 * dense,
    }[family]
    return matrix, (int(rng.integers(2, height + 1)), int(rng.integers(2, width + 1)))


def cases(seeds):
    return [pytest.param(*make_case(f, seed), id=f"{f}-{seed}") for f in FAMILIES for seed in range(seeds)]


def optimum_of(matrix, k):
    rows, columns = (
        np.array(list(combinations(range(n), min(n, m)))) for n, m in zip(matrix.shape, k, strict=True)
    )
    blocks = matrix[rows[:, None, :, None], columns[None, :, None, :]]
    return np.linalg.svd(blocks, compute_uv=False).max()


def assert_sound(result, matrix, k, exact=False):
    optimum = optimum_of(matrix, k)
    for vector, support, most in zip(
        (result.left, result.right), (result.row_support, result.column_support), k, strict=True
    ):
        assert np.linalg.norm(vector) == pytest.approx(1, abs=1e-12)
        assert set(np.flatnonzero(vector)) <= set(support)
        assert len(set(support)) == len(support) <= most
    assert result.value == pytest.approx(result.left @ matrix @ result.right, abs=1e-12 * optimum)
    assert result.value <= optimum * (1 + 1e-12)
    assert result.upper_bound >= optimum
    assert not exact or (result.status == "optimal" and result.gap <= 1e-4)


@pytest.mark.parametrize(("matrix", "k"), cases(3))
def test_the_searches_are_exact_and_the_heuristic_is_sound(matrix, k):
    assert_sound(spca.sparse_svd(matrix, k), matrix, k, exact=True)
    assert_sound(spca.sparse_svd(matrix, k, method="bnb", gap=0), matrix, k, exact=True)
    assert_sound(spca.sparse_svd(matrix, k, method="local-search"), matrix, k)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("matrix", "k"), cases(6))
def test_the_search_alone_is_exact_and_its_bound_holds_after_every_node(matrix, k, side, monkeypatch):
    monkeypatch.setattr(search, "polish", SvdRun.offer)
    run = SvdRun(matrix, k, Settings(gap=0), Clock(60))
    optimum, rows = optimum_of(run.matrix, k), search.RowSearch(run, run.sides[side])
    for _ in range(500):
        rows.advance(1)
        assert run.bound >= optimum * (1 - 1e-13)
    assert run.closed


@pytest.mark.parametrize(("matrix", "k"), cases(2))
def test_the_relaxation_is_valid(matrix, k):
    assert_sound(spca.sparse_svd(matrix, k, method="sdp"), matrix, k)
    model, most = relaxation.build(matrix / (np.abs(matrix).max() or 1), k), np.abs(matrix).max()
    assert spca.solve_model(model, solver="clarabel").bound * most >= optimum_of(matrix, k)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_relaxation_beats_the_cheap_bounds(solver):
    result = spca.sparse_svd(NOISE, 4, method="sdp", solver=solver)
    assert_sound(result, NOISE, (4, 4))
    assert result.solver == solver
    assert result.upper_bound < 0.97 * spca.sparse_svd(NOISE, 4, method="local-search").upper_bound


def test_auto_goes_on_searching_after_the_relaxation(effort):
    effort(svd_nodes_before_relaxation=1)
    result = spca.sparse_svd(NOISE, 3)
    assert result.solver == "clarabel"
    assert_sound(result, NOISE, (3, 3), exact=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("matrix", [NOISE[:1], NOISE[:, :1], NOISE[:1, :1], np.zeros((2, 3))])
def test_thin_and_zero_matrices(matrix, method):
    assert_sound(spca.sparse_svd(matrix, 3, method=method), matrix, (3, 3), exact=True)


@pytest.mark.parametrize("factor", [1e-12, 1e12, 1e-300, 1e300])
@pytest.mark.parametrize("family", ["dense", "tied", "duplicated"])
def test_units_change_nothing(family, factor):
    matrix, k = make_case(family, 1)
    plain, scaled = spca.sparse_svd(matrix, k), spca.sparse_svd(matrix * factor, k)
    assert (scaled.row_support, scaled.column_support) == (plain.row_support, plain.column_support)
    assert scaled.upper_bound / factor == pytest.approx(plain.upper_bound, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_no_time_still_gives_a_sound_result(method):
    result = spca.sparse_svd(NOISE, 4, method=method, time_limit=0)
    assert result.status == "time_limit"
    assert_sound(result, NOISE, (4, 4))


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_gives_a_sound_result(presses, monkeypatch):
    branch = search.RowSearch.visit

    def interrupted(self, node):
        for _ in range(presses if len(node.taken) == 2 else 0):
            signal.raise_signal(signal.SIGINT)
        return branch(self, node)

    monkeypatch.setattr(search.RowSearch, "visit", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = spca.sparse_svd(NOISE, 4)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "interrupted"
    assert_sound(result, NOISE, (4, 4))


def test_what_does_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "fits", lambda needed: False)
    for method in ("sdp", "bnb"):
        with pytest.raises(spca.InputError, match="GB of memory"):
            spca.sparse_svd(NOISE, 4, method=method)
    assert "would not fit" in spca.sparse_svd(NOISE, 4).notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 0}, "k must be a whole number"),
        ({"k": (2, 1.5)}, "k must be a whole number"),
        ({"k": (1, 2, 3)}, "k lists 3 values"),
        ({"matrix": [1, 2]}, "two dimensions"),
        ({"matrix": [[1, np.nan]]}, "NaN at row 0, column 1"),
        ({"matrix": np.full((2, 2), 1e308)}, "overflow"),
        ({"method": "bnd"}, "Did you mean 'bnb'"),
        ({"method": "bnb", "solver": "scs"}, "uses no solver"),
        ({"solver": "clarabell"}, "Did you mean 'clarabel'"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"row_names": ["a"]}, "1 names for 9 rows"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.sparse_svd(**{"matrix": NOISE, "k": 2, **arguments})


def test_a_dataframe_gives_its_names():
    frame = pytest.importorskip("pandas").DataFrame([[1, 0], [0, 5]], index=["a", "b"], columns=["c", "d"])
    result = spca.sparse_svd(frame, 1)
    assert (result.row_support_names, result.column_support_names) == (["b"], ["d"])


def test_the_stored_sample_is_read_and_written_back():
    stored = json.loads(SAMPLE.read_text())
    result = spca.SvdResult.from_dict(stored)
    assert result.to_dict() == stored
    assert (result.k, result.left.shape) == ((2, 1), (3,))
    with pytest.raises(spca.InputError, match="format_version 2"):
        spca.SvdResult.from_dict({**stored, "format_version": 2})
    with pytest.raises(spca.InputError, match="lacks left"):
        spca.SvdResult.from_dict(json.loads(SAMPLE.with_name("result-v1.json").read_text()))


def test_the_command(tmp_path, capsys):
    file = tmp_path / "table.csv"
    file.write_text(",[red]a\x1b[2J,b\nu,3,1\nv,4,0\nw,0,2\n")
    assert main(["svd", str(file), "-k", "2,1", "--json"]) == 0
    result = spca.SvdResult.from_dict(json.loads(capsys.readouterr().out))
    assert (result.value, result.row_support_names) == (pytest.approx(5), ["u", "v"])
    assert main(["svd", str(file), "-k", "1"]) == 0
    printed = capsys.readouterr().out
    assert "[red]a\\x1b[2J" in printed
    assert "optimal" in printed
    for flags in ([], ["-k", "1,2,3"], ["-k", "two"], ["-k", "1,0"]):
        assert main(["svd", str(file), *flags]) == 2
        assert "k " in capsys.readouterr().err
