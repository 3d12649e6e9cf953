"""Chooses k by the variance that the loadings explain in samples that they were not fitted on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError, unknown_name
from spca_models.matrices.stored import Record
from spca_models.matrices.validation import Tabular
from spca_models.problem import Problem
from spca_models.problem.shape import check_shape
from spca_models.result import Result
from spca_models.runtime.clock import Clock
from spca_models.studies.path import listed_sizes, most_k
from spca_models.studies.path_passes import solve_here
from spca_models.studies.resampling.folds import (
    Fold,
    Splitter,
    held_out_regressions,
    held_out_variances,
    make_folds,
)
from spca_models.studies.resampling.jobs import Jobs
from spca_models.studies.resampling.source import Source
from spca_models.studies.resampling.study import Study
from spca_models.studies.series import Series
from spca_models.wording import counted, listed

RULES = ("one-se", "best")
# Scores that differ by less than this share differ only by rounding.
_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Curve:
    """The choice of one k. `scores` has a row for each fold, and a column for each of the `ks`."""

    ks: list[int]
    scores: Floats
    rule: str

    @property
    def mean_scores(self) -> Floats:
        return self.scores.mean(axis=0)

    @property
    def standard_errors(self) -> Floats:
        """Of each k's mean difference from the best k, fold by fold."""
        differences = self.scores - self.scores[:, [self.mean_scores.argmax()]]
        unit, folds = np.abs(differences).max() or 1.0, len(differences)
        return unit * (differences / unit).std(axis=0) / math.sqrt(max(folds - 1, 1))

    @property
    def best_k(self) -> int:
        means, room = self.mean_scores, self.standard_errors if self.rule == "one-se" else 0.0
        return self.ks[int(np.argmax(means + room >= means.max() - _TIE * abs(means.max())))]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidation(Study):
    """What `cross_validate` found. `result` is the solve at `best_k`.

    `ks`, `scores`, `mean_scores` and `standard_errors` are those of the first of the `curves`.
    """

    format: ClassVar[str] = "cross-validation"

    curves: list[Curve]
    """One for each component, which scores it together with those before it. A shared support has one."""

    @property
    def best_k(self) -> int | list[int]:
        """The chosen k, or a list with one for each curve."""
        chosen = [curve.best_k for curve in self.curves]
        return chosen if len(chosen) > 1 else chosen[0]

    @property
    def measure(self) -> str:
        """What the scores are: the held-out "variance", or "R-squared"."""
        return "R-squared" if self.result.goal.regresses else "variance"

    @property
    def ks(self) -> list[int]:
        return self.curves[0].ks

    @property
    def scores(self) -> Floats:
        return self.curves[0].scores

    @property
    def mean_scores(self) -> Floats:
        return self.curves[0].mean_scores

    @property
    def standard_errors(self) -> Floats:
        return self.curves[0].standard_errors

    def _headline(self) -> str:
        return f"best_k={self.best_k}"

    def _own_dict(self) -> dict[str, object]:
        curves = [
            {"ks": curve.ks, "scores": curve.scores.tolist(), "rule": curve.rule} for curve in self.curves
        ]
        return {"best_k": self.best_k, "curves": curves}

    @classmethod
    def _own_fields(cls, record: Record, result: Result) -> dict[str, Any]:
        curves = []
        for stored in record.field("curves", list):
            part = Record(stored, cls.format)
            ks = part.indices("ks", 10**9, 10**9)
            scores = part.numbers("scores", len(part.field("scores", list)), len(ks))
            part.require(ks[0] > 0, "a curve has k = 0")
            part.require(scores.size, "a curve lacks scores")
            part.require(
                (np.abs(scores) < 1e307 / len(scores)).all(), "a score is not a number, or too large"
            )
            curves.append(Curve(ks, scores, part.choice("rule", RULES)))
        record.require(
            0 < len(curves) <= (len(result.components) or 1), "its curves do not match its components"
        )
        chosen = {curve.best_k for curve in curves}
        record.require(
            chosen == set(np.ravel(result.k).tolist()), "its result is not for the k that its scores choose"
        )
        return {"curves": curves}


