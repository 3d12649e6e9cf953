"""A valid bound from any dual vector, however inaccurate.

For y in the dual cone and feasible x, gain . x <= (gain + M'y) . x + constants . y. The first term would vanish at an
exact dual solution; here it is bounded over the box and the l1 balls that hold every solution.
"""

import math

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats
from spca_models.modeling.conic.form import ConicForm, triangle_weights

_PRIMAL_TOLERANCE = 2e-4


def safe_bound(form: ConicForm, dual: Floats) -> float:
    """An upper bound on the maximum; infinite if the dual is not finite or a residual meets an unbounded variable."""
    if not np.isfinite(dual).all():
        return math.inf
    with np.errstate(over="ignore", invalid="ignore"):
        dual = project(form, dual)
        residual = form.gain + form.matrix.T @ dual
        reach = np.where(residual > 0, form.upper, form.lower)
        gains = np.where(residual == 0, 0.0, residual * reach)
        for positions, norm in form.budgets:
            most = norm * np.abs(residual[positions]).max(initial=0.0)
            if most < gains[positions].sum():
                gains[positions] = most / len(positions)
        extent = np.nan_to_num(np.maximum(np.abs(form.lower), np.abs(form.upper)), posinf=0.0)
        size = (np.abs(form.gain) + abs(form.matrix).T @ np.abs(dual)) @ extent + np.abs(
            form.constants
        ) @ np.abs(dual)
        bound = form.offset + form.constants @ dual + gains.sum() + len(dual) * EPSILON * size
    return float(bound) if np.isfinite(bound) else math.inf


def is_feasible(form: ConicForm, primal: Floats) -> bool:
    """Whether a point lies within a first-order solver's accuracy of the cones, which but for zero are self-dual."""
    slack = form.matrix @ primal + form.constants
    nearest = project(form, slack)
    nearest[: form.zeros] = 0
    sizes = np.maximum(abs(form.matrix) @ np.abs(primal), 1.0)
    return bool((np.abs(slack - nearest) <= _PRIMAL_TOLERANCE * sizes).all())


def project(form: ConicForm, dual: Floats) -> Floats:
    """The nearest point of the dual cone, nudged inside it so that rounding cannot leave it outside."""
    dual = np.array(dual, dtype=np.float64)
    start = form.zeros + form.nonnegatives
    dual[form.zeros : start] = dual[form.zeros : start].clip(0)
    if form.soc_sizes:
        _project_second_order(dual[start : start + sum(form.soc_sizes)], np.array(form.soc_sizes))
    for order, rows in form.psd_slices():
        triangle, weights = np.triu_indices(order), triangle_weights(order)
        matrix = np.zeros((order, order))
        matrix[triangle] = dual[rows] / weights
        values, vectors = np.linalg.eigh(matrix, UPLO="U")
        values = values.clip(0) + 4 * order * EPSILON * np.abs(values).max()
        dual[rows] = ((vectors * values) @ vectors.T)[triangle] * weights
    return dual


def _project_second_order(entries: Floats, sizes: np.ndarray) -> None:
    firsts = np.cumsum(sizes) - sizes
    radii = entries[firsts]
    entries[firsts] = 0
    lengths = np.sqrt(np.add.reduceat(entries**2, firsts))
    new_lengths = np.minimum(lengths, ((radii + lengths) / 2).clip(0))
    entries *= np.repeat(new_lengths / np.where(lengths > 0, lengths, 1), sizes)
    entries[firsts] = np.maximum(radii, new_lengths * (1 + 4 * sizes * EPSILON))
