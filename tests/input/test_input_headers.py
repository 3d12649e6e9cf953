import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca
from spca_models import InputError
from spca_models.cli import main
from spca_models.input.choices import Choices, Missing
from spca_models.input.files import read_table
from spca_models.input.text import header_rules as rules
from spca_models.input.text.rows import split_rows

RANDOM = np.random.default_rng(0)
SPECTRA = RANDOM.uniform(0.11, 0.89, (30, 24)).round(2)
COUNTS = RANDOM.integers(0, 900, (30, 24))
DATES = [f"{1990 + i}-01-01" for i in range(30)]
SAMPLES = [f"s{i}" for i in range(30)]
AXIS = [400 + 3 * i + i % 2 for i in range(24)]
CONFIG = Path(__file__).parents[1] / "samples" / "config-v2.toml"


def text(top, width=4, labels=None, values=SPECTRA):
    """The lines `top`, above rows of `width` numbers."""
    top = top if isinstance(top, str) else ",".join(map(str, top))
    body = pd.DataFrame(values[:, :width], index=labels).to_csv(header=False, index=labels is not None)
    return f"{top}\n{body}" if top else body


@pytest.fixture
def read(tmp_path):
    def read(content, **choices):
        (path := tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return read_table(path, Choices(**choices))

    return read


# For each rule: the top of a file, the labels of its rows, and its numbers.
EXAMPLES = {
    rules.has_words: ("a,b,c,d", None, SPECTRA),
    rules.has_an_empty_corner: (",31,7,12,90", SAMPLES, COUNTS),
    rules.has_a_heading_in_the_corner: ("sample,868,870,871,873", SAMPLES, COUNTS),
    rules.follows_a_named_column: ("octane,900,902,905", None, SPECTRA),
    rules.is_years: ("1990,2000,2005,2007", None, COUNTS),
    rules.counts_above_fractions: ("1,2,3,4", None, SPECTRA),
    rules.is_an_axis: ("4000.6,3998.7,3996.7,3994.8", None, SPECTRA),
    rules.is_ids: ("7157,672,1956,4609", None, SPECTRA),
    rules.may_be_counting: ("1,2,3,4,5", None, COUNTS),
    rules.may_be_an_axis: ("412.5,443.1,670.2", None, SPECTRA),
    rules.may_be_ids: ("batch,31,7,12,90", SAMPLES, COUNTS),
    rules.is_transform_codes: ("day,a,b,c,d\nfactors,1,0,0,1\nTransform:,5,5,2,1", DATES, COUNTS),
    rules.is_units: ("day,a,b,c,d\n,mg/L,°C,,(dry)", DATES, SPECTRA),
    rules.is_import_ids: ("a,b,c,d\n" + ",".join(['"{""ImportId"":""QID1""}"'] * 4), None, COUNTS),
    rules.splits_repeated_names: ("item,a,a,b,b\nyear,2019,2020,2019,2020", SAMPLES, SPECTRA),
    rules.may_be_codes: ("day,a,b,c,d\n,5,5,2,1", DATES, COUNTS),
    rules.may_be_a_second_header: ("a,b,c,d,e\n412,443,490,510,670", None, SPECTRA),
}


def example(rule):
    top, labels, values = EXAMPLES[rule]
    lines = top.split("\n")
    width = lines[0].count(",") + (labels is None)
    content = text(top, width, labels, values)
    rows, at = list(split_rows(content.splitlines(), ",")), len(lines) - 1
    numeric = [i + (labels is not None) for i in range(width)]
    assert rule(rules.Candidate(rows[at], rows[at + 1 :], numeric, rows[0] if at else None))
    assert not rule(rules.Candidate(rows[at + 1], rows[at + 2 :], numeric, rows[0]))
    return content, lines[0].split(",")[-width:], values[:, :width].tolist()


@pytest.mark.parametrize(
    "rule",
    [
        rule
        for rule in (*rules.HEADER, *rules.ANNOTATION)
        if rule not in (rules.repeats_the_row_labels, rules.lacks_the_corner)
    ],
)
def test_a_rule_leaves_the_names_and_the_samples(read, rule):
    content, names, values = example(rule)
    table = read(content)
    assert (table.names, table.values.tolist()) == (names, values)


def test_repeats_the_row_labels(read):
    assert read("x,7,3\n7,2,1\n3,1,5\n").names == ["7", "3"]


def test_lacks_the_corner(read):
    assert read(text("101,105,103,120", labels=SAMPLES, values=COUNTS)).names == ["101", "105", "103", "120"]


def test_the_largest_of_sorted_counts_is_a_sample(read):
    assert len(read("18218,20025,24016,27762\n170,227,265,304\n90,95,99,120\n9,12,14,19\n").values) == 4


@pytest.mark.parametrize("rule", rules.PERHAPS_HEADER)
def test_a_doubtful_header_is_settled_either_way(read, rule):
    content, names, values = example(rule)
    with pytest.raises(InputError, match="--header 1 or --header none"):
        read(content)
    assert (read(content, header=1).names, read(content, header=1).values.tolist()) == (names, values)
    assert len(read(content, header="none").values) == 31


@pytest.mark.parametrize("rule", rules.PERHAPS_ANNOTATION)
def test_a_doubtful_row_is_settled_either_way(read, rule):
    content, _, values = example(rule)
    with pytest.raises(InputError, match=r"--skip-rows 2 .* --header 1"):
        read(content)
    assert read(content, skip_rows=[2]).values.tolist() == values
    assert len(read(content, header=1).values) == 31


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,", ["Close A", "Close B", "Open A", "Open B"]),
        (",Close,,Open,\nDate,A,B,A,B", ["Close A", "Close B", "Open A", "Open B"]),
        (
            'End,Q1,Q2,Q3,Age\nEnd,"Calm,\nrested?",Sad?,Busy?,Age',
            ["Q1 Calm, rested?", "Q2 Sad?", "Q3 Busy?", "Age"],
        ),
        (EXAMPLES[rules.splits_repeated_names][0], ["a 2019", "a 2020", "b 2019", "b 2020"]),
        (
            "Price,Low,High,Open,Close\nTicker,72,72,72,72\nDate,,,,",
            ["Low 72", "High 72", "Open 72", "Close 72"],
        ),
        ("Prices,,,,\nDate,a,b,c,d", ["a", "b", "c", "d"]),
    ],
)
def test_header_rows_are_joined(read, top, names):
    table = read(text(top, labels=DATES))
    assert (table.names, table.row_labels, table.values.tolist()) == (names, DATES, SPECTRA[:, :4].tolist())


