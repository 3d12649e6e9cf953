"""The best variables for each k, to help choose k."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.matrices.factored import Factored, leading_eigenpairs
from spca_models.matrices.stored import Record
from spca_models.matrices.validation import Tabular, is_real, limited_list, whole_number
from spca_models.problem import Problem
from spca_models.problem.budgets import plain_solution
from spca_models.problem.regression import NEGLIGIBLE
from spca_models.result import Result
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock
from spca_models.runtime.overrun import LARGEST_QUICK_ORDER
from spca_models.studies.series import Series, take_problem
from spca_models.wording import listed, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

FORMAT_VERSION = 2
"""Version 2 is for a path without a dense value. Any other is still written as version 1."""
DEFAULT_SHARE = 0.9
_MOST_SIZES = 100_000
_MOST_BEYOND = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """A `Result` for each k, rising. `dense_value` is what plain PCA explains with as many components.

    For principal variables, with `explain`, and for a goal of your own it is None. The last has no `shares`.
    """

    results: list[Result]
    dense_value: float | None

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, position: int) -> Result:
        return self.results[position]

    @property
    def ks(self) -> list[int]:
        return [int(np.max(result.k)) for result in self]

    @property
    def values(self) -> Floats:
        return np.array([result.value for result in self])

    @property
    def upper_bounds(self) -> Floats:
        return np.array([result.upper_bound for result in self])

    @property
    def bounds(self) -> Floats:
        """What was proved for each k: lower bounds if the goal is minimised."""
        return np.array([result.bound for result in self])

    @property
    def whole(self) -> float | None:
        """What the `shares` are of: `dense_value` or, for a regression, the variance of all that is to be explained."""
        return self[0].total_variance if len(self) and self[0].goal.regresses else self.dense_value

    @property
    def shares(self) -> Floats:
        """Each value as a share of `whole`. For principal variables, and with `explain`, that is its R-squared."""
        if (whole := self.whole) is None:
            raise InputError(
                "Shares are of dense PCA's variance, so this goal has none. Use the path's values."
            )
        return self.values / whole if whole > 0 else np.ones(len(self))

    def at(self, k: int) -> Result:
        if k not in self.ks:
            raise InputError(f"The path has no k = {k}. It has {', '.join(map(str, self.ks))}.")
        return self.results[self.ks.index(k)]

    def smallest_k(self, share: float) -> int | None:
        """The least k on the path whose value reaches this share of `whole`, or None."""
        level = self._level(share)
        return next((k for k, reached in zip(self.ks, self.shares, strict=True) if reached >= level), None)

    def is_proved_smallest(self, share: float) -> bool:
        """Whether `smallest_k` finds a k, and no smaller k can reach the share, on the path or off it."""
        if (k := self.smallest_k(share)) is None:
            return False
        problem = self[0].problem
        return k == (1 if problem is None else least_k(problem)) or self.falls_short(k - 1, share)

    def falls_short(self, k: int, share: float) -> bool:
        """Whether every size up to k is proved to miss the share. A joint bound holds for all smaller k too."""
        level = self._level(share) * (self.whole or 0.0)
        return any(
            size >= k and result.upper_bound < level and not (result.is_stepwise or result.goal.exact_size)
            for size, result in zip(self.ks, self, strict=True)
        )

    def _level(self, share: float) -> float:
        """Rounding, and the ridge of a regression, must not keep a share of 1 out of reach."""
        require_share(share)
        return share - (NEGLIGIBLE if self.dense_value is None else 1e-12)

    def to_dict(self) -> dict[str, Any]:
        results = [result.to_dict() for result in self]
        return {
            "format": "path",
            "format_version": 2 if self.dense_value is None else 1,
            "dense_value": self.dense_value,
            "results": results,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        record = Record(stored, "path")
        if stored.get("format") != "path" or stored.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"This is not a path of format_version up to {FORMAT_VERSION}. Upgrade spca-models."
            )
        results = [Result.from_dict(result) for result in record.field("results", list)]
        record.require(all(isinstance(result.k, int) for result in results), "a result has several k")
        has_none = stored["format_version"] > 1 and record.field("dense_value") is None
        found = cls(results, dense := None if has_none else record.number("dense_value"))
        record.require(all(a < b for a, b in pairwise(found.ks)), "its values of k do not rise")
        are_near = dense is None or dense <= 0 or all(abs(each.value) <= 1e6 * dense for each in results)
        record.require(are_near, "dense_value is far below its results' values")
        questions = {
            (*each.feature_names, len(each.components), each.mode, each.nonnegative) for each in results
        }
        limits = {
            repr((each.costs, each.budget, each.groups, each.goal.name, each.sign, each.target_names))
            for each in results
        }
        record.require(max(len(questions), len(limits)) <= 1, "its results are for different problems")
        return found

    def save(
        self,
        file: str | os.PathLike[str],
        *,
        share: float = DEFAULT_SHARE,
        color_by: "ArrayLike | None" = None,
        plot_components: Sequence[int] | None = None,
    ) -> None:
        """Write everything to a .json file, the loadings to .csv, or the report to .html.

        `color_by` has a label or a number for each sample, and colours the score plot.
        `plot_components` has that plot's two components, counted from 1.
        """
        from spca_models.output.saving import save

        save(self, file, share, color_by, plot_components)

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> Self:
        """Read a .json file that `save` or `--output` wrote."""
        from spca_models.output.saving import load

        return load(file, "path", cls.from_dict)

    def plot(
        self,
        *,
        share: float = DEFAULT_SHARE,
        color_by: "ArrayLike | None" = None,
        plot_components: Sequence[int] | None = None,
    ) -> "Figure":
        """The report's charts, for the smallest k that reaches `share`. It needs the extra `plot`."""
        from spca_models.output.report.figure import figure

        return figure(self, share, color_by, plot_components)

    def _repr_html_(self) -> str:
        from spca_models.output.report.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        dense = "" if self.dense_value is None else f", dense_value={self.dense_value:.7g}"
        return f"Path(ks={self.ks}{dense})"


