"""What a cross-validation, a stability study or a permutation test found, as sentences and tables."""

from collections.abc import Iterator

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.output.csv_text import csv_text
from spca_models.output.tables import TextTable
from spca_models.output.wording import percent
from spca_models.studies.resampling.cross_validation import CrossValidation, Curve
from spca_models.studies.resampling.permutation import PermutationTest
from spca_models.studies.resampling.stability import Stability
from spca_models.studies.resampling.study import Study
from spca_models.wording import counted, listed

SIDES = {-1: "below", 0: "open", 1: "above"}
_FIRM = 0.8
_MOST_OTHERS = 10
_CUT_SHORT = {"time_limit": " Time ran out before the end.", "interrupted": " It was interrupted."}


def study_title(study: Study) -> str:
    return study.format.capitalize().replace("-test", " test")


def study_verdict(study: Study) -> str:
    return " ".join(study_sentences(study))


def study_sentences(study: Study) -> tuple[str, str]:
    """What was found, and what that rests on."""
    verb = "was" if study.proved == 1 else "were"
    basis = f"{study.proved:,} of {counted(study.solves, 'solve')} {verb} proved"
    match study:
        case CrossValidation():
            found, basis = _choice(study), f"{basis} best."
        case Stability():
            found, basis = _firmness(study), f"{basis} best."
        case _:
            assert isinstance(study, PermutationTest)
            found, basis = _chance(study), f"{basis} to be above or below the data's value."
            if study.quick_value is not None:
                basis = "The values are those of the same quick search on each."
    return found, basis + _CUT_SHORT.get(study.status, "")


def study_table(study: Study) -> TextTable | None:
    """A permutation test needs only its sentences."""
    if isinstance(study, CrossValidation):
        return _curves_table(study)
    return _frequencies_table(study) if isinstance(study, Stability) and study.resamples else None


def study_csv(study: Study) -> str:
    if isinstance(study, CrossValidation):
        return csv_text(["component", "k", "mean_score", "standard_error", "chosen"], _curve_rows(study))
    if isinstance(study, Stability):
        headings = ["component", "variable", "index", "frequency", "loading", "lower", "upper", "rival_set"]
        kept = range(len(headings)) if study.result.components else (1, 2, 3, 7)
        cells = ([row[i] for i in kept] for row in _frequency_rows(study, len(study.lower)))
        return csv_text([headings[i] for i in kept], cells)
    assert isinstance(study, PermutationTest)
    sides = [SIDES[side] for side in study.sides.tolist()]
    rows = zip(study.values.tolist(), study.upper_bounds.tolist(), sides, strict=True)
    return csv_text(["value", "upper_bound", "side"], rows)


def own_supports(study: Stability) -> list[list[int]]:
    """The support of each component on all of the samples, or the principal variables."""
    return [component.support for component in study.result.components] or [study.result.support]


def _padded(loadings: Floats) -> Floats:
    """Principal variables have no loadings, which here count as 0."""
    return loadings if loadings.size else np.zeros((len(loadings), 1))


def often_chosen(study: Stability, component: int, most_others: int = _MOST_OTHERS) -> list[int]:
    """The result's own variables, the rivals, and the most frequent of the others, by falling frequency."""
    shares, weights = study.component_frequencies[:, component], _padded(study.result.loadings)[:, component]
    kept = {*own_supports(study)[component], *rival_sets(study, component)}
    order = np.lexsort((-np.abs(weights).round(9), -shares)).tolist()
    kept.update([i for i in order if shares[i] and i not in kept][:most_others])
    return [i for i in order if i in kept]


def rival_sets(study: Stability, component: int) -> dict[int, str]:
    """The letter A for each variable of the set that wins more often, and B for those of its rival."""
    return {
        variable: letter
        for pair in study.rivals
        for letter, side in zip("AB", pair, strict=True)
        if side.component == component
        for variable in side.variables
    }


def _choice(study: CrossValidation) -> str:
    chosen, curve = [each.best_k for each in study.curves], study.curves[0]
    why = (
        "the smallest within one standard error of the best"
        if curve.rule == "one-se"
        else "the one with the best"
    )
    over = f"held-out {study.measure} over {counted(len(curve.scores), 'fold')}"
    if len(chosen) > 1:
        return f"Cross-validation chooses k = {listed(chosen)}, each in turn {why} {over}."
    if len(curve.ks) == 1:
        return f"Cross-validation had only k = {chosen[0]} to choose from."
    at = f", which is at k = {_top(curve)}" if _top(curve) != chosen[0] else ""
    return f"Cross-validation chooses k = {chosen[0]}, {why} {over}{at}."


def _top(curve: Curve) -> int:
    return curve.ks[int(curve.mean_scores.argmax())]


