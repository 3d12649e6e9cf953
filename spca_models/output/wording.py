"""Pieces that the terminal, the report and the plots say alike."""

import math
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from spca_models.errors import InputError
from spca_models.result import OURSELVES, Result
from spca_models.wording import counted, shown


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "unknown"
    return f"{100 * share:.3g}%" if share < 1 else f"{share:.0%}"


def gap_text(gap: float) -> str:
    return "below 0.0001%" if 0 < gap < 1e-6 else percent(gap)


def bound_label(result: Result) -> str:
    return "Lower bound" if result.sign < 0 else "Upper bound"


def is_variance(result: Result) -> bool:
    """Whether the value is a part of `total_variance`."""
    return result.goal.explains_variance or result.goal.regresses


def share_of(result: Result, value: float) -> float:
    return value / result.total_variance if result.total_variance > 0 else 0.0


def has_targets(result: Result) -> bool:
    return result.problem.targets is not None if result.problem else result.stats.get("explain") == "targets"


def explained_text(result: Result) -> str:
    return "the targets" if has_targets(result) else "all the variables"


def whole_text(result: Result) -> str:
    """What a regression's shares, and those of a path, are of."""
    return f"the variance of {explained_text(result)}" if result.goal.regresses else "dense PCA's variance"


def explained_rows(result: Result) -> list[tuple[str, float, str]]:
    """Each target with its R-squared and its representative, for a goal that regresses."""
    if not result.goal.regresses or (shares := result.variable_r_squared) is None:
        return []
    nearest = ["" if i is None else result.feature_names[i] for i in result.representatives or ()]
    return list(zip(result.target_names or (), shares.tolist(), nearest, strict=True))


def regression_facts(result: Result) -> list[tuple[str, str]]:
    if result.r_squared is None:
        return []
    count = len(result.components) or int(np.max(result.k))
    text = f"{result.r_squared:.4f} of {explained_text(result)}, by regression"
    if (dense := result.dense_r_squared) is not None:
        rival = "dense regression" if has_targets(result) else "dense PCA"
        count = min(count, len(result.target_names or ()))
        text += f"; {rival} reaches {dense:.4f} with {counted(count, 'component')}"
    return [("R-squared", text)]


def plotted_columns(numbers: Sequence[int] | None, count: int, name: str = "plot_components") -> list[int]:
    """The columns of the loadings that a score plot shows, for two components that are counted from 1."""
    if numbers is None:
        return list(range(min(count, 2)))
    pair = list(numbers) if hasattr(numbers, "__len__") else []
    if (
        len(pair) != 2
        or not all(isinstance(i, Integral) and 1 <= i <= count for i in pair)
        or pair[0] == pair[1]
    ):
        raise InputError(
            f"{name} takes two different components, counted from 1, not {shown(numbers)}. "
            f"The result has {counted(count, 'component')}."
        )
    return [i - 1 for i in pair]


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
    if result.goal.regresses:  # Its value already counts only what each score adds.
        return [("Scores", f"correlated {size}; what they share is counted once")]
    return [("Scores", f"correlated {size}; adjusted for that, their variance is {adjusted:.7g}")]
