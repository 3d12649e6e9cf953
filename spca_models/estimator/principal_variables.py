"""The scikit-learn selector."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from spca_callbacks.arrays import Floats
from spca_models.engine.solve import select
from spca_models.estimator.base import Estimator
from spca_models.matrices.covariance import Standardizer
from spca_models.matrices.validation import as_samples
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from spca_models.problem import Variables
from spca_models.problem.budgets import Costs, Labels
from spca_models.studies.prediction import score_weights


class PrincipalVariables(SelectorMixin, Estimator):
    """Keeps the k variables on which a regression explains most of all the variables, with a bound on the best.

    It ignores `y`, unless `explain` is "y": it then explains `y`, which "classes" and "numbers" also say how to read.
    The other parameters are those of `Problem.from_data` and `solve`, as in `SparsePCA`.

    Attributes:
        support_: The indices of the chosen variables.
        r_squared_: The share of the variance of all the variables, or of `y`, that they explain in the fitted samples.
        upper_bound_: No allowed choice explains more variance than this. `gap_` is the relative gap to it.
        mean_: What was subtracted. `scale_` is what was divided by, and `shrinkage_` the weight mixed in.
        result_: The whole `Result`, with `variable_r_squared`, `representatives` and `coefficients`.
    """

    def __init__(
        self,
        k: int = 10,
        *,
        explain: str | None = "all",
        scale: bool = False,
        shrinkage: str | float | None = None,
        missing: str | None = None,
        include: Variables = None,
        exclude: Variables = None,
        costs: Costs = None,
        budget: float | None = None,
        groups: Labels = None,
        method: str = "auto",
        solver: str | None = None,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        gap: float = DEFAULT_GAP,
        options: Options | None = None,
        threads: int = 1,
        seed: int = 0,
    ) -> None:
        # scikit-learn reads the parameters from the signature, and wants each kept as it is.
        self.__dict__.update({name: value for name, value in locals().items() if value is not self})

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None) -> Self:
        """`sample_weight` says how many times each row counts. It warns as `SparsePCA.fit` does."""
        self._keep_result(
            X, select(self._problem(X, y, sample_weight), **self._settings()), reconstructs=True
        )
        return self

    def reconstruct(self, X: ArrayLike) -> Floats:
        """All the variables, predicted by regression from the chosen ones, which are what `transform` returns."""
        check_is_fitted(self)
        assert self._of_variables is not None
        chosen, count = as_samples(X), len(self.support_)
        if chosen.shape[1] != count:
            raise ValueError(
                f"X has {chosen.shape[1]} columns, but {count} variables were chosen. Pass what transform returns."
            )
        own = Standardizer(self.mean_[self.support_], self.scale_[self.support_])
        return self._of_variables.predict(own.scores(chosen, np.eye(count)))

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """The fitted regression's R-squared on these samples, about the fitted means: of `y` if that was explained."""
        check_is_fitted(self)
        return self._r_squared(X, y, sample_weight, score_weights(self.result_))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.support_)
