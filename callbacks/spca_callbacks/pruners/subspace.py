"""The node bounds of the search for several components on one support, as a pruner."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, IN, States
from spca_callbacks.kernels.schur import NONE, rounding_error
from spca_callbacks.kernels.subspace import bound_subspace_node, open_subspace_node
from spca_callbacks.protocol import Verdict
from spca_callbacks.pruners.base import SupportPruner
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import SparseProblem


class SubspacePruner(SupportPruner):
    """Bounds the sum of the leading eigenvalues, for one component or for several on a shared support."""

    name = "subspace"
    goals: ClassVar = frozenset({"single", "nonnegative", "shared"})

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        super().__init__(model, problem)
        self._shifted = problem.matrix + problem.psd_shift * np.eye(problem.p)

    def judge(self, state: States, cutoff: float) -> Verdict:
        problem, z = self.problem, self.model.z
        fixed, free = np.flatnonzero(state == IN), np.flatnonzero(state == FREE)
        places = min(problem.k - len(fixed), len(free))
        level = cutoff - abs(cutoff) * problem.rank * rounding_error(problem.k, problem.p)
        if len(fixed) + places < problem.rank or (not places and problem.value(fixed) <= level):
            return Verdict(clear=True)
        if not places:
            return Verdict(solution=[(z, state == IN)])
        ids, shares, scratch = free.copy(), np.empty(len(free)), np.empty((2, len(free)))
        node = self._shifted, level + problem.rank * problem.psd_shift, problem.rank, fixed, places, ids
        size, entering = open_subspace_node(*node, len(free), shares, scratch)
        if entering != NONE:
            return Verdict(
                solution=[(z, np.isin(np.arange(problem.p), [*fixed, entering]))], branch=z[int(entering)]
            )
        size, position = bound_subspace_node(*node, size, shares, scratch)
        if position == NONE:
            return Verdict(clear=True)
        return Verdict(fix=self.leaving_out(np.setdiff1d(free, ids[:size])), branch=z[int(ids[position])])
