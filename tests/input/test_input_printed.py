"""Correlation tables as papers and statistics packages print them."""

import numpy as np
import pandas as pd
import pytest

from spca_models import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.files import read_table
from spca_models.input.kind import Kind, choose_kind

NAMES = ["Age", "Job stress", "Sleep", "Mood"]
R = np.array([[1, 0.12, -0.3, 0.05], [0.12, 1, -0.45, -0.6], [-0.3, -0.45, 1, 0.51], [0.05, -0.6, 0.51, 1]])
FRAME = pd.DataFrame(R, NAMES, NAMES)


@pytest.fixture
def read(tmp_path):
    def read(text, **choices):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        table = read_table(path, Choices(**choices))
        assert choose_kind(table, choices.get("kind")) is choices.get("kind", Kind.MATRIX)
        return table

    return read


def entry(value):
    text = f"{value:.2f}".replace("0.", ".").replace("-", "\N{MINUS SIGN}")
    return text + "*" * int(abs(value) * 4)


def paper(
    part="lower", diagonal="1", label="{n}. {name}", head="{n}", columns=4, margins=True, r=R, names=NAMES
):
    def cell(i, j):
        return (
            diagonal if i == j else entry(r[i, j]) if part in ("full", "lower" if i > j else "upper") else ""
        )

    corner = ["Variable"] + [""] * label.count("|") + ["M", "SD"] * margins
    rows = [corner + [head.format(n=j + 1, name=names[j]) for j in range(columns)]]
    for i, name in enumerate(names):
        margin = [label.format(n=i + 1, name=name), *[f"{3 + i / 7:.2f}", f"{1 + i / 9:.2f}"] * margins]
        rows.append(margin + [cell(i, j) for j in range(columns)])
    return "".join("|".join(row) + "\n" for row in rows).replace("|", ",")


def spss():
    lines = ["Correlations", ",," + ",".join(NAMES)]
    for name, row in zip(NAMES, R, strict=True):
        lines.append(f"{name},Pearson Correlation," + ",".join("1" if r == 1 else entry(r) for r in row))
        lines.append(",Sig. (2-tailed)," + ",".join("" if r == 1 else "<.001" for r in row))
        lines.append(",N,120,120,120,120")
    return "\n".join([*lines, "**. Correlation is significant at the 0.01 level (2-tailed).\n"])


def sas(*types):
    margins = pd.DataFrame([[3.1] * 4, [1.2] * 4, [120] * 4], ["", "", ""], NAMES)
    frame = pd.concat([margins, *(FRAME * (4 if each == "COV" else 1) for each in types)]).reset_index(
        names="_NAME_"
    )
    frame.insert(0, "_TYPE_", ["MEAN", "STD", "N", *np.repeat(types, 4)])
    return frame.to_csv(index=False)


@pytest.mark.parametrize("part", ["lower", "upper", "full"])
@pytest.mark.parametrize("diagonal", ["1", "", "-", "\N{EM DASH}", "(.85)"])
@pytest.mark.parametrize("margins", [True, False])
def test_layouts_of_a_paper(read, part, diagonal, margins):
    for label, head in [
        ("{n}. {name}", "{n}"),
        ("({n}) {name}", "({n})"),
        ("{n}|{name}", "{n}."),
        ("{name}", "{n}"),
        ("{name}", "{name}"),
        ("{name}", "V{n}x"),
        ("{n}. {name}", "{n}. {name}"),
    ]:
        for columns in (4, 3) if part == "lower" else (4,):
            text = paper(part, diagonal, label, head, columns, margins)
            table = read(f"Table 2\n{text}Note. N = 120. * p < .05\n")
            assert table.names == NAMES, text
            np.testing.assert_array_equal(table.values, R, text)


