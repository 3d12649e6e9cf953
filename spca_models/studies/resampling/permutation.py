"""Whether variables with no correlation could have given as large a best value."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.errors import InputError
from spca_models.matrices.gaps import has_gaps
from spca_models.matrices.stored import Record
from spca_models.matrices.validation import Tabular, whole_number
from spca_models.problem import Problem
from spca_models.result import Result, plain
from spca_models.runtime.clock import Clock
from spca_models.studies.resampling.jobs import Jobs
from spca_models.studies.resampling.source import Source
from spca_models.studies.resampling.stability import MOST_RESAMPLES
from spca_models.studies.resampling.study import Study
from spca_models.studies.series import Series
from spca_models.wording import counted

# A permutation that falls short by less than this share ties with the data, and counts against it.
_TIE = 1e-9
# Beyond this many supports, the bounds of a regression would leave most permutations undecided.
_MOST_SUPPORTS = 10**6
_QUICK = (
    "There are too many supports to prove each permutation, so the test compares what the same quick search reaches "
    "on the data and on each permutation. The p-value is valid all the same."
)
_ROWS_ARE_UNITS = (
    "The test takes each weighted row as one sample. If the weights count separate observations, this p-value does "
    "not apply to them, and is often far too large: repeat the rows, or pass repeat_rows=True (--repeat-rows)."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PermutationTest(Study):
    """What `permutation_test` found. `proved` counts the permutations that are known to be above or below."""

    format: ClassVar[str] = "permutation-test"

    values: Floats
    """With `upper_bounds`, what is known of each permutation's best value. Its solve ended once that settled it."""
    upper_bounds: Floats
    quick_value: float | None = None
    """If the test compares a quick search's values, and not the best ones, what that search reached on the data."""

    @property
    def observed(self) -> float:
        """The data's own value. For a deflation it is the first component's."""
        return self.observed_range[0]

    @property
    def observed_range(self) -> tuple[float, float]:
        """The least and the most that the data's best value can be. They are equal once it is proved."""
        return _observed(self.result, self.quick_value)

    @property
    def sides(self) -> Indices:
        """For each permutation, 1 if it is known to reach the data's best value, -1 if known not to, else 0."""
        return _sides(self.observed_range, self.values, self.upper_bounds)

    @property
    def above(self) -> int:
        """How many permutations are known to reach the data's best value."""
        return int(np.count_nonzero(self.sides > 0))

    @property
    def below(self) -> int:
        return int(np.count_nonzero(self.sides < 0))

    @property
    def undecided(self) -> int:
        return len(self.values) - self.above - self.below

    @property
    def p_value_range(self) -> tuple[float, float]:
        """The p-value if the undecided permutations are all below, and if they are all above."""
        count = len(self.values) + 1
        return (1 + self.above) / count, (count - self.below) / count

    @property
    def p_value(self) -> float:
        """The upper end of `p_value_range`, which is always a valid p-value."""
        return self.p_value_range[1]

    def _headline(self) -> str:
        low, high = self.p_value_range
        return f"p_value={high:.3g}" if low == high else f"p_value={low:.3g} to {high:.3g}"

    def _own_dict(self) -> dict[str, object]:
        arrays = {"values": self.values.tolist(), "upper_bounds": plain(self.upper_bounds)}
        quick = {"quick_value": self.quick_value} if self.result.goal.regresses else {}
        return {"p_value": self.p_value, "p_value_range": list(self.p_value_range), **arrays, **quick}

    @classmethod
    def _own_fields(cls, record: Record, result: Result) -> dict[str, Any]:
        count = len(record.field("values", list))
        values, bounds = (record.numbers(name, count) for name in ("values", "upper_bounds"))
        bounds[np.isnan(bounds)] = np.inf
        record.require(np.isfinite(values).all(), "a value is not a finite number")
        record.require((values <= bounds).all(), "a bound is below its value")
        quick_value = None
        if result.goal.regresses and record.field("quick_value") is not None:
            quick_value = record.number("quick_value")
        decided = np.count_nonzero(_sides(_observed(result, quick_value), values, bounds))
        counts = record.field("solves"), record.field("proved")
        record.require(counts == (count, decided), "solves and proved are not those of its permutations")
        return {"values": values, "upper_bounds": bounds, "quick_value": quick_value}


