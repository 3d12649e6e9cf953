"""The best few distinct supports, which show how unique the choice is."""

import dataclasses
import math
from typing import Any

from spca_models.errors import InputError
from spca_models.matrices.validation import Tabular, whole_number
from spca_models.problem import Problem
from spca_models.result import Result, with_bound
from spca_models.runtime.clock import Clock
from spca_models.studies.series import Series, take_problem


def best_supports(
    problem: Problem | Tabular, k: int | None = None, *, count: int = 5, **arguments: Any
) -> list[Result]:
    """The `count` best supports of k variables, or all if there are fewer. It takes the arguments of `solve`.

    Each result's bound holds for every support that is not listed before it. `time_limit` is for the whole list.
    """
    whole_number("count", count, least=1)
    clock = Clock(math.inf)
    problem = take_problem(problem, k, arguments)
    if problem.is_stepwise or not problem.goal.ranks_supports:
        raise InputError("Supports are ranked for one component, or for a shared support, with free signs.")
    if unsupported := [name for name in ("constraints", "callbacks", "start") if arguments.get(name)]:
        raise InputError(f"Supports cannot be ranked with {' or '.join(unsupported)}.")
    if problem.has_budget_or_groups:
        raise InputError(
            "Supports cannot be ranked with a budget or groups: the ranking is of k variables each."
        )
    series, ranked, size = (
        Series(arguments, clock),
        list[Result](),
        min(problem.k, problem.p - len(problem.exclude)),
    )
    parts, waiting = [problem], list[tuple[Problem, Result]]()
    # The results whose bounds cover the parts that there was no time to solve.
    parent, covering = list[Result](), list[Result]()
    with clock.watching():
        while len(ranked) < count and (parts or waiting):
            for index, part in enumerate(parts):
                if clock.seconds_to_overdue <= 0 and len(waiting) >= count - len(ranked):
                    covering += [
                        series.marked(dataclasses.replace(each, status="time_limit")) for each in parent
                    ]
                    break
                later = (count - len(ranked) - 1) * size
                waiting.append(
                    (part, _filled(part, series.solve(part, 1 + (len(parts) - index + later) // 2), size))
                )
            part, best = max(waiting, key=lambda item: item[1].value)
            ranked.append(_among(best, [*(result for _, result in waiting), *covering], problem, series.gap))
            waiting = [item for item in waiting if item[1] is not best]
            parts, parent = _other_supports(part, best.support), [best]
    return ranked


def _filled(part: Problem, result: Result, size: int) -> Result:
    """A solver may leave out variables that add nothing, but the ranking is of full supports."""
    if len(result.support) == size:
        return result
    spare = [i for i in range(part.p) if i not in result.support and i not in part.exclude]
    support = [*result.support, *spare[: size - len(result.support)]]
    full = Series({"method": "sorting"}).solve(part.derived(include=sorted(support)), 1)
    full = dataclasses.replace(
        full, method=result.method, solver=result.solver, stats=result.stats, kept=result.kept
    )
    return with_bound(full, result, 0.0, result.status)


def _other_supports(part: Problem, support: list[int]) -> list[Problem]:
    """Lawler's partition: the i-th part keeps the variables before the i-th, and leaves that one out."""
    free = [i for i in support if i not in part.include]
    if part.p - len(part.exclude) == len(support):
        return []
    return [
        part.derived(
            include=sorted([*part.include, *free[:index]]), exclude=sorted([*part.exclude, variable])
        )
        for index, variable in enumerate(free)
    ]


def _among(best: Result, rivals: list[Result], problem: Problem, gap: float) -> Result:
    weakest = max(rivals, key=lambda result: result.upper_bound)
    status = "bounded" if weakest.status == "optimal" else weakest.status
    return with_bound(dataclasses.replace(best, problem=problem), weakest, gap, status)
