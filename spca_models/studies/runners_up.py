"""The best few distinct supports, which show how unique the choice is."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from spca_models.errors import InfeasibleError, InputError
from spca_models.matrices.validation import Tabular, whole_number
from spca_models.problem import Problem
from spca_models.result import Result, Status, with_bound
from spca_models.runtime.clock import Clock
from spca_models.studies.series import Series, grows_with_k, take_problem


def best_supports(
    problem: Problem | Tabular, k: int | None = None, *, count: int = 5, **arguments: Any
) -> list[Result]:
    """The `count` best supports of k variables, or all if there are fewer. It takes the arguments of `solve`.

    Each result's bound holds for every support that is not listed before it. `time_limit` is for the whole list.
    For a goal of your own without `exact_size`, the supports of fewer variables are ranked too. So are they
    under a budget or groups, for principal variables (`select=True`) and with `explain`.
    """
    whole_number("count", count, least=1)
    clock = Clock(math.inf)
    problem = take_problem(problem, k, arguments)
    require_rankable(problem)
    if unsupported := [name for name in ("constraints", "callbacks", "start") if arguments.get(name)]:
        raise InputError(f"Supports cannot be ranked with {' or '.join(unsupported)}.")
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
                if found := series.attempt(part, 1 + (len(parts) - index + later) // 2):
                    waiting.append((part, _filled(part, found, size)))
                elif not parent:
                    raise series.failures[part.k]
                elif not isinstance(series.failures[part.k], InfeasibleError):
                    status: Status = "bounded" if series.has_time else "time_limit"
                    covering.append(series.marked(dataclasses.replace(parent[0], status=status)))
            if not waiting:
                break
            part, best = max(waiting, key=lambda item: item[1].score)
            ranked.append(_among(best, [*(result for _, result in waiting), *covering], problem, series))
            waiting = [item for item in waiting if item[1] is not best]
            parts, parent = _other_supports(part, best.support), [best]
    if covering and len(ranked) < count:
        ranked[-1].notes.append("No further support was found, but it is not proved that there is none.")
    return ranked


def require_rankable(problem: Problem) -> None:
    goal = problem.goal
    if problem.is_stepwise or len(problem.sizes) > 1 or (grows_with_k(goal) and not goal.ranks_supports):
        raise InputError("Supports are ranked for one component, or for a shared support, with free signs.")
    if problem.has_budget_or_groups and _ranks_full_supports(problem):
        raise InputError(
            "Supports cannot be ranked with a budget or groups: the ranking is of k variables each."
        )


def _ranks_full_supports(problem: Problem) -> bool:
    return grows_with_k(problem.goal) and not (problem.goal.regresses and problem.has_budget_or_groups)


def _filled(part: Problem, result: Result, size: int) -> Result:
    """A solver may leave out variables that add nothing, but the ranking is of full supports."""
    if len(result.support) == size or not _ranks_full_supports(part):
        return result
    spare = [i for i in range(part.p) if i not in result.support and i not in part.exclude]
    support = [*result.support, *spare[: size - len(result.support)]]
    method = "local-search" if part.goal.regresses else "sorting"
    full = Series({"method": method}).solve(part.derived(include=sorted(support)), 1)
    full = dataclasses.replace(
        full, method=result.method, solver=result.solver, stats=result.stats, kept=result.kept
    )
    return with_bound(full, result, 0.0, result.status)


def _other_supports(part: Problem, support: list[int]) -> list[Problem]:
    """Parts that hold each other support once, less those that plainly hold none."""
    if _ranks_full_supports(part) and part.p - len(part.exclude) == len(support):
        return []
    parts = []
    for include, exclude in _partition(part, support):
        with suppress(InputError):
            (other := part.derived(include=include, exclude=exclude)).check()
            parts.append(other)
    return parts


def _partition(part: Problem, support: list[int]) -> Iterator[tuple[list[int], list[int]]]:
    """Lawler's: the i-th part agrees with the support on the variables before the i-th, and differs on that one."""
    include, exclude = part.include, part.exclude
    for i in support:
        if i not in include:
            yield include, part.whole_groups([*exclude, i])
            include = part.whole_groups([*include, i])
    for i in range(part.p) if len(support) < part.k and not _ranks_full_supports(part) else ():
        if i not in include and i not in exclude:
            yield part.whole_groups([*include, i]), exclude
            exclude = part.whole_groups([*exclude, i])


def _among(best: Result, rivals: list[Result], problem: Problem, series: Series) -> Result:
    if not grows_with_k(problem.goal) and best.problem is not None:
        here, there = problem.value(best.support), best.problem.value(best.support)
        if not math.isclose(here, there, rel_tol=1e-9, abs_tol=1e-12):
            raise InputError(
                f"Supports cannot be ranked, since {problem.goal.words} depends on include or exclude."
            )
    weakest = max(rivals, key=lambda result: result.sign * result.bound)
    status = "bounded" if weakest.status == "optimal" else weakest.status
    return series.with_bound(dataclasses.replace(best, problem=problem), weakest, status)
