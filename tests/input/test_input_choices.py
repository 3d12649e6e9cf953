import numpy as np
import pandas as pd
import pytest

from spca_models import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.files import read_table

HOLED = "id,a,b,c\np,1,NA,5\nq,2,4,6\nr,?,8,9\ns,6,3,1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **choices):
        (path := tmp_path / "table.csv").write_text(text)
        return read_table(path, Choices(**choices))

    return read


@pytest.mark.parametrize(
    ("choices", "values", "note"),
    [
        ({"missing": Missing.DROP_ROWS}, [[2, 4, 6], [6, 3, 1]], "line 2, line 4"),
        ({"missing": Missing.DROP_COLUMNS}, [[5], [6], [9], [1]], "2 columns ('a', 'b')"),
        ({"missing": Missing.MEAN}, [[1, 5, 5], [2, 4, 6], [3, 8, 9], [6, 3, 1]], "Filled 2 missing cells"),
        ({"missing": Missing.MEAN, "transpose": True}, [[1, 2, 8.5, 6], [3, 4, 8, 3], [5, 6, 9, 1]], "Trans"),
        ({"drop": ["a,2"]}, [[5], [6], [9], [1]], "'b' (as asked)"),
        ({"columns": ["c"]}, [[5], [6], [9], [1]], "'a' (as asked)"),
    ],
)
def test_choices(read, choices, values, note):
    table = read(HOLED, **choices)
    assert table.values.tolist() == values
    assert note in table.notes[-1]


def test_rows_keep_their_labels_and_lines(read):
    table = read(HOLED, missing=Missing.DROP_ROWS)
    assert (table.row_labels, table.lines) == (["q", "s"], [3, 5])
    table = read(HOLED, missing=Missing.DROP_ROWS, transpose=True)
    assert (table.names, table.row_labels) == (["q", "s"], ["a", "b", "c"])


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        (HOLED, {}, r"2 missing cells, in 2 of 4 rows.* line 2, column 'b'.* --missing mean"),
        (HOLED + "t,oops,1,1\n", {"missing": Missing.MEAN}, "Line 6, column 2 .* 'oops'"),
        ("a,b\n1,NA\n2,NA\n4,NA\n", {"missing": Missing.MEAN}, "no mean"),
        ("a,b\n1,NA\n2,NA\n4,NA\n", {"missing": Missing.DROP_ROWS}, "leaves nothing"),
        (HOLED, {"drop": ["idd"]}, "Did you mean 'id'"),
        (HOLED, {"drop": ["4"]}, "from 0 to 3"),
        (HOLED, {"drop": ["a,b,c"]}, "leave no column"),
        (HOLED, {"columns": ["id,c"]}, "Line 2, column 1 .* not a number"),
        (HOLED, {"sheet": "one"}, "this is one table"),
    ],
)
def test_faults(read, text, choices, message):
    with pytest.raises(InputError, match=message):
        read(text, **choices)


@pytest.mark.parametrize("rows", [5, 2000])
def test_faults_in_a_dropped_column_do_not_matter(read, rows):
    frame = pd.DataFrame(np.random.default_rng(0).random((rows, 2)), columns=["a", "b"])
    holed = frame.assign(price=[*[1.5] * (rows - 3), "oops", "inf", None])
    holed.loc[rows - 1, "b"] = None
    table = read(holed.to_csv(sep=";", decimal=","), drop=["price"], missing=Missing.DROP_ROWS)
    np.testing.assert_array_equal(table.values, frame[:-1])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (",a,b,c\na,4,1,2\nb,1,3,0\nc,2,0,5\n", "b"),
        (",a,b,c\na,4,,2\nb,,,\nc,2,,5\n", "b"),
        ("4\n1 3\n2 0 5\n", "x1"),
    ],
)
def test_a_matrix_loses_the_row_with_the_column(read, text, name):
    assert read(text, drop=[name]).values.tolist() == [[4, 2], [2, 5]]
