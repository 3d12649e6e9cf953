"""A result in plain words."""

import math

from spca_callbacks.arrays import Floats
from spca_models.cli.terminal import aligned
from spca_models.output.wording import bound_label, budget_facts, gap_text, percent, score_facts, voucher_text
from spca_models.result import Result

__all__ = ["VERDICTS", "gap_text", "summary"]

VERDICTS = {
    "optimal": "optimal: proved best, to within the gap",
    "bounded": "bounded: the method finished without proving this best; an exact method can close the gap",
    "time_limit": "time limit: the best found so far; a longer --time-limit can narrow the gap",
    "interrupted": "interrupted: the best found so far; the bound still holds",
}


def summary(result: Result) -> list[str]:
    rows = [("Index", "Variable"), *zip(map(str, result.support), result.support_names, strict=True)]
    lines = [] if result.components else [*aligned(rows, right=(0,)), ""]
    for index, component in enumerate(result.components):
        table = loading_lines("Variable", component.support, result.feature_names, result.loadings[:, index])
        lines += [*_heading(result, index), *table]
    share = f"{percent(result.explained_variance_ratio or 0.0)} of the total, {result.total_variance:.7g}"
    solver = f" on {result.solver}" if result.solver else ""
    facts = [
        ("Variance explained", f"{result.value:.7g} ({share})")
        if result.goal.explains_variance
        else (f"Value of {result.goal.name}", f"{result.value:.7g}"),
        *score_facts(result),
        *budget_facts(result),
        *(_steps(result) if result.is_stepwise else _proof(result)),
        ("Bound rests on", voucher_text(result)),
        ("Method", f"{result.method}{solver}, {result.seconds:.2f} s"),
    ]
    return [*lines, *aligned(facts)]


def _heading(result: Result, index: int) -> list[str]:
    if len(result.components) == 1:
        return []
    component = result.components[index]
    if not result.goal.explains_variance:
        return [f"Component {index + 1}: value {component.value:.7g}"]
    share = percent(component.value / result.total_variance if result.total_variance > 0 else 0.0)
    lines = [f"Component {index + 1}: variance {component.value:.7g} ({share} of the total)"]
    if component.gap is not None and component.status is not None:
        status = component.status.replace("_", " ")
        lines.append(
            f"For this step only: bound {component.upper_bound:.7g}, gap {gap_text(component.gap)}, {status}"
        )
    return lines


def loading_lines(heading: str, support: list[int], names: list[str], weights: Floats) -> list[str]:
    heaviest_first = sorted(support, key=lambda i: -round(abs(float(weights[i])), 9))
    rows = [(str(i), names[i], f"{weights[i]:.4f}") for i in heaviest_first]
    return [*aligned([("Index", heading, "Loading"), *rows], right=(0, 2)), ""]


def _proof(result: Result) -> list[tuple[str, str]]:
    label, choice = bound_label(result), result.goal.choice
    if (count := len(result.components)) > 1:
        label, choice = "Joint bound", f"choice of {count} components in {result.mode} mode"
    claim = f"no allowed {choice} with k = {result.k} {result.goal.beats}"
    return [
        (label, f"{result.bound:.7g} ({claim})" if math.isfinite(result.bound) else "none was proved"),
        ("Gap", gap_text(result.gap)),
        ("Status", VERDICTS[result.status]),
    ]


def _steps(result: Result) -> list[tuple[str, str]]:
    proved = sum(component.status == "optimal" for component in result.components)
    return [
        ("Steps", f"{proved} of {len(result.components)} proved best, each given the components before it"),
        ("Joint bound", "none: the steps' bounds do not hold jointly, and other choices may explain more"),
    ]
