"""What sums up the runs of a comparison: means, primal integrals and performance profiles."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Literal

from spca_models.errors import unknown_name
from spca_models.modeling.accounts import PHASES
from spca_models.result import Result
from spca_models.studies.rows import Row

Measure = Literal["seconds", "nodes"]
SECONDS_SHIFT, NODES_SHIFT = 1.0, 100.0
# No ratio is taken to less than this.
_FLOORS = {"seconds": 1e-3, "nodes": 1.0}


@dataclass(frozen=True)
class Summary:
    """One variant over all cases. A case is an input with a k and a seed, on which every variant has ended.

    `seconds` and `nodes` are shifted geometric means. A run that is not optimal counts as its time limit or, with
    none, as the longest run. Nodes count only on the cases that were solved by every variant that solved any.
    If there are none, they count on all cases, solved or not.

    The others are plain means. A `gap` counts as at most 1, as a failed run does. `phases` has the seconds of each
    phase, by its key in `stats`, if the variant uses a model.
    """

    variant: str
    cases: int
    solved: int
    seconds: float | None
    nodes: float | None
    gap: float | None = None
    primal_integral: float | None = None
    phases: dict[str, float] = field(default_factory=dict, hash=False)


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float | None:
    if not values:
        return None
    return max(0.0, math.exp(math.fsum(math.log(value + shift) for value in values) / len(values)) - shift)


def variants(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row.variant for row in rows))


def cases(rows: Sequence[Row]) -> list[dict[str, Row]]:
    """The rows of each whole case, by variant."""
    found, count = defaultdict[tuple[str, int, int], dict[str, Row]](dict), len(variants(rows))
    for row in rows:
        if row.status != "interrupted":
            found[row.input, row.k, row.seed][row.variant] = row
    return [case for case in found.values() if len(case) == count]


def commonly_solved(whole: list[dict[str, Row]]) -> list[dict[str, Row]]:
    """The cases that were solved by every variant that solved any."""
    solving = {name for case in whole for name, row in case.items() if row.status == "optimal"}
    return [case for case in whole if solving and all(case[name].status == "optimal" for name in solving)]


def summaries(rows: Sequence[Row], seconds_shift: float, nodes_shift: float) -> list[Summary]:
    whole, longest = cases(rows), max((row.result.seconds for row in rows if row.result), default=0.0)
    common = commonly_solved(whole)

    def charged(row: Row) -> float:
        taken = row.result.seconds if row.result else 0.0
        penalty = row.time_limit if math.isfinite(row.time_limit) else longest
        return taken if row.status == "optimal" else max(taken, penalty)

    def summary(name: str) -> Summary:
        own = [case[name] for case in whole]
        counted = [case[name] for case in common if case[name].status == "optimal"] if common else own
        return Summary(
            name,
            len(own),
            sum(row.status == "optimal" for row in own),
            shifted_geometric_mean([charged(row) for row in own], seconds_shift),
            shifted_geometric_mean(_stats(counted, "nodes"), nodes_shift),
            _mean([min(row.result.gap, 1.0) if row.result else 1.0 for row in own]),
            _mean([row.primal_integral for row in own if row.primal_integral is not None]),
            {phase: fmean(seconds) for phase in PHASES if (seconds := _stats(own, phase))},
        )

    return [summary(name) for name in variants(rows)]


def _stats(rows: Sequence[Row], key: str) -> list[float]:
    return [row.result.stats[key] for row in rows if row.result and key in row.result.stats]


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None


def with_primal_integrals(rows: Sequence[Row]) -> list[Row]:
    """A deflation gets none, since its history is that of each step in turn."""
    rivals = defaultdict[tuple[str, int], list[Result]](list)
    for row in rows:
        if row.result and not row.result.is_stepwise:
            rivals[row.input, row.k].append(row.result)
    return [
        replace(row, primal_integral=_primal_integral(row.result, rivals[row.input, row.k]))
        if rivals[row.input, row.k]
        else row
        for row in rows
    ]


def _primal_integral(result: Result | None, rivals: list[Result]) -> float:
    """Berthold (2013): the integral over time of the value's relative error, which is 1 until there is a value."""
    best, end = max(rivals, key=lambda each: each.score).value, max(each.seconds for each in rivals)
    total, since, error = 0.0, 0.0, 1.0
    for seconds, value, _ in result.history if result else ():
        total, since = total + error * (seconds - since), seconds
        error = min(abs(value - best) / max(abs(value), abs(best)), 1.0) if value != best else 0.0
    return total + error * (end - since)


def ratios(rows: Sequence[Row], measure: Measure) -> dict[str, list[float]]:
    """Dolan and Moré (2002): each variant's cost over the least on each case, sorted. Unsolved is infinite."""
    if measure not in _FLOORS:
        raise unknown_name("measure", measure, _FLOORS)
    found: dict[str, list[float]] = {name: [] for name in variants(rows)}
    for case in cases(rows):
        costs = {name: max(_cost(row, measure), _FLOORS[measure]) for name, row in case.items()}
        for name, cost in costs.items():
            found[name].append(cost / min(costs.values()) if cost < math.inf else math.inf)
    return {name: sorted(each) for name, each in found.items()}


def _cost(row: Row, measure: Measure) -> float:
    if row.result is None or row.status != "optimal":
        return math.inf
    return row.result.seconds if measure == "seconds" else row.result.stats.get("nodes", math.inf)
