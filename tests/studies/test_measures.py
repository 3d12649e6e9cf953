"""The means of a comparison, on runs whose numbers are set by hand."""

import csv
from dataclasses import replace

import pytest

import spca_models as spca
from matrices import make_matrix
from spca_models.studies import measures
from spca_models.studies.comparison import Comparison
from spca_models.studies.rows import Row


@pytest.fixture(scope="module")
def run():
    solved = spca.solve(make_matrix("noise", 4, 0), 2, method="greedy")

    def made(variant, k, status, history, upper_bound, **stats):
        seconds, value, _ = history[-1]
        numbers = {"value": value, "upper_bound": upper_bound, "seconds": seconds, "history": history}
        return Row(k, "greedy", None, replace(solved, status=status, stats=stats, **numbers), variant=variant)

    return made


def test_means_when_no_case_is_solved_by_every_variant(run):
    rows = [
        run("a", 1, "optimal", [[1, 5, 20], [3, 10, 10]], 10, nodes=300, build_seconds=1.0),
        run("b", 1, "bounded", [[2, 8, 12], [5, 8, 12]], 12, nodes=0),
        run("a", 2, "bounded", [[1, 10, 90]], 90, nodes=0, build_seconds=2.0),
        run("b", 2, "optimal", [[1, 10, 10]], 10, nodes=800),
    ]
    comparison = Comparison(measures.with_primal_integrals(rows))
    assert [row.primal_integral for row in comparison.rows] == pytest.approx([2, 2.6, 1, 1])
    a, b = comparison.means().values()
    assert (a.nodes, b.nodes, a.gap, b.gap, a.primal_integral) == pytest.approx((100, 200, 0.5, 0.25, 1.5))
    assert (a.phases, b.phases) == ({"build_seconds": 1.5}, {})
    assert "no case was solved by every variant" in comparison.table()
    assert "| a | 1.50 | 0.00 | 0.00 | 0.00 |" in comparison.table()


def test_the_csv_has_the_lower_bound_of_a_minimised_goal(run):
    row = run("a", 1, "bounded", [[1, 10, 7]], 10)
    table = Comparison([replace(row, result=replace(row.result, floor=7.0))]).table("csv")
    assert float(next(csv.DictReader(table.splitlines()))["lower_bound"]) == 7
