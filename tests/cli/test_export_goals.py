"""`spca export` writes the model of the goal that its flags name."""

import pytest

from spca_models.cli import main


@pytest.mark.parametrize(
    ("flags", "count"), [("--select", 13), ("--explain all", 13), ("--select --explain alcohol", 12)]
)
def test_a_regression_goal_is_exported(flags, count, tmp_path, capsys):
    file = tmp_path / "model.lp"
    assert main([*f"export --dataset wine --scale -k 3 --method benders {flags} -o".split(), str(file)]) == 0
    assert "regression-cuts" in capsys.readouterr().out
    assert file.read_text().count(" = 1 chooses ") == count
