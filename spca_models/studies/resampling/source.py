"""The samples behind a problem, and the question that each resample of them is asked."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices, Matrix
from spca_models.engine.solve import given_arguments
from spca_models.errors import InputError
from spca_models.matrices.validation import Tabular, as_samples
from spca_models.problem import Problem
from spca_models.problem.samples import Samples
from spca_models.problem.targets import ALL, TargetValues
from spca_models.result import Result
from spca_models.runtime.memory import require_room
from spca_models.studies.series import take_choices, take_problem

_RECIPE = ("scale", "shrinkage", "missing", "weights")
_NO_MATRIX = "needs the samples themselves, in memory and in rows"


@dataclass(frozen=True)
class Source:
    """A problem travels to a cluster without its samples, so they are held beside it."""

    problem: Problem
    samples: Samples

    @classmethod
    def of(
        cls, study: str, data: Problem | Tabular, k: int | Iterable[int] | None, arguments: dict[str, Any]
    ) -> Self:
        """The arguments that describe the problem are removed from `arguments`."""
        if "start" in arguments:
            raise InputError(f"{study} chooses its own starts, so it takes no start.")
        recipe = given_arguments(**{name: arguments.pop(name, None) for name in _RECIPE})
        arguments["groups"] = arguments.pop("variable_groups", None)
        if not isinstance(data, Problem):
            if k is None:
                raise InputError(f"k is missing: say how many variables to choose, as in {study}(X, k=5).")
            shape, choices = take_choices(arguments)
            _refuse_a_matrix(study, data, shape.get("explain", ALL))
            data = Problem.from_data(data, k, **recipe, **shape, **choices)
        elif recipe:
            raise InputError(f"A Problem has its own {' and '.join(recipe)}. Pass that when you build it.")
        elif k is not None:
            data = data.reshaped(k=k)
        problem = take_problem(data, None, arguments)
        require_variance(study, problem)
        if problem.samples is None:
            raise InputError(
                f"{study} {_NO_MATRIX}, and this problem has only their covariance or correlation matrix."
            )
        return cls(problem, problem.samples)

    @property
    def rows(self) -> int:
        return int(self.samples.values.shape[0])

    @cached_property
    def counted_weights(self) -> Floats:
        return self.samples.counted_weights()

    @property
    def targets(self) -> TargetValues | None:
        """The targets, if it is those that the goal explains."""
        return self.samples.targets if self.problem.goal.regresses else None

    def on_rows(self, rows: Indices) -> Problem:
        """Centred, scaled and filled from these rows alone."""
        return self.problem.on(self._samples_at(rows))

    def _samples_at(self, rows: Indices) -> Samples:
        samples = self.samples
        return replace(
            samples,
            values=take_rows(samples.values, rows),
            weights=None if samples.weights is None else samples.weights[rows],
            targets=samples.targets and samples.targets.at(rows),
        )

    def repeated(self) -> tuple[Self, Indices]:
        """With each row as often as its weight says, and for each new row the one that it repeats."""
        values, weights = self.samples.values, self.samples.weights
        if weights is None or (weights % 1).any():
            raise InputError("repeat_rows needs weights that are whole numbers.")
        # The repeated rows, a shuffle of them and its working copies. `size` counts the stored cells.
        needed = int(32 * weights.sum() * (1 + values.size / self.rows))
        require_room(f"A table of {weights.sum():,.0f} repeated rows", needed, "Leave out repeat_rows.")
        rows = np.repeat(np.arange(self.rows), weights.astype(np.int64))
        return replace(self, samples=replace(self._samples_at(rows), weights=None)), rows

    def checked(self, result: Result | None) -> Result | None:
        """A result that the user gave, once its loadings have shown that it is for this problem."""
        if result is None:
            return None
        problem = self.problem
        is_alike = (
            isinstance(result, Result)
            and (result.feature_names, result.mode) == (problem.feature_names, problem.mode)
            and len(result.components) == (0 if problem.selects else problem.components)
            and sorted(np.broadcast_to(result.k, problem.components)) == sorted(problem.ks)
        )
        if not is_alike or not math.isclose(
            _first_value(problem, result),
            (result.components[0] if result.components else result).value,
            rel_tol=1e-8,
        ):
            raise InputError("result is not a solve of this problem on these samples. Leave it out.")
        return result

    def codes(self, sample_groups: ArrayLike | None) -> Indices | None:
        """For each sample, the number of its group, in the sorted order of the labels."""
        if sample_groups is None:
            return None
        labels = np.asarray(sample_groups)
        if labels.shape != (self.rows,):
            raise InputError(
                f"groups must have one label for each of the {self.rows:,} samples, not the shape {labels.shape}. "
                "Groups of variables go in variable_groups."
            )
        try:
            distinct, codes = np.unique(labels, return_inverse=True)
            has_gaps = any(label is None or label != label for label in distinct)
        except TypeError:
            has_gaps = True
        if has_gaps:
            raise InputError(
                "groups has a missing label, or labels of mixed types. Give every sample a group."
            )
        return codes


def _first_value(problem: Problem, result: Result) -> float:
    if problem.selects:
        return problem.value(result.support)
    return float(np.ravel(problem.goal.evaluate(problem, result.loadings))[0])


def require_variance(study: str, problem: Problem) -> None:
    if not (problem.goal.explains_variance or problem.goal.regresses):
        raise InputError(
            f"{study} compares the variance and the loadings across samples, so it cannot take {problem.goal.words}."
        )


def take_rows(values: Matrix, rows: Indices) -> Matrix:
    return (values.tocsr() if hasattr(values, "tocsr") else values)[rows]


def _refuse_a_matrix(study: str, data: Tabular, explain: object) -> None:
    if isinstance(data, str | os.PathLike) or hasattr(type(data), "to_delayed"):
        raise InputError(
            f"{study} {_NO_MATRIX}. Load them first, as with read_table, or compute a Dask array."
        )
    if not (isinstance(explain, str) and explain == ALL):
        return  # Targets have a row for each sample, and a column of them may hold text.
    values = as_samples(data)
    if (
        values.shape[0] == values.shape[1] > 1
        and abs(values - values.T).max() <= 1e-6 * abs(values).max() > 0
    ):
        raise InputError(
            f"{study} {_NO_MATRIX}, and this table is square and symmetric, like a covariance matrix. "
            "If its rows are samples, pass Problem.from_data(X, k)."
        )
