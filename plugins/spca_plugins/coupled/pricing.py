"""What a component pays for overlapping the others. docs/how-it-works/prices.md has the proofs.

With the goal's metric M and any G, a unit vector u pays |Y'u|^2 / u'Mu for the `loads` Y = MG, and the components of a
solution pay at most tr(G'MG) together. Its profit is its variance less what it pays.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_models import Problem
from spca_models.matrices.factored import Factored

# It keeps G moderate where the variables are dependent.
_RIDGE = 1e-6
# Tangents are taken at variances this far apart, which errs by an eighth of its square.
_GRID = 0.01


class Prices(NamedTuple):
    """`loads` has a row for every variable. No solution pays more than `cost`."""

    loads: Floats
    cost: float


class Span(NamedTuple):
    """A range of u'Mu."""

    low: float
    high: float


class Question(NamedTuple):
    """If no support lifts `variance` A - `payment` YY' above `level` + e, no profit exceeds its own by `leverage` e."""

    variance: float
    payment: float
    level: float
    leverage: float = 1.0


class Pricing(ABC):
    least_level = -math.inf

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def inverse_metric(self, members: Indices) -> Floats:
        """K such that loads Y on these variables cost about tr(Y'KY)."""

    @abstractmethod
    def prices(self, members: Indices, loads: Floats) -> Prices:
        """From the loads on some variables."""

    @abstractmethod
    def norms(self, variances: Floats) -> Floats:
        """u'Mu for unit vectors with these variances, a little rounded."""

    @abstractmethod
    def tangents(self, norms: Floats, level: float) -> tuple[Floats, Floats]:
        """(a, b) such that a profit near `level` is about a u'Au + b - |Y'u|^2 / norm, where u'Mu is near the norm."""

    @abstractmethod
    def whole_span(self, k: int) -> Span: ...

    @abstractmethod
    def question(self, span: Span, level: float) -> Question | None:
        """What shows that no profit within `span` exceeds `level`. None if that needs no search."""


class OrthogonalPricing(Pricing):
    """M is the identity, so a profit is u'(A - YY')u."""

    def inverse_metric(self, members: Indices) -> Floats:
        return np.eye(len(members))

    def prices(self, members: Indices, loads: Floats) -> Prices:
        spread = np.zeros((self.problem.p, loads.shape[1]))
        spread[members] = loads
        return Prices(spread, float(np.vdot(loads, loads)) * (1 + 2 * loads.size * EPSILON))

    def norms(self, variances: Floats) -> Floats:
        return np.ones(len(variances))

    def tangents(self, norms: Floats, level: float) -> tuple[Floats, Floats]:
        return np.ones(len(norms)), np.zeros(len(norms))

    def whole_span(self, k: int) -> Span:
        return Span(1.0, 1.0)

    def question(self, span: Span, level: float) -> Question:
        return Question(1.0, 1.0, level)


class UncorrelatedPricing(Pricing):
    """M is A, so a profit is not quadratic in u, and is bounded for one range of variances at a time."""

    least_level = 1e-6

    def inverse_metric(self, members: Indices) -> Floats:
        block = self.problem.entries[members[:, None], members]
        ridge = (self.problem.psd_shift + _RIDGE) * np.eye(len(members))
        return np.asarray(np.linalg.inv(block + ridge), np.float64)

    def prices(self, members: Indices, loads: Floats) -> Prices:
        problem, weights = self.problem, self.inverse_metric(members) @ loads
        spread = problem.entries[members].T @ weights
        spread[members] += problem.psd_shift * weights
        sizes = float(np.linalg.norm(np.abs(weights).sum(axis=0)))
        # This bounds the rounding of a row of the loads.
        slip = (2 * weights.size * EPSILON * (1 + problem.psd_shift) + entry_rounding(problem)) * sizes
        cost = max(float(np.vdot(weights, spread[members])), 0.0) + 2 * slip * sizes
        return Prices(spread, (math.sqrt(cost) + slip * math.sqrt(sum(problem.ks) / self.least_level)) ** 2)

    def norms(self, variances: Floats) -> Floats:
        return np.exp(_GRID * np.round(np.log(np.maximum(variances, self.least_level)) / _GRID))

    def tangents(self, norms: Floats, level: float) -> tuple[Floats, Floats]:
        reached = np.minimum(level, norms)
        return 2 - reached / norms, reached - norms

    def whole_span(self, k: int) -> Span:
        # An indefinite matrix can have covariances above its largest variance.
        largest = float(self.problem.entries.diagonal().max()) + self.problem.psd_shift
        return Span(0.0, 1.001 * k * largest + self._allowance)

    def question(self, span: Span, level: float) -> Question | None:
        low, high = max(span.low, level), span.high
        if low >= high:
            return None
        slope = (low + high - level) / high
        return Question(slope, 1 / high, low - slope * self._allowance, high / low)

    @property
    def _allowance(self) -> float:
        """For scores that are uncorrelated in the matrix, but not quite in the shifted one."""
        return self.problem.components * self.problem.psd_shift


def entry_rounding(problem: Problem) -> float:
    """By how much a computed entry of the matrix can err."""
    entries = problem.entries
    return entries.rounding * (1 + float(entries.magnitudes.max())) if isinstance(entries, Factored) else 0.0
