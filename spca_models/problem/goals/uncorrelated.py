"""The goal `uncorrelated`."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from spca_callbacks.arrays import OUT, Floats, Indices
from spca_models.errors import InputError
from spca_models.matrices.factored import Factored
from spca_models.problem.coupled import FEASIBILITY, CoupledGoal
from spca_models.problem.problem import Problem

# A variable adds nothing to the rank if others explain all but this share of its variance.
_UNEXPLAINED = 1e-11
_MOST_FIRST_VARIABLES, _MOST_DRAWS = 50, 12
_MOST_STREAMED, _ROWS_PER_PASS = 10_000, 256


class Uncorrelated(CoupledGoal):
    """Unit loadings whose scores are uncorrelated, each with its own variables and its own k.

    The r leading eigenvalues bound it too. The Gram matrix of the vectors u_t / sqrt(u_t'Au_t) has the reciprocals
    of the variances on its diagonal, and those of Ritz values of A as its eigenvalues, and 1 / x is convex.
    """

    name = "uncorrelated"
    words = "the mode 'uncorrelated'"
    place = 5
    abilities = CoupledGoal.abilities | {"score constraints"}
    if_none_found = (
        "With so few variables in each component there may be none: k = 1, for one, needs variables whose "
        "covariances are exactly 0. Raise k, lower components, or use the mode 'orthogonal'."
    )

    def metric(self, block: Floats) -> Floats:
        return block

    def check(self, problem: Problem) -> None:
        if (rank := _rank_up_to(problem, problem.components)) < problem.components:
            whose = "the variables that can be chosen" if (problem.state == OUT).any() else "the variables"
            if problem.origin.get("pairwise"):
                raise InputError(
                    f"{problem.components} uncorrelated components need as many variables on which the pairwise matrix "
                    f"is positive definite, and only {rank} were found. Add shrinkage, or use the mode 'orthogonal'."
                )
            raise InputError(
                f"{problem.components} uncorrelated components need a matrix of at least that rank, and that of "
                f"{whose} has rank {rank}. Lower components, or use the mode 'orthogonal'."
            )
        if problem.ks.count(1) > 1 and _are_all_related(problem):
            raise InputError(
                "Two uncorrelated components with k = 1 need two variables whose covariance is 0, and there are none "
                "to choose. Raise k, or use the mode 'orthogonal'."
            )

    def plain_solutions(self, problem: Problem) -> Iterator[list[Indices]]:
        yield from super().plain_solutions(problem)
        further = chain(_unrelated_variables(problem), _drawn_supports(problem))
        yield from (supports for supports in further if self.allows(problem, supports))

    def is_surely_solvable(self, problem: Problem) -> bool:
        if (
            min(problem.ks) >= max(problem.components, len(problem.include))
            and not problem.has_budget_or_groups
        ):
            return True
        allowed = (supports for supports in self.plain_solutions(problem) if self.allows(problem, supports))
        return any(self.joint_loadings(problem, supports) is not None for supports in allowed)


def _are_all_related(problem: Problem) -> bool:
    """Whether every covariance is known not to be 0. Very wide data is left to the search."""
    allowed, spreads = np.flatnonzero(problem.state != OUT), np.sqrt(problem.entries.diagonal().clip(0))
    if isinstance(problem.entries, Factored) and problem.p > _MOST_STREAMED:
        return False
    return all(
        (
            np.abs(problem.entries[rows[:, None], allowed])
            > 2 * FEASIBILITY * np.outer(spreads[rows], spreads[allowed])
        ).all()
        for rows in np.array_split(allowed, len(allowed) // _ROWS_PER_PASS + 1)
    )


def _unrelated_variables(problem: Problem) -> Iterator[list[Indices]]:
    """One variable for each component, with no covariance between them. They are taken greedily, from a few starts."""
    state, spreads = problem.state, np.sqrt(problem.entries.diagonal().clip(0))
    ranked = np.lexsort((-spreads, -state))[: np.count_nonzero(state != OUT)]
    for first in range(min(len(ranked), _MOST_FIRST_VARIABLES)):
        left, supports = ranked[first:], list[Indices]()
        while len(left) and len(supports) < problem.components:
            supports.append(left[:1])
            i, left = left[0], left[1:]
            left = left[np.abs(problem.entries[i][left]) <= FEASIBILITY * spreads[i] * spreads[left]]
        yield supports


def _drawn_supports(problem: Problem) -> Iterator[list[Indices]]:
    """The variables of largest variance, dealt at random. Small supports have a solution only by chance."""
    pool, generator = problem.packed(problem.entries.diagonal()), np.random.default_rng(0)
    for _ in range(_MOST_DRAWS):
        dealt = np.resize(generator.permutation(pool), sum(sizes := np.minimum(problem.ks, len(pool))))
        yield [np.sort(support) for support in np.split(dealt, np.cumsum(sizes)[:-1])]


def _rank_up_to(problem: Problem, most: int) -> int:
    """By a pivoted Cholesky factor of the correlations, which reads only `most` rows."""
    variances = problem.entries.diagonal()
    is_open = (problem.state != OUT) & (variances > 0)
    inverse = is_open / np.sqrt(np.where(is_open, variances, 1.0))
    left, factor = is_open.astype(float), np.empty((0, problem.p))
    while len(factor) < most and left[pivot := int(left.argmax())] > _UNEXPLAINED:
        row = problem.entries[pivot] * inverse[pivot] * inverse - factor[:, pivot] @ factor
        factor = np.vstack([factor, row / np.sqrt(left[pivot])])
        left -= factor[-1] ** 2
        left[pivot] = 0
    return len(factor)
