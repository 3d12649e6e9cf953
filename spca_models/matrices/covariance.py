"""Covariance and correlation matrices, from dense or sparse samples, without a centred copy of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Matrix, Sparse
from spca_models.errors import InputError
from spca_models.matrices.factored import Entries, Factored
from spca_models.matrices.gaps import has_gaps, with_gaps_at
from spca_models.matrices.validation import densified, is_real
from spca_models.matrices.weights import require_total
from spca_models.runtime.effort import effort
from spca_models.runtime.memory import require_covariance_room, require_room
from spca_models.wording import counted

_LEAST_VARIANCE = 1e-305
# The proof checker has the same rule, and docs/reference/proof-format.md states it.
_ROUNDING_STEPS, _WIDEST_ROUNDING = 16, 1 / 16
# The neighbour lists, and the arrays of one node.
_SEARCH_BYTES_PER_VARIABLE = 5000

Ends = tuple[Floats, Floats]
"""Each column's least and greatest value."""


@dataclass(frozen=True)
class Standardizer:
    """Takes samples to the centred, and perhaps scaled, variables of a problem."""

    means: Floats
    spreads: Floats

    def scores(self, data: Matrix, loadings: Floats) -> Floats:
        """Each sample's position along each component. Only the chosen columns are read, and a gap is at the mean."""
        used = np.flatnonzero(loadings.any(axis=1))
        centred = densified(data[:, used]) - self.means[used]
        return np.where(np.isnan(centred), 0.0, centred) / self.spreads[used] @ loadings[used]

    def squared_lengths(self, data: Matrix) -> Floats:
        """Each standardised sample's squared length, with a gap at the mean."""
        if has_gaps(data):
            data = with_gaps_at(data, self.means)
        if not hasattr(data, "toarray"):
            return np.concatenate(
                [(((data[rows] - self.means) / self.spreads) ** 2).sum(axis=1) for rows in row_blocks(data)]
            )
        shifted, shift = _shift_full_columns(data, self.means)
        rest, weights = self.means - shift, self.spreads**-2.0
        return shifted.power(2) @ weights - 2 * (shifted @ (rest * weights)) + rest**2 @ weights


def is_wide(data: Matrix) -> bool:
    """Whether the covariance is large, and larger than the data."""
    stored = 2 * data.nnz if hasattr(data, "nnz") else data.size
    return data.shape[1] > effort().most_narrow and stored < data.shape[1] ** 2


def sample_covariance(
    data: Matrix, names: Sequence[str], scale: bool, weights: Floats | None = None
) -> tuple[Floats, Standardizer]:
    """The covariance (divisor n - 1) or correlation of the columns. Constant columns give exact zeros.

    With `weights`, which must be positive, each row counts that many times.
    """
    samples = sample_count(data, weights)
    require_covariance_room(len(names))
    ends = extremes(data)
    with np.errstate(over="ignore", invalid="ignore"):
        scatter, means = (_sparse_scatter if hasattr(data, "toarray") else _dense_scatter)(
            data, ends, weights
        )
    return covariance_from_scatter(scatter, samples, means, ends, names, scale)


def sample_count(data: Matrix, weights: Floats | None) -> float:
    """How many samples the rows stand for. It is an error if they are too few."""
    if weights is None:
        require_samples(data.shape[0])
        return int(data.shape[0])
    require_total(weights)
    return float(weights.sum())


def extremes(data: Matrix) -> Ends:
    return np.ravel(densified(data.min(axis=0))), np.ravel(densified(data.max(axis=0)))


@np.errstate(over="ignore", invalid="ignore")
def is_constant_up_to_rounding(low: Floats, high: Floats) -> np.ndarray:
    """Scaling would blow such a column's rounding errors up to a variable.

    The values say whether they were rounded as float32, so that the answer does not depend on how they are stored.
    """
    is_single = (low.astype(np.float32) == low) & (high.astype(np.float32) == high)
    step = np.where(is_single, float(np.finfo(np.float32).eps), EPSILON) * np.maximum(-low, high)
    return (high - low <= _ROUNDING_STEPS * step) & (high - low < _WIDEST_ROUNDING)


