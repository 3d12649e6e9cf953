"""The formats of genomics, surveys and statistics."""

import bz2
import gzip
import json
import lzma
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from format_samples import (
    CELLS,
    DATA,
    FRAME,
    NAMES,
    WRITERS,
    gct,
    h5ad,
    r_frame,
    r_object,
    series_matrix,
    tenx_folder,
    tenx_hdf5,
    write_r,
)
from matrices import enumerate_optimum
from spca_models.cli import main
from spca_models.errors import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.files import read_table
from spca_models.matrices.validation import densified
from spca_models.runtime import memory

FILES = [kind for kind in WRITERS if "folder" not in kind]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "input"


def read(path, **choices):
    return read_table(path, Choices(**choices))


@pytest.mark.parametrize("kind", WRITERS)
def test_numbers_names_and_labels_carry_through(path, kind):
    WRITERS[kind](path)
    table = read(path)
    assert np.array_equal(densified(table.values), DATA)
    assert table.is_sparse == kind.startswith("sparse")
    if "matlab" not in kind:
        assert (table.names, table.row_labels) == (NAMES, CELLS)
        assert read(path, transpose=True).names == CELLS
    turned = read(path, columns=table.names[:3], drop=table.names[:1], transpose=True)
    assert np.array_equal(densified(turned.values), DATA[:, 1:3].T)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_short_is_refused(path, kind):
    WRITERS[kind](path)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // (4 if kind == "xls" else 2) | 1])
    with pytest.raises(InputError, match="damaged or cut short"):
        read(path)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_table_must_fit_in_memory(path, kind, monkeypatch):
    WRITERS[kind](path)
    monkeypatch.setattr(memory, "fits", lambda needed: needed < 1000)
    with pytest.raises(InputError, match="would need about"):
        read(path)


@pytest.mark.parametrize("kind", ["series matrix", "gct", "gct 1.3", "arff", "sparse arff"])
@pytest.mark.parametrize(
    ("encoding", "ending", "pack"),
    [
        ("utf-8-sig", "\r\n", gzip.compress),
        ("utf-16", "\r", bz2.compress),
        ("utf-16-be", "\n", lzma.compress),
    ],
)
def test_text_may_have_any_encoding_ending_and_packing(path, kind, encoding, ending, pack):
    WRITERS[kind](path)
    path.write_bytes(pack(path.read_text().replace("\n", ending).encode(encoding)))
    table = read(path)
    assert np.array_equal(densified(table.values), DATA)
    assert (table.names, table.row_labels) == (NAMES, CELLS)


@pytest.mark.parametrize("kind", ["sparse h5ad", "sparse folder", "sav", "rds", "xls"])
def test_a_proof_is_checked_against_the_file(path, kind, capsys):
    WRITERS[kind](path)
    proof = str(path.with_name("proof.npz"))
    assert main(["solve", str(path), "-k", "2", "--drop", "a", "--json", "--proof", proof]) == 0
    optimum = enumerate_optimum(np.cov(DATA[:, 1:].T), 2)
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(optimum)
    assert main(["verify", proof, "--data", str(path)]) == 0


@pytest.mark.parametrize("name", ["matrix.mtx.gz", "barcodes.tsv", "../link"])
def test_no_output_replaces_a_file_of_a_10x_folder(path, name, capsys):
    tenx_folder(path)
    (path.parent / "link").hardlink_to(path / "features.tsv.gz")
    assert main(["solve", str(path), "-k", "2", "--proof", str(path / name)]) == 2
    assert "part of the input folder" in " ".join(capsys.readouterr().err.split())


def test_a_10x_folder_must_name_every_cell(path):
    tenx_folder(path, 2)
    (path / "barcodes.tsv").write_text("one\n")
    with pytest.raises(InputError, match="1 names for 12 rows"):
        read(path)
    (path / "barcodes.tsv").unlink()
    with pytest.raises(InputError, match=r"no barcodes\.tsv"):
        read(path)


def test_sheet_picks_a_layer_or_a_feature_type(path):
    h5ad(path)
    assert "'raw'" in read(path).notes[1]
    assert np.array_equal(read(path, sheet="counts").values, 4 * DATA)
    assert read(path, sheet="raw").names == list("xyz")
    tenx_hdf5(path)
    assert read(path, sheet="Gene Expression").names == NAMES[:3]


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_hdf5_reads_no_other_file(path, way):
    h5ad(path)
    h5ad(other := str(path.with_name("other")), "dense")
    with h5py.File(path, "r+") as file:
        del file["X"]
        if way == "storage":
            file.create_dataset("X", DATA.shape, "u1", external=[(other, 0, DATA.size)])
        elif way == "virtual":
            layout = h5py.VirtualLayout(DATA.shape, float)
            layout[:] = h5py.VirtualSource(other, "X", DATA.shape)
            file.create_virtual_dataset("X", layout)
        else:
            file["outside"] = h5py.ExternalLink(other, "/")
            file["X"] = h5py.ExternalLink(other, "X") if way == "link" else h5py.SoftLink("/outside/X")
    with pytest.raises(InputError, match="links are never followed"):
        read(path)


