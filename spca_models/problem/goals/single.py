"""The goal `single`."""

import numpy as np

from spca_callbacks.arrays import OUT
from spca_models.matrices.factored import Factored
from spca_models.problem.bounds import one_component_bound, trace_bound
from spca_models.problem.goal import VarianceGoal
from spca_models.problem.problem import Problem


class Single(VarianceGoal):
    """Maximise x'Ax over unit vectors x that use at most k variables. Each step of a deflation has this goal."""

    name = "single"
    words = "one component"
    place = 0
    default_pruner = "schur"
    abilities = frozenset({"variance", "factors", "ranking"})

    def cheap_bound(self, problem: Problem) -> float:
        if not isinstance(problem.entries, Factored):
            return one_component_bound(problem)
        bound = trace_bound(problem)
        return min(bound, problem.entries.eigenvalue_bound(np.flatnonzero(problem.state != OUT), bound))
