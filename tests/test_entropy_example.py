"""Maximum-entropy sampling, from one value and one bound."""

import runpy
from itertools import combinations
from pathlib import Path

import pytest

import spca_models as spca
from spca_models.testing import check

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "entropy.py"))
PROBLEM = spca.Problem(EXAMPLE["stations"](13), k=5, goal=EXAMPLE["Entropy"]())


@pytest.fixture(scope="module")
def best():
    return max(map(PROBLEM.value, combinations(range(13), 5)))


@pytest.mark.parametrize("solver", [None, "scip"])
def test_it_matches_enumeration(solver, best):
    result = spca.solve(PROBLEM, solver=solver, options={"warm_start": False})
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.value == pytest.approx(best, rel=1e-4)
    assert result.upper_bound >= best


def test_it_passes_check():
    assert check(goal=PROBLEM.goal, matrices="definite", largest=5, seeds=1)["bounds"] > 100


def test_it_resumes_from_a_checkpoint(best, tmp_path, saves):
    file = tmp_path / "search.npz"
    whole = spca.solve(PROBLEM, checkpoint=file)
    file.write_bytes(saves[len(saves) // 2])
    resumed = spca.solve(PROBLEM, checkpoint=file)
    assert (resumed.status, resumed.value) == ("optimal", pytest.approx(best))
    assert 0 < resumed.stats["nodes"] < whole.stats["nodes"]
