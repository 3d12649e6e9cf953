"""How much of the targets' variance a regression on some variables explains. See docs/how-it-works/explaining.md.

With A the covariance of the variables and T their covariance with the targets, a support S explains
tr((A_S + RIDGE I)^-1 C_S), where C = TT'. Here the variables have unit variance, whatever the problem's scale.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices
from spca_models.matrices.covariance import to_correlation
from spca_models.matrices.factored import Entries, Factored
from spca_models.matrices.validation import semidefinite_slack
from spca_models.problem.targets import Targets
from spca_models.runtime.clock import OutOfTime, seconds_to_overdue
from spca_models.runtime.effort import effort
from spca_models.runtime.overrun import dense_step, has_time_for

RIDGE = 1e-10
"""The tolerance for dependence: a combination of variables with far less than this variance explains nothing."""
NEGLIGIBLE = 1e-9
"""A gap below this share of the targets' variance counts as closed, since the ridge can leave as much."""
_CELLS_PER_PASS = 2_000_000


class Fit(NamedTuple):
    """The columns of `whitening` combine a support into uncorrelated unit scores, and `cross` is T for those."""

    whitening: Floats
    cross: Floats


@dataclass(frozen=True, eq=False)
class Regression:
    """A and T, less what the scores of earlier components explain. Values are in multiples of `unit`."""

    entries: Entries
    inverse_spreads: Floats
    base: Entries
    """T before any scaling. For wide data its columns may be rotated, which leaves C as it is."""
    spread: Entries
    """The covariance of the targets, in the same columns."""
    weight: float
    """It scales the targets to a total variance near 1."""
    unit: float
    taken: Floats
    explained: Floats
    """The covariances of the earlier scores with the variables, `taken`, and with the targets."""
    shrinkage: float = 0.0
    """By what share the covariances were shrunk, to make an indefinite matrix semidefinite."""
    memo: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: Entries, targets: Targets | None, slack: Floats | None, is_doubtful: bool) -> Self:
        """`is_doubtful` says that the covariances did not all come from the same complete rows."""
        p, variances, shrinkage = len(entries), entries.diagonal(), 0.0
        base, spread = (entries, entries) if targets is None else (targets.cross, targets.covariance)
        if is_doubtful and isinstance(entries, np.ndarray):
            whole = entries
            if targets is not None:
                whole = np.block([[entries, targets.cross], [targets.cross.T, targets.covariance]])
            slack = dense_step(len(whole), semidefinite_slack, whole) if targets or slack is None else slack
            varies = whole.diagonal() > 0
            if (excess := float((slack[varies] / whole.diagonal()[varies]).max(initial=0.0))) > RIDGE / 4:
                shrinkage = excess / (1 + excess)
                whole = (1 - shrinkage) * whole + shrinkage * np.diag(whole.diagonal())
                entries = whole[:p, :p]
                base, spread = (entries, entries) if targets is None else (whole[:p, p:], whole[p:, p:])
        elif targets is None and (factor := _thin_factor(entries)) is not None:
            values, vectors = np.linalg.eigh(factor.T @ factor)
            base, spread = factor @ (vectors * np.sqrt(values.clip(0))), np.diag(values.clip(0))
        # A power of two, so that the change of units is exact.
        root = math.ldexp(1.0, math.frexp(math.sqrt(float(spread.trace()) or 1.0))[1] - 1)
        inverse, nothing = 1 / np.sqrt(np.where(variances > 0, variances, np.inf)), np.empty((len(spread), 0))
        return cls(
            entries, inverse, base, spread, 1 / root, root * root, np.empty((p, 0)), nothing, shrinkage
        )

    @property
    def whole(self) -> float:
        """The variance of the targets."""
        return float(self.spread.trace()) * self.weight * self.weight

    @property
    def total(self) -> float:
        """What the earlier scores leave of `whole`."""
        return max(self.whole - float(np.vdot(self.explained, self.explained)), 0.0)

    def block(self, rows: Indices, columns: Indices | None = None) -> Floats:
        """Of A, without the ridge. By default the rows are whole."""
        every = slice(None) if columns is None else columns
        entries = self.entries[rows] if columns is None else self.entries[rows[:, None], columns]
        block = entries * self.inverse_spreads[rows, None] * self.inverse_spreads[every]
        return block - self.taken[rows] @ self.taken[every].T if self.taken.size else block

    def cross(self, rows: Indices) -> Floats:
        """Rows of T."""
        cross = self.base[rows] * self.inverse_spreads[rows, None] * self.weight
        return cross - self.taken[rows] @ self.explained.T if self.taken.size else cross

    def times(self, columns: Floats) -> Floats:
        """T @ columns."""
        product = self.base @ (columns * self.weight) * self.inverse_spreads[:, None]
        return product - self.taken @ (self.explained.T @ columns) if self.taken.size else product

    def diagonals(self) -> tuple[Floats, Floats]:
        """Of A and of C. The first call takes a pass over T."""
        if "squares" not in self.memo:
            whole, parts = replace(self, taken=self.taken[:, :0]), list[Floats]()
            count = 1 + len(self.entries) * len(self.spread) // _CELLS_PER_PASS
            for rows in np.array_split(np.arange(len(self.entries)), count):
                if parts and seconds_to_overdue() <= 0:
                    raise OutOfTime
                parts.append((whole.cross(rows) ** 2).sum(axis=1))
            self.memo["squares"] = np.concatenate(parts)
        variances, squares = (self.inverse_spreads > 0) - (self.taken**2).sum(axis=1), self.memo["squares"]
        if self.taken.size:
            lost = 2 * self.times(self.explained) + self.taken @ (self.explained.T @ self.explained)
            squares = squares - (self.taken * lost).sum(axis=1)
        return variances.clip(0), squares.clip(0)

    def fit(self, support: Indices) -> Fit:
        vectors = whitening(self.block(support, support))
        return Fit(vectors, vectors.T @ self.cross(support))

    def value(self, support: Indices, rank: int | None = None) -> float:
        """What the support explains, or with `rank`, its best so many scores."""
        return leading_sum(self.fit(support).cross, rank or len(support))

    def loadings(self, support: Indices, rank: int) -> Floats:
        """The weights of the best scores on the problem's own variables, the best first and of any length."""
        fit, inverse = self.fit(support), self.inverse_spreads[support, None]
        weights = fit.whitening @ np.linalg.eigh(fit.cross @ fit.cross.T)[1][:, : -rank - 1 : -1]
        return weights * np.where(inverse > 0, inverse, inverse.max() or 1.0)

    def without(self, loadings: Floats) -> "Regression":
        """With the score of one column of loadings regressed out of the variables and the targets."""
        used = np.flatnonzero((loadings != 0) & (self.inverse_spreads > 0))
        if not len(used):
            return self
        weights = loadings[used] / self.inverse_spreads[used]
        weights /= np.abs(weights).max()
        image = weights @ self.block(used)
        length = math.sqrt(max(float(image[used] @ weights), 0.0) + RIDGE * float(weights @ weights))
        return replace(
            self,
            taken=np.column_stack([self.taken, image / length]),
            explained=np.column_stack([self.explained, weights @ self.cross(used) / length]),
        )

    def ceiling(self, count: int) -> float:
        """No `count` scores of any variables explain more: for T = A, this is dense PCA."""
        spread, bound = self.spread, self.total
        if isinstance(spread, Factored):
            part = spread.rescaled(np.full(len(spread), self.weight))
            bound = replace(part, less=np.hstack([part.less, self.explained])).leading_sum_bound(count)
        elif count < len(spread) and (values := self._eigenvalues(spread)) is not None:
            bound = float(values[-count:].clip(0).sum())
        return min(bound, self.total) + 8 * (len(spread) + count) * EPSILON * self.whole

    def _eigenvalues(self, spread: Floats) -> Floats | None:
        """Of what is left of the targets' covariance. None if they would take time that the search needs."""
        if not self.taken.size and "eigenvalues" in self.memo:
            return self.memo["eigenvalues"]
        if not has_time_for(len(spread), decompositions=20):
            return None
        left = spread * self.weight * self.weight - self.explained @ self.explained.T
        values = np.asarray(dense_step(len(left), np.linalg.eigvalsh, left), np.float64)
        return values if self.taken.size else self.memo.setdefault("eigenvalues", values)


def _thin_factor(entries: Entries) -> Floats | None:
    """F with FF' = A, if A is large and F has far fewer columns, as for wide data."""
    if isinstance(entries, Factored):
        return entries.dense if entries.has_small_gram else None
    if not effort().largest_pencil < len(entries) <= effort().largest_factorised:
        return None
    from scipy.linalg.lapack import dpstrf

    triangle, pivots, rank, _ = dpstrf(to_correlation(entries), lower=True)
    if not 0 < 2 * rank < len(entries):
        return None
    return np.tril(triangle[:, :rank])[np.argsort(pivots)] * np.sqrt(entries.diagonal())[:, None]


def whitening(block: Floats) -> Floats:
    """W with W'(block + RIDGE I)W = I."""
    values, vectors = np.linalg.eigh(block)
    return vectors / np.sqrt(values.clip(0) + RIDGE)


def leading_sum(factor: Floats, count: int) -> float:
    """The sum of the `count` largest squared singular values."""
    if count >= min(factor.shape):
        return float(np.vdot(factor, factor))
    gram = factor @ factor.T if len(factor) < factor.shape[1] else factor.T @ factor
    return float(np.linalg.eigvalsh(gram)[-count:].sum())
