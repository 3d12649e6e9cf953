"""Files whose names, labels or formats must not change which numbers are the variables."""

import numpy as np
import pandas as pd
import pytest

import spca_models as spca

VALUES = np.random.default_rng(0).normal(9, 1, (15, 4)).round(2)
FRAME = pd.DataFrame(VALUES, columns=[*"abcd"])


@pytest.mark.parametrize("delimiter", "\t;|")
@pytest.mark.parametrize("label", ["G{}", "Gene {}", "Dose 0.{}"])
@pytest.mark.parametrize("corner", ["", "id", "Gene Name"])
@pytest.mark.parametrize("name", ["Sample {}", "45{} nm", "day {} rep 2"])
def test_spaces_in_names_do_not_split_them(tmp_path, delimiter, label, corner, name):
    names, labels = [*map(name.format, range(4))], [*map(label.format, range(15))]
    pd.DataFrame(VALUES, pd.Index(labels, name=corner), names).to_csv(tmp_path / "t", sep=delimiter)
    table = spca.read_table(tmp_path / "t")
    assert (table.names, table.row_labels) == (names, labels)
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize("row", ["s{} {}\t{}\t{}\t{}\n", "s{}\t{} {}\t{}\t{}\n"])
def test_spaces_still_split_numbers_that_tabs_leave_together(tmp_path, row):
    lines = [row.format(i, *each) for i, each in enumerate(VALUES)]
    (tmp_path / "t").write_text(row.format("", *"abcd") + "".join(lines))
    np.testing.assert_array_equal(spca.read_table(tmp_path / "t").values, VALUES)


@pytest.mark.parametrize("copies", [1, 200])
def test_labels_leave_the_index_of_pandas_out(tmp_path, copies):
    frame = pd.concat(
        [FRAME.assign(site=[f"s{i}" for i in range(15)]).sample(frac=1, random_state=0)] * copies
    )
    frame.to_csv(path := tmp_path / "t.csv")
    for drop in (None, "x0"):
        table = spca.read_table(path, labels="site", drop=drop)
        assert (table.names, table.row_labels) == ([*"abcd"], [*frame.site])
    assert len(spca.read_table(path, labels="none").names) == 5
    assert len(spca.read_table(path, labels="site", columns="0,a").names) == 2


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        ({"columns": "LFQ*"}, [1, 2]),
        ({"columns": "*[kDa]"}, [0]),
        ({"columns": "LFQ 1:t:0"}, [1, 2, 3]),
        ({"columns": "t:0"}, [3]),
        ({"drop": "LFQ ?"}, [0, 3]),
        ({"columns": "mass [kDa]:LFQ 2", "drop": "*2"}, [0, 1]),
    ],
)
@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
def test_patterns_and_ranges(tmp_path, save, arguments, kept):
    frame = FRAME.set_axis(["mass [kDa]", "LFQ 1", "LFQ 2", "t:0"], axis=1)
    getattr(frame, save)(tmp_path / "t", index=False)
    assert spca.read_table(tmp_path / "t", **arguments).names == [*frame.columns[kept]]
    with pytest.raises(spca.InputError, match="--columns"):
        spca.read_table(tmp_path / "t", columns="none*")


@pytest.mark.parametrize("writer", ["write_sav", "write_dta", "write_xport"])
def test_one_stray_byte_spoils_no_other_text(tmp_path, writer):
    write, path = getattr(pytest.importorskip("pyreadstat"), writer), tmp_path / "t"
    write(FRAME.assign(remark=["cafQ x", "naïve", *"abcdefghijklm"]), path, column_labels={"a": "cafQ"})
    path.write_bytes(path.read_bytes().replace(b"cafQ", b"caf\xe9"))
    table = spca.read_table(path, labels="remark")
    assert (table.names, table.row_labels[:2]) == ([*"abcd"], ["café x", "naïve"])
    np.testing.assert_allclose(table.values, VALUES)


@pytest.mark.parametrize(("width", "slots"), [(3, 1), (20, 3), (300, 38)])
def test_the_weights_of_spss_are_no_variable(tmp_path, width, slots):
    frame, path = FRAME.copy(), tmp_path / "t.sav"
    frame.insert(1, "remark", "x" * width)
    pytest.importorskip("pyreadstat").write_sav(frame, path)
    content = bytearray(path.read_bytes())
    content[76] = slots + 3
    path.write_bytes(content)
    plain, weighted = spca.read_table(path), spca.read_table(path, weights="c")
    assert plain.names == weighted.names == [*"abd"]
    assert plain.weights is None
    assert any("--weights" in note for note in plain.notes)
    np.testing.assert_array_equal(weighted.weights, FRAME.c)


def test_a_sas_format_is_a_date_only_by_its_whole_name(tmp_path):
    formats = {"a": "MONEY8.", "b": "MONYY7.", "c": "DAYSILL.", "d": "YYMMDD10."}
    pytest.importorskip("pyreadstat").write_xport(FRAME, tmp_path / "t", variable_format=formats)
    assert spca.read_table(tmp_path / "t").names == ["a", "c"]


def test_an_spss_portable_file_is_named(tmp_path):
    pytest.importorskip("pyreadstat").write_por(FRAME, tmp_path / "t")
    with pytest.raises(spca.InputError, match="SPSS portable"):
        spca.read_table(tmp_path / "t")


def test_a_sparse_arff_row_omits_the_first_category(tmp_path):
    (tmp_path / "t").write_text(
        "@relation r\n@attribute a real\n@attribute b real\n@attribute class {'no go',yes}\n@data\n"
        "{0 1, 2 yes}\n{1 2}\n{0 3, 1 1}\n"
    )
    assert spca.read_table(tmp_path / "t", labels="class").row_labels == ["yes", "no go", "no go"]


def test_the_categories_of_anndata_0_7_are_words(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "t", "w") as file:
        file["X"], file["var/_index"], file["obs/_index"] = VALUES[:3], [*"abcd"], [*"xyz"]
        file["obs/kind"], file["obs/__categories/kind"] = [1, -1, 0], ["B", "T"]
        file["obs"].attrs["_index"] = file["var"].attrs["_index"] = "_index"
    assert spca.read_table(tmp_path / "t", labels="kind").row_labels == ["T", "", "B"]


def test_r_names_its_columns_with_15_digits(tmp_path):
    pytest.importorskip("rdata")
    # matrix(c(1, 2, 4, 3, 1, 2), 3, dimnames = list(NULL, c(0.1 + 0.2, 2))), in R's ASCII format.
    names = "238 2 1 262153 15 deferred_string 2 1 262153 4 base 2 13 1 16 254 2 14 2 0.30000000000000004 2 13 1 0 254"
    words = (
        "A 3 262400 197888 5 UTF-8 526 6 1 2 4 3 1 2 1026 1 262153 3 dim 13 2 3 2 "
        f"1026 1 262153 8 dimnames 19 2 254 {names} 254"
    )
    (tmp_path / "t").write_text("\n".join(words.split()) + "\n")
    assert spca.read_table(tmp_path / "t").names == ["0.3", "2"]
