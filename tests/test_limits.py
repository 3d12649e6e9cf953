"""Damaged stored files and oversized arguments get our own error."""

import io
import itertools
import json
import zipfile

import numpy as np
import pytest

import spca_models as spca
from benchmarks import fuzz
from spca_models.cli.flags.settings import parse_options

MATRIX = np.eye(4) + 0.5


@pytest.mark.parametrize(
    "name",
    [
        "result",
        "path",
        "svd",
        "proof",
        "checkpoint",
        "config",
        "cross-validation",
        "stability",
        "permutation-test",
    ],
)
def test_damaged_files_raise_only_our_errors(name, tmp_path):
    trials = list(itertools.islice(fuzz.trials(name, tmp_path), 40))
    assert not [trial.fault for trial in trials if trial.fault]
    assert any(trial.is_refused for trial in trials)


@pytest.mark.parametrize(
    ("field", "value"),
    [("value", "3"), ("value", np.nan), ("support", [0, 4]), ("upper_bound", 1.0), ("loadings", [[1.0]] * 4)],
)
def test_a_damaged_field_is_named(field, value):
    with pytest.raises(spca.InputError, match=field):
        spca.Result.from_dict(spca.solve(MATRIX, 2).to_dict() | {field: value})


@pytest.mark.parametrize("matrix", [MATRIX, 0 * MATRIX])
@pytest.mark.parametrize("components", [1, 3])
def test_a_path_past_p_loads_whole(matrix, components):
    stored = json.loads(json.dumps(spca.path(matrix, 6, components=components).to_dict()))
    assert spca.Path.from_dict(stored).to_dict() == stored


def test_a_huge_k_deflates_like_plain_pca():
    assert spca.solve(MATRIX, 10**30, components=2).value == pytest.approx(4)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (spca.solve, {"threads": 10**20}, "at most 1,024"),
        (spca.solve, {"components": 300_000_000}, "at most 100,000"),
        (spca.solve, {"time_limit": 10**5000}, "100 digits"),
        (spca.solve, {"k": itertools.count(1)}, "k lists more"),
        (spca.solve, {"include": itertools.repeat(0)}, "include lists more"),
        (spca.path, {"k": 10**9}, "End it at 4"),
        (spca.path, {"k": range(1, 10**9)}, "k lists more"),
    ],
)
def test_oversized_arguments(function, arguments, cause):
    with pytest.raises(spca.InputError, match=cause):
        function(MATRIX, **{"k": 2} | arguments)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a=" + "[" * 5000 + "]" * 5000, "nested"),
        ("gap=" + "9" * 400, "100 digits"),
        ("gap=" + "9" * 5000, "100 digits"),
        ("'a'." * 30_000 + "a=1", "32 parts"),
        ("#" * 300_000, "250 KB"),
    ],
    ids=range(5),
)
def test_oversized_configs_and_options(text, cause, tmp_path):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(spca.InputError, match=cause):
        spca.load_config(tmp_path / "run.toml")
    if cause in ("nested", "100 digits"):
        with pytest.raises(spca.InputError, match=cause):
            parse_options([text])


@pytest.mark.parametrize(("held", "cause"), [(65_000_000, "would unpack"), (8, "declares")])
def test_oversized_members(held, cause, tmp_path):
    file, start = tmp_path / "large.npz", io.BytesIO()
    np.lib.format.write_array_header_1_0(start, {"descr": "u1", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("header.npy", start.getvalue() + bytes(held))
    with pytest.raises(spca.InputError, match=cause):
        spca.verify(file, MATRIX)
    with pytest.raises(spca.InputError, match=cause):
        spca.solve(MATRIX, 2, checkpoint=file)