def test_an_axis_within_the_range_of_the_samples(read):
    assert read(text(AXIS, 24, values=COUNTS)).names == list(map(str, AXIS))


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_numbers_lose_no_row(read, seed):
    random = np.random.default_rng(seed)
    for shape in [(5, 3), (12, 4), (40, 9)]:
        normal = random.normal(size=shape)
        walk = np.vstack([np.full(shape[1], 100), 100 + normal.cumsum(axis=0)])
        for values in (normal, np.exp(2 * normal), np.sort(normal), walk, random.poisson(20, shape)):
            assert (
                read(text("", shape[1], values=values.round(2))).values.tolist() == values.round(2).tolist()
            )


@pytest.mark.parametrize(
    ("top", "labels"),
    [
        ("ID_REF,a,b,c,d", range(7892501, 7892531)),
        ("shift,a,b,c,d", np.arange(30) * 1.5 + 200),
        ("", range(30)),
    ],
)
def test_a_first_column_of_numbers_names_transposed_variables(read, top, labels):
    table = read(text(top, labels=labels), transpose=True)
    assert (table.names, table.values.T.tolist()) == (list(map(str, labels)), SPECTRA[:, :4].tolist())


def test_a_first_column_of_ids(read):
    named, unnamed = (text(top, labels=range(50_030, 50_000, -1)) for top in ("sample_id,a,b,c,d", ""))
    assert read(named).names == ["a", "b", "c", "d"]
    assert read(named, labels="none").names[0] == "sample_id"
    with pytest.raises(InputError, match="--labels 0 or --labels none"):
        read(unnamed)
    assert read(unnamed, labels=0).values.tolist() == SPECTRA[:, :4].tolist()