@pytest.mark.parametrize(("part", "value"), [("indices", 4), ("indices", -1), ("indptr", 40)])
def test_sparse_indices_are_checked(path, part, value):
    h5ad(path)
    with h5py.File(path, "r+") as file:
        file["X"][part][1] = value
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize("write", [series_matrix, gct])
def test_a_note_says_what_the_variables_are(path, write):
    write(path)
    assert any("Pass --transpose" in note for note in read(path).notes)
    assert any("variables are the probes" in note for note in read(path, transpose=True).notes)


def test_spss_declares_missing_values_categories_and_dates(path):
    frame = FRAME.assign(sex=[1.0, 2.0] * 6, day=pd.Timestamp("2020-01-01").date())
    frame.iloc[3, 0] = 99
    labels = {"sex": {1: "m", 2: "f"}, "a": {99: "refused"}}
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges={"a": [99]})
    table = read(path, missing=Missing.DROP_ROWS)
    assert np.array_equal(table.values, np.delete(DATA, 3, axis=0))
    assert "'sex' (labelled categories)" in table.notes[0]
    assert "'day' (dates)" in table.notes[0]
    assert read(path, columns=["b", "sex"]).values[:2, 1].tolist() == [1, 2]


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_xport])
def test_stata_and_sas_dates_are_left_out(path, write):
    write(FRAME.assign(day=pd.Timestamp("2020-01-01").date(), at=pd.Timestamp("2020-01-01")), path)
    assert read(path).names == NAMES


def test_r_factors_are_left_out_and_na_is_missing(path):
    counts = np.ma.masked_equal(np.arange(12, dtype=np.int32), 0)
    group = r_object(np.int32([1, 2] * 6), levels=np.array(["x", "y"]), **{"class": "factor"})
    day = r_object(DATA[:, 0], **{"class": "Date"})
    spectra = r_object(DATA[:, :2].ravel("F"), dim=np.int32([12, 2]))
    write_r(path, r_frame(n=counts, group=group, day=day, ok=np.ones(12, bool), nir=spectra))
    table = read(path, missing=Missing.DROP_ROWS)
    assert (table.names, table.row_labels) == ([*NAMES, "n", "nir.1", "nir.2"], CELLS[1:])
    assert np.array_equal(table.values[:, -2:], DATA[1:, :2])
    assert read(path, drop=["n"], labels="group").row_labels == list("xy") * 6


def test_arff_has_quotes_comments_and_missing_values(path):
    path.write_text(
        "@relation r\n@attribute 'a b' numeric % first\n@attribute \"it's\" INTEGER\n@attribute c{1,2}\n"
        "@attribute s string\n@data\n1, 2, 1, 'x, \\'y' % note\n% between\n?,3,2,z\n4,7,1,'%'\n"
    )
    table = read(path, missing=Missing.DROP_ROWS)
    assert (table.names, table.values.tolist()) == (["a b", "it's"], [[1, 2], [4, 7]])
    path.write_text(path.read_text() + "1,2,1,z,{5}\n")
    with pytest.raises(InputError, match="Line 11 gives its row a weight"):
        read(path)


@pytest.mark.parametrize(
    ("kind", "library", "module", "extra"),
    [
        ("rds", "rdata.parser", "r_data", "r"),
        ("xls", "xlrd", "xls", "xls"),
        ("h5ad", "h5py", "single_cell", "hdf5"),
    ],
)
def test_a_missing_library_gives_the_install_command(path, monkeypatch, kind, library, module, extra):
    WRITERS[kind](path)
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"spca_models.input.formats.{module}", raising=False)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read(path)


def test_a_csv_file_imports_no_other_reader(path):
    FRAME.to_csv(path)
    code = (
        "import sys; from spca_models.input.files import read_table; read_table(sys.argv[1]); "
        "print([name for name in sys.modules if name.startswith('spca_models.input.formats.')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == str(
        ["spca_models.input.formats.csv"]
    )


def test_a_broken_heap_of_strings_is_refused_where_hdf5_would_loop(tmp_path):
    h5ad(path := tmp_path / "cells.h5ad")
    content = bytearray(path.read_bytes())
    first_entry = content.index(b"GCOL") + 16
    content[first_entry : first_entry + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
