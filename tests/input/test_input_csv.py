import codecs

import numpy as np
import pandas as pd
import pytest

from spca_models import InputError
from spca_models.input.files import read_table
from spca_models.input.text import long_files, parsed_table

NAMES = ["größe", "mass", "n"]
VALUES = [[1.5, -20.25, 3], [2.5, 1200.5, 7], [0.125, 4, 1], [9, 8.5, 2]]
BODY = "1.5,-20.25,3\n2.5,1200.5,7\n0.125,4,1\n9,8.5,2\n"
HEADER = "größe,mass,n\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(VALUES, columns=NAMES)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return read


def prefixed(cells, text=CLEAN):
    return "".join(f"{cell}{line}\n" for cell, line in zip(cells, text.splitlines(), strict=True))


SAVED = {
    "clean": (CLEAN, None),
    "bom": (codecs.BOM_UTF8 + CLEAN.encode(), None),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), None),
    "utf-16-unmarked": (CLEAN.encode("utf-16-be"), None),
    "utf-32": (CLEAN.encode("utf-32"), None),
    "windows": (CLEAN.encode("cp1252"), "Windows-1252"),
    "stray-byte": (b"# caf\xe9\n" + CLEAN.encode(), "Windows-1252"),
    "crlf": (CLEAN.replace("\n", "\r\n"), None),
    "cr": (CLEAN.replace("\n", "\r"), None),
    "pipes": (CLEAN.replace(",", "|"), None),
    "spaces": (CLEAN.replace(",", "  \t "), None),
    "padded": (CLEAN.replace(",", " ,  "), None),
    "quoted": (FRAME.to_csv(index=False, quoting=1), None),
    "decimal-commas": (GERMAN, "decimal marks"),
    "spaces-and-decimal-commas": (GERMAN.replace(";", " "), "decimal marks"),
    "thousands": (GERMAN.replace("1200", "1.200"), "decimal marks"),
    "quoted-thousands": (CLEAN.replace("1200.5", '"1,200.5"'), None),
    "minus-sign": (CLEAN.replace("-", "\N{MINUS SIGN}"), None),
    "excel-hint": ("sep=;\n" + CLEAN.replace(",", ";"), None),
    "blank-rows": ("\n" + CLEAN.replace("\n", "\n\n,,\n"), None),
    "trailing-columns": (CLEAN.replace("\n", ",,\n"), None),
    "title": ("Survey of 2024,,\n" + CLEAN, "Survey of 2024"),
    "title-with-commas": ("Size, mass, count\n\n" + CLEAN, "1 line above"),
    "metadata": ("Samples,4\nSite,north\n" + CLEAN, "2 lines above"),
    "comments": ("# one, 2, three\n" + CLEAN.replace("9,", "# checked\n9,"), "checked"),
    "savetxt-header": ("# " + CLEAN.replace(",", " "), None),
    "footnote": (CLEAN + "\nSource: the survey\n", "Source"),
    "r-header": (prefixed(["", '"1",', '"2",', '"3",', '"4",']), "row labels"),
    "pandas-index": (FRAME.to_csv(), "row labels"),
    "labels": (prefixed(["id,", "#1,", "b,", "7,", '"d,\ne",']), "'id' (mostly text)"),
    "dates": (prefixed(["day,", *["01.02.2024,"] * 4]), "'day' (dates)"),
}


@pytest.mark.parametrize(("content", "note"), SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(read, content, note):
    table = read(content)
    assert table.values.tolist() == VALUES
    assert table.names == NAMES
    assert note in " ".join(table.notes) if note else not table.notes


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("", ["x0", "x1", "x2"]),
        ("A title\n", ["x0", "x1", "x2"]),
        ("0,1,2\n", ["0", "1", "2"]),
        ("2019,2020,2021\n", ["2019", "2020", "2021"]),
        ("a,a,\n", ["a", "a", "x2"]),
        ("a,b,7\n", ["a", "b", "7"]),
    ],
)
def test_headers(read, header, names):
    table = read(header + BODY)
    assert (table.names, table.values.tolist()) == (names, VALUES)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("a,b,c\n1,2,3\n4.5,5.5,6.5\n", [[1, 2, 3], [4.5, 5.5, 6.5]]),
        ("a\n1.5\n2\n", [[1.5], [2]]),
        ("4", [[4]]),
        ("a;b\n1,234;2\n3;4\n", [[1.234, 2], [3, 4]]),
        (",0,1\n0,2,1\n1,1,2\n", [[2, 1], [1, 2]]),
    ],
)
def test_small_tables(read, content, values):
    assert read(content).values.tolist() == values