def test_a_workbook_follows_the_rules(tmp_path):
    frame = pd.DataFrame(SPECTRA, columns=AXIS, index=pd.Index(range(9001, 9031), name="ID"))
    frame.to_excel(path := tmp_path / "spectra.xlsx")
    table = read_table(path, Choices(skip_rows=["3-30"]))
    assert (table.names, table.row_labels) == (list(map(str, AXIS)), ["9001", "9030"])


@pytest.mark.parametrize("rows", [5, 6000])
def test_flags_on_short_and_long_files(read, rows):
    lines = ["junk;1;2"] * 50 + ["a,k,b", "9,9,9", "-99.990,0,1", "2,0,n.d."]
    lines += [f"{i % 7},{i},0.5" for i in range(rows)] + ["7,7,7", "the end,1,2,3,4"]
    table = read(
        "\n".join(lines),
        header=51,
        skip_rows=["1-50,52", f"{rows + 55}-"],
        labels="k",
        na_values=["-99.99,n.d."],
        missing=Missing.DROP_ROWS,
    )
    assert table.values.tolist() == [[i % 7, 0.5] for i in range(rows)]
    assert (table.names, table.row_labels) == (["a", "b"], list(map(str, range(rows))))


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.parquet", "folder"])
def test_labels_and_codes_in_other_formats(tmp_path, name):
    values = np.array([[11, 1, 2], [12, -99.99, 3], [13, 4, 9.96921e36], [14, 5, 7]], np.float32)
    np.save(tmp_path / "a.npy", values)
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(values))
    (tmp_path / "folder").mkdir()
    for file in ("a.parquet", "folder/a.parquet"):
        pd.DataFrame(values, columns=["k", "a", "b"]).astype({"k": int}).to_parquet(tmp_path / file)
    choices = {"labels": 0, "na_values": [-99.99, "9.97e36"], "missing": Missing.DROP_ROWS}
    table = read_table(tmp_path / name, Choices(**choices))
    assert table.values.tolist() == [[1, 2], [5, 7]]
    with pytest.raises(InputError, match="--header"):
        read_table(tmp_path / name, Choices(header=1))
    if name != "folder":
        assert read_table(tmp_path / name, Choices(skip_rows=[0], **choices)).row_labels == ["14"]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"header": 0}, "counted from 1"),
        ({"header": 99}, "No row follows line 99"),
        ({"header": 1, "skip_rows": [1]}, "skipped"),
        ({"skip_rows": ["5-2"]}, "--skip-rows takes"),
        ({"skip_rows": [99]}, "run from 1 to 31"),
        ({"labels": "z"}, "--labels"),
    ],
)
def test_bad_flags(read, choices, message):
    with pytest.raises(InputError, match=message):
        read(text("a,b,c,d"), **choices)


def test_a_config_file_says_how_to_read_and_the_proof_keeps_it(tmp_path, capsys):
    data, proof = tmp_path / "plots.csv", str(tmp_path / "proof.npz")
    data.write_text("Trial\nplot,a,b\n0,900,900\n1,1,0\n2,3,0\n3,-99.990,n.d.\n4,5,0\n5,70,70\n")
    flags = ["--config", str(CONFIG), "--missing", "drop-rows", "--method", "auto", "--proof", proof]
    assert not main(["solve", str(data), "-k", "1", "--json", *flags])
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(4)
    assert not main(["verify", proof, "--data", str(data)])
    assert "--skip-rows '8-'" in capsys.readouterr().out
    assert spca.load_config(CONFIG) == {"method": "sorting"}
