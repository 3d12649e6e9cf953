"""What the page and the figure show of a result, a path or a study."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spca_models.errors import InputError
from spca_models.output.report import charts
from spca_models.output.report.colours import Colours
from spca_models.output.report.marks import Chart
from spca_models.output.report.score_plot import score_plot
from spca_models.output.studies import study_sentences
from spca_models.output.tables import path_notes
from spca_models.output.verdicts import chosen_k, share_verdict, verdict
from spca_models.result import Result
from spca_models.studies.path import DEFAULT_SHARE, Path, dense_value, least_k, most_k, path, solvable_sizes
from spca_models.studies.resampling.cross_validation import CrossValidation
from spca_models.studies.resampling.study import Study

Found = Result | Path | Study

_SEARCH_SECONDS = 2.0
_SEARCH_POINTS = 12


@dataclass(frozen=True)
class Contents:
    """The first of the `verdicts` is the headline, which rests on the study `leading` if there is one."""

    result: Result
    verdicts: list[str]
    curves: list[Chart]
    notes: list[str]
    scores: list[Chart]
    leading: Study | None


def contents(
    found: Found,
    share: float | None = None,
    studies: Sequence[Study] = (),
    colours: Colours | None = None,
    plotted: Sequence[int] | None = None,
    *,
    search: bool = True,
) -> Contents:
    """With `search`, a lone result's variance against k comes from a short path.

    A cross-validation among the `studies` chooses the k of a path.
    """
    choosing = (each for each in studies if isinstance(each, CrossValidation))
    leading = found if isinstance(found, Study) else next(choosing, None)
    share = DEFAULT_SHARE if share is None else share
    if isinstance(found, Path):
        if not len(found):
            raise InputError("The path has no results to show.")
        result = leading.result if leading else found.at(chosen_k(found, share))
    else:
        result = found.result if isinstance(found, Study) else found
    scores, curves = score_plot(result, colours, plotted), [charts.search_history(result)]
    verdicts, notes = [verdict(result)], result.notes
    if isinstance(found, Path):
        curves[0] = dataclasses.replace(curves[0], title=f"{curves[0].title}, k = {result.k}")
        curves.insert(0, charts.variance_by_k(found, result, None if leading else share))
        verdicts, notes = verdicts if leading else [share_verdict(found, share), *verdicts], path_notes(found)
    elif isinstance(found, Study):
        curves = []
    elif search and _can_search(found):
        curves.insert(0, _nearby_sizes(found))
    notes = [*notes, *(note for each in [found, *studies] if isinstance(each, Study) for note in each.notes)]
    verdicts = [*(study_sentences(leading) if leading else ()), *verdicts]
    return Contents(result, verdicts, curves, list(dict.fromkeys(notes)), scores, leading)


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