def cross_validate(
    data: Problem | Tabular,
    k: int | Iterable[int] | None = None,
    *,
    cv: int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] = 5,
    groups: ArrayLike | None = None,
    y: ArrayLike | None = None,
    rule: str = "one-se",
    **arguments: Any,
) -> CrossValidation:
    """Score each k by the held-out variance along loadings fitted on the other folds, and choose one.

    For principal variables (`select=True`), and with `explain`, the score is the held-out R-squared of a regression
    that is fitted on the other folds. Each fold is centred, scaled and filled from its training samples alone. With
    several components, each k is chosen in turn. It also takes the arguments of `Problem.from_data` and `solve`, with
    `variable_groups` for their `groups`. `time_limit` is for everything, and `threads` or `client` run the folds side
    by side.

    Args:
        data: Samples in rows, or a `Problem` from `Problem.from_data`.
        k: The sizes to try. A single k, or by default the problem's own, means every k up to it.
        cv: A number of shuffled folds, a scikit-learn splitter, or pairs of training and test rows.
        groups: A label for each sample. With a number of folds, a group is never split. A splitter gets it as it is.
        y: For a splitter that stratifies. By default it is the label that is to be explained, if any.
        rule: "one-se" takes the smallest k within one standard error of the best, and "best" the largest score.
    """
    clock = Clock(math.inf)
    if rule not in RULES:
        raise unknown_name("rule", rule, RULES)
    given = None if k is None or isinstance(k, Integral) else listed_sizes(k)
    source = _source(data, given[-1] if given else k, arguments)  # type: ignore[arg-type]
    problem, sizes = source.problem, given or list(range(1, min(source.problem.k, source.problem.p) + 1))
    turns = 1 if problem.rank > 1 else problem.components
    jobs = Jobs(source, arguments, clock, 0)
    folds = make_folds(source, cv, groups, y, jobs.seed, jobs.notes)
    jobs.total = turns * len(folds)
    curves, statuses = list[Curve](), list[str]()
    with clock.taking_ctrl_c():
        for turn in range(turns):
            shapes = _shapes(problem, [curve.best_k for curve in curves], sizes, jobs.notes if given else [])
            items = {number: (fold, shapes) for number, fold in enumerate(folds)}
            done = list(jobs.run_in_turn(_score_fold, items, turns - turn).values())
            # Each component needs a k, so it gets one fold even with no time. After Ctrl-C only the first does.
            if not (done or (curves and clock.interrupted)):
                done = [_score_fold(source, Series({**arguments, "time_limit": 0, "client": None}), items[0])]
            if len(done) < len(folds):
                which = f" for component {turn + 1}" if turns > 1 else ""
                jobs.notes.append(f"Stopped after {len(done):,} of {counted(len(folds), 'fold')}{which}.")
            if done:
                # The folds share one total, since a small fold's own may be near 0.
                scores = np.array([each.scores for each in done]) / (
                    np.mean([each.total for each in done]) or 1
                )
                curves.append(Curve([shape[-1] for shape in shapes], scores, rule))
                statuses += [status for each in done for status in each.statuses]
            if clock.interrupted:
                break
    if not curves:  # A second Ctrl-C came before the first fold.
        raise KeyboardInterrupt
    chosen = [curve.best_k for curve in curves]
    answered = problem
    if len(problem.include) > sum(chosen):
        answered = _so_far(problem, len(chosen))
        jobs.notes.append("The components so far have no room for include, so the result goes without it.")
    with clock.taking_ctrl_c():
        result = jobs.last_solve(answered.reshaped(k=chosen * problem.rank))
    return CrossValidation(
        result=result,
        curves=curves,
        solves=len(statuses),
        proved=jobs.count_proved(statuses),
        status=jobs.status,
        seconds=clock.seconds,
        seed=jobs.seed,
        notes=[*jobs.notes, *_edge_notes(problem, curves, sizes[-1])],
    )


