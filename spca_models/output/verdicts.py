"""What a result or a path shows, in a sentence that claims no more than the bounds prove."""

import math

from spca_models.output.wording import gap_text, percent
from spca_models.result import Result
from spca_models.studies.path import Path, least_k
from spca_models.wording import counted

_WHY_OPEN = {
    "bounded": "the method finished without a proof",
    "time_limit": "time ran out before a proof",
    "interrupted": "the search was interrupted before a proof",
}


def verdict(result: Result) -> str:
    count, chosen = len(result.components), len(result.support)
    subject = f"{chosen:,} of {counted(len(result.feature_names), 'variable')}"
    if count > 1:
        subject = f"{count} components on {subject}"
    if not result.goal.explains_variance:
        return f"With {subject}, {result.goal.words} reaches {result.value:.7g}; {_proof(result)}."
    verb = "explains" if count == chosen == 1 else "explain"
    return f"{subject} {verb} {percent(result.explained_variance_ratio or 0.0)} of the variance; {_proof(result)}."


def _proof(result: Result) -> str:
    if result.is_stepwise:
        proved = sum(component.status == "optimal" for component in result.components)
        return (
            f"{proved} of {len(result.components)} steps {'is' if proved == 1 else 'are'} proved best given the "
            "components before, but the bounds do not hold jointly"
        )
    rivals = f"no allowed {result.goal.choice} with k = {result.k}"
    if len(result.components) > 1 and result.goal.is_joint:
        rivals += f" in {result.mode} mode"
    if result.status == "optimal":
        size = percent(max(result.gap, 1e-6)) if result.gap < 1 else f"{abs(result.bound - result.value):.3g}"
        return f"it is proved that {rivals} {result.goal.beats}{f', to within {size}' if result.gap else ''}"
    if not math.isfinite(result.bound):
        return f"{_WHY_OPEN[result.status]}, and no bound is known"
    if not (math.isfinite(result.gap) and result.goal.explains_variance):
        side = "below" if result.sign < 0 else "above"
        return f"{_WHY_OPEN[result.status]}, but {rivals} has a value {side} {result.bound:.7g}"
    return f"{_WHY_OPEN[result.status]}, but {rivals} is better by more than {percent(result.gap)}"


def status_text(result: Result) -> str:
    if result.status == "optimal":
        return "optimal"
    return f"{result.status.replace('_', ' ')}, gap {gap_text(result.gap)}"


def chosen_k(path: Path, share: float) -> int:
    """The smallest k that reaches the share, or else the largest."""
    return (path.dense_value is not None and path.smallest_k(share)) or path.ks[-1]


def share_verdict(path: Path, share: float) -> str:
    if path.dense_value is None:
        return f"The path has {counted(len(path), 'value')} of k. The details are for the largest, k = {path.ks[-1]}."
    k, goal = chosen_k(path, share), f"{100 * share:g}% of dense PCA's variance"
    reached = f"{path.shares[path.ks.index(k)]:.2%}"
    if path.smallest_k(share) is None:
        if _falls_short(path, k, share):
            return f"No k up to {k} can reach {goal}: k = {k} gives {reached}."
        return f"No k tried reached {goal}, though the bounds do not rule it out: k = {k} gives {reached}."
    problem = path[0].problem
    if k == (1 if problem is None else least_k(problem)) or _falls_short(path, k - 1, share):
        return f"k = {k} is proved the smallest that reaches {goal}: it gives {reached}."
    return f"k = {k} is the smallest found to reach {goal}: it gives {reached}. A smaller k is not ruled out."


def _falls_short(path: Path, k: int, share: float) -> bool:
    """Whether every size up to k is proved to miss the share. A joint bound holds for all smaller k too."""
    return not (path[0].is_stepwise or path[0].goal.exact_size) and any(
        size >= k and bound < share * (path.dense_value or 0.0)
        for size, bound in zip(path.ks, path.upper_bounds, strict=True)
    )
