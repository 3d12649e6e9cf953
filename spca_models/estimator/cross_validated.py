"""The scikit-learn estimator that chooses its own k."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from spca_models.engine.solve import given_arguments
from spca_models.estimator.sparse_pca import SparsePCA
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from spca_models.problem import Variables
from spca_models.problem.budgets import Costs, Labels
from spca_models.problem.shape import Deflation, Mode
from spca_models.studies.resampling.cross_validation import Curve, cross_validate
from spca_models.studies.resampling.folds import Pairs, Splitter


class SparsePCACV(SparsePCA):
    """`SparsePCA` with k chosen by `cross_validate`, and then fitted on all of the samples.

    `k` lists the sizes to try, and a single k means every size up to it. `cv` and `rule` are those of
    `cross_validate`, and `time_limit` is for the whole fit. Groups of variables are `variable_groups` here, since the
    `groups` of `fit` are of samples. It has every attribute of `SparsePCA`, and these.

    Attributes:
        best_k_: The chosen k, or a list in the order of choice. `result_.k` has the order of `components_`.
        cv_results_: Columns for a frame, with a row for each `component`, from 0, and `k`: `mean_test_score`,
            `standard_error`, and each fold's `split0_test_score` and so on.
            With `explain`, a score is a held-out R-squared.
        cross_validation_: The whole `CrossValidation`, which saves and plots.
    """

    # Like a group splitter, it takes the groups that are routed past it unless it is told not to.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        n_components: int = 1,
        k: int | Iterable[int] = 20,
        *,
        cv: int | Splitter | Pairs | None = 5,
        rule: str = "one-se",
        mode: Mode = "deflation",
        scale: bool = False,
        method: str = "auto",
        solver: str | None = None,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        gap: float = DEFAULT_GAP,
        shrinkage: str | float | None = None,
        missing: str | None = None,
        deflation: Deflation = "projection",
        nonnegative: bool = False,
        include: Variables = None,
        exclude: Variables = None,
        costs: Costs = None,
        budget: float | None = None,
        variable_groups: Labels = None,
        options: Options | None = None,
        threads: int = 1,
        seed: int = 0,
        explain: str | None = None,
        reconstruction: str = "auto",
    ) -> None:
        # scikit-learn reads the parameters from the signature, and wants each kept as it is.
        self.__dict__.update({name: value for name, value in locals().items() if value is not self})

    def fit(  # type: ignore[override]
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """`groups` label the samples that belong together, and `y` is for `explain`, or a splitter that stratifies.

        It warns as `SparsePCA.fit` does, and also if a fold's solve is not proved or the largest k is chosen.
        """
        data, question = self._question(X, y, sample_weight)
        question |= self._parameters("rule", "variable_groups") | given_arguments(
            **self._parameters("cv"), groups=groups, y=y
        )
        study = cross_validate(data, self.k, **question, **self._settings())
        self._keep(X, study.result)
        self.cross_validation_ = dataclasses.replace(study, result=self.result_)
        self.best_k_, self.cv_results_ = study.best_k, _columns(study.curves)
        for note in study.notes:
            warnings.warn(note, UserWarning, stacklevel=2)
        if study.proved < study.solves:
            warnings.warn(
                f"Only {study.proved:,} of the {study.solves:,} solves that chose k are proved best.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self


def _columns(curves: list[Curve]) -> dict[str, np.ndarray]:
    """A fold that Ctrl-C cut short has no score."""
    folds = max(len(curve.scores) for curve in curves)
    scores = np.hstack(
        [
            np.pad(each.scores, ((0, folds - len(each.scores)), (0, 0)), constant_values=np.nan)
            for each in curves
        ]
    )
    return {
        "component": np.repeat(np.arange(len(curves)), [len(curve.ks) for curve in curves]),
        "k": np.concatenate([curve.ks for curve in curves]),
        "mean_test_score": np.concatenate([curve.mean_scores for curve in curves]),
        "standard_error": np.concatenate([curve.standard_errors for curve in curves]),
        **{f"split{fold}_test_score": row for fold, row in enumerate(scores)},
    }
