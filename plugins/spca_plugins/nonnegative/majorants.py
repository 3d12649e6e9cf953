"""Matrices M >= A, entry by entry. Since x'Ax <= x'Mx for x >= 0, the plain problem on M gives a bound."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models import Problem


def plain_problem(problem: Problem, matrix: Floats) -> Problem:
    """The problem on `matrix` with loadings of any sign. Its `psd_shift` is infinite, as `matrix` may be indefinite."""
    return problem.derived(matrix=matrix, nonnegative=False, slack=np.full(len(matrix), np.inf))


def fitted_majorant(matrix: Floats, x: Floats) -> Floats:
    """max(A, 0), with negative entries put back so that M x = max(A x, 0). Then x'Mx = x'Ax at a local optimum."""
    majorant, used = matrix.clip(0), np.flatnonzero(x)
    negative = matrix[:, used].clip(max=0)
    gain, loss = majorant[:, used] @ x[used], -negative @ x[used]
    shares = np.divide(gain, loss, out=np.ones(len(x)), where=loss > gain)
    shares[used] = 1
    majorant[:, used] += shares[:, None] * negative
    majorant[used] = majorant[:, used].T
    return majorant
