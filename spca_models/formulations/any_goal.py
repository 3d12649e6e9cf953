"""`benders` for a user's own goal, of which it asks only values and bounds."""

import math
from collections.abc import Sequence

import numpy as np

from spca_callbacks import Callback, Cut, LazyCuts, Point, SupportCallback
from spca_callbacks.arrays import FREE, IN
from spca_callbacks.pyomo_types import Model
from spca_models.errors import CertificateError, UnsupportedError
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import variance_model
from spca_models.problem import Problem, nodes
from spca_models.runtime.memory import Size


class AnyGoalBenders(Formulation):
    """Ties w to the goal's value at each support that the solver visits. The goal's `bound` prunes the rest.

    max w  s.t.  w <= value(S) + (U - value(S)) * distance(z, S) for every S,  where U caps w.
    For a goal that is minimised, the signs are reversed.
    """

    def size(self, problem: Problem) -> Size:
        """Whoever solves or builds the model asks this first, so a refusal comes before any work."""
        if len(problem.sizes) > 1:
            raise UnsupportedError(
                f"Method 'benders' chooses one support, and {problem.goal.words} has several."
            )
        return Size()

    def build(self, problem: Problem) -> Model:
        model = variance_model(problem)
        if model.w.bounds == (None, None):
            cap = problem.goal.sign * _finite_cap(problem)
            model.w.bounds = (cap, None) if problem.goal.minimize else (None, cap)
        return model

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        return [ValueCuts(model, problem)]


class ValueCuts(SupportCallback, LazyCuts):
    name = "value-cuts"
    problem: Problem

    def cuts(self, point: Point) -> list[Cut]:
        problem, goal, support = self.problem, self.problem.goal, self.support(point)
        # The distance is len(support) - nearness . z. Among supports of one size, what leaves says it all.
        nearness = np.where(np.isin(range(problem.p), support), 1.0, 0.0 if goal.exact_size else -1.0)
        score = problem.score(support) if goal.allows(problem, [support]) else -math.inf
        if score == -math.inf:
            return [Cut(self.model.z, nearness, upper=len(support) - 1.0)]
        if not score < math.inf:
            raise CertificateError(f"The value of the support {support.tolist()} is {goal.sign * score}.")
        room = max(goal.sign * (self.w.lb if goal.minimize else self.w.ub) - score, 0.0)
        terms = np.append(room * nearness, goal.sign)
        return [Cut([*self.model.z.values(), self.w], terms, upper=score + room * len(support))]


def _finite_cap(problem: Problem) -> float:
    """The cuts need a score that no support beats. Where the bound is infinite, this branches until it is not."""
    goal, cap = problem.goal, -math.inf
    waiting = [(np.flatnonzero(problem.state == IN), np.flatnonzero(problem.state == FREE))]
    while waiting:
        if node := nodes.node_of(problem, *waiting.pop(), -goal.sign * math.inf):
            if (score := goal.sign * nodes.judged(problem, node, goal.bound).value) < math.inf:
                cap = max(cap, score)
            elif node.places:
                waiting += [(node.fixed, node.free[1:]), (np.append(node.fixed, node.free[0]), node.free[1:])]
            else:
                raise CertificateError(f"The value of the support {sorted(node.fixed.tolist())} is infinite.")
    return cap if cap > -math.inf else 0.0
