"""What the page and the figure show of a result or a path."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from spca_models.errors import InputError
from spca_models.output.report import charts
from spca_models.output.report.marks import Chart
from spca_models.output.tables import path_notes
from spca_models.output.verdicts import chosen_k, share_verdict, verdict
from spca_models.result import Result
from spca_models.studies.path import DEFAULT_SHARE, Path, dense_value, least_k, most_k, path, solvable_sizes

_SEARCH_SECONDS = 2.0
_SEARCH_POINTS = 12


@dataclass(frozen=True)
class Contents:
    """The first of the `verdicts` is the headline."""

    result: Result
    verdicts: list[str]
    curves: list[Chart]
    notes: list[str]


def contents(found: Result | Path, share: float | None = None, *, search: bool = True) -> Contents:
    """With `search`, a lone result's variance against k comes from a short path."""
    if isinstance(found, Result):
        by_k = [_nearby_sizes(found)] if search and _can_search(found) else []
        return Contents(found, [verdict(found)], [*by_k, charts.search_history(found)], found.notes)
    if not len(found):
        raise InputError("The path has no results to show.")
    share = DEFAULT_SHARE if share is None else share
    result = found.at(chosen_k(found, share))
    curves = [charts.variance_by_k(found, result, share), charts.search_history(result)]
    curves[1] = dataclasses.replace(curves[1], title=f"{curves[1].title}, k = {result.k}")
    return Contents(result, [share_verdict(found, share), verdict(result)], curves, path_notes(found))


def _can_search(result: Result) -> bool:
    """A loaded result has no matrix, and whoever pressed Ctrl-C wants no further search."""
    return result.problem is not None and result.status != "interrupted" and result.goal.explains_variance


def _nearby_sizes(result: Result) -> Chart:
    problem = result.problem
    assert problem is not None
    least, most = least_k(problem), most_k(problem)
    spaced = np.linspace(least, min(most, max(2 * problem.k, _SEARCH_POINTS)), _SEARCH_POINTS)
    sizes, own = set(solvable_sizes(problem, spaced.round().astype(int).tolist())), []
    if isinstance(result.k, int):
        result = dataclasses.replace(result, k=min(result.k, most))
        sizes, own = sizes - {result.k}, [result]
    others = path(problem, sizes, time_limit=_SEARCH_SECONDS) if sizes else None
    results = sorted([*own, *(others or [])], key=lambda each: each.k)
    dense = dense_value(problem) if others is None else others.dense_value
    caption = f"Other values of k had {_SEARCH_SECONDS:g} s in all, with the default method and no side constraints."
    return charts.variance_by_k(Path(results, dense), result, caption=caption)
