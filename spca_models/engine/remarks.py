"""Notes on an answer that is right, but means less than it seems to."""

from collections.abc import Sequence

import numpy as np

from spca_callbacks.arrays import FREE
from spca_models.problem import Problem
from spca_models.wording import counted, listed

# As shares of the largest variance.
_TIED, _NOTHING = 1e-9, 1e-12


def tie_notes(problem: Problem, support: Sequence[int]) -> list[str]:
    """With one variable for each component, the value is the sum of their variances, whatever their covariances."""
    if not problem.goal.explains_variance or set(problem.sizes) != {problem.rank}:
        return []
    variances, is_free = problem.entries.diagonal(), problem.state == FREE
    chosen = [i for i in support if is_free[i]]
    is_free[chosen] = False
    if not chosen or not (least := variances[chosen].min()):
        return []
    if not (rivals := np.count_nonzero(np.abs(variances[is_free] - least) <= _TIED * least)):
        return []
    return [
        f"The choice is arbitrary. With k = {problem.k} the value is just the chosen variables' own variance, and "
        f"{counted(int(rivals), 'other variable')} would give the same. Raise k."
    ]


def emptiness_notes(problem: Problem, values: Sequence[float]) -> list[str]:
    if not problem.goal.explains_variance or len(values) == 1:
        return []
    if not (empty := [t + 1 for t, value in enumerate(values) if value <= _NOTHING * max(values)]):
        return []
    subject = f"Component {empty[0]} explains" if len(empty) == 1 else f"Components {listed(empty)} explain"
    return [f"{subject} no variance, so the loadings there mean nothing. Lower components, or raise k."]