def _source(data: Problem | Tabular, largest: int | None, arguments: dict[str, Any]) -> Source:
    """Its problem has the largest k that fits: disjoint components could not all have the largest asked for."""
    if isinstance(data, Problem) or largest is None:
        source = Source.of("cross_validate", data, None, arguments)
    else:
        # They fit only together, and `_shapes` checks them.
        mode, include = arguments.pop("mode", None), arguments.pop("include", None)
        source = Source.of("cross_validate", data, largest, arguments)
        if mode is not None:
            check_shape(mode=mode)
            source = replace(source, problem=source.problem.derived(mode=mode))
        included = source.problem.whole_groups(source.problem.indices(include, "include"))
        source = replace(source, problem=source.problem.derived(include=included))
    problem = source.problem
    return replace(source, problem=problem.derived(ks=[largest or problem.k] * problem.components))


def _so_far(problem: Problem, components: int) -> Problem:
    """The question for the first few components. In a joint mode, later ones may hold the included variables."""
    is_partial = components < problem.components and not problem.is_stepwise
    return problem.derived(include=[]) if is_partial else problem


def _shapes(problem: Problem, chosen: list[int], sizes: list[int], notes: list[str]) -> list[list[int]]:
    """For each size that the next component can have, the k of it and of those before it."""
    shapes, faults, later = list[list[int]](), {}, problem.components - problem.rank - len(chosen)
    for size in sizes:
        try:
            if size > problem.p and shapes:
                raise InputError(f"There are only {problem.p} variables.")
            ks = [*chosen, *[size] * problem.rank]
            candidate = _so_far(problem, len(ks)).reshaped(k=ks)
            if not candidate.goal.is_surely_solvable(candidate):
                raise InputError(f"A quick search found no {candidate.goal.name} components.")
            if later and not problem.is_stepwise:
                enough = [each for each in sizes if sum(ks) + later * each >= len(problem.include)]
                if not enough or not problem.goal.groups_overlap:
                    problem.reshaped(k=[*ks, *[min(enough, default=sizes[-1])] * later])
            shapes.append(candidate.ks)
        except InputError as fault:
            faults[size] = fault
    if not shapes:
        raise faults[sizes[-1]]
    if faults:
        which = f" for component {len(chosen) + 1}" if problem.components > problem.rank else ""
        notes.append(f"Left out k = {listed(list(faults))}{which}. {next(iter(faults.values()))}")
    return shapes


class _Scored(NamedTuple):
    scores: list[float]
    total: float
    statuses: list[str]


def _score_fold(source: Source, series: Series, item: tuple[Fold, list[list[int]]]) -> _Scored:
    fold, shapes = item
    results = dict[int, Result]()
    try:
        shaped = replace(source, problem=_so_far(source.problem, len(shapes[0])).derived(ks=shapes[0]))
        fitted = shaped.on_rows(fold.train)
        problems = [fitted.reshaped(k=shape) for shape in shapes]
    except InputError as error:
        raise InputError(f"In the training samples of fold {fold.number}: {error}") from error
    solve_here(series, problems, results)
    found = [results[index] for index in range(len(shapes))]
    statuses: list[str] = [result.status for result in found]
    if fitted.goal.regresses:
        return _Scored(*held_out_regressions(source, fold.test, fitted, found), statuses)
    scores = held_out_variances(source, fold.test, fitted, [result.loadings for result in found])
    return _Scored(scores, 1.0, statuses)


def _edge_notes(problem: Problem, curves: list[Curve], largest: int) -> list[str]:
    has_room = largest < most_k(problem) and any(curve.ks[0] < curve.best_k == largest for curve in curves)
    return [f"k = {largest} is the largest that was tried, and a larger one may score higher."] * has_room
