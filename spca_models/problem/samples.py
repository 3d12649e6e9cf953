"""Samples in memory, and the matrix that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices, Matrix
from spca_models.errors import InputError
from spca_models.input.choices import Missing
from spca_models.input.missing import without_mean
from spca_models.matrices.covariance import (
    Standardizer,
    is_wide,
    sample_count,
    sample_covariance,
    sample_factors,
    shrinkage_weight,
    shrunk,
)
from spca_models.matrices.factored import Entries, Factored
from spca_models.matrices.gaps import filled, gap_counts, has_gaps, with_gaps_at
from spca_models.matrices.outliers import Outliers
from spca_models.matrices.pairwise import definiteness_note, pairwise_covariance
from spca_models.matrices.validation import (
    as_samples,
    densified,
    require_finite,
    semidefinite_slack,
)
from spca_models.matrices.weights import LEAST_TOTAL
from spca_models.problem.targets import Targets, TargetValues
from spca_models.runtime.digests import digest
from spca_models.runtime.effort import effort
from spca_models.runtime.memory import require_room
from spca_models.wording import counted, quoted

# Up to this share of a variance, a bound on the rounding errors serves as well as a factorisation.
_NEGLIGIBLE_SLACK = 1e-9
_PAIRWISE_COPIES = 4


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
    targets: Targets | None = None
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
            and len(self.entries) <= effort().largest_factorised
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
    targets: TargetValues | None = None

    @property
    def _has_shares(self) -> bool:
        """Weights that sum to less than two samples cannot be counts."""
        return self.weights is not None and bool(self.weights.clip(max=2).sum() < LEAST_TOTAL)

    def counted_weights(self) -> Floats:
        """Each row's weight, which is 0 if the row is dropped for its gaps."""
        weights = np.ones(self.values.shape[0]) if self.weights is None else self.weights
        if self.targets is not None:
            weights = weights * self.targets.are_known
        if self.missing == Missing.DROP_ROWS:
            return np.where(np.isnan(np.ravel(abs(self.values).sum(axis=1))), 0.0, weights)
        return weights

    def estimate(self, names: Sequence[str], is_resample: bool = False) -> Estimate:
        """A resample goes without the search for dominant rows, and without a digest for checkpoints."""
        table, weights, rows = self.counted()
        total = sample_count(table, weights)
        is_pairwise = self.missing == Missing.PAIRWISE and has_gaps(table)
        notes = [] if weights is None else [_weights_note(weights, self.values.shape[0])]
        if self._has_shares:
            notes.append("The weights sum to less than 2, so they were taken as shares of the rows.")
        covariance: Entries
        if is_pairwise:
            table = _dense(table)
            covariance, standardizer = pairwise_covariance(table, names, self.scale, weights, notes)
        else:
            table = self.completed(table, weights, names)
            compute = sample_factors if is_wide(table) else sample_covariance
            covariance, standardizer = compute(table, names, self.scale, weights)
        asked = self.shrinkage
        if is_pairwise and isinstance(asked, str) and asked == "ledoit-wolf":
            raise InputError(
                "The estimate 'ledoit-wolf' needs complete rows. With missing='pairwise', give shrinkage a number "
                "from 0 to 1."
            )
        shrinkage = (
            0.0 if asked is None else shrinkage_weight(asked, covariance, table, standardizer, weights)
        )
        estimate = replace(Estimate.of(covariance, standardizer, names, self.scale, shrinkage), samples=self)
        if self.targets is not None:
            found = self.targets.at(rows).estimate(table, names, standardizer, self.scale, weights)
            # Shrinking the covariances with the targets too makes a ridge regression.
            estimate = replace(estimate, targets=replace(found, cross=(1 - shrinkage) * found.cross))
        marks = ["weighted"] * (weights is not None) + ["pairwise"] * is_pairwise
        estimate.notes[:0] = notes
        estimate.origin.update(dict.fromkeys(marks, True))
        if is_resample:
            return estimate if is_pairwise else _with_rounding_slack(estimate, table.shape[0])
        variances, parts = covariance.diagonal(), [table] if weights is None else [table, weights]
        if is_pairwise:
            estimate.notes.append(definiteness_note(densified(estimate.entries)))
            gaps, table = np.isnan(table), with_gaps_at(table, standardizer.means)
            # For dominant rows, the table is judged with its gaps at the means.
            known = np.average(~gaps, axis=0, weights=weights) * total
            variances, parts[:1] = variances * (known - 1) / (total - 1), [np.where(gaps, 0.0, table), gaps]
        # The covariance's last bits depend on BLAS and its threads; the data's do not.
        estimate.memo["digest"] = digest(parts, str(bool(self.scale)), str(asked or 0), *marks)
        return replace(estimate, outliers=Outliers.of(table, variances, standardizer, weights).among(rows))

    def counted(self) -> tuple[Matrix, Floats | None, Indices]:
        """The rows that have some weight and are not dropped for their gaps; their weights; and their positions."""
        table = as_samples(self.values)
        counts = np.ones(table.shape[0], dtype=bool) if self.weights is None else self.weights > 0
        if self.targets is not None:
            counts &= self.targets.are_known
        if self.missing == Missing.DROP_ROWS:
            counts &= gap_counts(table)[0] == 0
        if not len(rows := np.flatnonzero(counts)):
            raise InputError("No row is left: each one has a gap, or a weight of zero.")
        weights = None if self.weights is None else self.weights[rows]
        if weights is not None and self._has_shares:
            weights = weights / weights.mean()
        return (table if counts.all() else as_samples(table[rows])), weights, rows

    def completed(self, table: Matrix, weights: Floats | None, names: Sequence[str]) -> Matrix:
        """The counted rows, with any gaps filled."""
        if self.missing == Missing.MEAN and has_gaps(table) and has_gaps(table := filled(table, weights)):
            raise without_mean(f"column {quoted(names[int(gap_counts(table)[1].argmax())])}")
        if self.missing is None and has_gaps(table):
            require_finite(table, names, "data")
        return table


def _dense(table: Matrix) -> Floats:
    if not isinstance(table, np.ndarray):
        needed = _PAIRWISE_COPIES * 8 * table.shape[0] * table.shape[1]
        require_room("Sparse data with pairwise gaps", needed, "Use missing='mean', which keeps it sparse.")
    return densified(table)


def _weights_note(weights: Floats, rows: int) -> str:
    unused = f" That leaves out {counted(rows - len(weights), 'row')}." if rows > len(weights) else ""
    return (
        f"The samples are weighted. The weights count {counted(len(weights), 'row')} as {weights.sum():,.8g} "
        f"samples.{unused}"
    )


def _with_rounding_slack(estimate: Estimate, rows: int) -> Estimate:
    """A matrix of cross products is semidefinite but for its rounding, which spares a factorisation."""
    variances = estimate.entries.diagonal()
    share = 4 * (rows + 8) * EPSILON * len(variances)
    if estimate.slack is not None or share > _NEGLIGIBLE_SLACK:
        return estimate
    return replace(estimate, slack=np.full(len(variances), share * variances.max()))
