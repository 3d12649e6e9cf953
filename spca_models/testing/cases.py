"""The problems that a plugin is checked on."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.matrices.covariance import Standardizer
from spca_models.problem import Problem
from spca_models.problem.goal import DEFLATION, Goal, SubsetGoal, goal_named
from spca_models.problem.samples import Estimate
from spca_models.testing.matrices import (
    FAMILIES,
    at_odds,
    definiteness,
    make_matrix,
    overcorrelated,
    random_choices,
)

GoalMaker = Callable[[Floats, np.random.Generator], Goal]
Matrices = Literal["definite", "semidefinite", "indefinite"] | Callable[[int, np.random.Generator], Floats]

SMALL = 6
"""Up to this many variables, every point is tried and every solve must finish."""
ENUMERABLE = 8
"""Up to this many variables, every solution of any goal can be listed."""
_LIMITED = 9
_MOST_OVERLAPPING = 250
# As (p, k). The supports of full size are few enough to list.
_LARGE_SHAPES = [(10, 8), (14, 3), (13, 11), (22, 20)]


@dataclass(frozen=True, eq=False)
class Case:
    matrix: Floats
    ks: list[int]
    include: list[int] = field(default_factory=list)
    exclude: list[int] = field(default_factory=list)
    goal: str | GoalMaker = "single"
    seed: int = 0
    costs: list[int] | None = None
    budget: int | None = None
    groups: list[int] | None = None
    is_pairwise: bool = False
    """Whether the matrix stands for an estimate from data with gaps, which may be far from semidefinite."""
    matrices: Matrices = "semidefinite"

    def made_goal(self) -> Goal:
        if not callable(self.goal):
            return goal_named(self.goal)
        if not isinstance(goal := self.goal(self.matrix.copy(), np.random.default_rng(self.seed)), Goal):
            raise InputError(f"goal(matrix, rng) must return an instance of a Goal, not {goal!r}.")
        return goal

    def problem(self) -> Problem:
        return Problem(
            _as_estimate(self.matrix) if self.is_pairwise else self.matrix,
            self.ks,
            include=self.include,
            exclude=self.exclude,
            goal=self.made_goal() if callable(self.goal) else self.goal,
            costs=self.costs,
            budget=self.budget,
            groups=self.groups,
            mode="shared" if self.goal == "explaining_scores" and len(self.ks) > 1 else DEFLATION,
        )

    def is_valid(self) -> bool:
        try:
            self.problem()
        except InputError:
            return False
        return not self.is_pairwise or bool((self.matrix.diagonal() > 0).all())


def _as_estimate(matrix: Floats) -> Estimate:
    p = len(matrix)
    estimate = Estimate.of(matrix.copy(), Standardizer(np.zeros(p), np.ones(p)), [""] * p, False, 0.0)
    # A regression trusts a matrix from complete data to be semidefinite.
    return replace(estimate, origin={"kind": "matrix"})


def seeded_cases(largest: int | None, seeds: int, goal: str | GoalMaker, matrices: Matrices) -> list[Case]:
    """Smallest first, but strongly indefinite ones last. With no `largest`, a few have a large k."""
    plain = [*_every_family(largest or SMALL, seeds), *_large_cases(largest)]
    is_own = callable(goal)
    # With overlapping supports, an exact method may not close its gap on a strongly indefinite matrix.
    is_spared = not is_own and goal_named(str(goal)).groups_overlap
    pairwise = [] if is_spared or matrices != "semidefinite" else _pairwise_cases(largest or SMALL)
    cases = []
    for number, case in enumerate(sorted(plain, key=lambda case: len(case.matrix)) + pairwise):
        case = _of_its_kind(replace(case, goal=goal, seed=number, matrices=matrices))
        # Input may be a little indefinite, which a goal with loadings must allow for. A subset goal gets what it asks.
        is_strict = matrices == "semidefinite" and isinstance(case.made_goal(), SubsetGoal)
        shapes = [] if is_strict and definiteness(case.matrix) < 0 else [case.ks]
        if not is_own and (built_in := goal_named(str(goal))).is_joint:
            shapes = (_overlapping if built_in.groups_overlap else _joint)(case, number)
        elif goal == "explaining_scores" and number % 3 == 0:
            shapes = [case.ks * 2, case.ks]
        options = (replace(case, ks=ks) for ks in shapes)
        if (chosen := next(filter(Case.is_valid, options), None)) and _can_be_solved(chosen, largest):
            cases.append(chosen)
    if not cases:
        case.problem()  # It may say what is wrong with the goal.
    return cases


def _of_its_kind(case: Case) -> Case:
    p, rng = len(case.matrix), np.random.default_rng(case.seed)
    if callable(case.matrices):
        if (matrix := np.array(case.matrices(p, rng), dtype=float)).shape != (p, p):
            raise InputError(
                f"matrices({p}, rng) must return a {p} x {p} matrix, not the shape {matrix.shape}."
            )
        return replace(case, matrix=matrix)
    matrix = case.matrix / (np.abs(case.matrix).max() or 1.0)
    if case.matrices == "definite":
        matrix = matrix + 0.02 * np.eye(p)
    elif case.matrices == "indefinite":
        # Only a subset goal takes any symmetric matrix. The others meet one as an estimate from data with gaps.
        case = replace(case, is_pairwise=not isinstance(case.made_goal(), SubsetGoal))
        noise = np.triu(rng.uniform(-1, 1, (p, p)), int(case.is_pairwise))
        matrix = matrix + noise + noise.T + 0.02 * np.eye(p)
    elif not callable(case.goal):
        return case
    # Nothing scales the problem of a user's goal.
    return replace(case, matrix=matrix / (np.abs(matrix).max() or 1.0))


def limited_cases(cases: list[Case], budgets: bool, groups: bool) -> list[Case]:
    """A few of the small cases again: by turns with a budget, groups and both, as far as those are asked for."""
    kinds = [(a, b) for a, b in [(True, False), (False, True), (True, True)] if a <= budgets and b <= groups]
    plain = [case for case in cases if not case.is_pairwise]
    small = [case for case in plain if 3 <= len(case.matrix) <= SMALL and max(case.ks) > 1]
    limited = []
    for number, case in enumerate(small[:: -(len(small) // _LIMITED + 1)][::-1] if kinds else []):
        p, rng = len(case.matrix), np.random.default_rng(number)
        has_budget, has_groups = kinds[number % len(kinds)]
        if has_budget:
            # One variable is free, and the budget buys about half of what k allows.
            costs = rng.permutation(p)
            case = replace(case, costs=costs.tolist(), budget=max(p * sum(case.ks) // 4, 1))
        limited.append(replace(case, groups=(rng.permutation(p) // 2).tolist()) if has_groups else case)
    return [case for case in limited if case.is_valid()]


def _every_family(largest: int, seeds: int) -> Iterator[Case]:
    """One case in four includes or excludes variables."""
    for p in range(1, largest + 1):
        for seed in range(seeds):
            for number, family in enumerate(FAMILIES):
                rng = np.random.default_rng([seed, p, number])
                k = int(rng.integers(2, p)) if p > 2 else 1 + (seed + number) % p
                is_restricted = (p + seed + number) % 4 == 0
                include, exclude = random_choices(p, k, seed + number) if is_restricted else ([], [])
                yield Case(make_matrix(family, p, seed), [k], include, exclude)
            yield Case(overcorrelated(p, seed), [max(2, p - 1)])
            if p > 2:
                yield Case(make_matrix("noise", p, seed), [1 if (p + seed) % 2 else p])
                yield Case(overcorrelated(p, seed), [p - 1], [p - 1], [0] if p > 3 else [])


def _pairwise_cases(largest: int) -> list[Case]:
    shapes = [(3, 3, 0), (4, 2, 1), (5, 3, 1), (5, 4, 0)]
    return [Case(at_odds(p, seed), [k], is_pairwise=True) for p, k, seed in shapes if p <= largest]


def _large_cases(largest: int | None) -> Iterator[Case]:
    """Where all variables are alike, or the rank is one, most bounds are tight."""
    cases = [Case(overcorrelated(7, 0), [6]), Case(overcorrelated(8, 0), [7], [7])]
    for number, family in enumerate(FAMILIES):
        p, k = [(7, 6), (8, 6), (8, 7)][number % 3]
        cases.append(Case(make_matrix(family, p, 0), [k], *(([0], [1]) if number % 6 == 4 else ())))
    for p, k in _LARGE_SHAPES:
        cases += [Case(matrix, [k]) for matrix in (make_matrix("low-rank", p, 0), overcorrelated(p, 0))]
    return (case for case in cases if largest is None or len(case.matrix) <= largest)


def _joint(case: Case, number: int) -> list[list[int]]:
    """One k for each of several components. The first list that the goal allows is used."""
    k, room = case.ks[0], len(case.matrix) - len(case.exclude)
    shapes = []
    for count in (3, 2) if number % 3 == 0 else (2,):
        even, uneven = [room // count] * count, [min(k, room - count + 1)] + [1] * (count - 1)
        shapes += [[k] * count, *([even, uneven] if number % 2 else [uneven, even])]
    return shapes


def _overlapping(case: Case, number: int) -> list[list[int]]:
    """The same for supports that may overlap. Each choice of supports takes a fit, so there must be few."""
    k, room = case.ks[0], len(case.matrix) - len(case.exclude)
    shapes = []
    for count in (3, 2) if number % 3 == 0 else (2,):
        even, uneven = [k] * count, [max(k - 1, 1)] + [k] * (count - 1)
        shapes += [uneven, even] if number % 2 else [even, uneven]
    shapes.append([max(k, room - 1), 2])
    return [ks for ks in shapes if math.prod(math.comb(room, min(k, room)) for k in ks) <= _MOST_OVERLAPPING]


def _can_be_solved(case: Case, largest: int | None) -> bool:
    """Whether enumeration finds the optimum in a moment, unless this size was asked for."""
    goal = case.made_goal()
    return largest is not None or len(case.matrix) <= ENUMERABLE or goal.ranks_supports or goal.exact_size