@pytest.mark.parametrize(
    "text",
    [
        paper(margins=False) + "M,3.1,2.2,4.5,3.3\nSD,1.1,.8,.9,1.4\n",
        paper(label="{n} {name}").replace(",", ";").replace(".", ","),
        paper(diagonal="-").replace(",", " "),
        paper().replace("\n3.", "\nOutcomes\n3.").replace("\n4.", '\n,,,"[.1, .4]","[.2, .6]"\n4.'),
        paper(diagonal="-", columns=3, margins=False),
        paper(margins=False).replace("Variable,1", "Variable,1. Age"),
        spss(),
        sas("CORR"),
        FRAME.add_prefix("cov.").assign(**{"center": 0, "n.obs": 112}).to_csv(),
        FRAME.add_prefix("cov.").assign(**{"center": 0, "n.obs": 112}).to_csv(index=False),
        FRAME.assign(Mean=[3, 4, 2, 5], SD=1.5).to_csv(index=False),
        pd.concat([FRAME, FRAME.agg(["mean"]) + 3]).to_csv(),
        FRAME.where(np.tri(4, k=-1, dtype=bool)).to_csv(index=False, na_rep="-"),
        FRAME.where(np.tri(4, k=-1, dtype=bool)).to_csv(index=False),
        FRAME.where(np.tri(4, k=-1, dtype=bool)).iloc[1:, :-1].to_csv(),
        FRAME.where(~np.tri(4, dtype=bool)).iloc[:-1, 1:].to_csv(),
        FRAME.where(R < 1).to_csv(index=False),
    ],
)
def test_other_ways_to_print_it(read, text):
    table = read(text)
    np.testing.assert_array_equal(table.values, R)
    assert table.names == NAMES


@pytest.mark.parametrize("head", ["{n}", "{name}"])
@pytest.mark.parametrize("columns", [3, 4])
def test_a_variable_may_be_named_like_a_statistic(read, head, columns):
    names = ["E", "N", "Sleep", "Total score"]
    table = read(paper(diagonal="-", label="{name}", head=head, columns=columns, names=names))
    assert table.names == names
    np.testing.assert_array_equal(table.values, R)


def test_what_is_left_out_or_assumed_is_said(read):
    notes = " ".join(read(paper(diagonal="-") + "Note. N = 120\n").notes)
    assert all(words in notes for words in ("'M', 'SD'", "taken to be ones", "stars", "mirror", "N = 120"))


def test_covariances_are_preferred_to_correlations(read):
    np.testing.assert_array_equal(read(sas("COV", "CORR")).values, 4 * R)


@pytest.mark.parametrize("text", [paper(), spss(), sas("CORR")])
def test_a_variable_is_dropped_with_its_row(read, text):
    np.testing.assert_array_equal(read(text, drop=["Age"]).values, R[1:, 1:])


def test_a_long_table(read):
    r = np.corrcoef(np.random.default_rng(0).random((130, 300))).round(2)
    np.fill_diagonal(r, 1)
    text = paper("full", "-", columns=130, r=r, names=[f"item {i}" for i in range(130)])
    np.testing.assert_array_equal(read(text).values, r)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (paper(diagonal=".85"), "reliabilities"),
        (paper().replace(".51**", ""), "--missing cannot mend"),
        (paper().replace(".51**", "ns"), "'ns' at line 5, column 'Sleep'"),
        (paper("full", "-").replace(".51**", ".33", 1), "not symmetric"),
        (paper() + paper().split("\n", 1)[1], "several matrices"),
        (spss() + spss().split("\n", 2)[2], "several matrices"),
        (FRAME.iloc[1:].to_csv(), "also column 'Age'"),
        (sas("CORR", "CORR"), "8 CORR rows"),
        (FRAME.assign(loading=[3, 4, 2, 5]).to_csv(index=False), "holds correlations .* column 'loading'"),
    ],
)
def test_doubtful_tables_are_refused_whatever_is_said_of_missing_cells(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, missing=Missing.MEAN)


def test_indicators_of_the_rows_groups_are_data(tmp_path):
    frame = pd.DataFrame(np.tile(np.eye(4), (2, 1)), NAMES * 2, NAMES).assign(sales=np.arange(8) ** 2)
    frame.to_csv(tmp_path / "table.csv")
    np.testing.assert_array_equal(read_table(tmp_path / "table.csv").values, frame)


def test_kind_settles_it(read):
    assert read(paper(diagonal=".85"), kind=Kind.MATRIX).values[0, 0] == 0.85
    assert read(FRAME.assign(loading=3).to_csv(), kind=Kind.DATA).values.shape == (4, 5)
