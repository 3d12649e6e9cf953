"""Missing-value codes, summary rows and annotation columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from spca_models import InputError
from spca_models.input.choices import Choices, Summaries
from spca_models.input.files import read_table
from spca_models.problem.reading import problem_from_folder

DATA = pd.DataFrame(
    np.random.default_rng(0).normal([10, 12, 60, 70], 2, (12, 4)).round(2),
    index=[f"s{i}" for i in range(12)],
    columns=list("abcd"),
)
COUNTS = (DATA * 3).astype(int)


@pytest.fixture
def read(tmp_path):
    def read(content, **choices):
        path = tmp_path / "table.csv"
        path.write_text(content if isinstance(content, str) else content.to_csv(), encoding="utf-8")
        return read_table(path, Choices(**choices))

    return read


def with_cell(value):
    frame = DATA.copy()
    frame.iloc[3, 1] = value
    return frame


def with_rows(**rows):
    return pd.concat([DATA, pd.DataFrame(rows).T.round(2)])


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999", "99999", "999.9", "-9", "9.97e+36", "-32768"])
def test_a_far_code_is_refused_unless_it_is_called_real(read, code, transpose):
    frame = with_cell(float(code))
    saved = frame.T if transpose else frame
    with pytest.raises(InputError) as refusal:
        read(saved, transpose=transpose)
    assert f"of 'b'. If so, pass --na-values {code} " in str(refusal.value)
    np.testing.assert_array_equal(read(saved, transpose=transpose, real_values=[code]).values, frame)


@pytest.mark.parametrize(
    "column",
    [
        [80, 95, 99, 71],
        [99, 0, 99, 0],
        [1, 600, 999, 20],
        [-99, -80, 3, 50],
        [99.1, 99.9, 99, 99.2],
        [3e24, 1e30, 2e22, 5e26],
    ],
)
def test_nines_among_their_like_are_values(read, column):
    assert read(pd.DataFrame({"a": column, "b": [1.5, 3, 2, 7]})).values[:, 0].tolist() == column


def test_one_code_does_not_hide_another(read):
    with pytest.raises(InputError, match="--na-values 99 "):
        read(pd.DataFrame({"a": [1, 5, 98, 99, 3], "b": [1.5, 3, 2, 7, 1]}))


def test_codes_in_sparse_and_single_precision_files(tmp_path):
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(with_cell(-999).to_numpy()))
    np.save(tmp_path / "a.npy", with_cell(-99.99).to_numpy(np.float32))
    for name, code in ("a.npz", "-999"), ("a.npy", "-99.9"):
        with pytest.raises(InputError, match=f"--na-values {code}"):
            read_table(tmp_path / name)


def test_codes_in_a_folder(tmp_path):
    for part in range(2):
        frame = pd.DataFrame({"row": np.arange(500) + 500 * part, "b": np.linspace(0, 5, 500)})
        frame.iloc[300, 1] = -9999 * part
        frame.to_parquet(tmp_path / f"{part}.parquet")
    arguments = {"scale": False, "include": [], "exclude": []}
    with pytest.raises(InputError, match=r"of 'b'\. If so, pass --na-values -9999 "):
        problem_from_folder(str(tmp_path), Choices(), 1, **arguments)
    assert problem_from_folder(str(tmp_path), Choices(real_values=[-9999]), 1, **arguments).p == 2


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    "frame",
    [
        with_rows(Mean=DATA.mean(), SD=DATA.std()),
        with_rows(**{"Grand total:": DATA.sum()}),
        with_rows(**{"Min.": DATA.min(), "MAX": DATA.max(), "Median": DATA.median(), "Skew": DATA.skew()}),
        with_rows(**{"Mittelwert": DATA.mean(), "Std. Dev.": DATA.std(ddof=0)}),
        pd.concat([DATA, DATA.describe()]),
        pd.concat([DATA.agg(["mean", "std"]), DATA]),
    ],
)
def test_labelled_summaries_are_left_out(read, frame, transpose):
    saved = frame.T if transpose else frame
    table = read(saved, transpose=transpose)
    np.testing.assert_array_equal(table.values, DATA)
    assert "as a summary" in " ".join(table.notes)
    assert len(read(saved, transpose=transpose, summaries=Summaries.KEEP).values) == len(frame)


@pytest.mark.parametrize(
    "text",
    [
        with_rows(Mean=DATA.mean() + 3).to_csv(),
        with_rows(x=DATA.mean(), y=DATA.std(), z=DATA.max()).to_csv(index=False),
        with_rows(**{"": DATA.sum()}).to_csv(),
        with_rows(Everyone=DATA.mean()).iloc[[-1, *range(12)]].to_csv(),
        pd.concat([DATA[:6], DATA[:6].agg(["sum"]), DATA[6:], DATA[6:].agg(["sum"])]).to_csv(),
    ],
)
def test_doubtful_summaries_are_refused_until_the_user_says(read, text):
    with pytest.raises(InputError, match="--summaries drop if so, or --summaries keep"):
        read(text)
    np.testing.assert_array_equal(read(text, summaries=Summaries.DROP).values, DATA)
    assert len(read(text, summaries=Summaries.KEEP).values) == text.count("\n") - 1


@pytest.mark.parametrize(("row", "label"), [(11, "SD"), (11, "Max"), (0, "N"), (5, "Average")])
def test_a_sample_may_be_named_like_a_statistic(read, row, label):
    frame = DATA.rename(index={f"s{row}": label})
    np.testing.assert_array_equal(read(frame).values, DATA)
    np.testing.assert_array_equal(read(pd.concat([frame, DATA.agg(["sum"])])).values, DATA)


def test_a_total_column_is_a_variable(read):
    assert read(DATA.assign(Total=DATA.sum(axis=1))).names[-1] == "Total"


def test_tallies_beside_genes_are_left_out(read):
    table = read(COUNTS.to_csv() + "__no_feature,5000,6000,7100,4000\n", transpose=True)
    assert table.names == list(COUNTS.index)


@pytest.mark.parametrize(
    "annotations",
    [
        {"Chr": "1;1", "Start": ["11869;12613", *range(11)], "End": 14409, "Strand": "+;+", "Length": 1735},
        {"chrom": [*range(1, 12), "X"], "chromStart": 100, "chromEnd": 900},
        {"gene_id": "ENSG1", "length": 1200, "effective_length": 1050.5},
    ],
)
def test_annotation_columns_are_left_out(read, annotations):
    frame = pd.DataFrame(annotations, index=COUNTS.index).join(COUNTS)
    table = read(frame.to_csv(sep="\t", index_label="Geneid"), transpose=True)
    np.testing.assert_array_equal(table.values, COUNTS.T)
    assert f"{list(annotations)[-1]!r} (annotation)" in " ".join(table.notes)


def test_a_length_is_a_variable_elsewhere_or_if_asked_for(read):
    assert len(read(DATA.set_axis(["start", "end", "length", "width"], axis=1)).names) == 4
    genes = DATA.set_axis(["chr", "start", "x", "y"], axis=1)
    assert read(genes, columns=["start,x"]).names == ["start", "x"]


def test_intervals_without_a_header_are_left_out(read):
    rows = [
        f"chr{i % 3 + 1}\t{i * 500}\t{i * 500 + 300}\t{a}\t{b}\n"
        for i, (a, b) in enumerate(COUNTS.values[:, :2])
    ]
    np.testing.assert_array_equal(read("".join(rows)).values, COUNTS.values[:, :2])