def permutation_test(
    data: Problem | Tabular,
    k: int | Iterable[int] | None = None,
    *,
    permutations: int = 199,
    groups: ArrayLike | None = None,
    repeat_rows: bool = False,
    result: Result | None = None,
    **arguments: Any,
) -> PermutationTest:
    """Shuffle each variable on its own, and see how often the best value is then as large as the data's.

    With targets, it shuffles their rows against the variables instead.
    A permutation's solve stops as soon as a solution reaches the data's value, or a bound falls below it. A deflation
    is tested by its first component. It also takes the arguments of `Problem.from_data` and `solve`, with
    `variable_groups` for their `groups`. `time_limit` is for everything, and `threads` or `client` run the
    permutations side by side.

    Args:
        data: Samples in rows, or a `Problem` from `Problem.from_data`.
        groups: A label for each sample. Values are then shuffled only within their group.
        repeat_rows: The weights count separate observations, so a row of weight 3 is shuffled as three rows.
            Leave it off for survey weights, which would make chance look significant.
        result: The solve on all of the samples, if you have it already.
    """
    clock, permutations = Clock(math.inf), whole_number("permutations", permutations, 1, MOST_RESAMPLES)
    source = Source.of("permutation_test", data, k, arguments)
    codes = source.codes(groups)
    if repeat_rows:
        source, rows = source.repeated()
        codes = None if codes is None else codes[rows]
    jobs = Jobs(source, arguments, clock, permutations)
    if codes is not None and np.bincount(codes).max() == 1:
        raise InputError("Each group has only one sample, so a shuffle within groups would change nothing.")
    with clock.taking_ctrl_c():
        result = jobs.on_all_samples(result)
        quick_value = _quick_value(jobs) if _needs_quick_search(source.problem, arguments) else None
        observed = _observed(result, quick_value)
        level = observed[0] - _TIE * abs(observed[0])
        orders = {
            number: _Order(jobs.seed, number, codes, level, quick_value is not None)
            for number in range(permutations)
        }
        known = jobs.run(_solve_permutation, orders)
        # The time that the easy ones left goes to those that are still open.
        still_open = {number: orders[number] for number, (low, high) in known.items() if low < level <= high}
        if still_open and clock.remaining > clock.seconds / 10:
            for number, (low, high) in jobs.run(_solve_permutation, still_open).items():
                known[number] = (
                    max(known[number][0], low),
                    max(min(known[number][1], high), low, known[number][0]),
                )
    values, bounds = np.array(list(known.values())).reshape(-1, 2).T
    if len(known) < permutations:
        jobs.notes.append(f"Stopped after {len(known):,} of {counted(permutations, 'permutation')}.")
    if undecided := int(np.count_nonzero(_sides(observed, values, bounds) == 0)):
        jobs.notes.append(
            f"The p-value is a range, with {counted(undecided, 'permutation')} still open. Allow more time."
        )
    if source.counted_weights.max() > 1:
        jobs.notes.append(_ROWS_ARE_UNITS)
    if quick_value is not None:
        jobs.notes.append(_QUICK)
    if result.is_stepwise:
        jobs.notes.append("The test is of the first component.")
    return PermutationTest(
        result=result,
        values=values,
        upper_bounds=bounds,
        quick_value=quick_value,
        solves=len(known),
        proved=len(known) - undecided,
        status=jobs.status,
        seconds=clock.seconds,
        seed=jobs.seed,
        notes=jobs.notes,
    )


