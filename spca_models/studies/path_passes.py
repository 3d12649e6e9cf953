"""The order in which a path solves its sizes, here or on a cluster, and what they learn from each other."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.engine.run import Progress
from spca_models.engine.solve import solve
from spca_models.engine.starts import Start
from spca_models.errors import SpcaError
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.studies.cluster_tasks import Call, SolveTasks, Watch, may_use_pyomo, own_turn, spreads_itself
from spca_models.studies.series import Series, attempted, grows_with_k

# A search that outlasts this is better off with the whole cluster.
_MOST_SECONDS_AT_FIRST = 2.0
_SHARE_AT_FIRST = 0.25

Results = dict[int, Result]
"""By position on the path. It is filled in place, so that a second Ctrl-C keeps what there is."""


def solve_here(series: Series, problems: list[Problem], results: Results) -> None:
    _fill(series, problems, results)
    if not problems[0].is_stepwise:
        _revisit(series, problems, results)


def solve_on_cluster(series: Series, problems: list[Problem], results: Results) -> None:
    """Each k is a task. Those left open then take the cluster in turn or, if they cannot, are tasks again."""
    clock, is_stepwise = series.clock, problems[0].is_stepwise
    spreads = spreads_itself(problems[0], series.arguments)
    with closing(
        SolveTasks(problems[-1].derived(memo={}), series.client, lambda: not series.has_time)
    ) as tasks:
        _run_tasks(series, tasks, problems, results, dict.fromkeys(range(len(problems))), briefly=spreads)
        _fill(series.without_client(), problems, results)
        if not spreads and not is_stepwise:
            starts = {i: _restart(problems, results, i) for i in _open(results)}
            _run_tasks(series, tasks, problems, results, starts, briefly=False)
    if spreads:
        _revisit(series, problems, results)
    elif not is_stepwise:
        _revisit(series, problems, results, solving=False)
    if clock.interrupted:
        for index in _open(results):
            results[index] = series.marked(results[index])


def _open(results: Results) -> list[int]:
    return [index for index in sorted(results) if results[index].status != "optimal"]


def _fill(series: Series, problems: list[Problem], results: Results) -> None:
    """Upwards, each k without a result starts from the one before."""
    for index, problem in enumerate(problems):
        if index not in results:
            start = _start(problem, results[index - 1]) if index - 1 in results else None
            left = len(problems) - len(results) - len(series.failures)
            if found := series.attempt(problem, left, start):
                results[index] = found


def _revisit(series: Series, problems: list[Problem], results: Results, solving: bool = True) -> None:
    """Downwards, an open k tries again from a neighbour's support, and takes over the next larger k's bound."""
    for still_open, index in reversed(list(enumerate(_open(results), start=1))):
        if solving and series.has_time:
            new = series.attempt(problems[index], still_open, _restart(problems, results, index))
            results[index] = _better(results[index], new or results[index], series)
        if not problems[index].is_stepwise and grows_with_k(problems[index].goal):
            own, above = results[index], results.get(index + 1, results[index])
            results[index] = series.with_bound(own, _tighter(own, above), own.status)


def _tighter(*results: Result) -> Result:
    return min(results, key=lambda result: result.sign * result.bound)


def _better(old: Result, new: Result, series: Series) -> Result:
    best = new if new.score >= old.score else old
    if new.is_stepwise:
        return new if new.status == "optimal" else best
    return series.with_bound(best, _tighter(old, new), new.status)


def _restart(problems: list[Problem], results: Results, index: int) -> Start:
    """From the next larger k, unless the next smaller one already explains more than this one."""
    own = results[index]
    below, above = results.get(index - 1, own), results.get(index + 1, own)
    return _start(problems[index], below if below.score > own.score else above)


def _start(problem: Problem, neighbour: Result) -> Start:
    """A neighbour's supports, less their lightest variables if too large, and filled up if k is needed."""
    if len(problem.sizes) > 1 and problem.goal.groups_overlap:
        return None  # Their loadings would have to be fitted again, which may fail.
    if problem.is_stepwise:  # A start is for the first step, whose k may not be the largest.
        problem = problem.derived(ks=problem.ks[:1])
    count, goal = len(problem.sizes), problem.goal
    supports = [each.support for each in neighbour.components[:count]] or [neighbour.support]
    weights = (neighbour.loadings[:, : problem.rank * count] ** 2).sum(axis=1).round(12)
    if goal.regresses:
        weights = _losses(problem, np.array(supports[0]))
    if count == 1 and (problem.has_budget_or_groups or goal.exact_size):
        supports = [problem.packed(weights + np.isin(np.arange(problem.p), supports[0])).tolist()]
    starts = [
        sorted(each, key=lambda i: (i not in problem.include, -weights[i]))[: problem.k] for each in supports
    ]
    if not goal.allows(problem, groups := [np.sort(np.array(each, dtype=np.int64)) for each in starts]):
        return None
    return starts if goal.explains_variance or goal.solution(problem, groups)[0] > -math.inf else None


def _losses(problem: Problem, support: Indices) -> Floats:
    """What a regression on the support loses without each variable."""
    fit, losses = problem.regression.fit(support), np.zeros(problem.p)
    losses[support] = ((fit.whitening @ fit.cross) ** 2).sum(axis=1) / (fit.whitening**2).sum(axis=1)
    return losses.round(12)


def _run_tasks(
    series: Series,
    tasks: SolveTasks,
    problems: list[Problem],
    results: Results,
    starts: Mapping[int, Start],
    briefly: bool,
) -> None:
    slots = tasks.slots(one_per_process=may_use_pyomo(problems[0], series.arguments))
    latest = [Progress(0.0, 0.0, math.inf, 0)]

    def calls() -> Iterator[Call[Result | SpcaError]]:
        for sent, (index, start) in enumerate(starts.items()):
            limit = series.clock.remaining / math.ceil((len(starts) - sent) / slots)
            if briefly:
                limit = min(_SHARE_AT_FIRST * limit, _MOST_SECONDS_AT_FIRST)
            arguments = {**series.arguments, "time_limit": limit, "start": start}
            yield index, _solve_task, (problems[index].k, arguments)

    for index, answer in tasks.run(calls(), slots, lambda: series.report(latest[0])):
        if isinstance(answer, SpcaError):
            continue  # A size that is still without a result is tried here.
        result = tasks.brought_home(answer, problems[index])
        if result.status == "interrupted" and not series.clock.interrupted:
            result = replace(result, status="time_limit")  # It was stopped at the path's limit.
        old = results.get(index)
        results[index] = result if old is None else _better(old, result, series)
        latest[0] = Progress(0.0, result.value, result.bound, result.stats.get("nodes", 0))


def _solve_task(problem: Problem, progress: Watch, k: int, arguments: dict[str, Any]) -> Result | SpcaError:
    with own_turn(problem, arguments):
        found = attempted(problem, lambda: solve(problem.reshaped(k=k), progress=progress, **arguments))
    return replace(found, problem=None) if isinstance(found, Result) else found
