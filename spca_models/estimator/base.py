"""What the estimators share: how they read samples and targets, and how they score a regression."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from spca_callbacks.arrays import Floats, Matrix
from spca_models.estimator.outcomes import Outcomes
from spca_models.matrices.covariance import Standardizer
from spca_models.matrices.frames import column_labels, row_place
from spca_models.matrices.gaps import with_gaps_at
from spca_models.matrices.validation import as_samples, require_finite, variable_names
from spca_models.matrices.weights import as_weights
from spca_models.problem import Problem
from spca_models.problem.budgets import ARGUMENTS
from spca_models.problem.figures import Figures
from spca_models.problem.targets import ALL
from spca_models.result import Result
from spca_models.studies.prediction import Predictor, score_weights
from spca_models.wording import shown


class Estimator(BaseEstimator):
    gap: float
    # Earlier releases pickled none of these.
    explain: str | None = None
    missing: str | None = None
    _labels: list[str] | None = None
    _outcomes: Outcomes | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing is not None
        tags.target_tags.required = isinstance(self.explain, str) and self.explain != ALL
        return tags

    def _question(
        self, X: ArrayLike, y: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> tuple[Matrix, dict[str, Any]]:
        """The samples, and the arguments of `Problem.from_data` that every estimator has."""
        data = self._converted(X, reset=True)
        self._labels, self._outcomes = _labels_of(X), Outcomes.of(self.explain, y)
        return data, {
            "feature_names": self._labels,
            "weights": row_weights(sample_weight, X, data),
            "explain": self._outcomes.targets(y) if self._outcomes else self.explain,
            **self._parameters("scale", "shrinkage", "missing", "include", "exclude", *ARGUMENTS),
        }

    def _problem(self, X: ArrayLike, y: ArrayLike | None, sample_weight: ArrayLike | None) -> Problem:
        data, question = self._question(X, y, sample_weight)
        problem = Problem.from_data(data, **self._parameters("k"), **question)
        problem.outliers = problem.outliers.named(lambda row: row_place(X, row))
        return problem

    def _settings(self) -> dict[str, Any]:
        return self._parameters("method", "solver", "time_limit", "gap", "options", "threads", "seed")

    def _keep_result(self, X: ArrayLike, result: Result, reconstructs: bool) -> Problem:
        """Sets the fitted attributes that every estimator has, and gives the warnings of `fit`."""
        problem = result.problem
        assert problem is not None
        assert problem.standardizer is not None
        # Without the problem, a pickled estimator does not carry the p x p matrix.
        self.result_ = (
            result.without_problem()
            if problem.goal.regresses
            else replace(result, problem=None, figures=Figures(result.r_squared))
        )
        self.support_, self.r_squared_ = np.array(result.support), result.r_squared
        self.upper_bound_, self.gap_ = result.upper_bound, result.gap
        self.mean_, self.scale_ = problem.standardizer.means, problem.standardizer.spreads
        self.shrinkage_ = problem.shrinkage
        scores = result.support, score_weights(result)
        self._of_variables = Predictor.of(problem.derived(targets=None), *scores) if reconstructs else None
        self._of_targets = Predictor.of(problem, *scores) if problem.targets else None
        outliers = problem.outliers.named(lambda row: row_place(X, row))
        for note in outliers.warnings([each.support for each in result.components] or [result.support]):
            warnings.warn(note, UserWarning, stacklevel=4)
        if result.status != "optimal":
            advice = "Use an exact method" if result.status == "bounded" else "Allow more time"
            if problem.goal.regresses:
                advice = "A proof is often out of reach for a regression. Accept the answer"
            warnings.warn(
                f"The solve ended as {result.status!r}: the {'components' if result.components else 'variables'} are "
                f"proved only to within {result.gap:.3%} of the best, not the gap of {self.gap:.3%} that was asked "
                f"for. {advice}, or raise gap.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return problem

    def _r_squared(
        self, X: ArrayLike, y: ArrayLike | None, sample_weight: ArrayLike | None, loadings: Floats
    ) -> float:
        """Of y if that was explained, and otherwise of X, about the fitted means."""
        data = self._samples(X)
        predictor, actual, weights = self._of_variables, data, row_weights(sample_weight, X, data)
        if self._outcomes and self._of_targets:
            predictor = self._of_targets
            actual = self._outcomes.values(y, (data.shape[0], len(predictor.outcomes.means)))
        assert predictor is not None
        scores = Standardizer(self.mean_, self.scale_).scores(data, loadings)
        explained, total = predictor.variances(scores, actual, weights)
        return explained / total if total > 0 else 0.0

    def _parameters(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _samples(self, X: ArrayLike) -> Matrix:
        check_is_fitted(self)
        data, labels = self._converted(X, reset=False), _labels_of(X)
        if labels and self._labels:
            _require_same_columns(self._labels, labels)
        return data

    def _converted(self, X: ArrayLike, reset: bool) -> Matrix:
        """Frames and masked arrays are read as `from_data` reads them. The rest get scikit-learn's errors."""
        labels = column_labels(X)
        checks: dict[str, object] = {"dtype": np.float64, "ensure_min_samples": 2 if reset else 1}
        if self.missing is not None:
            checks["ensure_all_finite"] = "allow-nan"
        if labels is None and not np.ma.isMaskedArray(X):
            data = validate_data(self, X, reset=reset, accept_sparse=("csr", "csc"), **checks)
            # scikit-learn would read an array of dates as numbers.
            return as_samples(X) if isinstance(X, np.ndarray) and X.dtype.kind in "mM" else data
        data = as_samples(X)
        # scikit-learn keeps only names that are all text, and refuses mixed or repeated ones.
        is_named = labels and len({label for label in labels if type(label) is str}) == len(labels)
        validate_data(
            self, _header(labels) if labels and is_named else data, reset=reset, skip_check_array=True
        )
        known = data if self.missing is None else with_gaps_at(data, np.zeros(data.shape[1]))
        require_finite(known, variable_names(X, None, data.shape[1]), "data")
        return check_array(data, **checks)


def row_weights(sample_weight: ArrayLike | None, X: ArrayLike, data: Matrix) -> Floats | None:
    return None if sample_weight is None else as_weights(sample_weight, X, data.shape[0])


def _header(labels: list[object]) -> object:
    """A frame with these names, of the one kind that every version of scikit-learn knows."""
    from pandas import DataFrame

    return DataFrame(np.zeros((1, len(labels))), columns=labels)


def _labels_of(X: ArrayLike) -> list[str] | None:
    labels = column_labels(X)
    return None if labels is None else list(map(str, labels))


def _require_same_columns(fitted: list[str], given: list[str]) -> None:
    # pandas' own numbering says nothing about columns that have other names.
    is_unnamed = list(map(str, range(len(fitted)))) in (fitted, given) and set(fitted) != set(given)
    if fitted != given and not is_unnamed:
        i = next(i for i, label in enumerate(given) if label != fitted[i])
        raise ValueError(
            f"Column {i} of X is {shown(given[i])}, but it was {shown(fitted[i])} in fit. "
            "The feature names must be those of fit, in the same order."
        )
