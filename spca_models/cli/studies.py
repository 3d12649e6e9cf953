"""Runs the resampling studies that the flags ask for."""

from dataclasses import replace

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models.cli.flags.groups import Arguments, given
from spca_models.cli.flags.studies import StudyFlags
from spca_models.cli.progress import live_progress
from spca_models.errors import InputError
from spca_models.input.table import Table
from spca_models.matrices.validation import whole_number
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.studies.path import Path
from spca_models.studies.resampling.cross_validation import CrossValidation, cross_validate
from spca_models.studies.resampling.permutation import permutation_test
from spca_models.studies.resampling.source import require_variance
from spca_models.studies.resampling.stability import MOST_RESAMPLES, stability
from spca_models.studies.resampling.study import Study
from spca_models.wording import counted, quoted

_STEPS = {"--cv": "folds", "--stability": "resamples", "--permutations": "permutations"}


class Studies:
    """It refuses what it can as it is made, so make it before any solve. `settings` are those of `solve`."""

    def __init__(self, flags: StudyFlags, problem: Problem, table: Table | None, settings: Arguments) -> None:
        require_variance(flags.asked[0], problem)
        if problem.samples is None or table is None:
            raise InputError(
                f"{flags.asked[0]} needs samples, and the input is a matrix. Give the data, or drop {flags.asked[0]}."
            )
        for flag, count in (("--stability", flags.stability), ("--permutations", flags.permutations)):
            if count is not None:
                whole_number(flag, count, 1, MOST_RESAMPLES)
        self.flags, self._problem, self._table, self._settings = flags, problem, table, settings
        self._sample_groups = self._sample_labels()
        self._folds = (
            None if flags.cv is None else self._checked_folds(whole_number("--cv", flags.cv, least=2))
        )
        if flags.time_ordered and self._sample_groups is None and len(flags.asked) > 1:
            problem.notes.append(
                f"Only --cv follows the order of time, so {' and '.join(flags.asked[1:])} may look too certain. "
                "Give blocks of time as --sample-groups."
            )

    def run(self, flag: str, found: Result | Path, chosen: Result) -> Study:
        """The study of one of `flags.asked`. All but a cross-validation are of the `chosen` result."""
        with live_progress(_STEPS[flag]) as progress:
            arguments: Arguments = {"groups": self._sample_groups, "progress": progress, **self._settings}
            if flag == "--cv":
                assert isinstance(found, Path)
                arguments |= given(cv=self._folds, rule=self.flags.rule and self.flags.rule.value)
                return _agreeing(cross_validate(self._problem, found.ks, **arguments), found)
            assert chosen.problem is not None
            problem, arguments["result"] = self._problem.reshaped(k=chosen.problem.ks), chosen
            if flag == "--stability":
                return stability(problem, **given(resamples=self.flags.stability), **arguments)
            arguments["repeat_rows"] = self.flags.repeat_rows
            return permutation_test(problem, **given(permutations=self.flags.permutations), **arguments)

    def _sample_labels(self) -> list[str] | None:
        if (column := self.flags.sample_groups) is None:
            return None
        labels = self._table.side_columns[column]
        if "" in labels:
            raise InputError(
                f"The column {quoted(column)} is empty at {self._table.row_place(labels.index(''))}. "
                "--sample-groups needs a group for every sample."
            )
        if len(set(labels)) == 1:
            raise InputError(
                f"The column {quoted(column)} has one value. --sample-groups needs several groups."
            )
        if len(set(labels)) == len(labels) and self.flags.permutations is not None:
            raise InputError(
                f"Each value of {quoted(column)} occurs once, so --permutations has nothing to shuffle within a "
                "group. Drop --sample-groups."
            )
        return labels

    def _checked_folds(self, count: int) -> int | list[tuple[Indices, Indices]]:
        """A unit is a group, or else a row. Units are numbered in the file's order."""
        labels, numbers = self._sample_groups or range(self._table.values.shape[0]), dict[object, int]()
        units = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
        if len(numbers) < count + self.flags.time_ordered:
            have = counted(len(numbers), "group" if self._sample_groups else "sample")
            needs = f", which in order of time need {count + 1:,}" if self.flags.time_ordered else ""
            raise InputError(f"--cv asks for {count:,} folds{needs}, and there are only {have}.")
        if not self.flags.time_ordered:
            return count
        if self._sample_groups and (returns := np.flatnonzero(np.diff(units) < 0) + 1).size:
            raise InputError(
                f"The group {quoted(self._sample_groups[returns[0]])} comes back at "
                f"{self._table.row_place(returns[0])}. "
                "With --time-ordered each group is a period, so sort the rows by time."
            )
        from sklearn.model_selection import TimeSeriesSplit

        return [
            (np.flatnonzero(np.isin(units, train)), np.flatnonzero(np.isin(units, test)))
            for train, test in TimeSeriesSplit(count).split(np.arange(len(numbers)))
        ]


def _agreeing(study: CrossValidation, path: Path) -> CrossValidation:
    """The path may have solved the chosen k already, with more time, and its table should match the summary."""
    own = study.result
    for twin in path:
        is_same = (twin.k, len(twin.components)) == (own.k, len(own.components))
        if is_same and (twin.status == "optimal" or twin.value >= own.value):
            return replace(study, result=twin)
    return study
