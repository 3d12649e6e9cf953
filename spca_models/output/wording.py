"""Pieces that the terminal, the report and the plots say alike."""

import math

from spca_models.result import OURSELVES, Result


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "unknown"
    return f"{100 * share:.3g}%" if share < 1 else f"{share:.0%}"


def gap_text(gap: float) -> str:
    return "below 0.0001%" if 0 < gap < 1e-6 else percent(gap)


def bound_label(result: Result) -> str:
    return "Lower bound" if result.sign < 0 else "Upper bound"


def heaviest_first(result: Result) -> list[int]:
    """The chosen variables, by the first component that uses them and then by the size of the loading."""
    order: list[int] = []
    for component, weights in zip(result.components, result.loadings.T.tolist(), strict=True):
        order += sorted(component.support, key=lambda i: -round(abs(weights[i]), 9))
    return list(dict.fromkeys(order or result.support))


def voucher_text(result: Result) -> str:
    if result.vouched_by == OURSELVES:
        return f"a certificate that {OURSELVES} computed itself"
    names = result.vouched_by.split(", ")
    parts = [f"the word of {result.solver}, within its tolerances"] if result.solver in names else []
    if code := [name for name in names if name != result.solver]:
        parts.append(f"the code of {', '.join(code)}, which {OURSELVES} takes on trust")
    return ", and ".join(parts)


def budget_facts(result: Result) -> list[tuple[str, str]]:
    """What the answer costs and how many groups it takes, where the problem has those."""
    facts = []
    if result.costs is not None:
        supports = [each.support for each in result.components] if result.is_stepwise else [result.support]
        spent = ", ".join(f"{sum(result.costs[i] for i in support):.10g}" for support in supports)
        each = " for each component" if result.is_stepwise else ""
        facts.append(("Cost", f"{spent} of a budget of {result.budget:.10g}{each}"))
    if result.groups is not None:
        taken = len({result.groups[i] for i in result.support})
        facts.append(("Whole groups", f"{taken:,} of {len(set(result.groups)):,}"))
    return facts


def score_facts(result: Result) -> list[tuple[str, str]]:
    """Where each component has its own support: how far the scores repeat each other."""
    largest, adjusted = (result.stats.get(name) for name in ("score_correlation", "adjusted_variance"))
    if not (isinstance(largest, float) and isinstance(adjusted, float)):
        return []
    if largest < 1e-9:
        return [("Scores", "uncorrelated")]
    size = "by less than 0.01" if largest < 0.01 else f"by up to {largest:.2f}"
    return [("Scores", f"correlated {size}; adjusted for that, their variance is {adjusted:.7g}")]
