"""The `truncation` heuristic."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from spca_models import Method, Problem, Run
from spca_plugins.heuristics.truncated_power import heaviest_rows
from spca_plugins.heuristics.vectors import leading_eigenvector
from spca_plugins.neighbours import has_lists


class Truncation(Method):
    """The best truncation of the leading eigenvector or of a column (Chan et al. 2016)."""

    features: ClassVar = frozenset({"budget", "groups"})

    def solve(self, problem: Problem, run: Run) -> None:
        run.offer(problem.packed(np.abs(leading_eigenvector(problem.entries)).round(12)))
        for variable in _order(problem, run):
            if run.should_stop():
                return
            run.offer(problem.packed(np.abs(problem.entries[variable])))


def _order(problem: Problem, run: Run) -> Iterable[int]:
    """Many columns may outlast the time limit, so the heaviest go first."""
    return heaviest_rows(problem, run) if has_lists(problem) else range(problem.p)
