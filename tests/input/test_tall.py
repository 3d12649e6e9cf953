"""Parquet folders and Dask arrays, read in one pass. Those that need a cluster are in test_cluster_series.py."""

import json
import subprocess
import sys
from collections import Counter

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

import spca_models as spca
from spca_models.cli import main
from spca_models.cli.flags.inputs import InputFlags
from spca_models.input.choices import Missing
from spca_models.input.tall import folder_rows, summary
from spca_models.runtime import memory

RANDOM = np.random.default_rng(0)
SAMPLES = RANDOM.standard_normal((120, 6)) @ RANDOM.standard_normal((6, 6))
FRAME = pd.DataFrame(SAMPLES, columns=list("abcdef"))
HARD = {
    "plain": SAMPLES,
    "huge mean": SAMPLES + 1e15 * np.arange(-2, 4),
    "constant": SAMPLES * [1, 0, 1, 0, 1, 1] + [0, 0.1, 0, 1e300, 0, 0],
    "far apart": SAMPLES * [1e153, 1e-150, 1, 1, 1, 1],
    "constant at first": SAMPLES * 1e-150 * (np.arange(120) > 70)[:, None],
    "sorted": np.sort(SAMPLES, axis=0),
}


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(summary, "_CELLS_PER_BATCH", 42)
    monkeypatch.setattr(folder_rows, "_LEAST_CELLS_PER_PIECE", 100)


@pytest.fixture
def no_pass(monkeypatch):
    monkeypatch.setattr(summary.Summary, "of", lambda *_: pytest.fail("rows were read"))


def write(folder, frame=FRAME, **options):
    folder.mkdir(parents=True, exist_ok=True)
    for number, rows in [(1, slice(0, 50)), (2, slice(50, 51)), (10, slice(51, None))]:
        frame.iloc[rows].to_parquet(folder / f"part.{number}.parquet", row_group_size=11, **options)
    return str(folder)


def assert_same(problem, expected):
    spreads = np.sqrt(expected.matrix.diagonal())
    assert (np.abs(problem.matrix - expected.matrix) <= 1e-13 * np.outer(spreads, spreads)).all()
    np.testing.assert_allclose(problem.standardizer.means, expected.standardizer.means, rtol=1e-12)
    np.testing.assert_allclose(problem.standardizer.spreads, expected.standardizer.spreads, rtol=1e-13)
    assert problem.origin == expected.origin


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("name", HARD)
def test_one_pass_equals_the_data_in_memory(name, scale, tmp_path):
    samples = HARD[name]
    expected = spca.Problem.from_data(samples, 2, scale=scale)
    array = da.from_array(samples, chunks=((1, 40, 0, 9, 70), (4, 2)))
    for data in (array, write(tmp_path, pd.DataFrame(samples, columns=expected.feature_names)), tmp_path):
        problem = spca.Problem.from_data(data, 2, scale=scale)
        assert_same(problem, expected)
        assert (problem.feature_names, problem.notes) == (expected.feature_names, expected.notes)


def test_other_dask_collections():
    array = da.from_array(SAMPLES, chunks=(25, 4))
    kept = np.arange(6) != 2
    for data, same in [
        (array[array[:, 0] > 0], SAMPLES[SAMPLES[:, 0] > 0]),
        (array[:, da.from_array(kept, chunks=4)], SAMPLES[:, kept]),
        (array.astype(np.int8), SAMPLES.astype(np.int8)),
        (array.map_blocks(sparse.csr_matrix), SAMPLES),
        (dd.from_pandas(FRAME.astype({"a": "Float64"}), npartitions=3), FRAME),
    ]:
        problem, expected = (spca.Problem.from_data(each, 2, shrinkage=0.25) for each in (data, same))
        assert_same(problem, expected)
        assert problem.feature_names == expected.feature_names


def test_each_chunk_is_computed_once():
    reads = Counter()

    def chunk(start):
        reads[start] += 1
        return SAMPLES[start : start + 24]

    starts = range(0, 120, 24)
    array = da.concatenate([da.from_delayed(dask.delayed(chunk)(i), (24, 6), float) for i in starts])
    problem = spca.Problem.from_data(array.rechunk({1: 2}), 2, include=iter([3]))
    assert reads == Counter(starts)
    assert problem.include == [3]


