"""The sub-matrix technique of Dey et al. (section 5.6.1): a bound from programs on one block."""

import numpy as np

from spca_callbacks.arrays import OUT, Floats
from spca_models.problem import Problem
from spca_models.problem.bounds import objective_cap

# Any t > 0 gives a valid bound below, so a coarse grid only costs a little tightness.
_SPLITS = np.geomspace(1e-9, 1e3, 400)


class SubmatrixBound:
    """One case for each number of chosen variables that lie in the block of largest variances.

    A further variable never lowers the value, so only supports of exactly k variables count. Included
    variables lie in the block. Bounds are worked out for A + psd_shift I, which is semidefinite.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        self._problem, k = problem, problem.k
        variances = problem.matrix.diagonal()
        block = problem.derived(ks=[size] * problem.components).largest(variances)
        self._rest = rest = np.setdiff1d(np.flatnonzero(problem.state != OUT), block)
        self.cases = range(max(len(problem.include), k - len(rest)), k + 1)
        shift = problem.psd_shift
        self._block_sums = _top_sums(np.linalg.eigvalsh(problem.matrix[block[:, None], block]) + shift)
        self._block_traces = _top_sums(variances[block] + shift)
        self._rest_traces = _top_sums(variances[rest] + shift)
        rows = _top_sums(problem.matrix[block[:, None], rest] ** 2)
        self._couplings = {n: float(_top_sums(rows[:, k - n])[n]) for n in self.cases}
        """The squared Frobenius norm of the off-diagonal block, at most."""
        self._inner = {n: self._block_traces[n] - problem.rank * shift for n in self.cases}
        for n in self.cases:
            if n >= problem.rank:
                self._inner[n] = min(self._inner[n], objective_cap(self.subproblem(n)))

    def subproblem(self, inside: int) -> Problem:
        """Choose `inside` variables, at least r, from the block."""
        problem = self._problem
        excluded = sorted([*problem.exclude, *self._rest.tolist()])
        return problem.derived(ks=[inside] * problem.components, exclude=excluded)

    def record(self, inside: int, bound: float) -> None:
        """A bound for `subproblem(inside)` also holds for fewer variables, down to r."""
        for n in self.cases:
            if self._problem.rank <= n <= inside:
                self._inner[n] = min(self._inner[n], bound)

    def overall(self) -> float:
        return max(map(self.case, self.cases))

    def case(self, inside: int) -> float:
        """No support with `inside` variables in the block exceeds this."""
        problem, r = self._problem, self._problem.rank
        shift, coupling = r * problem.psd_shift, self._couplings[inside]
        inner, outer = self._inner[inside] + shift, self._rest_traces[problem.k - inside]
        theirs = inner + np.sqrt(r * coupling) + outer
        # [[B, X], [X', C]] <= diag(B + t I, C + |X|^2 / t I), and n of its top r eigenvalues come from C.
        shares = [
            min(inner, self._block_sums[r - n])
            + (r - n) * _SPLITS
            + (outer + n * coupling / _SPLITS) * (n > 0)
            for n in range(max(0, r - inside), min(r, problem.k - inside) + 1)
        ]
        bound = min(theirs, np.max(shares, axis=0).min(), self._block_traces[inside] + outer)
        return float(bound * (1 + 1e-12) - shift)


def _top_sums(values: Floats) -> Floats:
    """Along the last axis, entry n is the sum of the n largest values."""
    sums = np.cumsum(-np.sort(-values, axis=-1), axis=-1)
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), sums], axis=-1)
