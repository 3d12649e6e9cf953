"""Notes on an answer that is right, but means less than it seems to."""

import math
from collections.abc import Sequence

import numpy as np

from spca_callbacks.arrays import FREE
from spca_models.problem import Problem
from spca_models.problem.regression import RIDGE
from spca_models.wording import counted, listed

# As shares of the largest variance.
_TIED, _NOTHING = 1e-9, 1e-12
# Correlations. Ordinary measurements of one thing, such as the wines' phenols and flavanoids at 0.86, stay below.
_NEAR_COPY, _SAME_SIGNAL = 0.95, 0.8
# They hold no figures, so that a path or a deflation says each once.
_REPEATED_SCORES = (
    f"Some components repeat each other: their scores correlate by more than {_SAME_SIGNAL}. For components that "
    "each add something new, use explain='all' (--explain all), or the mode 'uncorrelated'."
)
NEAR_COPIES = (
    f"Most of the chosen variables are near-copies: each correlates by more than {_NEAR_COPY} with another of them. "
    "For variables that stand for all the others, use select (spca select), or explain='all' (--explain all)."
)
_FLATTERED = (
    "There are few samples for so many variables, so the R-squared flatters: part of it fits noise. "
    "Cross-validation (cross_validate, or spca path --cv) gives the R-squared on held-out samples."
)
_SHRUNK = (
    "With shrinkage the regression is a ridge regression. The value, the bound and the R-squared have its penalty "
    "taken off, so the R-squared is below that of the predictions. Compare shrinkages by cross_validate."
)
_NEARLY_DEPENDENT = (
    "The chosen variables are nearly dependent, and the regression rests on tiny differences between them. The value "
    f"and the bound are for a ridge of {RIDGE:g}, so plain least squares can explain slightly more than either."
)
# A tenth of the default gap.
_VISIBLE_LOSS = 1e-5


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


def repetition_notes(
    problem: Problem, correlations: list[list[float]], score_correlation: float
) -> list[str]:
    """The variance within the chosen variables rewards copies, which a user who wants a summary does not expect."""
    if not problem.goal.explains_variance:
        return []
    if score_correlation > _SAME_SIGNAL:
        return [_REPEATED_SCORES]
    partners = np.count_nonzero(np.abs(correlations) > _NEAR_COPY, axis=1) - 1
    return [NEAR_COPIES] if 2 * np.count_nonzero(partners > 0) > len(partners) else []


def flattery_notes(problem: Problem) -> list[str]:
    """The best k of p variables explain about 2 k log(p / k) / n of pure noise, and any k explain k / n."""
    if not problem.goal.regresses or problem.samples is None:
        return []
    n, p = np.count_nonzero(problem.samples.counted_weights()), problem.p - len(problem.exclude)
    k = min(problem.k, p)
    return [_FLATTERED] if n < p or k * (1 + 2 * math.log(p / k)) > n / 5 else []


def ridge_notes(problem: Problem, support: Sequence[int]) -> list[str]:
    """Says when a check by plain least squares would not give the value."""
    if not problem.goal.regresses:
        return []
    if problem.shrinkage:
        return [_SHRUNK]
    fit = problem.regression.fit(np.array(support, dtype=np.int64))
    explained, directions = np.linalg.eigh(fit.cross @ fit.cross.T)
    used = slice(-(problem.rank if problem.goal == "explaining_scores" else len(support)), None)
    # To first order, a ridge costs its size times the squared coefficients.
    loss = RIDGE * ((fit.whitening @ directions[:, used]) ** 2).sum(axis=0) @ explained[used]
    return [_NEARLY_DEPENDENT] if loss > _VISIBLE_LOSS * explained[used].sum() > 0 else []


def emptiness_notes(problem: Problem, values: Sequence[float]) -> list[str]:
    if not problem.goal.explains_variance or len(values) == 1:
        return []
    if not (empty := [t + 1 for t, value in enumerate(values) if value <= _NOTHING * max(values)]):
        return []
    subject = f"Component {empty[0]} explains" if len(empty) == 1 else f"Components {listed(empty)} explain"
    return [f"{subject} no variance, so the loadings there mean nothing. Lower components, or raise k."]