def _needs_quick_search(problem: Problem, arguments: Mapping[str, object]) -> bool:
    """The shape of the question decides, and never the data, which would spoil the test's level."""
    method = arguments.get("method", "auto")
    needs_model = any(
        arguments.get(name) for name in ("solver", "solver_options", "constraints", "callbacks")
    )
    if not problem.goal.regresses or needs_model or method not in ("auto", "local-search"):
        return False
    free = problem.p - len(problem.include) - len(problem.exclude)
    return method == "local-search" or (
        math.comb(free, min(problem.ks[0] - len(problem.include), free // 2)) > _MOST_SUPPORTS
    )


def _quick_value(jobs: Jobs) -> float | None:
    """A quick search ends by itself, and must have the time to, so that the data and its shuffles are treated alike."""
    jobs.least_seconds, jobs.total = math.inf, jobs.total + 1
    return jobs.run(_quick_on_data, {0: None}).get(0, (None,))[0]


def _quick_on_data(source: Source, series: Series, _: None) -> tuple[float, float]:
    return _quick_search(_tested(source.problem), series)


def _quick_search(problem: Problem, series: Series) -> tuple[float, float]:
    """What greedy choice with exchanges reaches. If it was cut short, only the bound says how far it might have got."""
    asked = series.arguments.get("options") if series.arguments.get("method") == "local-search" else None
    series.arguments.update(method="local-search", options={"restarts": 0, **(asked or {})})
    found = series.solve(problem, 1)
    return found.value, found.value if found.status in ("optimal", "bounded") else found.upper_bound


def _tested(problem: Problem) -> Problem:
    return problem.reshaped(k=problem.ks[:1]) if problem.is_stepwise else problem


def _observed(result: Result, quick_value: float | None) -> tuple[float, float]:
    """The least and the most that the data's best value can be. One that is proved to the gap counts as known."""
    if quick_value is not None:
        return quick_value, quick_value
    best = result.components[0] if result.is_stepwise else result
    return best.value, best.value if best.status == "optimal" else best.upper_bound or 0.0


def _sides(observed: tuple[float, float], values: Floats, bounds: Floats) -> Indices:
    """1 for a permutation that is above, -1 for one below, and 0 for one that is open."""
    low, high = (end - _TIE * abs(end) for end in observed)
    return np.where(values >= high, 1, np.where(bounds < low, -1, 0))


class _Order(NamedTuple):
    seed: int
    number: int
    codes: Indices | None
    level: float
    is_quick: bool


def _solve_permutation(source: Source, series: Series, order: _Order) -> tuple[float, float]:
    rng, samples = np.random.default_rng([order.seed, order.number, 1]), source.samples
    if source.targets is None:
        samples = replace(samples, values=_shuffled(source, order.codes, rng))
    else:
        samples = replace(samples, targets=source.targets.at(_shuffled_rows(source, order.codes, rng)))
    try:
        shuffled = _tested(source.problem).on(samples)
    except InputError as error:
        raise InputError(f"In permutation {order.number + 1}: {error}") from error
    if order.is_quick:
        return _quick_search(shuffled, series)
    found = series.solve(shuffled.derived(threshold=order.level), 1)
    return found.value, found.upper_bound


def _shuffled_rows(source: Source, codes: Indices | None, rng: np.random.Generator) -> Indices:
    """For each row, the row of its group whose targets it takes. A row that does not count keeps its own."""
    origins, rows = np.arange(source.rows), np.flatnonzero(source.counted_weights)
    blocks = np.zeros(len(rows)) if codes is None else codes[rows]
    origins[rows[np.argsort(blocks, kind="stable")]] = rows[np.argsort(blocks + rng.random(len(rows)))]
    return origins


def _shuffled(source: Source, codes: Indices | None, rng: np.random.Generator) -> Matrix:
    """Gaps stay where they are, and rows that do not count keep apart. Dense and sparse data get the same shuffle."""
    values, blocks = source.samples.values, np.zeros(source.rows, dtype=np.int64) if codes is None else codes
    blocks = np.where(source.counted_weights > 0, blocks, -1)
    by_block, is_plain = np.argsort(blocks, kind="stable"), not (blocks.any() or has_gaps(values))

    def moves(gaps: Indices) -> tuple[Indices, Indices]:
        """The rows of a column that are no gaps, and for each the row of its block whose value it takes."""
        if is_plain:
            return by_block, rng.permutation(source.rows)
        rows = by_block[~np.isin(by_block, gaps, kind="table")]
        return rows, rows[np.argsort(blocks[rows] + rng.random(len(rows)))]

    if isinstance(values, np.ndarray):
        if is_plain:
            return rng.permuted(values, axis=0)  # It draws what `moves` would, faster.
        table = np.array(values)
        for column in table.T:
            rows, origins = moves(np.flatnonzero(np.isnan(column)))
            column[rows] = column[origins]
        return table
    shuffled = values.tocsc(copy=True)
    for start, end in pairwise(shuffled.indptr):
        stored, places = shuffled.indices[start:end], np.arange(source.rows)
        rows, origins = moves(stored[np.isnan(shuffled.data[start:end])])
        places[origins] = rows
        stored[:] = places[stored]
    return type(shuffled)((shuffled.data, shuffled.indices, shuffled.indptr), shuffled.shape).sorted_indices()