def covariance_from_scatter(
    scatter: Floats, samples: float, means: Floats, ends: Ends, names: Sequence[str], scale: bool
) -> tuple[Floats, Standardizer]:
    """`scatter` holds the centred cross products of the columns divided by `reach_of` their ranges."""
    with np.errstate(over="ignore", invalid="ignore"):
        covariance, reach = scatter / (samples - 1), reach_of(ends[1] - ends[0])
        if scale:
            constant = is_constant_up_to_rounding(*ends)
            covariance[constant] = covariance[:, constant] = 0
        spreads = np.sqrt(covariance.diagonal()) * reach
        if not scale:
            covariance *= np.outer(reach, reach)
    require_in_range(covariance.diagonal(), spreads, names)
    standardizer = Standardizer(means, np.where(scale & (spreads > 0), spreads, 1.0))
    return (to_correlation(covariance) if scale else covariance), standardizer


def sample_factors(
    data: Matrix, names: Sequence[str], scale: bool, weights: Floats | None = None
) -> tuple[Factored, Standardizer]:
    """Like `sample_covariance`, without forming it."""
    samples = sample_count(data, weights)
    stored = data.data.nbytes if hasattr(data, "toarray") else data.nbytes
    needed = 4 * stored + _SEARCH_BYTES_PER_VARIABLE * len(names)
    require_room(f"Data with {len(names):,} variables", needed, "Use fewer variables.")
    nothing, ends = np.empty((len(names), 0)), extremes(data)
    with np.errstate(over="ignore", invalid="ignore"):
        if hasattr(data, "toarray"):
            shifted, offsets, means, reach = _shifted_sparse(data, ends, weights)
            dense, sparse, less = nothing, shifted.T.tocsr(), np.sqrt(samples) * offsets[:, None]
            squares = sparse.power(2).sum(axis=1) - samples * offsets**2
        else:
            dense, sparse, less = np.subtract(data.T, data[0][:, None], order="C"), None, nothing
            offsets, reach = np.average(dense, axis=1, weights=weights), reach_of(np.ptp(dense, axis=1))
            dense -= offsets[:, None]
            dense /= reach[:, None]
            if weights is not None:
                dense *= np.sqrt(weights)
            means, squares = data[0] + offsets, np.einsum("ij,ij->i", dense, dense)
        if scale:
            squares[is_constant_up_to_rounding(*ends)] = 0
        varies, spreads = squares > 0, np.sqrt(squares / (samples - 1)) * reach
        multipliers = (
            varies / np.sqrt(np.where(varies, squares, 1.0)) if scale else reach / np.sqrt(samples - 1)
        )
        factors = Factored(dense, sparse, less, squares).rescaled(multipliers)
    require_in_range(factors.variances, spreads, names)
    if scale:
        factors = Factored(factors.dense, factors.sparse, factors.less, varies.astype(float))
    return factors, Standardizer(means, np.where(scale & varies, spreads, 1.0))


def require_samples(rows: int) -> None:
    if rows < 2:
        raise InputError(f"The data has {counted(rows, 'row')}, and a covariance needs at least 2 samples.")


def require_in_range(variances: Floats, spreads: Floats, names: Sequence[str]) -> None:
    if not np.isfinite(variances).all():
        name = names[int(np.isfinite(variances).argmin())]
        raise InputError(f"The variance of column {name!r} overflows a 64-bit float. Rescale it.")
    if spreads.any() and variances.max() < _LEAST_VARIANCE:
        raise InputError(
            "The variances are too small for a 64-bit float. Rescale the data, or use scale (--scale)."
        )


def _dense_scatter(data: Floats, ends: Ends, weights: Floats | None) -> tuple[Floats, Floats]:
    """The centred cross products of the columns divided by `reach`, and their means."""
    # Taking off the first row is exact for a huge mean with a small spread; the mean alone is not.
    first, reach = data[0], reach_of(ends[1] - ends[0])
    offsets = sum(
        _column_sums(data[rows] - first, None if weights is None else weights[rows])
        for rows in row_blocks(data)
    ) / sample_count(data, weights)
    scatter = np.zeros((len(first), len(first)))
    for rows in row_blocks(data):
        centred = data[rows] - first
        centred -= offsets
        centred /= reach
        if weights is not None:
            centred *= np.sqrt(weights[rows, None])
        scatter += centred.T @ centred
    return scatter, first + offsets


def _sparse_scatter(data: Sparse, ends: Ends, weights: Floats | None) -> tuple[Floats, Floats]:
    shifted, offsets, means, _ = _shifted_sparse(data, ends, weights)
    scatter = (shifted.T @ shifted).toarray() - sample_count(data, weights) * np.outer(offsets, offsets)
    return (scatter + scatter.T) / 2, means