def require_share(share: object) -> None:
    if not is_real(share) or not 0 < share <= 1:
        raise InputError(f"share must be above 0 and at most 1, as in 0.9 for 90%, not {shown(share)}.")


def path(problem: Problem | Tabular, k: int | Iterable[int] | None = None, **arguments: Any) -> Path:
    """Solve for each k of a list or range. A single k, or by default the problem's own, means every k up to it.

    It takes the arguments of `solve`. `time_limit` is for the whole path, and `client` spreads the sizes
    over its cluster, whatever the method. For a goal of your own, a k without a solution is left out, with a note.
    `select=True` asks for principal variables, as `select` does.
    """
    if "start" in arguments:
        raise InputError("path starts each k from its neighbours, so it takes no start.")
    if k is None and not isinstance(problem, Problem):
        raise InputError("k is missing: say which sizes to try, as in path(matrix, k=range(1, 11)).")
    given = None if k is None or isinstance(k, Integral) else listed_sizes(k)
    largest = given[-1] if given else k
    if isinstance(problem, Problem) and largest is not None:
        problem = problem.reshaped(k=largest)
    clock = Clock(math.inf)
    problem = take_problem(problem, largest, arguments)  # type: ignore[arg-type]
    sizes = given or range(least_k(problem), problem.k + 1)
    require_few_beyond(problem, sizes)
    # With no other size left, the solve of the largest searches further, or says what is wrong.
    kept = solvable_sizes(problem, sizes) or list(sizes[-1:])
    if left_out := sorted(set(sizes) - set(kept)):
        note = (
            f"The path leaves out k = {listed(left_out)}, for which a quick search found no {problem.goal.name} "
            "components. A solve of one k searches further."
        )
        problem = problem.derived(notes=[*problem.notes, note])
    problems = [problem.reshaped(k=each) for each in kept]
    # A plain solve never pays for this import.
    from spca_models.studies.path_passes import solve_here, solve_on_cluster

    series, results = Series(arguments, clock), dict[int, Result]()
    with clock.taking_ctrl_c(), blas_threads(1):
        dense = dense_value(problem) if problem.goal.explains_variance else None
    with clock.watching():
        (solve_here if series.client is None else solve_on_cluster)(series, problems, results)
    if series.failures and not results:
        raise series.failures[max(series.failures)]
    lost = [
        each.k for index, each in enumerate(problems) if index not in results and each.k in series.failures
    ]
    for result in results.values():
        result.notes.extend(f"The path leaves out k = {k}. {series.failures[k]}" for k in lost)
    return Path([results[index] for index in sorted(results)], dense)


def require_few_beyond(problem: Problem, sizes: Iterable[int]) -> None:
    """Every k above the number of variables has the same answer."""
    if any(islice((k for k in sizes if k > problem.p), _MOST_BEYOND, None)):
        raise InputError(
            f"k has more than {_MOST_BEYOND:,} sizes above the number of variables. End it at {problem.p}."
        )


def solvable_sizes(problem: Problem, sizes: Iterable[int]) -> list[int]:
    return [k for k in sizes if problem.goal.is_surely_solvable(problem.derived(ks=[k] * problem.components))]


def least_k(problem: Problem) -> int:
    """The smallest k that has room for the included variables, the components and a whole group."""
    least = max(-(-len(problem.include) // len(problem.sizes)), problem.rank)
    if problem.groups is None:
        return least
    smaller = (problem.derived(ks=[k] * problem.components) for k in range(least, min(problem.k, problem.p)))
    return next((each.k for each in smaller if plain_solution(each)), min(problem.k, problem.p))


def most_k(problem: Problem) -> int:
    """The largest k that the allowed variables can fill."""
    return (problem.p - len(problem.exclude)) // (1 if problem.goal.groups_overlap else len(problem.sizes))


def dense_value(problem: Problem) -> float:
    allowed = np.setdiff1d(np.arange(problem.p), problem.exclude)
    if isinstance(problem.entries, Factored) and len(allowed) > 2 * problem.components:
        return float(problem.entries.leading_eigenvalues(allowed, problem.components).sum())
    block = problem.matrix if len(allowed) == problem.p else problem.entries[np.ix_(allowed, allowed)]
    if len(block) > max(2 * LARGEST_QUICK_ORDER, 10 * problem.components) and block.diagonal().any():
        return float(leading_eigenpairs(block, problem.components, tolerance=1e-5)[0].sum())
    return float(np.linalg.eigvalsh(block)[-problem.components :].sum())


def listed_sizes(ks: object) -> list[int]:
    given = limited_list("k", ks, _MOST_SIZES) if isinstance(ks, Iterable) else [ks]
    sizes = sorted({whole_number("k", each, least=1) for each in given})
    if not sizes:
        raise InputError("k lists no sizes.")
    return sizes
