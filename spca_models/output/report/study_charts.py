"""The charts of a cross-validation, a stability study and a permutation test."""

import numpy as np

from spca_models.output.escaping import printable
from spca_models.output.report.marks import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SILVER,
    Axis,
    Band,
    Chart,
    Lines,
    Mark,
    Point,
)
from spca_models.output.studies import SIDES, often_chosen, own_supports, rival_sets
from spca_models.studies.resampling.cross_validation import CrossValidation, Curve
from spca_models.studies.resampling.permutation import PermutationTest
from spca_models.studies.resampling.stability import Stability
from spca_models.studies.resampling.study import Study

_MOST_ERROR_BARS = 50
_MOST_VARIABLES = 50
_MOST_PERMUTATIONS = 100


def study_charts(study: Study) -> list[Chart]:
    if isinstance(study, CrossValidation):
        count = len(study.curves)
        return [
            held_out(curve, _of_component(t, count), study.measure) for t, curve in enumerate(study.curves)
        ]
    if isinstance(study, Stability):
        components = range(len(own_supports(study)) if study.resamples else 0)
        charts = (frequencies, intervals) if study.result.components else (frequencies,)
        return [chart(study, t) for t in components for chart in charts]
    assert isinstance(study, PermutationTest)
    return [permutations(study)] if len(study.values) else []


def held_out(curve: Curve, which: str = "", measure: str = "variance") -> Chart:
    means, errors = curve.mean_scores, curve.standard_errors
    points, lower, upper = (
        list(zip(map(float, curve.ks), each.tolist(), strict=True))
        for each in (means, means - errors, means + errors)
    )
    best, is_dense = float(means.max()), len(points) > _MOST_ERROR_BARS
    bars = [list(ends) for ends in zip(lower, upper, strict=True)]
    marks: list[Mark] = [
        Lines("best score", "dotted", GREY, [[(curve.ks[0] - 0.3, best), (curve.ks[-1] + 0.3, best)]]),
        Band(ORANGE, lower, upper) if is_dense else Lines("± 1 standard error", "solid", ORANGE, bars),
        Lines("", "solid", BLUE, [points]),
        Lines("", "dots", BLUE, [] if is_dense else [points]),
        Lines(f"chosen: k = {curve.best_k}", "ring", INK, [[points[curve.ks.index(curve.best_k)]]]),
    ]
    drawn = "The band is" if is_dense else "The bars are"
    caption = f"{drawn} one standard error of the difference from the best, fold by fold."
    if curve.rule == "one-se":
        caption += " The first k whose error reaches the dotted line is chosen."
    return Chart(
        f"Held-out {measure}{which}", Axis("k", "whole"), Axis("mean over the folds"), marks, caption
    )


def frequencies(study: Stability, component: int) -> Chart:
    order, names, left_out = _rows(study, component)
    own, rivals = own_supports(study)[component], rival_sets(study, component)
    kinds = {
        letter: (f"set {letter}, best in {side.share:.0%}", colour)
        for pair in study.rivals
        for letter, side, colour in zip("AB", pair, (GREEN, ORANGE), strict=True)
        if side.component == component
    }
    other = "other, " if rivals else ""
    kinds |= {"own": (f"{other}chosen on all samples", BLUE), "rest": (f"{other}not chosen", SILVER)}
    bars = {kind: Lines(label, "thick", colour, []) for kind, (label, colour) in kinds.items()}
    for row, i in enumerate(order, 1):
        share = 100 * float(study.component_frequencies[i, component])
        bars[rivals.get(i, "own" if i in own else "rest")].pieces.append([(0, row), (share, row)])
    return Chart(
        f"Selection frequencies{_of_component(component, len(study.result.components))}",
        Axis(f"% of {study.resamples:,} resamples", limits=(0, 100)),
        names,
        [each for each in bars.values() if each.pieces],
        ("Sets A and B take turns: a bar says how often its set wins. " if rivals else "") + left_out,
    )


def intervals(study: Stability, component: int) -> Chart:
    order, names, _ = _rows(study, component)
    own, rows = study.result.components[component].support, list(enumerate(order, 1))
    lower, upper, weights = (
        each[:, component].tolist() for each in (study.lower, study.upper, study.result.loadings)
    )
    spans: list[list[Point]] = [[(lower[i], row), (upper[i], row)] for row, i in rows]
    marks = [
        Lines("", "dotted", GREY, [[(0, 0.5), (0, len(order) + 0.5)]]),
        Lines(f"{100 * study.confidence:g}% interval", "solid", GREY, spans),
        Lines("on all samples", "dots", BLUE, [[(weights[i], row) for row, i in rows if i in own]]),
    ]
    title = f"Loadings over the resamples{_of_component(component, len(study.result.components))}"
    return Chart(title, Axis("loading"), names, marks, "Signs are aligned, and not chosen counts as 0.")


def permutations(study: PermutationTest) -> Chart:
    count, sides, values = len(study.values), study.sides, study.values
    low, high = study.observed_range
    known = np.concatenate([values, study.upper_bounds, [low, high]])
    ceiling = float(known[np.isfinite(known)].max())
    bounds = np.minimum(study.upper_bounds, ceiling)
    order = np.lexsort((values, sides))
    places = np.linspace(0, count - 1, min(count, _MOST_PERMUTATIONS)).round().astype(int)
    # However few they are, each side is seen.
    places = np.union1d(places, np.unique(sides[order], return_index=True)[1])
    level, marks = [(0.5, low), (count + 0.5, low)], list[Mark]()
    for side, colour in zip(SIDES, (BLUE, GREY, ORANGE), strict=True):
        spans = [
            [(place + 1.0, float(values[i])), (place + 1.0, float(bounds[i]))]
            for place, i in zip(places.tolist(), order[places], strict=True)
            if sides[i] == side
        ]
        if spans:
            label = f"{np.count_nonzero(sides == side):,} {SIDES[side]}"
            marks += [
                Lines(label, "solid", colour, spans),
                Lines("", "specks", colour, [[s[0] for s in spans]]),
            ]
    marks.append(Lines("the data", "dashed", INK, [level]))
    caption = "A permutation's best value lies on its line, from the best found up to the bound."
    if study.quick_value is not None:
        caption = "Each value is what the same quick search reached."
    if high > low:
        marks.append(Band(GREY, level, [(x, min(high, ceiling)) for x, _ in level]))
        caption += " The data's own lies in the band."
    if len(places) < count:
        caption += f" {len(places)} of the {count:,} are drawn."
    x = Axis("permutations, sorted", "whole")
    return Chart("The data against its permutations", x, Axis("best value"), marks, caption)


def _rows(study: Stability, component: int) -> tuple[list[int], Axis, str]:
    order = often_chosen(study, component)[:_MOST_VARIABLES]
    shares = study.component_frequencies[:, component]
    rarer = int(np.count_nonzero(np.delete(shares, order)))
    names = Axis(names=[printable(study.result.feature_names[i], None) for i in order])
    return order, names, f"Not shown: {rarer:,} more that some resample chose." if rarer else ""


def _of_component(component: int, count: int) -> str:
    return f", component {component + 1}" if count > 1 else ""