FAULTS = {
    "word": (CLEAN.replace("1200.5", "oops"), r"Line 3, column 2 \('mass'\) has 'oops'"),
    "word-after-blanks": ("\n\n" + CLEAN.replace("1200.5", "oops"), "Line 5, column 2"),
    "word-without-header": (BODY.replace("-20.25", "oops"), "Line 1, column 2 has 'oops'"),
    "recurring-word": ("a,b\n1,low\n2,low\n3,low\n4,0.5\n", "Line 2, column 2 .* 'low'"),
    "empty": (CLEAN.replace("1200.5", ""), "missing cell.* line 3, column 'mass'"),
    "short-row": (CLEAN.replace(",1200.5,7", ""), "missing cell.* line 3, column 'mass'"),
    "short-first-row": ("1.5\n" + BODY, "2 missing cells.* line 1, column 'x1'"),
    "long-row": (CLEAN.replace(",7", ",7,8"), "Line 3 has 4 cells"),
    "nan": (CLEAN.replace("2.5", "NaN"), "1 missing cell.* line 3"),
    "nan-column": ("a,b\n1,NaN\n2,NaN\n", "2 missing cells.* line 2"),
    "excel-error": (CLEAN.replace("2.5", "#DIV/0!"), "Line 3, column 1"),
    "infinity": (CLEAN.replace("2.5", "-inf"), "Line 3, column 1 .* infinite"),
    "overflow": (CLEAN.replace("2.5", "1e999"), "Line 3, column 1 .* infinite"),
    "percent": ("a,b\n1,5%\n2,6%\n", "Line 2, column 2 .* without units"),
    "units": ("a,b\n1,5 kg\n2,6.5 kg\n", "Line 2, column 2 .* '5 kg'"),
    "mixed-marks": (GERMAN.replace("8,5", "8.5"), "Line 5, column 2 .* decimal mark"),
    "ambiguous-number": ("a;b\n1.234;2\n3;4\n", "could be 1.234 or 1234"),
    "ambiguous-header": ("0,1,2,3,4\n5,1,0,0,2\n1,1,4,0,2\n", "header of numbers or the first sample"),
    "two-headers": (HEADER + "oops,bad,3\n" + BODY, "both look like the header"),
    "short-header": ("a,b\n" + BODY, "2 names, but the rows have 3"),
    "text-in-the-middle": (CLEAN.replace("9,", "Second batch\n9,"), "Line 5 .* middle of the table"),
    "open-quote": ('a,b,c\n1,2,x\n3,5,"y\n5,6,z\n', "quote on line 3"),
    "no-content": ("", "empty"),
    "header-only": (HEADER, "no numbers"),
    "binary": (bytes(range(256)), "binary"),
    "workbook": (b"PK\x03\x04", "Excel"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_faults_say_where(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


LONG = pd.DataFrame(np.random.default_rng(0).standard_normal((900, 3)), columns=NAMES)


@pytest.mark.parametrize(
    "content",
    [
        LONG.to_csv(index=False),
        "Title\n" + LONG.to_csv(sep=";", decimal=",").replace("\n", ";\r\n;;\r\n"),
        LONG.assign(site="north, upper").to_csv(index=False),
        LONG.to_csv(index=False, sep=" ").encode("utf-16"),
    ],
    ids=["plain", "german", "text-column", "spaces"],
)
def test_long_clean_files_skip_the_cell_by_cell_parser(read, content, monkeypatch):
    monkeypatch.delattr(parsed_table.Parsed, "add_rows")
    table = read(content)
    np.testing.assert_array_equal(table.values, LONG)
    assert table.names == NAMES


@pytest.mark.parametrize("last", ["1,oops,3", "1,nan,3", "1,,3", "1,2", "1,2,3,4", "1,2#,3"])
def test_a_fault_far_down_is_found(read, last):
    with pytest.raises(InputError, match=r"[Ll]ine 902"):
        read(LONG.to_csv(index=False) + last)


def test_a_column_that_fills_up_late_is_not_dropped(read):
    with pytest.raises(InputError, match=r"899 missing cells.* line 2, column 'late'"):
        read(LONG.assign(late=[None] * 899 + [1.0]).to_csv(index=False))


def test_plain_and_odd_blocks_join_up(read, monkeypatch):
    monkeypatch.setattr(long_files, "_BLOCK_CHARACTERS", 500)
    labels = [f"r{i}" if i % 50 else f"two\nlines {i}" for i in range(900)]
    text = LONG.set_axis(labels).to_csv().replace("\nr301,", "\n\n# checked\nr301,")
    table = read(text + 'last,"1,200.5",2,3\n\nSource: us\n')
    assert table.values.tolist() == [*LONG.to_numpy().tolist(), [1200.5, 2, 3]]
    assert table.row_labels == [*labels, "last"]
    assert table.lines[-2:].tolist() == [text.count("\n"), text.count("\n") + 1]


def test_a_late_number_settles_the_notation(read):
    assert read("a;b\n" + "1000;2000\n" * 4000 + "1.5;2\n").values[-1].tolist() == [1.5, 2]


def test_a_comment_far_down_is_skipped(read):
    np.testing.assert_array_equal(read(LONG.to_csv() + "# old,1,2,3\n").values, LONG)
