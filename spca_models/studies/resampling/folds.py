"""Splits samples into folds, and scores loadings on those that were held out."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.matrices.validation import limited_list, whole_number
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.studies.prediction import Predictor, score_weights
from spca_models.studies.resampling.source import Source, take_rows
from spca_models.wording import counted, shown

Pairs = Iterable[tuple[ArrayLike, ArrayLike]]


class Splitter(Protocol):
    def split(self, X: ArrayLike, y: ArrayLike | None, groups: ArrayLike | None) -> Pairs: ...


class Fold(NamedTuple):
    """`number` counts from 1."""

    number: int
    train: Indices
    test: Indices


def make_folds(
    source: Source,
    cv: int | Splitter | Pairs,
    sample_groups: ArrayLike | None,
    y: ArrayLike | None,
    seed: int,
    notes: list[str] | None = None,
) -> list[Fold]:
    codes, targets = source.codes(sample_groups), source.targets
    classes = targets.values.argmax(axis=1) if targets and targets.is_label else None
    if isinstance(cv, Integral):
        pairs: Pairs = _shuffled(whole_number("cv", cv, least=2), source, codes, classes, seed)
    elif isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise InputError(f"cv must be a number of folds, a splitter, or pairs of rows, not {shown(cv)}.")
    elif hasattr(cv, "split"):
        try:
            pairs = list(cv.split(source.samples.values, classes if y is None else y, sample_groups))
        except (ValueError, TypeError) as error:
            raise InputError(f"The splitter {type(cv).__name__} failed: {error}") from error
    else:
        pairs = cast(Pairs, cv)
    folds = [_fold(number, pair, source) for number, pair in enumerate(limited_list("cv", pairs), start=1)]
    if not folds:
        raise InputError("cv gives no folds.")
    if not (scored := [fold for fold in folds if source.counted_weights[fold.test].any()]):
        raise InputError("cv has no test row that counts: each has weight 0, or is dropped for its gaps.")
    if notes is not None and len(scored) < len(folds):
        notes.append(
            f"Left out {len(folds) - len(scored):,} of {len(folds):,} folds, whose test rows all have weight 0 "
            "or are dropped for their gaps."
        )
    return scored


def held_out_variances(source: Source, rows: Indices, fitted: Problem, loadings: list[Floats]) -> list[float]:
    """The mean squared length of the rows in the span of each set of loadings, about the training mean."""
    assert fitted.standardizer is not None
    values, weights = take_rows(source.samples.values, rows), source.counted_weights[rows]
    lengths = []
    for each in loadings:
        basis = np.linalg.pinv(each[each.any(axis=1)].T)
        lengths.append(((fitted.standardizer.scores(values, each) @ basis.T) ** 2).sum(axis=1))
    return (np.array(lengths) @ (weights / weights.sum())).tolist()


def held_out_regressions(
    source: Source, rows: Indices, fitted: Problem, results: list[Result]
) -> tuple[list[float], float]:
    """What each result's regression explains of the rows, and their variance, about the training means."""
    assert fitted.standardizer is not None
    rows = rows[source.counted_weights[rows] > 0]
    values, weights = take_rows(source.samples.values, rows), source.counted_weights[rows]
    actual = values if source.targets is None else source.targets.values[rows]
    pairs = []
    for result in results:
        predictor = Predictor.of(fitted, result.support, loadings := score_weights(result))
        pairs.append(predictor.variances(fitted.standardizer.scores(values, loadings), actual, weights))
    return [explained for explained, _ in pairs], pairs[0][1]


def _shuffled(count: int, source: Source, codes: Indices | None, classes: Indices | None, seed: int) -> Pairs:
    """Each group, the largest first, goes to the smallest fold. Rows that do not count are in none."""
    rows = np.flatnonzero(source.counted_weights)
    units = np.arange(len(rows)) if codes is None else np.unique(codes[rows], return_inverse=True)[1]
    sizes = np.bincount(units)
    if count > len(sizes):
        have = counted(len(sizes), "sample" if codes is None else "group")
        raise InputError(f"cv asks for {count:,} folds, and there are only {have}.")
    order, places = np.random.default_rng(seed).permutation(len(sizes)), np.empty(len(sizes), dtype=np.int64)
    if classes is not None and codes is None:  # Each class is then dealt evenly over the folds.
        order = order[np.argsort(classes[rows][order], kind="stable")]
    places[order] = np.arange(len(sizes)) % count
    if sizes.min() < sizes.max():
        filled = np.zeros(count)
        for unit in order[np.argsort(-sizes[order], kind="stable")]:
            places[unit] = filled.argmin()
            filled[places[unit]] += sizes[unit]
    return [(rows[places[units] != fold], rows[places[units] == fold]) for fold in range(count)]


def _fold(number: int, pair: tuple[ArrayLike, ArrayLike], source: Source) -> Fold:
    try:
        train, test = (np.arange(source.rows)[np.asarray(rows)].ravel() for rows in pair)
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"Fold {number} of cv must be a pair of training and test rows, each a list of some of the "
            f"{source.rows:,} positions."
        ) from error
    if np.isin(test, train).any():
        raise InputError(f"Fold {number} of cv tests on a row that it also trains on.")
    if not test.size:
        raise InputError(f"Fold {number} of cv has no test row.")
    return Fold(number, train, test)
