"""A solution of any goal, on its way between a model and a run."""

import math
from typing import NamedTuple

from spca_callbacks.arrays import Floats, Indices
from spca_models.engine.run import Run
from spca_models.problem import Problem

Supports = list[Indices]


class Solution(NamedTuple):
    """The arguments of `Run.offer_supports`. It has `loadings` only for a goal whose supports do not settle them."""

    supports: Supports
    loadings: Floats | None = None

    @property
    def groups(self) -> Supports:
        """The released name of `supports`, which a user's `assign_solution` may read."""
        return self.supports


def best_of(run: Run) -> Solution:
    return Solution(run.supports, run.loadings)


def evaluated(
    problem: Problem, solution: Solution, above: float = -math.inf
) -> tuple[float, Solution] | None:
    """Its value, and itself with feasible loadings. None unless it is allowed, and worth more than `above`."""
    supports = solution.supports
    if not (all(map(len, supports)) and problem.goal.allows(problem, supports)):
        return None
    # No support gives more than it would alone, and that is far cheaper to find than joint loadings.
    if len(supports) > 1 and sum(map(problem.value, supports)) <= above:
        return None
    value, loadings = problem.goal.solution(problem, supports, solution.loadings)
    return (value, Solution(supports, loadings)) if value > above else None


def why_infeasible(problem: Problem, rules: str) -> str:
    if len(problem.sizes) == 1:
        size = "exactly" if problem.goal.exact_size else "1 to"
        return f"The problem is infeasible: no support of {size} {problem.k} variables satisfies {rules}"
    return (
        f"The problem is infeasible: no {problem.goal.name} components with k = {problem.ks} satisfy {rules}"
    )
