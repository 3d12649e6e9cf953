"""The scikit-learn estimator."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from spca_callbacks.arrays import Floats, Matrix
from spca_models.engine.solve import solve
from spca_models.matrices.covariance import Standardizer
from spca_models.matrices.frames import column_labels, row_place
from spca_models.matrices.gaps import with_gaps_at
from spca_models.matrices.validation import as_samples, require_finite, variable_names
from spca_models.matrices.weights import as_weights
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from spca_models.problem import Problem, Variables
from spca_models.problem.budgets import ARGUMENTS, Costs, Labels
from spca_models.problem.loadings import score_overlap
from spca_models.problem.shape import Deflation, Mode
from spca_models.result import Result
from spca_models.wording import shown


class SparsePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components of at most k variables each, with a proof of how good they are.

    `n_components` is how many components, and `k` the most variables in each, or a list. The other parameters
    are those of `Problem.from_data` and `solve`; names in `include`, `exclude`, `costs` and `groups` refer to a frame's
    columns. `groups` are of variables, not of samples. With `missing`, every method takes rows with gaps, and
    `transform` and `score` count each gap at its variable's fitted mean.

    Attributes:
        components_: The loadings, one unit row for each component.
        explained_variance_: Each component's variance; in a deflation, what the steps before it left. In the modes
            "disjoint" and "orthogonal" the sum is the variance in the span of the loadings, but the scores correlate.
        explained_variance_ratio_: The same, as shares of the total.
        adjusted_variance_: The variance of each column of `transform`, once those before it are regressed out.
        support_: The indices of the variables that any component uses.
        upper_bound_: The bound on the summed variance. For deflation it sums the steps' bounds, and is not joint.
        gap_: The relative gap to that bound.
        mean_: What was subtracted. `scale_` is what was divided by, and `shrinkage_` the weight mixed in.
        result_: The whole `Result`, with each component's own bound.
    """

    _labels: list[str] | None = None
    # Earlier releases pickled none of these.
    costs: Costs = None
    budget: float | None = None
    groups: Labels = None
    missing: str | None = None

    def __init__(
        self,
        n_components: int = 1,
        k: int | Sequence[int] = 5,
        mode: Mode = "deflation",
        scale: bool = False,
        method: str = "auto",
        solver: str | None = None,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        gap: float = DEFAULT_GAP,
        *,
        shrinkage: str | float | None = None,
        deflation: Deflation = "projection",
        nonnegative: bool = False,
        include: Variables = None,
        exclude: Variables = None,
        costs: Costs = None,
        budget: float | None = None,
        groups: Labels = None,
        options: Options | None = None,
        threads: int = 1,
        seed: int = 0,
        missing: str | None = None,
    ) -> None:
        self.n_components = n_components
        self.k = k
        self.mode = mode
        self.scale = scale
        self.method = method
        self.solver = solver
        self.time_limit = time_limit
        self.gap = gap
        self.shrinkage = shrinkage
        self.deflation = deflation
        self.nonnegative = nonnegative
        self.include = include
        self.exclude = exclude
        self.costs = costs
        self.budget = budget
        self.groups = groups
        self.options = options
        self.threads = threads
        self.seed = seed
        self.missing = missing

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """`sample_weight` says how many times each row counts, by position.

        Gives a `ConvergenceWarning` if it stops short of `gap`: at a limit, on Ctrl-C, or with a heuristic.

        Gives a `UserWarning` if one row carries most of the variance of a component's variables.
        """
        data, question = self._question(X, sample_weight)
        problem = Problem.from_data(data, self.k, **question)
        problem.outliers = problem.outliers.named(lambda row: row_place(X, row))
        self._keep(X, solve(problem, **self._settings()))
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The scores of the centred, and perhaps scaled, samples."""
        data = self._samples(X)
        return Standardizer(self.mean_, self.scale_).scores(data, self.components_.T)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """The samples nearest to the mean that have these scores. Variables that are not chosen get their mean."""
        check_is_fitted(self)
        scores = check_array(X, dtype=np.float64)
        if scores.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {scores.shape[1]} columns, but there are {self.n_components_} components."
            )
        return scores @ np.linalg.pinv(self.components_.T) * self.scale_ + self.mean_

    def score(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """The share of the samples' variance, about the fitted mean, that lies in the span of the components."""
        data = self._samples(X)
        standardizer = Standardizer(self.mean_, self.scale_)
        projected = standardizer.scores(data, self.components_.T) @ np.linalg.pinv(
            self.components_[:, self.support_].T
        )
        weights = _weights(sample_weight, X, data)
        total = float(np.average(standardizer.squared_lengths(data), weights=weights))
        return float(np.average((projected**2).sum(axis=1), weights=weights)) / total if total > 0 else 0.0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing is not None
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _question(self, X: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Matrix, dict[str, Any]]:
        """The samples, and every argument of `Problem.from_data` but k."""
        data = self._converted(X, reset=True)
        self._labels = _labels_of(X)
        if isinstance(self.n_components, int) and self.n_components > data.shape[1]:
            raise ValueError(f"n_components={self.n_components} is more than n_features={data.shape[1]}.")
        names = ("mode", "scale", "shrinkage", "missing", "deflation", "nonnegative", "include", "exclude")
        return data, {
            "components": self.n_components,
            "feature_names": self._labels,
            "weights": _weights(sample_weight, X, data),
            **self._parameters(*names, *ARGUMENTS),
        }

    def _settings(self) -> dict[str, Any]:
        return self._parameters("method", "solver", "time_limit", "gap", "options", "threads", "seed")

    def _keep(self, X: ArrayLike, result: Result) -> None:
        """Sets the fitted attributes, and gives the warnings of `fit`."""
        problem = result.problem
        assert problem is not None
        assert problem.standardizer is not None
        # Without the problem, a pickled estimator does not carry the p x p matrix.
        self.result_ = dataclasses.replace(result, problem=None)
        self.components_ = result.loadings.T.copy()
        self.n_components_ = problem.components
        self.explained_variance_ = result.explained_variance
        self.explained_variance_ratio_ = result.explained_variance / (result.total_variance or 1.0)
        self.adjusted_variance_ = score_overlap(problem.entries, result.loadings)[0]
        self.support_ = np.array(result.support)
        self.upper_bound_, self.gap_ = result.upper_bound, result.gap
        self.mean_, self.scale_ = problem.standardizer.means, problem.standardizer.spreads
        self.shrinkage_ = problem.shrinkage
        outliers = problem.outliers.named(lambda row: row_place(X, row))
        for note in outliers.warnings(component.support for component in result.components):
            warnings.warn(note, UserWarning, stacklevel=3)
        if result.status != "optimal":
            advice = "Use an exact method" if result.status == "bounded" else "Allow more time"
            warnings.warn(
                f"The solve ended as {result.status!r}: the components are proved only to within {result.gap:.3%} of "
                f"the best, not the gap of {self.gap:.3%} that was asked for. {advice}, or raise gap.",
                ConvergenceWarning,
                stacklevel=3,
            )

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


def _weights(sample_weight: ArrayLike | None, X: ArrayLike, data: Matrix) -> Floats | None:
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