def test_a_dask_arrays_faults_read_as_in_memory():
    holed = SAMPLES.copy()
    holed[[61, 61, 100], [4, 2, 0]] = np.nan, -np.inf, np.nan
    for samples in (holed, holed[62:], SAMPLES[:1], SAMPLES * 1e160):
        with pytest.raises(spca.InputError) as expected:
            spca.Problem.from_data(samples, 2)
        with pytest.raises(spca.InputError) as found:
            spca.Problem.from_data(da.from_array(samples, chunks=(25, 4)), 2)
        assert str(found.value) == str(expected.value)


@pytest.mark.usefixtures("no_pass")
@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (da.ones((9, 3)), {"shrinkage": "ledoit-wolf"}, "needs the samples in memory"),
        (da.ones((9, 3)), {"include": ["x7"]}, "Unknown variable"),
        (da.ones((9, 3)), {"components": 4}, "4 components need"),
        (da.ones(9), {}, "two dimensions"),
        (da.ones((9, 3), dtype=complex), {}, "real numbers"),
        (da.ones((9, 10**7)), {}, "covariance of 10,000,000 variables would need"),
        (dd.from_pandas(FRAME.assign(site="x")), {}, "Column 'site' holds"),
        ("absent.csv", {}, "There is no folder 'absent.csv'"),
    ],
)
def test_bad_requests_are_refused_before_the_pass(data, arguments, message):
    with pytest.raises(spca.InputError, match=message):
        spca.Problem.from_data(data, 2, **arguments)


@pytest.mark.parametrize("missing", [Missing.DROP_ROWS, Missing.DROP_COLUMNS, Missing.MEAN])
@pytest.mark.parametrize("name", ["plain", "huge mean", "constant"])
def test_missing_cells_are_treated_as_in_one_file(name, missing, tmp_path):
    frame = pd.DataFrame(HARD[name], columns=FRAME.columns)
    holed = frame.mask((np.random.default_rng(1).random((120, 6)) < 0.2) & (np.arange(6) < 3))
    holed.loc[:55, "b"] = np.nan
    holed.loc[90:] = frame.loc[90:]
    holed.to_parquet(tmp_path / "one.parquet")
    folder, file = (
        InputFlags(file=path, missing=missing)
        for path in (write(tmp_path / "many", holed), str(tmp_path / "one.parquet"))
    )
    problem, expected = folder.problem(2), file.problem(2)
    if name == "huge mean" and missing is Missing.MEAN:  # A mean that is written into a cell gets rounded.
        expected = spca.Problem.from_data((holed - frame.iloc[0]).apply(lambda x: x.fillna(x.mean())), 2)
        np.testing.assert_allclose(problem.matrix, expected.matrix, rtol=1e-12)
        return
    assert_same(problem, expected)
    assert problem.feature_names == expected.feature_names
    assert problem.notes[1].replace("part.1.parquet ", "") == expected.notes[1]
    np.testing.assert_array_equal(folder.table().values, file.table().values)


def test_a_folder_as_writers_leave_it(tmp_path):
    frame = FRAME.assign(
        site="north", day=pd.Timestamp(2020, 1, 1), f=FRAME.f.map(repr), id=np.arange(120)
    ).set_index(np.arange(120) ** 2)
    write(tmp_path / "year=2020", frame.iloc[:60])
    write(tmp_path / "year=2021", frame.iloc[60:, ::-1].astype({"id": float}))
    pq.write_table(pa.table({"other": []}), tmp_path / "empty.parquet")
    pq.write_metadata(pa.Schema.from_pandas(frame), tmp_path / "_metadata")
    for name in ("_SUCCESS", ".part.1.parquet.crc", "README.txt"):
        (tmp_path / name).write_text("")
    problem = InputFlags(file=str(tmp_path), drop=["b"], include=["c"]).problem(2)
    np.testing.assert_allclose(problem.matrix, FRAME.drop(columns="b").assign(id=np.arange(120)).cov())
    assert problem.include == [1]
    assert problem.notes[:3] == [
        f"Read {tmp_path.name} (6 Parquet files) as data: 120 samples of 6 variables, using their covariance.",
        "Skipped, as not Parquet: 'README.txt'.",
        "Left out: 'b' (as asked), 'site' (text), 'day' (dates), '__index_level_0__' (row labels), "
        "'year' (partition key).",
    ]
    assert "'id' looks like a row number" in problem.notes[3]
    assert "pass --scale" in problem.notes[4]
    with pytest.raises(spca.InputError, match="'year' is only in the names of the subfolders"):
        InputFlags(file=str(tmp_path), columns=["a,year"]).problem(2)


