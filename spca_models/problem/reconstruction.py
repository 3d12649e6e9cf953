"""How well a regression on some scores, or on some variables, gives back the targets: by default all the variables."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.matrices.factored import Entries, Factored, leading_eigenpairs
from spca_models.problem.problem import Problem
from spca_models.problem.regression import RIDGE, leading_sum, whitening
from spca_models.runtime.effort import effort
from spca_models.runtime.overrun import LARGEST_QUICK_ORDER

# Stored numbers times Lanczos vectors. This much takes a second or two.
_MOST_LANCZOS_WORK = 300_000_000
_FEW = 5


class Reconstruction:
    """The regression on the scores of p x r `loadings` or, without any, on the variables of `support`.

    Each figure is worked out on first use, and `Result` says what it means. No p x p matrix is formed.
    """

    def __init__(self, problem: Problem, support: Sequence[int], loadings: Floats | None = None) -> None:
        self._problem, self._support, targets = problem, np.array(support, dtype=np.int64), problem.targets
        self._loadings = loadings if loadings is not None and loadings.size else None
        self._entries = problem.entries
        self._cross: Entries = problem.entries if targets is None else targets.cross
        self._spread: Entries = problem.entries if targets is None else targets.covariance
        if problem.goal.regresses and (solved := problem.regression).shrinkage:
            self._entries, self._cross, self._spread = solved.entries, solved.base, solved.spread
        self.target_names = list(problem.feature_names if targets is None else targets.names)

    @cached_property
    def _scores(self) -> tuple[Floats, Floats]:
        """The support's weights in uncorrelated unit scores, and those scores' covariances with the targets."""
        support = self._support
        spreads = np.sqrt(self._entries.diagonal()[support].clip(0))
        weights = np.eye(len(support)) if self._loadings is None else self._loadings[support]
        weights = _ratio(weights, np.linalg.norm(weights * spreads[:, None], axis=0)) * (spreads > 0)[:, None]
        block = weights.T @ self._entries[support[:, None], support] @ weights
        # An indefinite matrix can give a score a negative variance, and such a score explains nothing.
        weights = weights @ (whitening(block) * (np.linalg.eigh(block)[0] > -RIDGE))
        if self._loadings is None or isinstance(self._cross, np.ndarray):
            return weights, weights.T @ self._cross[support]
        whole = np.zeros((len(self._entries), weights.shape[1]))
        whole[support] = weights
        return weights, whole.T @ self._cross

    @cached_property
    def variable_r_squared(self) -> Floats:
        return (
            (_ratio(self._scores[1], np.sqrt(self._spread.diagonal().clip(0))) ** 2).sum(axis=0).clip(max=1)
        )

    @cached_property
    def r_squared(self) -> float:
        variances = self._spread.diagonal().clip(0)
        return min(float(self.variable_r_squared @ _ratio(variances, variances.sum())), 1.0)

    @cached_property
    def representatives(self) -> list[int | None]:
        support = self._support
        closeness = np.abs(_ratio(self._cross[support].T, np.sqrt(self._entries.diagonal()[support].clip(0))))
        nearest = support[closeness.argmax(axis=1)]
        if self._problem.targets is None:
            nearest[support] = support
        return [
            i if found else None for i, found in zip(nearest.tolist(), closeness.max(axis=1) > 0, strict=True)
        ]

    @cached_property
    def coefficients(self) -> Floats:
        coefficients = self._scores[0] @ self._scores[1]
        if (variables := self._problem.standardizer) is not None:
            coefficients *= self._target_units[1] / variables.spreads[self._support, None]
        return coefficients

    @cached_property
    def intercepts(self) -> Floats:
        if (variables := self._problem.standardizer) is None:
            return np.zeros(len(self.target_names))
        return self._target_units[0] - variables.means[self._support] @ self.coefficients

    @property
    def _target_units(self) -> tuple[Floats, Floats]:
        """Their means and spreads. Targets without their own are among the variables."""
        problem, targets = self._problem, self._problem.targets
        if targets is not None and targets.standardizer is not None:
            return targets.standardizer.means, targets.standardizer.spreads
        assert problem.standardizer is not None
        own = (
            slice(None) if targets is None else [problem.feature_names.index(name) for name in targets.names]
        )
        return problem.standardizer.means[own], problem.standardizer.spreads[own]

    @cached_property
    def dense_r_squared(self) -> float | None:
        count = min(self._problem.k, self._problem.p) if self._loadings is None else self._loadings.shape[1]
        if not (total := float(self._spread.trace())) > 0:
            return 0.0
        is_pca = self._problem.targets is None
        best = self._dense_pca(count) if is_pca else self._dense_regression(count)
        return None if best is None else min(max(best / total, self.r_squared), 1.0)

    def _dense_pca(self, count: int) -> float | None:
        """What `count` components of dense PCA explain. The results of a path share one decomposition."""
        entries, factor = self._entries, _thin_factor(self._entries)
        is_small = len(entries) <= (LARGEST_QUICK_ORDER if count <= _FEW else effort().largest_factorised)
        if factor is None and not is_small:
            return _by_lanczos(entries, count)
        memo = self._problem.memo if entries is self._problem.entries else {}
        if "all eigenvalues" not in memo:
            memo["all eigenvalues"] = np.linalg.eigvalsh(
                entries[:, :] if factor is None else factor.T @ factor
            )
        return float(memo["all eigenvalues"][-count:].clip(0).sum())

    def _dense_regression(self, count: int) -> float | None:
        """What the best `count` scores of all the allowed variables explain of given targets."""
        entries, allowed = self._entries, np.delete(np.arange(len(self._entries)), self._problem.exclude)
        inverse = _ratio(np.ones(1), np.sqrt(entries.diagonal()[allowed].clip(0)))[:, None]
        cross = self._cross[allowed] * inverse
        if len(allowed) <= LARGEST_QUICK_ORDER:
            block = entries[allowed[:, None], allowed] * inverse * inverse.T
            return leading_sum(whitening(block).T @ cross, count)
        if (factor := _thin_factor(entries)) is None:
            return None
        factor = factor[allowed] * inverse
        values, vectors = np.linalg.eigh(factor.T @ factor)
        kept = values > RIDGE * values[-1]
        return leading_sum((vectors[:, kept] / values[kept]).T @ (factor.T @ cross), count)


def _by_lanczos(entries: Entries, count: int) -> float | None:
    """The sum of the leading eigenvalues, or None if that would take long."""
    size = len(entries) ** 2
    if isinstance(entries, Factored):
        size = 2 * (entries.dense.size + (0 if entries.sparse is None else 4 * entries.sparse.nnz))
    if max(size, 20 * count * len(entries)) * (2 * count + 20) > _MOST_LANCZOS_WORK:
        return None
    return float(leading_eigenpairs(entries, count, tolerance=1e-4)[0].clip(0).sum())


def _thin_factor(entries: Entries) -> Floats | None:
    if (
        isinstance(entries, Factored)
        and entries.has_small_gram
        and entries.dense.shape[1] <= LARGEST_QUICK_ORDER
    ):
        return entries.dense
    return None


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Zero where the divisor is."""
    return top / np.where(bottom > 0, bottom, np.inf)
