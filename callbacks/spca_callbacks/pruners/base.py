"""What the sparse PCA pruners share."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Indices, States
from spca_callbacks.columns import Assignment, Node
from spca_callbacks.protocol import Pruner, Verdict
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import SparseProblem, SupportCallback


class SupportPruner(SupportCallback, Pruner):
    """Reads a node as which variables are in, out and free.

    It bounds all supports of the node, feasible or not, so it stays valid under any side constraints.
    """

    goals: ClassVar = frozenset({"single", "nonnegative"})

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        super().__init__(model, problem)
        self.variables = model.z

    def prune(self, node: Node) -> Verdict | None:
        if not np.isfinite(node.cutoff):
            return None
        required = self.problem.state
        is_in = (node.lower(self.variables) > 0.5) | (required == IN)
        is_out = (node.upper(self.variables) < 0.5) | (required == OUT)
        if (is_in & is_out).any() or is_in.sum() > self.problem.k or is_out.all():
            return Verdict(clear=True)
        others = FREE if is_in.sum() < self.problem.k else OUT
        return self.judge(np.where(is_in, IN, np.where(is_out, OUT, others)).astype(np.int8), node.cutoff)

    @abstractmethod
    def judge(self, state: States, cutoff: float) -> Verdict | None:
        """The verdict on a node that holds at least one support."""

    def leaving_out(self, variables: Indices) -> Assignment:
        return [([self.model.z[i] for i in variables.tolist()], 0)]