def _firmness(study: Stability) -> str:
    if not study.resamples:
        return "No resample was solved, so nothing is known of the stability."
    own = study.frequencies[study.result.support]
    firm = int(np.count_nonzero(own >= _FIRM))
    found = (
        f"{firm:,} of {counted(len(own), 'chosen variable')} {'comes' if firm == 1 else 'come'} back "
        f"in at least {_FIRM:.0%} of {counted(study.resamples, 'resample')}."
    )
    for first, second in study.rivals:
        which = f" for component {first.component + 1}" if len(study.result.components) > 1 else ""
        found += f" Two sets of variables take turns as the best{which}, in {first.share:.0%} and {second.share:.0%}."
    return found


def _chance(study: PermutationTest) -> str:
    if not len(study.values):
        return "No permutation was solved, so nothing is known of the p-value."
    low, high = study.p_value_range
    whose = "the first component's" if study.result.is_stepwise else "the data's"
    reached = (
        f"{study.above:,} of {counted(len(study.values), 'permutation')} "
        f"{'reaches' if study.above == 1 else 'reach'} {whose} value, {study.observed:.7g}"
    )
    if study.undecided:
        left = f"{study.undecided:,} {'is' if study.undecided == 1 else 'are'} still open"
        return f"{reached}, and {left}: p is between {low:.3g} and {high:.3g}."
    return f"{reached}: p = {high:.3g}{'' if study.above else ', the least that this many can show'}."


def _curve_rows(study: CrossValidation) -> Iterator[tuple[int, int, float, float, bool]]:
    for number, curve in enumerate(study.curves, 1):
        chosen = curve.best_k
        for k, mean, error in zip(curve.ks, curve.mean_scores, curve.standard_errors, strict=True):
            yield number, k, float(mean), float(error), k == chosen


def _curves_table(study: CrossValidation) -> TextTable:
    rows: list[tuple[str, ...]] = [
        ("Component", "k", f"Held-out {study.measure}", "Standard error", "Choice")
    ]
    tops = list(map(_top, study.curves))
    for number, k, mean, error, is_chosen in _curve_rows(study):
        words = ["chosen"] * is_chosen + ["best score"] * (k == tops[number - 1])
        rows.append(
            (str(number), str(k), f"{mean:#.6g}", f"{error:#.3g}" if error else "0", ", ".join(words))
        )
    caption = "A standard error is that of the difference from the best score, fold by fold."
    if study.result.goal.regresses:
        caption += " Each regression is fitted without the rows that it is scored on."
    if len(study.curves) > 1:
        caption += " A component is scored together with those before it."
    else:
        rows = [row[1:] for row in rows]
    return TextTable(
        rows, tuple(range(len(rows[0]) - 1)), caption, [row for row in rows if "chosen" in row[-1]]
    )


def _frequency_rows(
    study: Stability, most_others: int
) -> Iterator[tuple[int, str, int, float, float, float, float, str]]:
    result = study.result
    columns = (study.component_frequencies, *map(_padded, (result.loadings, study.lower, study.upper)))
    for t in range(len(own_supports(study))):
        rivals = rival_sets(study, t)
        for i in often_chosen(study, t, most_others):
            share, weight, low, high = (float(column[i, t]) + 0.0 for column in columns)
            yield t + 1, result.feature_names[i], i, share, weight, low, high, rivals.get(i, "")


def _frequencies_table(study: Stability) -> TextTable:
    supports, has_loadings = own_supports(study), bool(study.result.components)
    interval = f"{100 * study.confidence:g}% interval"
    own = "Loading" if has_loadings else "Chosen"
    rows: list[tuple[str, ...]] = [("Component", "Frequency", own, interval, "Rival set", "Variable")]
    for number, name, i, share, weight, low, high, rival in _frequency_rows(study, _MOST_OTHERS):
        loading = (f"{weight:z.4f}" if has_loadings else "yes") if i in supports[number - 1] else ""
        rows.append((str(number), percent(share), loading, f"{low:z.3f} to {high:z6.3f}", rival, name))
    caption = (
        "The loadings are those on all of the samples. An interval counts a variable that is not chosen as 0."
        if has_loadings
        else "Chosen marks the principal variables of all of the samples."
    )
    ever = (study.component_frequencies > 0).sum(axis=0) + [
        np.count_nonzero(study.component_frequencies[each, t] == 0) for t, each in enumerate(supports)
    ]
    if more := int(ever.sum()) - len(rows) + 1:
        caption += f" Left out: {counted(more, 'rarer choice')}."
    numeric = [0] * (len(supports) > 1) + [1, 2] + [3] * has_loadings
    kept = numeric + [4] * bool(study.rivals) + [5]
    return TextTable([tuple(row[i] for i in kept) for row in rows], tuple(range(len(numeric))), caption)