def test_each_row_group_is_read_once(tmp_path, monkeypatch):
    reads, read = Counter(), pq.ParquetFile.iter_batches

    def counting(file, size, groups, *arguments, **options):
        reads.update((file.metadata.num_rows, group) for group in groups)
        return read(file, size, groups, *arguments, **options)

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", counting)
    spca.Problem.from_data(write(tmp_path), 2)
    assert list(reads.values()) == [1] * (5 + 1 + 7)


@pytest.mark.parametrize(
    ("last", "flags", "message"),
    [
        (
            FRAME.mask(FRAME.eq(SAMPLES[30, 2]) | FRAME.eq(SAMPLES[99, 0])),
            "",
            "2 missing cells, in 2 of 240 rows and in 2 columns ('a', 'c'). "
            "The first is at z.parquet row 30 (from 0), column 'c'",
        ),
        (
            FRAME.replace(SAMPLES[40, 1], np.inf),
            "--missing mean",
            "1 infinite number. The first is at z.parquet row 40 (from 0), column 'b'",
        ),
        (FRAME.assign(a=None), "", "120 missing cells"),
        (
            FRAME.drop(columns="c"),
            "",
            "column 'c' is absent in z.parquet but holds numbers in part.1.parquet",
        ),
        (FRAME.assign(g=1.0), "", "column 'g' holds numbers in z.parquet but is absent in part.1.parquet"),
        (FRAME.assign(c="x"), "", "column 'c' holds text in z.parquet but holds numbers"),
        (b"PAR1 cut short", "", "z.parquet: The Parquet file is damaged"),
    ],
)
def test_faults_are_located(last, flags, message, tmp_path, capsys):
    write(tmp_path)
    (tmp_path / "z.parquet").write_bytes(last if isinstance(last, bytes) else last.to_parquet())
    assert main(["solve", str(tmp_path), "-k", "2", *flags.split()]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    if not isinstance(last, bytes):
        assert main(["solve", str(tmp_path), "-k", "2", "--columns", "d,e,f"]) == 0


@pytest.mark.usefixtures("no_pass")
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve data -k 2 --transpose", "cannot take --transpose"),
        ("compare data -k 2 --kind matrix", "cannot take --kind matrix"),
        ("path data -k 2 --scores s.csv", "a folder is read only once"),
        ("svd data -k 2", "spca svd needs every row"),
        ("solve data -k 0", "k must be"),
        ("solve data -k 2 --exclude z", "Unknown variable"),
        ("solve empty -k 2", "holds no Parquet files"),
        ("solve delta -k 2", "Delta table"),
    ],
)
def test_what_one_pass_cannot_do_is_refused(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "data")
    (tmp_path / "empty").mkdir()
    (tmp_path / "delta" / "_delta_log").mkdir(parents=True)
    assert main(command.split()) == 2
    assert message in " ".join(capsys.readouterr().err.split())


def test_only_the_covariance_has_to_fit(tmp_path, monkeypatch):
    source = InputFlags(file=write(tmp_path))
    monkeypatch.setattr(memory, "fits", lambda needed: needed < 10_000)
    assert source.problem(2).p == 6
    with pytest.raises(spca.InputError, match="A table of 120 rows and 6 columns would need"):
        source.table()
    monkeypatch.setattr(memory, "fits", lambda needed: False)
    monkeypatch.setattr(summary.Summary, "of", None)
    with pytest.raises(spca.InputError, match="The covariance of 6 variables would need"):
        source.problem(2)


def test_the_commands_take_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "data")
    for command in (
        "solve data -k 2 --scale --drop a --proof p.npz -o r.json --report r.html",
        "verify p.npz --data data",
        "path data -k 3",
        "compare data -k 2,3",
        "export data -k 2 --method mio -o m.lp",
    ):
        assert main(command.split()) == 0, capsys.readouterr().err
    expected = spca.solve(spca.Problem.from_data(SAMPLES[:, 1:], 2, scale=True))
    assert json.loads((tmp_path / "r.json").read_text())["value"] == pytest.approx(expected.value)


def test_a_folder_needs_no_dask(tmp_path):
    code = (
        "import sys, spca_models as spca; sys.modules.update(dask=None, distributed=None); "
        "spca.path(spca.Problem.from_data(sys.argv[1], 2), method='sorting')"
    )
    subprocess.run([sys.executable, "-c", code, write(tmp_path)], check=True)
