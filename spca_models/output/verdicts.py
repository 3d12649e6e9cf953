"""What a result or a path shows, in a sentence that claims no more than the bounds prove."""

import math

from spca_models.output.wording import gap_text, is_variance, percent, share_of, whole_text
from spca_models.result import Result
from spca_models.studies.path import Path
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
    if not is_variance(result):
        return f"With {subject}, {result.goal.words} reaches {result.value:.7g}; {_proof(result)}."
    verb = "explains" if count <= chosen == 1 else "explain"
    if result.goal.regresses:
        share = f"{percent(share_of(result, result.value))} of {whole_text(result)}"
        subject = f"1 component on {subject}" if count == 1 else subject
        return f"{subject} {'explains' if count == 1 else verb} {share} by regression; {_proof(result)}."
    return f"{subject} {verb} {percent(result.explained_variance_ratio or 0.0)} of the variance; {_proof(result)}."


def _proof(result: Result) -> str:
    if result.is_stepwise:
        proved = sum(component.status == "optimal" for component in result.components)
        return (
            f"{proved} of {len(result.components)} steps {'is' if proved == 1 else 'are'} proved best given the "
            "components before, but the bounds do not hold jointly"
        )
    rivals = f"no allowed {result.goal.choice} with k = {result.k}"
    if len(result.components) > 1 and (result.goal.is_joint or result.goal.regresses):
        rivals += f" in {result.mode} mode"
    if result.status == "optimal":
        size = percent(max(result.gap, 1e-6)) if result.gap < 1 else f"{abs(result.bound - result.value):.3g}"
        return f"it is proved that {rivals} {result.goal.beats}{f', to within {size}' if result.gap else ''}"
    if not math.isfinite(result.bound):
        return f"{_WHY_OPEN[result.status]}, and no bound is known"
    if not (math.isfinite(result.gap) and is_variance(result)):
        side = "below" if result.sign < 0 else "above"
        return f"{_WHY_OPEN[result.status]}, but {rivals} has a value {side} {result.bound:.7g}"
    return f"{_WHY_OPEN[result.status]}, but {rivals} is better by more than {percent(result.gap)}"


def status_text(result: Result) -> str:
    if result.status == "optimal":
        return "optimal"
    return f"{result.status.replace('_', ' ')}, gap {gap_text(result.gap)}"


def chosen_k(path: Path, share: float) -> int:
    """The smallest k that reaches the share, or else the largest."""
    return (path.whole is not None and path.smallest_k(share)) or path.ks[-1]


def share_verdict(path: Path, share: float) -> str:
    if path.whole is None:
        return f"The path has {counted(len(path), 'value')} of k. The details are for the largest, k = {path.ks[-1]}."
    k, goal = chosen_k(path, share), f"{100 * share:g}% of dense PCA's variance"
    goal = f"an R-squared of {100 * share:g}%" if path[0].goal.regresses else goal
    reached = f"{path.shares[path.ks.index(k)]:.2%}"
    if path.smallest_k(share) is None:
        if path.falls_short(k, share):
            return f"No k up to {k} can reach {goal}: k = {k} gives {reached}."
        return f"No k tried reached {goal}, though the bounds do not rule it out: k = {k} gives {reached}."
    if path.is_proved_smallest(share):
        return f"k = {k} is proved the smallest that reaches {goal}: it gives {reached}."
    return f"k = {k} is the smallest found to reach {goal}: it gives {reached}. A smaller k is not ruled out."
