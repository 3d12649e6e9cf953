"""What the goals share that explain all the variables, or given targets, by regression."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_models.errors import InputError
from spca_models.problem.goal import DEFLATION, Goal
from spca_models.problem.nodes import Bound, Node, root_bound
from spca_models.problem.problem import Problem
from spca_models.problem.regression import RIDGE, Regression, leading_sum
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.effort import effort


class Gains(NamedTuple):
    """What a support explains, and what each other variable would add to that."""

    value: float
    added: Floats


def gains_beside(regression: Regression, support: Indices) -> Gains:
    """The gains err on the high side, by a margin for the rounding of C."""
    (variances, squares), fit = regression.diagonals(), regression.fit(support)
    scores = regression.block(support).T @ fit.whitening
    variances = (variances - (scores**2).sum(axis=1)).clip(0) + RIDGE / 2
    squares = squares - (
        scores * (2 * regression.times(fit.cross.T) - scores @ (fit.cross @ fit.cross.T))
    ).sum(axis=1)
    margin = 16 * (len(support) + regression.taken.shape[1] + 2) ** 2 * EPSILON * regression.whole
    return Gains(float(np.vdot(fit.cross, fit.cross)), (squares.clip(0) + margin) / variances)


class ExplainingGoal(Goal):
    """A further variable never lowers the value, which is the variance that a regression explains."""

    abilities = frozenset({"regression", "factors", "ranking"})
    beats = "explains more"

    def scores(self, problem: Problem) -> int:
        """How many combinations of a support's variables the regression may use."""
        return problem.rank

    def check(self, problem: Problem) -> None:
        if problem.nonnegative or (problem.components > 1 and problem.mode not in (DEFLATION, "shared")):
            asked = "non-negative loadings" if problem.nonnegative else f"the mode {problem.mode!r}"
            raise InputError(
                f"Components that explain other variables cannot have {asked}. Use the mode 'deflation' or 'shared', "
                "with free signs."
            )

    def value(self, problem: Problem, support: Indices) -> float:
        return problem.regression.unit * problem.regression.value(support, self.scores(problem))

    def cheap_bound(self, problem: Problem) -> float:
        regression = problem.regression
        bound = regression.unit * regression.whole
        with suppress(OutOfTime):
            bound = regression.unit * regression.ceiling(self.scores(problem))
            if problem.p <= effort().largest_pencil or problem.k <= len(problem.include) + 1:
                bound = min(bound, root_bound(problem))
        return bound

    def bound(self, problem: Problem, node: Node) -> Bound:
        """The free variables add no more than their best `places` combinations (Arai, Maung and Schweitzer 2015)."""
        regression, (fixed, free), scores = problem.regression, (node.fixed, node.free), self.scores(problem)
        if len(fixed) + len(free) > effort().largest_pencil:
            gains, bound = gains_beside(regression, fixed).added[free], math.inf
            own = regression.value(fixed, scores) if len(fixed) else 0.0
        else:
            own, gains, bound = _by_pencil(regression, node, scores)
        if node.places == 1:
            bound = min(bound, own + float(gains.max()))
        best = int(free[gains.argmax()])
        guess = np.append(fixed, best) if node.places == 1 else None
        return Bound(regression.unit * bound * (1 + 1e-12), branch=best, support=guess)


def _by_pencil(regression: Regression, node: Node, scores: int) -> tuple[float, Floats, float]:
    """What the fixed variables explain, what each free one adds to a regression on those, and the node's bound."""
    from scipy.linalg import solve_triangular

    names, taken = np.concatenate([node.fixed, node.free]), len(node.fixed)
    block = regression.block(names, names)
    block.flat[:: len(names) + 1] += RIDGE / 2
    try:
        factor = np.linalg.cholesky(block)
    except np.linalg.LinAlgError:
        return math.inf, np.zeros(len(node.free)), math.inf
    whitened = solve_triangular(factor, regression.cross(names), lower=True, check_finite=False)
    rest, own = factor[taken:, taken:], leading_sum(whitened[:taken], scores)
    gains = ((rest @ whitened[taken:]) ** 2).sum(axis=1) / (rest**2).sum(axis=1)
    bound = own + leading_sum(whitened[taken:], min(node.places, scores))
    return (
        own,
        gains,
        min(bound, leading_sum(whitened, scores)) if taken and scores < taken + node.places else bound,
    )
