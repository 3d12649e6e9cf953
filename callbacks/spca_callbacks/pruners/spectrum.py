"""The pruner for orthogonal and for uncorrelated components."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import EPSILON, OUT
from spca_callbacks.columns import Node
from spca_callbacks.protocol import Pruner, Verdict
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import MissingVariableError, SparseProblem, SupportCallback


class SpectrumPruner(SupportCallback, Pruner):
    """Any m of the components explain at most the m largest eigenvalues on the variables that they may use.

    That settles components on equal supports, whose optimum is flat, so that a solver would branch on it for ever.
    """

    name = "spectrum"
    goals: ClassVar = frozenset({"orthogonal", "uncorrelated"})

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        super().__init__(model, problem)
        if not hasattr(model, "part"):
            raise MissingVariableError(
                "The pruner 'spectrum' needs a model with a z in each part, as mio has."
            )
        self.variables = [z for part in model.part.values() for z in part.z.values()]

    def prune(self, node: Node) -> Verdict | None:
        problem, ks = self.problem, np.array(self.problem.ks)
        is_in = node.lower(self.variables).reshape(len(ks), -1) > 0.5
        is_free = (node.upper(self.variables).reshape(len(ks), -1) > 0.5) & ~is_in & (problem.state != OUT)
        is_free[is_in.sum(axis=1) >= ks] = False
        allowed = is_in | is_free
        alike, counts = np.unique(allowed, axis=0, return_counts=True)
        bound = min(
            sum(map(self._alone, allowed, ks)),
            sum(map(self._leading, alike, counts)),
            self._leading(allowed.any(axis=0), len(ks)),
        )
        if bound * (1 + 16 * len(ks) * problem.p * EPSILON) <= node.cutoff:
            return Verdict(clear=True)
        if not is_free.any():
            return None
        # Left to itself, a solver branches on the loadings while the supports are still open.
        weights = np.where(is_free, problem.matrix.diagonal() + is_in @ np.abs(problem.matrix), -np.inf)
        return Verdict(branch=self.variables[int(weights.argmax())])

    def _alone(self, allowed: np.ndarray, k: int) -> float:
        discs = np.sort(np.abs(self.problem.matrix[np.ix_(allowed, allowed)]))[:, -k:].sum(axis=1)
        return min(self._leading(allowed, 1), float(discs.max(initial=0)))

    def _leading(self, allowed: np.ndarray, count: int) -> float:
        """Uncorrelated components can avoid a negative eigenvalue, so it counts as zero."""
        return float(np.linalg.eigvalsh(self.problem.matrix[np.ix_(allowed, allowed)])[-count:].clip(0).sum())
