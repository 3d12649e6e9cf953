"""Checks a user's goal against itself. Every other check takes its values as the truth."""

import math
from collections import Counter

import numpy as np

from spca_models.problem import Problem
from spca_models.problem.goal import SubsetGoal
from spca_models.testing.cases import ENUMERABLE
from spca_models.testing.enumeration import chosen, solutions, worth
from spca_models.testing.findings import Fault
from spca_models.testing.truth import TOLERANCE, describe, witnesses


def check_goal(problem: Problem, counts: Counter[str]) -> None:
    """`value` is what `evaluate` gives for `loadings`, and no solution beats the cheap bound."""
    goal, bound = problem.goal, problem.goal.cheap_bound(problem)
    is_sampled = goal.groups_overlap or (goal.regresses and problem.p > ENUMERABLE)
    for supports in witnesses(problem) if is_sampled else solutions(problem):
        score = reached = worth(problem, supports)
        if not isinstance(goal, SubsetGoal):
            if (loadings := goal.joint_loadings(problem, supports)) is None:
                continue
            reached = float(np.sum(goal.evaluate(problem, loadings)))
        counts["goal values"] += 1
        slack, taken = TOLERANCE * max(1.0, abs(score)), describe(problem, supports)
        if not score < math.inf:
            raise Fault("value", f"No value may be NaN or infinitely good, and there is {taken}.")
        if not abs(score - reached) <= slack:
            raise Fault(
                "value", f"By the goal's value, take {taken}. Its loadings evaluate to {reached:.9g}."
            )
        if not score <= goal.sign * bound + slack:
            detail = f"The goal's cheap_bound is {bound:.9g}. That rules out {taken}."
            raise Fault("cheap bound", detail, removed=chosen(problem, supports))
