import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from spca_models import InputError
from spca_models.input.choices import Choices
from spca_models.input.files import read_table
from spca_models.problem.reading import problem_from_table
from spca_models.runtime import memory

FRAME = pd.DataFrame({"a": [1.234, 0, 3.5, 9], "b": [0, 2.125, 0, 1], "c": [7, 0, 0, 2]})
ARRAY = FRAME.to_numpy()
ROWS = [list(FRAME), *ARRAY.tolist()]


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)


WRITERS = {
    "gzip": lambda file: file.write(gzip.compress(FRAME.to_csv().encode("utf-16"))),
    "xlsx": lambda file: FRAME.to_excel(file),
    "xlsx-offset": lambda file: FRAME.to_excel(file, startrow=2, startcol=1, index=False),
    "parquet": lambda file: FRAME.set_axis([5, 2, 8, 1]).to_parquet(file),
    "parquet-text": lambda file: FRAME.astype(str).assign(site="north").to_parquet(file),
    "npy": lambda file: np.save(file, ARRAY),
    "npz": lambda file: np.savez_compressed(file, X=ARRAY, y=np.ones(4)),
    "mat": lambda file: scipy.io.savemat(file, {"X": ARRAY, "n": 4, "title": "survey"}),
    "mtx": lambda file: scipy.io.mmwrite(file, ARRAY),
    "sparse-npz": lambda file: sparse.save_npz(file, sparse.csr_array(ARRAY)),
    "sparse-mat": lambda file: scipy.io.savemat(file, {"X": sparse.csc_array(ARRAY)}),
    "sparse-mtx": lambda file: scipy.io.mmwrite(file, sparse.coo_array(ARRAY)),
}


@pytest.fixture
def read(tmp_path):
    def read(write, change=bytes, **choices):
        write(file := io.BytesIO())
        (path := tmp_path / "table").write_bytes(change(file.getvalue()))
        return read_table(path, Choices(**choices))

    return read


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_problem(read, name):
    table = read(WRITERS[name])
    assert table.is_sparse == name.startswith("sparse")
    np.testing.assert_allclose(problem_from_table(table, 2).matrix, FRAME.cov(), rtol=1e-13)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "gzip"])
def test_every_format_can_be_gzipped_cut_down_and_transposed(read, name):
    first = "a" if name.startswith(("xlsx", "parquet")) else "x0"
    table = read(WRITERS[name], gzip.compress, drop=[first], transpose=True)
    np.testing.assert_allclose(problem_from_table(table, 2).matrix, np.cov(ARRAY[:, 1:]), atol=1e-13)


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files(read, name):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(WRITERS[name], lambda content: content[: len(content) * 2 // 3])


@pytest.mark.parametrize("name", WRITERS)
def test_files_beyond_memory_are_refused(read, name, monkeypatch):
    monkeypatch.setattr(memory, "fits", lambda needed: False)
    with pytest.raises(InputError, match="GB of memory"):
        read(WRITERS[name])


def test_a_declared_size_is_refused_before_reading(read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**5)}
    with pytest.raises(InputError, match="1,000,000,000 rows and 100,000 columns would need"):
        read(lambda file: np.lib.format.write_array_header_1_0(file, header))


@pytest.mark.parametrize(
    "write",
    [
        lambda file: workbook(file, one=ROWS, two=ROWS[:3]),
        lambda file: np.savez(file, one=ARRAY, two=ARRAY[:2]),
        lambda file: scipy.io.savemat(file, {"one": ARRAY, "two": ARRAY[:2]}),
    ],
)
def test_several_tables_need_a_choice(read, write):
    assert read(write, sheet="two").values.tolist() == ARRAY[:2].tolist()
    with pytest.raises(InputError, match=r"'one', 'two'.* --sheet"):
        read(write)
    with pytest.raises(InputError, match="Did you mean 'two'"):
        read(write, sheet="twoo")


def test_a_sheet_with_a_title_and_dates(read):
    days = ["day", *(datetime.date(2024, 1, day) for day in range(1, 5))]
    rows = [["Survey"], [], *([day, *row] for day, row in zip(days, ROWS, strict=True))]
    table = read(lambda file: workbook(file, cover=[["Made in", 2024]], data=rows))
    assert (table.names, table.row_labels[0], list(table.lines)) == (ROWS[0], "2024-01-01", [4, 5, 6, 7])
    assert "'day' (dates)" in table.notes[-1]


def test_formulas_without_values_are_not_an_empty_column(read):
    def write(file):
        workbook(file, data=[[*ROWS[0], "sum"], *([*row, "=A2+B2"] for row in ROWS[1:])])

    with pytest.raises(InputError, match=r"Line 2, column 4 .* formula"):
        read(write)
    assert read(write, drop=["sum"]).values.tolist() == ARRAY.tolist()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: np.savez(file, X=np.array([[1, None]])), "pickled"),
        (lambda file: FRAME.assign(b=["1", "2", "oops", "4"]).to_parquet(file), "Row 2 .* 'b' has 'oops'"),
        (lambda file: FRAME.assign(b=[1, None, 2, 3]).to_parquet(file), "1 missing cell"),
        (lambda file: workbook(file, data=[*ROWS, [1, "oops", 2]]), "Line 6, column 2"),
        (lambda file: scipy.io.savemat(file, {"s": {"X": ARRAY}}), "struct"),
    ],
)
def test_faults(read, write, message):
    with pytest.raises(InputError, match=message):
        read(write)
