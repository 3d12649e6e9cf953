"""Predicts the targets, or all the variables, of new samples by a regression that was fitted on others."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spca_callbacks.arrays import Floats, Matrix
from spca_models.matrices.covariance import Standardizer
from spca_models.matrices.gaps import gap_marks, has_gaps, with_gaps_at
from spca_models.problem import Problem
from spca_models.problem.reconstruction import Reconstruction
from spca_models.result import Result


@dataclass(frozen=True, eq=False)
class Predictor:
    """`coefficients` take scores to the outcomes, which are centred and scaled as `outcomes` says."""

    outcomes: Standardizer
    coefficients: Floats

    @classmethod
    def of(cls, problem: Problem, support: list[int], loadings: Floats) -> Self:
        """The outcomes are the problem's targets, or else all of its variables."""
        variables, fit = problem.standardizer, Reconstruction(problem, support, loadings)
        outcomes = problem.targets.standardizer if problem.targets else variables
        assert variables is not None
        assert outcomes is not None
        standardised = fit.coefficients * variables.spreads[support, None] / outcomes.spreads
        return cls(outcomes, np.linalg.pinv(loadings[support]) @ standardised)

    def predict(self, scores: Floats) -> Floats:
        return scores @ self.coefficients * self.outcomes.spreads + self.outcomes.means

    def variances(self, scores: Floats, actual: Matrix, weights: Floats | None) -> tuple[float, float]:
        """What the prediction explains, and the total, about the fitted means. A gap counts in neither."""
        means, spreads, coefficients = self.outcomes.means, self.outcomes.spreads, self.coefficients
        # The squared error is expanded, so that sparse outcomes stay sparse.
        explained = -(scores @ (coefficients @ coefficients.T) * scores).sum(axis=1)
        if has_gaps(actual):
            rows, columns = gap_marks(actual).nonzero()
            np.add.at(explained, rows, (scores[rows] * coefficients.T[columns]).sum(axis=1) ** 2)
            actual = with_gaps_at(actual, means)
        back = (coefficients / spreads).T
        along = (actual - means) @ back if isinstance(actual, np.ndarray) else actual @ back - means @ back
        parts = [explained + 2 * (scores * along).sum(axis=1), self.outcomes.squared_lengths(actual)]
        found, total = np.average(parts, axis=1, weights=weights).tolist()
        return found, total


def score_weights(result: Result) -> Floats:
    """The loadings. Principal variables are their own scores, so each has a unit column."""
    if result.components:
        return result.loadings
    return (np.arange(len(result.feature_names))[:, None] == result.support).astype(float)
