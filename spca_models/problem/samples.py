"""Samples in memory, and the matrix that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Matrix
from spca_models.input.choices import Missing
from spca_models.input.missing import without_mean
from spca_models.matrices.covariance import (
    Standardizer,
    is_wide,
    sample_covariance,
    sample_factors,
    shrinkage_weight,
    shrunk,
)
from spca_models.matrices.factored import Entries, Factored
from spca_models.matrices.gaps import filled, gap_counts, has_gaps
from spca_models.matrices.outliers import Outliers
from spca_models.matrices.validation import LARGEST_FACTORISED, as_samples, semidefinite_slack
from spca_models.runtime.digests import digest
from spca_models.wording import quoted

# Up to this share of a variance, a bound on the rounding errors serves as well as a factorisation.
_NEGLIGIBLE_SLACK = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A matrix that was computed from samples. Each field becomes the attribute of `Problem` with its name."""

    entries: Entries
    standardizer: Standardizer
    shrinkage: float
    origin: dict[str, object]
    notes: list[str]
    slack: Floats | None = None
    samples: "Samples | None" = None
    outliers: Outliers = field(default_factory=Outliers)
    memo: dict[str, object] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        covariance: Entries,
        standardizer: Standardizer,
        names: Sequence[str],
        scale: bool,
        shrinkage: float,
    ) -> Self:
        origin: dict[str, object] = {"kind": "data", "scale": bool(scale)}
        notes = []
        if constant := [repr(names[i]) for i in np.flatnonzero(covariance.diagonal() == 0).tolist()]:
            if scale:
                origin["rounded_constants"] = True
            more = f" and {len(constant) - 5} more" if len(constant) > 5 else ""
            notes.append(f"Constant columns explain no variance: {', '.join(constant[:5])}{more}.")
        entries = shrunk(covariance, shrinkage) if shrinkage else covariance
        if isinstance(entries, np.ndarray):
            entries.flags.writeable = False
        slack = entries.slack if isinstance(entries, Factored) else None
        return cls(
            entries=entries,
            standardizer=standardizer,
            shrinkage=shrinkage,
            origin=origin,
            notes=notes,
            slack=slack,
        )

    def attributes(self) -> dict[str, object]:
        """With a slack, unless the matrix is too large to factorise."""
        if (
            self.slack is None
            and isinstance(self.entries, np.ndarray)
            and len(self.entries) <= LARGEST_FACTORISED
        ):
            return vars(self) | {"slack": semidefinite_slack(self.entries)}
        return dict(vars(self))


@dataclass(frozen=True, eq=False)
class Samples:
    """All the rows as they were given, with NaN for a gap, and how to make a matrix of them.

    The other fields are the arguments of `Problem.from_data`.
    """

    values: Matrix
    weights: Floats | None = None
    scale: bool = False
    shrinkage: str | float | None = None
    missing: str | None = None

    def counted_weights(self) -> Floats:
        """Each row's weight, which is 0 if the row is dropped for its gaps."""
        weights = np.ones(self.values.shape[0]) if self.weights is None else self.weights
        if self.missing == Missing.DROP_ROWS:
            return np.where(np.isnan(np.ravel(abs(self.values).sum(axis=1))), 0.0, weights)
        return weights

    def estimate(self, names: Sequence[str], is_resample: bool = False) -> Estimate:
        """A resample goes without the search for dominant rows, and without a digest for checkpoints."""
        table = as_samples(self.values)
        if self.missing == Missing.DROP_ROWS and has_gaps(table):
            table = as_samples(table[np.flatnonzero(gap_counts(table)[0] == 0)])
        elif self.missing == Missing.MEAN and has_gaps(table) and has_gaps(table := filled(table)):
            raise without_mean(f"column {quoted(names[int(gap_counts(table)[1].argmax())])}")
        compute = sample_factors if is_wide(table) else sample_covariance
        covariance, standardizer = compute(table, names, self.scale)
        asked = self.shrinkage
        shrinkage = 0.0 if asked is None else shrinkage_weight(asked, covariance, table, standardizer)
        estimate = replace(Estimate.of(covariance, standardizer, names, self.scale, shrinkage), samples=self)
        if is_resample:
            return _with_rounding_slack(estimate, table.shape[0])
        # The covariance's last bits depend on BLAS and its threads; the data's do not.
        memo: dict[str, object] = {"digest": digest([table], str(bool(self.scale)), str(asked or 0))}
        return replace(estimate, outliers=Outliers.of(table, covariance.diagonal(), standardizer), memo=memo)


def _with_rounding_slack(estimate: Estimate, rows: int) -> Estimate:
    """A matrix of cross products is semidefinite but for its rounding, which spares a factorisation."""
    variances = estimate.entries.diagonal()
    share = 4 * (rows + 8) * EPSILON * len(variances)
    if estimate.slack is not None or share > _NEGLIGIBLE_SLACK:
        return estimate
    return replace(estimate, slack=np.full(len(variances), share * variances.max()))
