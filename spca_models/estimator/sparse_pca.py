"""The scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_array, check_is_fitted

from spca_callbacks.arrays import Floats, Matrix
from spca_models.engine.solve import solve
from spca_models.errors import unknown_name
from spca_models.estimator.base import Estimator, row_weights
from spca_models.matrices.covariance import Standardizer
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from spca_models.problem import Variables
from spca_models.problem.budgets import Costs, Labels
from spca_models.problem.loadings import score_overlap
from spca_models.problem.shape import Deflation, Mode
from spca_models.result import Result
from spca_models.studies.prediction import Predictor

_RECONSTRUCTIONS = ("auto", "projection", "regression")


class SparsePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Principal components of at most k variables each, with a proof of how good they are.

    `n_components` is how many components, and `k` the most variables in each, or a list. The other parameters
    are those of `Problem.from_data` and `solve`; names in `include`, `exclude`, `costs` and `groups` refer to a frame's
    columns. `groups` are of variables, not of samples. With `missing`, every method takes rows with gaps, and
    `transform` and `score` count each gap at its variable's fitted mean.

    With `explain="all"` the scores explain most of all the variables by regression, and with "y" of the `y` of `fit`,
    which "classes" and "numbers" also say how to read. `reconstruction` is how `inverse_transform` and `score` get
    from the scores to the variables: by "projection" or by "regression". "auto" is a regression only with `explain`.

    Attributes:
        components_: The loadings, one unit row for each component.
        explained_variance_: Each component's variance; in a deflation, what the steps before it left. In the modes
            "disjoint" and "orthogonal" the sum is the variance in the span of the loadings, but the scores correlate.
            With `explain`, it is what each score adds to the regression.
        explained_variance_ratio_: The same, as shares of the total.
        adjusted_variance_: The variance of each column of `transform`, once those before it are regressed out.
        r_squared_: The share of the variance of all the variables, or of `y`, that a regression on the scores explains.
        support_: The indices of the variables that any component uses.
        upper_bound_: The bound on the summed variance. For deflation it sums the steps' bounds, and is not joint.
        gap_: The relative gap to that bound.
        mean_: What was subtracted. `scale_` is what was divided by, and `shrinkage_` the weight mixed in.
        result_: The whole `Result`, with each component's own bound.
    """

    # Earlier releases pickled none of these.
    costs: Costs = None
    budget: float | None = None
    groups: Labels = None
    reconstruction: str = "auto"
    _of_variables: Predictor | None = None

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
        explain: str | None = None,
        reconstruction: str = "auto",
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
        self.explain = explain
        self.reconstruction = reconstruction

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None) -> Self:
        """`sample_weight` says how many times each row counts, by position.

        Gives a `ConvergenceWarning` if it stops short of `gap`: at a limit, on Ctrl-C, or with a heuristic.

        Gives a `UserWarning` if one row carries most of the variance of a component's variables.
        """
        self._keep(X, solve(self._problem(X, y, sample_weight), **self._settings()))
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The scores of the centred, and perhaps scaled, samples."""
        data = self._samples(X)
        return Standardizer(self.mean_, self.scale_).scores(data, self.components_.T)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """By projection, the samples nearest to the mean that have these scores: unchosen variables get their mean.

        By regression, every variable's prediction from the scores.
        """
        regression = self._regression()
        scores = check_array(X, dtype=np.float64)
        if scores.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {scores.shape[1]} columns, but there are {self.n_components_} components."
            )
        if regression is not None:
            return regression.predict(scores)
        return scores @ np.linalg.pinv(self.components_.T) * self.scale_ + self.mean_

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """The share of the samples' variance, about the fitted mean, that lies in the span of the components.

        If it reconstructs by regression, the R-squared of that. If it explains `y`, the R-squared of `y`.
        """
        if self._regression() or self._outcomes:
            return self._r_squared(X, y, sample_weight, self.components_.T)
        data = self._samples(X)
        standardizer = Standardizer(self.mean_, self.scale_)
        projected = standardizer.scores(data, self.components_.T) @ np.linalg.pinv(
            self.components_[:, self.support_].T
        )
        weights = row_weights(sample_weight, X, data)
        total = float(np.average(standardizer.squared_lengths(data), weights=weights))
        return float(np.average((projected**2).sum(axis=1), weights=weights)) / total if total > 0 else 0.0

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _reconstructs_by_regression(self) -> bool:
        if self.reconstruction not in _RECONSTRUCTIONS:
            raise unknown_name("reconstruction", self.reconstruction, _RECONSTRUCTIONS)
        return self.reconstruction == "regression" or (
            self.reconstruction == "auto" and self.explain is not None
        )

    def _regression(self) -> Predictor | None:
        """What gives the variables back from the scores, unless a projection does."""
        check_is_fitted(self)
        if not self._reconstructs_by_regression():
            return None
        if self._of_variables is None:
            raise NotFittedError("It was fitted to reconstruct by projection. Fit it again for a regression.")
        return self._of_variables

    def _question(
        self, X: ArrayLike, y: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> tuple[Matrix, dict[str, Any]]:
        self._reconstructs_by_regression()  # A wrong name is refused before the solve.
        data, question = super()._question(X, y, sample_weight)
        if isinstance(self.n_components, int) and self.n_components > data.shape[1]:
            raise ValueError(f"n_components={self.n_components} is more than n_features={data.shape[1]}.")
        shape = self._parameters("mode", "deflation", "nonnegative")
        return data, {"components": self.n_components, **shape, **question}

    def _keep(self, X: ArrayLike, result: Result) -> None:
        """Sets the fitted attributes, and gives the warnings of `fit`."""
        problem = self._keep_result(X, result, self._reconstructs_by_regression())
        self.components_ = result.loadings.T.copy()
        self.n_components_ = problem.components
        self.explained_variance_ = result.explained_variance
        self.explained_variance_ratio_ = result.explained_variance / (result.total_variance or 1.0)
        self.adjusted_variance_ = score_overlap(problem.entries, result.loadings)[0]