def _shifted_sparse(
    data: Sparse, ends: Ends, weights: Floats | None
) -> tuple[Sparse, Floats, Floats, Floats]:
    """The columns, partly centred and divided by `reach`; their remaining means; the data's means; and `reach`.

    Each row is multiplied by the root of its weight.
    """
    samples, (low, high) = sample_count(data, weights), ends
    means = np.where(low == high, low, _column_sums(data, weights) / samples)
    shifted, shift = _shift_full_columns(data, means, weights)
    reach = reach_of(high - low)
    offsets = _column_sums(shifted, weights) / samples
    shifted.data *= np.repeat(1 / reach, np.diff(shifted.indptr))
    if weights is not None:
        shifted.data *= np.sqrt(weights)[shifted.indices]
    return shifted, offsets / reach, shift + offsets, reach


def _shift_full_columns(data: Sparse, means: Floats, weights: Floats | None = None) -> tuple[Sparse, Floats]:
    """Centre the columns that are over half full, which without weights at most doubles their size.

    In any other column the mean is below the standard deviation, so subtracting it later loses no accuracy.
    """
    from scipy import sparse

    data = sparse.csc_array(data)
    if weights is None:
        is_full = 2 * np.diff(data.indptr) > data.shape[0]
    else:
        is_full = 2 * _column_sums(data != 0, weights) > weights.sum()
    shift = np.where(is_full, means, 0.0)
    return data - sparse.csc_array(np.ones((data.shape[0], 1))) @ sparse.csc_array(shift[None, :]), shift


def _column_sums(data: Matrix, weights: Floats | None) -> Floats:
    return np.ravel(data.sum(axis=0) if weights is None else weights @ data)


def reach_of(ranges: Floats) -> Floats:
    """A power of two near each range. Dividing by it is exact, and keeps the squares from overflowing."""
    return np.ldexp(0.5, np.frexp(ranges)[1])


def row_blocks(data: Floats) -> Iterator[slice]:
    # Wide data takes longer blocks, since each one costs a pass over the p x p result.
    rows = max(effort().cells_per_block // data.shape[1], min(data.shape[1], 2000))
    return (slice(start, start + rows) for start in range(0, len(data), rows))


def to_correlation(covariance: Floats) -> Floats:
    """Scale each variable to unit variance. A variable with none keeps a zero row and column."""
    varies = covariance.diagonal() > 0
    inverse = np.zeros(len(covariance))
    inverse[varies] = 1 / np.sqrt(covariance.diagonal()[varies])
    correlation = covariance * np.outer(inverse, inverse)
    np.fill_diagonal(correlation, varies)
    return correlation


def shrinkage_weight(
    shrinkage: object,
    covariance: Entries,
    data: Matrix,
    standardizer: Standardizer,
    weights: Floats | None = None,
) -> float:
    """The given weight, or the estimate of Ledoit and Wolf (2004).

    It equals scikit-learn's `ledoit_wolf_shrinkage`, which would need the data dense and centred.
    """
    if is_real(shrinkage) and 0 <= float(shrinkage) <= 1:
        return float(shrinkage)
    if not (isinstance(shrinkage, str) and shrinkage == "ledoit-wolf"):
        raise InputError(f"shrinkage must be 'ledoit-wolf' or a number from 0 to 1, not {shrinkage!r}.")
    samples, unit = sample_count(data, weights), covariance.trace() or 1.0
    bias = (samples - 1) / samples / unit
    if isinstance(covariance, Factored):
        squared_norm = covariance.rescaled(np.full(len(covariance), np.sqrt(bias))).squared_norm()
    else:
        squared_norm = float(((covariance * bias) ** 2).sum())
    distance = squared_norm - (covariance.trace() * bias) ** 2 / len(covariance)
    noise = (
        float(np.average((standardizer.squared_lengths(data) / unit) ** 2, weights=weights)) - squared_norm
    ) / samples
    return float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0


def shrunk(covariance: Entries, weight: float) -> Entries:
    """A mix with the multiple of the identity that has the same trace."""
    if isinstance(covariance, Factored):
        return covariance.shrunk(weight)
    return (1 - weight) * covariance + weight * covariance.diagonal().mean() * np.eye(len(covariance))
