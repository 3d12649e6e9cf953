import gzip
import io
import itertools
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io
from openpyxl.styles import Font
from scipy import sparse

from benchmarks import fuzz
from spca_models import InputError
from spca_models.input.files import read_table
from spca_models.input.limits import dense
from spca_plugins.packing.graph_files import read_graph

ROWS = [[1.5, 2], [3, 5], [4, 4]]
BANNER = b"%%MatrixMarket matrix "


@pytest.fixture
def stored(tmp_path):
    def stored(content):
        (tmp_path / "table").write_bytes(content)
        return str(tmp_path / "table")

    return stored


def saved(save, *content, **named):
    save(file := io.BytesIO(), *content, **named)
    return file.getvalue()


def repeated_gzip(piece, megabytes):
    return gzip.compress(piece * (10**6 // len(piece))) * megabytes


def workbook(rows=ROWS, change=lambda sheet: None, old=b"", new=b""):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    with (
        zipfile.ZipFile(io.BytesIO(saved(book.save))) as sound,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in sound.namelist():
            copy.writestr(name, sound.read(name).replace(old, new))
    return file.getvalue()


def npz_that_claims(size):
    content = bytearray(saved(np.savez_compressed, X=ROWS))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, size)
    return content


def mat_that_claims(size):
    content = saved(scipy.io.savemat, {"X": ROWS})
    packed = zlib.compress(struct.pack("<II", 14, size) + content[136:])
    return content[:128] + struct.pack("<II", 15, len(packed)) + packed


def mat_with_part_type(kind):
    return saved(scipy.io.savemat, {"X": ROWS}).replace(
        struct.pack("<II", 9, 48), struct.pack("<II", kind, 48)
    )


def csr(indices, indptr):
    parts = {"indices": np.array(indices, dtype=int), "indptr": indptr, "data": np.ones(len(indices))}
    return saved(np.savez, format="csr", shape=[2, 3], **parts)


def parquet_of_copies():
    text = pyarrow.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["x" * 10**6])
    table = pyarrow.table({"a": np.arange(10_000.0), "text": text})
    return saved(
        lambda file: pyarrow.parquet.write_table(table, file, store_schema=False, write_statistics=False)
    )


def one_entry(*shape):
    return sparse.coo_array(([1.0], ([0], [0])), shape=shape)


REFUSED = {
    "symmetric matrix of 3 x 50": lambda: BANNER + b"array real symmetric\n3 50\n" + b"1\n" * 150,
    "general matrix of 0 x 3": lambda: BANNER + b"array real general\n0 3\n1\n",
    "declares 0 values and lists 9": lambda: BANNER + b"array real skew-symmetric\n1 1\n" + b"1\n" * 9,
    "declares 6 values and lists 5": lambda: BANNER + b"array real symmetric\n3 3\n" + b"1\n" * 5,
    "5,000,000 columns has over": lambda: BANNER + b"coordinate real general\n3 5000000 1\n1 1 1\n",
    "has fewer lines": lambda: BANNER + b"coordinate real general\n3 3 100000\n1 1 1\n",
    "out of bounds": lambda: BANNER + b"coordinate real general\n3 3 1\n4 1 1\n",
    "4,000,000 columns has over": lambda: saved(sparse.save_npz, one_entry(3, 4_000_000)),
    "4,000,000 rows and 3 columns has": lambda: saved(scipy.io.savemat, {"X": one_entry(4_000_000, 3)}),
    "fewer than 1 in 100,000": lambda: saved(sparse.save_npz, one_entry(4000, 4000)),
    "must be < 3": lambda: csr([0, 7], [0, 1, 2]),
    "pointers decrease": lambda: csr([], [0, 10**6, 0]),
    "would unpack": lambda: npz_that_claims(2 * 10**9),
    "unpacks to over 256 MB": lambda: mat_that_claims(2 * 10**9),
    "unknown type": lambda: mat_with_part_type(200),
    "over 500 times": parquet_of_copies,
    "numbered 2,000,000,000": lambda: workbook(old=b'<row r="3"', new=b'<row r="2000000000"'),
    "out of order": lambda: workbook(old=b'<row r="3"', new=b'<row r="1"'),
    "over 100 times": lambda: workbook(old=b"</sheetData>", new=b"<row/>" * 10**6 + b"</sheetData>"),
    "stray cell in column XFD": lambda: workbook(ROWS * 30, lambda sheet: sheet.cell(2, 16_384, 1)),
    "too many cells": lambda: b"a," * 10_000 + b"a\n" + b"1,2\n" * 1000,
    "lines of comments": lambda: b"# 1\n" * 100_001,
}


@pytest.mark.parametrize("message", REFUSED)
def test_damaged_and_oversized_files_are_refused(stored, message):
    with pytest.raises(InputError, match=message):
        dense(read_table(stored(REFUSED[message]())))


@pytest.mark.parametrize("read", [read_table, read_graph])
@pytest.mark.parametrize(
    ("piece", "message"), [(b"1,", "A line has"), (b"\n", "blank"), (b" ,;\r\n", "blank"), (b"\r", "blank")]
)
def test_endless_text_is_refused_packed_or_not(stored, read, piece, message):
    for content in (repeated_gzip(piece, 2000), piece * 2_500_000):
        with pytest.raises(InputError, match=message):
            read(stored(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"p edge " + b"9" * 5000 + b" 1\ne 1 2\n", "numbers of vertices"),
        (b"p edge 3200 1\ne 1 2\n", "fewer than 1 in"),
        (b"a b 1e308\na b 1e308\n", "weights add up"),
    ],
    ids=["digits", "empty", "overflow"],
)
def test_oversized_graphs_are_refused(stored, content, message):
    with pytest.raises(InputError, match=message):
        read_graph(stored(content)).adjacency()


def test_long_blank_lines_are_refused(stored):
    with pytest.raises(InputError, match="128 MB"):
        read_table(stored(repeated_gzip(b" " * 999 + b"\n", 2000)))


def test_styled_empty_cells_are_no_part_of_the_table(stored):
    def style(sheet):
        for row in (*range(1, 301), 1_048_576):
            sheet.cell(row, 16_384).font = Font(bold=True)

    assert read_table(stored(workbook(ROWS * 100, style))).values.tolist() == ROWS * 100


def test_a_tall_sparse_table_is_read(stored):
    assert read_table(stored(saved(sparse.save_npz, one_entry(10**6, 3)))).values.shape == (10**6, 3)


@pytest.mark.filterwarnings("ignore:Reading `.npy`")
@pytest.mark.parametrize("target", ["text", "long-text", "graph", "matrix-market", "binary", "zipped"])
def test_mutated_files_raise_only_our_errors(target, tmp_path):
    trials = list(itertools.islice(fuzz.trials(target, tmp_path), 10 if target == "long-text" else 100))
    assert [trial.fault for trial in trials if trial.fault] == []
    assert {trial.is_refused for trial in trials} == {True, False}
