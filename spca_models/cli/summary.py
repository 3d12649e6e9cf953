"""A result in plain words."""

import math

from spca_callbacks.arrays import Floats
from spca_models.cli.terminal import aligned
from spca_models.output.tables import TextTable, chosen_table, explained_table
from spca_models.output.wording import (
    bound_label,
    budget_facts,
    gap_text,
    is_variance,
    percent,
    regression_facts,
    score_facts,
    share_of,
    voucher_text,
)
from spca_models.result import Result

__all__ = ["VERDICTS", "gap_text", "summary"]

_MOST_EXPLAINED = 30
VERDICTS = {
    "optimal": "optimal: proved best, to within the gap",
    "bounded": "bounded: the method finished without proving this best; an exact method can close the gap",
    "time_limit": "time limit: the best found so far; a longer --time-limit can narrow the gap",
    "interrupted": "interrupted: the best found so far; the bound still holds",
}


def summary(result: Result) -> list[str]:
    lines = [] if result.components else [*aligned(chosen_table(result).rows, right=(0,)), ""]
    for index, component in enumerate(result.components):
        table = loading_lines("Variable", component.support, result.feature_names, result.loadings[:, index])
        lines += [*_heading(result, index), *table]
    if explained := explained_table(result, _MOST_EXPLAINED):
        lines += [*table_lines(explained), ""]
    share = f"{percent(share_of(result, result.value))} of the total, {result.total_variance:.7g}"
    solver = f" on {result.solver}" if result.solver else ""
    facts = [
        ("Variance explained", f"{result.value:.7g}{' by regression' * result.goal.regresses} ({share})")
        if is_variance(result)
        else (f"Value of {result.goal.name}", f"{result.value:.7g}"),
        *regression_facts(result),
        *score_facts(result),
        *budget_facts(result),
        *(_steps(result) if result.is_stepwise else _proof(result)),
        ("Bound rests on", voucher_text(result)),
        ("Method", f"{result.method}{solver}, {result.seconds:.2f} s"),
    ]
    return [*lines, *aligned(facts)]


def table_lines(table: TextTable) -> list[str]:
    return [*aligned(table.rows, right=table.numeric), "", table.caption]


def _heading(result: Result, index: int) -> list[str]:
    if len(result.components) == 1:
        return []
    component = result.components[index]
    if not is_variance(result):
        return [f"Component {index + 1}: value {component.value:.7g}"]
    share = percent(share_of(result, component.value))
    what = "variance" if not result.goal.regresses else "explains a further" if index else "explains"
    lines = [f"Component {index + 1}: {what} {component.value:.7g} ({share} of the total)"]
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
