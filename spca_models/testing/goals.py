"""Checks a user's goal against itself. Every other check takes its values as the truth."""

import math
from collections import Counter

import numpy as np

from spca_models.problem import Problem
from spca_models.testing.enumeration import chosen, solutions, worth
from spca_models.testing.findings import Fault
from spca_models.testing.truth import TOLERANCE, describe, witnesses


def check_goal(problem: Problem, counts: Counter[str]) -> None:
    """`value` is what `evaluate` gives for `loadings`, and no solution exceeds the cheap bound."""
    goal = problem.goal
    if not math.isfinite(bound := goal.cheap_bound(problem)):
        raise Fault("cheap bound", f"The goal's cheap_bound is {bound}, and it must be finite.")
    for supports in witnesses(problem) if goal.groups_overlap else solutions(problem):
        if (loadings := goal.joint_loadings(problem, supports)) is None:
            continue
        counts["goal values"] += 1
        value, reached = worth(problem, supports), float(np.sum(goal.evaluate(problem, loadings)))
        slack = TOLERANCE * max(1.0, abs(value))
        if not abs(value - reached) <= slack:
            detail = f"By the goal's value, take {describe(problem, supports)}. Its loadings evaluate to {reached:.9g}."
            raise Fault("value", detail)
        if value > bound + slack:
            detail = f"The goal's cheap_bound is {bound:.9g}. That rules out {describe(problem, supports)}."
            raise Fault("cheap bound", detail, removed=chosen(problem, supports))
