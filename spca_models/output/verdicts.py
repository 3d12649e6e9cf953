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
    return f"{subject} {verb} {percent(result.explained_variance_ratio)} of the variance; {_proof(result)}."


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
        margin = f", to within {percent(max(result.gap, 1e-6))}" if result.gap else ""
        return f"it is proved that {rivals} {result.goal.beats}{margin}"
    if not math.isfinite(result.gap):
        return f"{_WHY_OPEN[result.status]}, but {rivals} has a value above {result.upper_bound:.7g}"
    return f"{_WHY_OPEN[result.status]}, but {rivals} is better by more than {percent(result.gap)}"


def status_text(result: Result) -> str:
    if result.status == "optimal":
        return "optimal"
    return f"{result.status.replace('_', ' ')}, gap {gap_text(result.gap)}"


def chosen_k(path: Path, share: float) -> int:
    """The smallest k that reaches the share, or else the largest."""
    return path.smallest_k(share) or path.ks[-1]


def share_verdict(path: Path, share: float) -> str:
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
    return not path[0].is_stepwise and any(
        size >= k and bound < share * path.dense_value
        for size, bound in zip(path.ks, path.upper_bounds, strict=True)
    )
