"""Finds two sets of variables that take turns as the best over resamples."""

from typing import NamedTuple

import numpy as np

from spca_models.result import Result
from spca_models.wording import listed, quoted

# A side needs this many of the resamples. Its own variables are in most of those, and in few of the other side's.
_LEAST_SHARE, _LEAST_COUNT = 0.1, 5
_MOSTLY, _RARELY = 0.5, 0.15
# Fewer than this share of a support is only the usual unrest in its last places.
_LEAST_PART = 0.25
_SWEEPS = 10


class Rival(NamedTuple):
    """Variables that are chosen together in this `share` of the resamples, as part of one `component`, from 0."""

    variables: list[int]
    share: float
    component: int


def find_rivals(supports: list[list[list[int]]]) -> list[tuple[Rival, Rival]]:
    pairs = (_two_sides(list(own), t) for t, own in enumerate(zip(*supports, strict=True)))
    distinct = {
        frozenset(tuple(side.variables) for side in pair): pair for pair in reversed(list(pairs)) if pair
    }
    return list(reversed(distinct.values()))


def rivals_note(pair: tuple[Rival, Rival], result: Result) -> str:
    sides = [
        f"{listed([quoted(result.feature_names[i]) for i in side.variables])} in {side.share:.0%}"
        for side in pair
    ]
    which = f" for component {pair[0].component + 1}" if len(result.components) > 1 else ""
    return (
        f"Two sets of variables take turns as the best{which}: {sides[0]} of the resamples, and {sides[1]}. "
        "Their frequencies say how often each set wins, not how firmly a variable belongs to its set. "
        "A further component may hold the other set."
    )


def _two_sides(supports: list[list[int]], component: int) -> tuple[Rival, Rival] | None:
    """Two-means on the supports, begun from their main direction of spread."""
    variables, counts = np.unique(np.concatenate(supports), return_counts=True)
    variables = variables[counts >= _MOSTLY * max(_LEAST_SHARE * len(supports), _LEAST_COUNT)]
    if len(variables) < 2:
        return None
    chosen = np.array([np.isin(variables, support) for support in supports], dtype=float)
    centred = chosen - chosen.mean(axis=0)
    is_first = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] > 0
    for _ in range(_SWEEPS):
        if is_first.all() or not is_first.any():
            return None
        first, second = chosen[is_first].mean(axis=0), chosen[~is_first].mean(axis=0)
        is_first = (chosen - (first + second) / 2) @ (first - second) > 0
    size, sides = max(map(len, supports)), []
    for own, other in ((first, second), (second, first)):
        members = (own >= _MOSTLY) & (other <= _RARELY)
        if members.sum() < max(min(2, size), _LEAST_PART * size):
            return None
        # A side also collects the resamples that chose neither set.
        wins = int(np.count_nonzero(chosen[:, members].mean(axis=1) >= _MOSTLY))
        if wins < max(_LEAST_SHARE * len(supports), _LEAST_COUNT):
            return None
        sides.append(Rival(variables[members].tolist(), wins / len(supports), component))
    sides.sort(key=lambda side: (-side.share, side.variables))
    return sides[0], sides[1]
