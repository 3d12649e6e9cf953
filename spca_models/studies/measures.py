"""What sums up the runs of a comparison: shifted geometric means and performance profiles."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from spca_models.errors import unknown_name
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
    """

    variant: str
    cases: int
    solved: int
    seconds: float | None
    nodes: float | None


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


def summaries(rows: Sequence[Row], seconds_shift: float, nodes_shift: float) -> list[Summary]:
    whole, longest = cases(rows), max((row.result.seconds for row in rows if row.result), default=0.0)
    solving = {name for case in whole for name, row in case.items() if row.status == "optimal"}
    common = [case for case in whole if all(case[name].status == "optimal" for name in solving)]

    def charged(row: Row) -> float:
        taken = row.result.seconds if row.result else 0.0
        penalty = row.time_limit if math.isfinite(row.time_limit) else longest
        return taken if row.status == "optimal" else max(taken, penalty)

    return [
        Summary(
            name,
            len(whole),
            sum(case[name].status == "optimal" for case in whole),
            shifted_geometric_mean([charged(case[name]) for case in whole], seconds_shift),
            shifted_geometric_mean(
                [cost for case in common if (cost := _cost(case[name], "nodes")) < math.inf], nodes_shift
            ),
        )
        for name in variants(rows)
    ]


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
