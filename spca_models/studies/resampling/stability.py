"""How often each variable is chosen when the samples are drawn again."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.matrices.stored import Record
from spca_models.matrices.validation import Tabular, is_real, whole_number
from spca_models.problem import Problem
from spca_models.problem.loadings import variances
from spca_models.result import Result
from spca_models.runtime.clock import Clock
from spca_models.studies.resampling.jobs import Jobs
from spca_models.studies.resampling.rivals import Rival, find_rivals, rivals_note
from spca_models.studies.resampling.source import Source
from spca_models.studies.resampling.study import Study
from spca_models.studies.series import Series
from spca_models.wording import counted, shown

MOST_RESAMPLES = 1_000_000
_FEWEST_UNITS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability(Study):
    """What `stability` found. A resample's components are matched to those of `result`, and take their signs."""

    format: ClassVar[str] = "stability"

    supports: list[list[list[int]]]
    """For each resample, the variables of each component."""
    lower: Floats
    """With `upper`, a percentile interval for each loading, shaped like `result.loadings`. Not chosen counts as 0.

    Principal variables have no loadings, so these have no columns.
    """
    upper: Floats
    confidence: float

    @property
    def resamples(self) -> int:
        return len(self.supports)

    @cached_property
    def frequencies(self) -> Floats:
        """For each variable, the share of the resamples in which some component chose it."""
        return self._shares([sorted({i for support in each for i in support}) for each in self.supports])

    @cached_property
    def component_frequencies(self) -> Floats:
        """The same for each component, in columns. Principal variables have one."""
        columns = range(self.lower.shape[1] or 1)
        return np.column_stack([self._shares([each[t] for each in self.supports]) for t in columns])

    @cached_property
    def rivals(self) -> list[tuple[Rival, Rival]]:
        """Pairs of sets of variables that take turns as the best."""
        return find_rivals(self.supports)

    def _shares(self, supports: list[list[int]]) -> Floats:
        chosen = np.array([i for support in supports for i in support], dtype=np.int64)
        return np.bincount(chosen, minlength=len(self.lower)) / max(len(supports), 1)

    def _headline(self) -> str:
        return (
            f"{int((self.frequencies >= 0.5).sum())} variables in half or more of {self.resamples} resamples"
        )

    def _own_dict(self) -> dict[str, object]:
        arrays = {name: getattr(self, name).tolist() for name in ("frequencies", "lower", "upper")}
        return {"confidence": self.confidence, **arrays, "supports": self.supports}

    @classmethod
    def _own_fields(cls, record: Record, result: Result) -> dict[str, Any]:
        (p, count), supports = result.loadings.shape, record.field("supports", list)
        record.require(record.field("solves") == len(supports), "solves is not the number of its resamples")
        for each in supports:
            record.require(
                isinstance(each, list) and len(each) == (count or 1),
                f"a resample lacks {count or 1} supports",
            )
            for support in each:
                Record({"supports": support}, cls.format).indices("supports", p, p)
        lower, upper = (record.numbers(name, p, count) for name in ("lower", "upper"))
        record.require(
            ((lower >= -2) & (lower <= upper) & (upper <= 2)).all(), "an interval cannot hold a loading"
        )
        record.require(
            0 < (confidence := record.number("confidence")) < 1, "confidence must be between 0 and 1"
        )
        return {"supports": supports, "lower": lower, "upper": upper, "confidence": confidence}


