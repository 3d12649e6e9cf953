"""Covariances and correlations from the rows that each pair of variables has in common, as pandas computes them."""

from collections.abc import Sequence

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.matrices.covariance import (
    Standardizer,
    is_constant_up_to_rounding,
    reach_of,
    require_in_range,
    row_blocks,
)
from spca_models.matrices.factored import leading_eigenpairs
from spca_models.matrices.weights import LEAST_TOTAL
from spca_models.runtime.effort import effort
from spca_models.runtime.memory import require_covariance_room
from spca_models.wording import counted, quoted

# A sum of squares that centring cuts below this share has lost digits, and is computed again.
_LEAST_KEPT = 1e-3
_NEGLIGIBLE = 1e-12


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def pairwise_covariance(
    data: Floats, names: Sequence[str], scale: bool, weights: Floats | None, notes: list[str]
) -> tuple[Floats, Standardizer]:
    """Like `sample_covariance`, for data with gaps. Each pair has its own means, and for `scale` its own spreads."""
    require_covariance_room(len(names), copies=4)
    counting = np.ones(len(data)) if weights is None else weights
    low, high = np.fmin.reduce(data, axis=0), np.fmax.reduce(data, axis=0)
    reach, is_known = reach_of(high - low), ~np.isnan(data)
    varies = ~is_constant_up_to_rounding(low, high) if scale else low < high
    centred = np.where(is_known, (data - low) / reach, 0.0)
    offsets = counting @ centred / np.einsum("i,ij->j", counting, is_known)
    centred -= offsets
    centred[~(is_known & varies)] = 0
    # At [i, j], over the rows that have both: their weight, and the sums of z_i, z_i^2 and z_i z_j.
    counts, sums, squares, products = np.zeros((4, len(names), len(names)))
    for rows in row_blocks(data):
        block, marks = centred[rows], is_known[rows] * counting[rows, None]
        counts += marks.T @ is_known[rows].astype(float)
        sums += block.T @ marks
        squares += (block * block).T @ marks
        products += block.T @ (block * marks)
    notes += _fewest_rows_notes(counts, names, weights is not None)
    products -= sums / counts * sums.T
    sums *= sums / counts
    is_rough = (sums >= (1 - _LEAST_KEPT) * squares) & varies & varies[:, None]
    squares -= sums
    for i in np.flatnonzero(is_rough.any(axis=1)).tolist():
        others = np.flatnonzero(is_rough[i])
        squares[i, others], squares[others, i], products[i, others] = _pairs(data, counting, reach, i, others)
        products[others, i] = products[i, others]
    spreads = np.sqrt(squares.diagonal() / (counts.diagonal() - 1)) * reach
    if scale:
        roots = np.sqrt(squares)
        is_defined = (roots > 0) & (roots.T > 0)
        matrix = np.where(is_defined, (products / roots / roots.T).clip(-1, 1), 0.0)
        np.fill_diagonal(matrix, is_defined.diagonal())
        notes += _undefined_notes(~is_defined & varies & varies[:, None], names)
    else:
        matrix = products / (counts - 1) * reach * reach[:, None]
    require_in_range(np.where(np.isfinite(spreads), np.abs(matrix).max(axis=1), np.inf), spreads, names)
    standardizer = Standardizer(low + offsets * reach, np.where(scale & (spreads > 0), spreads, 1.0))
    return matrix / 2 + matrix.T / 2, standardizer


def _pairs(
    data: Floats, weights: Floats, reach: Floats, i: int, others: Indices
) -> tuple[Floats, Floats, Floats]:
    """For column i with each other one, in two passes: its centred sum of squares, the other's, and their product's."""
    rows = np.flatnonzero(~np.isnan(data[:, i]))
    theirs = data[np.ix_(rows, others)]
    is_common = ~np.isnan(theirs)
    marks, first = is_common * weights[rows, None], is_common.argmax(axis=0)[None]

    def centred(columns: Floats, unit: Floats) -> Floats:
        # Taking off a common row first leaves exact zeros where a column is constant.
        shifted = np.where(is_common, (columns - np.take_along_axis(columns, first, axis=0)) / unit, 0.0)
        return shifted - (marks * shifted).sum(axis=0) / marks.sum(axis=0)

    x, y = (
        centred(np.broadcast_to(data[rows, i, None], theirs.shape), reach[i]),
        centred(theirs, reach[others]),
    )
    return (marks * x * x).sum(axis=0), (marks * y * y).sum(axis=0), (marks * x * y).sum(axis=0)


def _fewest_rows_notes(counts: Floats, names: Sequence[str], is_weighted: bool) -> list[str]:
    """It is an error if they are too few."""

    def rows(total: float) -> str:
        return f"rows of total weight {total:,.6g}" if is_weighted and total else counted(round(total), "row")

    if counts.diagonal().min() < LEAST_TOTAL:
        i = int(counts.diagonal().argmin())
        raise InputError(
            f"Column {quoted(names[i])} has a number in {rows(counts[i, i])}, and a variance needs at least 2. "
            "Leave it out."
        )
    if len(names) == 1:
        return []
    upper = np.where(np.tri(len(names), dtype=bool), np.inf, counts)
    i, j = divmod(int(upper.argmin()), len(names))
    pair = f"{quoted(names[i])} and {quoted(names[j])}"
    if short := int(np.count_nonzero(upper < LEAST_TOTAL)):
        others = f" {short:,} pairs have too few." if short > 1 else ""
        raise InputError(
            f"Columns {pair} have {rows(counts[i, j])} in common, and their covariance needs at least 2.{others} "
            "Leave one of the two out, or fill the gaps with missing='mean' (--missing mean)."
        )
    return [f"The pair with the fewest common rows is {pair}, with {rows(counts[i, j])}."]


def _undefined_notes(is_undefined: np.ndarray, names: Sequence[str]) -> list[str]:
    if not (count := int(np.count_nonzero(np.triu(is_undefined, 1)))):
        return []
    i, j = divmod(int(np.triu(is_undefined, 1).argmax()), len(names))
    others = f" So it is for {counted(count - 1, 'more pair')}." if count > 1 else ""
    return [
        f"One of {quoted(names[i])} and {quoted(names[j])} is constant on their common rows, so they have no "
        f"correlation, and it is taken as 0.{others}"
    ]


def definiteness_note(matrix: Floats) -> str:
    """How far a pairwise matrix is from semidefinite."""
    unit = float(np.abs(matrix).max()) or 1.0
    if is_exact := len(matrix) <= effort().largest_factorised or not matrix.any():
        least, most = np.linalg.eigvalsh(matrix / unit)[[0, -1]] if matrix.any() else (0.0, 0.0)
    else:
        most = leading_eigenpairs(matrix / unit, 1, tolerance=1e-3)[0][0]
        least = most - leading_eigenpairs(most * np.eye(len(matrix)) - matrix / unit, 1, tolerance=1e-4)[0][0]
    figures = (
        f"its smallest eigenvalue is {'' if is_exact else 'about '}{least * unit:.3g}, and its largest "
        f"{most * unit:.3g}"
    )
    if least >= -_NEGLIGIBLE * most:
        return f"The pairwise matrix {'is' if is_exact else 'seems'} positive semidefinite: {figures}."
    return (
        f"The pairwise matrix is indefinite, not positive semidefinite: {figures}. It is solved as it is, and the "
        "bound holds for it, but no complete data has such a matrix, and it may overstate the variance explained."
    )
