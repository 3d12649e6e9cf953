import numpy as np
import pandas as pd
import pytest

from spca_models import InputError
from spca_models.input.files import read_table
from spca_models.input.kind import Kind
from spca_models.problem.reading import problem_from_table

MATRIX = pd.DataFrame([[4, 1, 0.5], [1, 3, 0.2], [0.5, 0.2, 2]], index=list("abc"), columns=list("abc"))


@pytest.fixture
def problem(tmp_path):
    def problem(content, **arguments):
        path = tmp_path / "table.npy"
        if isinstance(content, str):
            path.write_text(content)
        else:
            np.save(path, content)
        return problem_from_table(read_table(path), 2, **arguments)

    return problem


@pytest.mark.parametrize(
    "content",
    [
        MATRIX.to_numpy(),
        MATRIX.to_csv(),
        MATRIX.to_csv(index=False, header=False),
        MATRIX.to_csv(index_label=False, sep=" "),
        MATRIX.set_axis([7, 30, 12]).set_axis([7, 30, 12], axis=1).to_csv(index_label="id"),
    ],
)
def test_symmetric_table_is_a_matrix(problem, content):
    found = problem(content)
    np.testing.assert_array_equal(found.matrix, MATRIX)
    assert "as a matrix" in found.notes[0]


@pytest.mark.parametrize("size", [3, 70])
@pytest.mark.parametrize("is_lower", [True, False])
@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_numpy(),
        lambda frame: frame.to_csv(),
        lambda frame: "Correlations\n" + frame.to_csv(sep=";", decimal=",") + "\nSource: us\n",
        lambda frame: frame.to_csv(index=False, na_rep="NA"),
        lambda frame: frame.to_csv(header=False, sep=" "),
        lambda frame: frame.to_csv(index=False, header=False),
        lambda frame: frame.to_csv(index=False, header=False, sep=" "),
    ],
)
def test_a_triangle_is_mirrored(problem, save, is_lower, size):
    names = [f"v{i}" for i in range(size)]
    full = pd.DataFrame(np.random.default_rng(0).random((100, size)), columns=names).cov()
    lower = np.tri(size, dtype=bool)
    found = problem(save(full.where(lower if is_lower else lower.T)))
    np.testing.assert_array_equal(found.matrix, full)
    assert "mirror image" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("header", "column", "arguments", "is_warned"),
    [
        ("n", [1, 2, 3, 4], {}, True),
        ("case_id", [3, 10, 11, 40], {}, True),
        ("dose", [3, 10, 11, 40], {}, False),
        ("n", [1, 2, 3, 4], {"exclude": ["n"]}, False),
    ],
)
def test_row_number_warning(problem, header, column, arguments, is_warned):
    text = pd.DataFrame({header: column, "b": [2.5, 1, 4, 0]}).to_csv(index=False)
    assert any("row number" in note for note in problem(text, **arguments).notes) == is_warned


@pytest.mark.parametrize(("start", "count"), [(45300, 1), (1, 0)])
def test_serial_dates_get_a_warning(problem, start, count):
    notes = problem(f"day,b\n{start},2.5\n{start + 7},1\n{start + 9},4\n").notes
    assert sum("dates saved as numbers" in note for note in notes) == count


@pytest.mark.parametrize(("arguments", "count"), [({}, 1), ({"scale": True}, 0), ({"exclude": ["pay"]}, 0)])
def test_scale_is_suggested(problem, arguments, count):
    notes = problem("a,pay,c\n1,900,2\n3,100,1\n2,500,4\n0,300,1\n", **arguments).notes
    assert sum("'pay'" in note and "--scale" in note for note in notes) == count


def test_kind_overrides(problem):
    np.testing.assert_allclose(problem(MATRIX.to_csv(), kind=Kind.DATA).matrix, MATRIX.cov())
    with pytest.raises(InputError, match="not square"):
        problem(np.ones((4, 2)), kind=Kind.MATRIX)


def test_scale_applies_to_a_matrix(problem):
    assert problem(MATRIX.to_csv(), scale=True).matrix[0, 1] == pytest.approx(1 / 12**0.5)


@pytest.mark.parametrize("data", [np.random.default_rng(0).random((5, 5)), np.diag([1, 2, 3, 4], 1)])
def test_other_square_tables_are_data(problem, data):
    found = problem(data)
    np.testing.assert_allclose(found.matrix, np.cov(data.T), atol=1e-14)
    assert "square but not symmetric" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\na,2,1\nb,7,2\n", "line 2, column 'b' is 1 and line 3, column 'a' is 7"),
        (np.array([[4, 1, 2], [1, 4, 3], [2, 0.3, 4]]), "row 1 .*'x2' is 3 and row 2 .*'x1' is 0.3"),
        ("1,0,0\n0.5,1,0\n0.2,0.3,1\n", "first of 3 unequal pairs"),
        (",a,b\na,2,1\nb,1,\n", "line 3, column 'b'.* --missing cannot mend"),
        (",a,b,c\nb,5\nc,3,2\nd,1,2,3\n", "whole triangle with its diagonal"),
        (MATRIX.iloc[:2].to_csv(), "2 rows and 3 columns"),
        (MATRIX.iloc[::-1].to_csv(), "row 1 is 'c' and column 1 is 'a'"),
        ("id,a,b\nx,1,2\ny,3,5\nTotal,9,17\n", "Line 4 .* summary"),
        (np.array([[1, np.nan], [0, 1]]), "1 missing cell.* row 0 .*'x1'"),
        (np.array([[1, None]]), "pickled"),
        (np.ones(3), "two dimensions"),
        (np.eye(2) * 1j, "real numbers"),
    ],
)
def test_faults_say_where(problem, content, message):
    with pytest.raises(InputError, match=message):
        problem(content)


def test_record_array_keeps_its_names(problem):
    assert problem(np.array([(1, 2.5), (3, 1), (0, 0)], dtype="i4,f4")).feature_names == ["f0", "f1"]


def test_truncated_npy(tmp_path):
    path = tmp_path / "cut.npy"
    np.save(path, np.eye(4))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