def stability(
    data: Problem | Tabular,
    k: int | Iterable[int] | None = None,
    *,
    resamples: int = 100,
    groups: ArrayLike | None = None,
    confidence: float = 0.95,
    result: Result | None = None,
    **arguments: Any,
) -> Stability:
    """Solve again on bootstrap resamples, and count how often each variable is chosen.

    It also takes the arguments of `Problem.from_data` and `solve`, with `variable_groups` for their `groups`.
    `time_limit` is for everything, and `threads` or `client` run the resamples side by side.

    Args:
        data: Samples in rows, or a `Problem` from `Problem.from_data`.
        groups: A label for each sample. Whole groups are then drawn, as repeated measures or blocks of time need.
        confidence: The share of the resamples that a loading's interval holds.
        result: The solve on all of the samples, if you have it already.
    """
    clock, resamples = Clock(math.inf), whole_number("resamples", resamples, 1, MOST_RESAMPLES)
    if not is_real(confidence) or not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, as in 0.95, not {shown(confidence)}.")
    source = Source.of("stability", data, k, arguments)
    jobs, codes = Jobs(source, arguments, clock, resamples), source.codes(groups)
    if codes is not None and not codes.any():
        raise InputError("groups has only one group, so every resample would be the same.")
    if (units := source.rows if codes is None else int(codes.max()) + 1) < _FEWEST_UNITS:
        drawn = counted(units, "sample" if codes is None else "group")
        jobs.notes.append(f"Resamples of only {drawn} say little about other data.")
    with clock.taking_ctrl_c():
        result = jobs.on_all_samples(result)
        items = {number: _Order(jobs.seed, number, codes) for number in range(resamples)}
        outcomes = jobs.run(_solve_resample, items)
    draws = [_matched(draw, result, source.problem) for draw in outcomes.values() if isinstance(draw, _Draw)]
    if faults := [fault for fault in outcomes.values() if isinstance(fault, InputError)]:
        if not draws:
            raise InputError(f"No resample could be solved. {faults[0]}") from faults[0]
        jobs.notes.append(
            f"Left out {counted(len(faults), 'resample')} that could not be solved. {faults[0]}"
        )
    if len(outcomes) < resamples:
        jobs.notes.append(f"Stopped after {len(outcomes):,} of {counted(resamples, 'resample')}.")
    supports, (lower, upper) = [draw.supports for draw in draws], _intervals(draws, result, confidence)
    return Stability(
        result=result,
        supports=supports,
        lower=lower,
        upper=upper,
        confidence=float(confidence),
        solves=len(draws),
        proved=jobs.count_proved(draw.status for draw in draws),
        status=jobs.status,
        seconds=clock.seconds,
        seed=jobs.seed,
        notes=[*jobs.notes, *(rivals_note(pair, result) for pair in find_rivals(supports))],
    )


class _Order(NamedTuple):
    seed: int
    number: int
    codes: Indices | None


class _Draw(NamedTuple):
    """`loadings` has a row for each of the `variables`."""

    supports: list[list[int]]
    variables: Indices
    loadings: Floats
    status: str


def _solve_resample(source: Source, series: Series, order: _Order) -> _Draw | InputError:
    rng = np.random.default_rng([order.seed, order.number])
    units = source.rows if order.codes is None else int(order.codes.max()) + 1
    times = np.bincount(rng.integers(units, size=units), minlength=units)
    try:
        problem = source.on_rows(
            np.repeat(np.arange(source.rows), times if order.codes is None else times[order.codes])
        )
        found = series.solve(problem, 1)
    except InputError as fault:
        return fault
    variables = np.array(found.support)
    supports = [component.support for component in found.components] or [found.support]
    return _Draw(supports, variables, found.loadings[variables], found.status)


def _matched(draw: _Draw, result: Result, problem: Problem) -> _Draw:
    """By the correlation of the scores on all of the samples, which serves even where no variable is shared."""
    if not result.components:
        return draw
    own, variables = np.array(result.support), draw.variables
    unit = float(problem.entries.diagonal().max()) or 1.0
    overlaps = result.loadings[own].T @ (problem.entries[own[:, None], variables] / unit) @ draw.loadings
    order = np.arange(len(overlaps))
    if len(order) > 1:
        from scipy.optimize import linear_sum_assignment

        spreads = [
            np.sqrt(np.abs(variances(problem.entries[ids[:, None], ids] / unit, part)) + 1e-100)
            for ids, part in ((own, result.loadings[own]), (variables, draw.loadings))
        ]
        order = linear_sum_assignment(np.abs(overlaps) / np.outer(*spreads), maximize=True)[1]
    signs = np.where(overlaps[:, order].diagonal() < 0, 1 if problem.nonnegative else -1, 1)
    return draw._replace(supports=[draw.supports[t] for t in order], loadings=draw.loadings[:, order] * signs)


def _intervals(draws: list[_Draw], result: Result, confidence: float) -> Floats:
    ends = np.zeros((2, *result.loadings.shape))
    if not draws:
        return ends + np.array([-1.0, 1.0])[:, None, None]
    rows, loadings = (
        np.concatenate(part) for part in zip(*((d.variables, d.loadings) for d in draws), strict=True)
    )
    order = np.argsort(rows, kind="stable")
    variables, firsts = np.unique(rows[order], return_index=True)
    for variable, own in zip(variables, np.split(loadings[order], firsts[1:]), strict=True):
        padded = np.pad(own, ((0, len(draws) - len(own)), (0, 0)))
        ends[:, variable] = np.quantile(padded, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    return ends + 0.0
