"""Two convex bounds on what principal variables explain. docs/how-it-works/explaining.md derives them.

Each holds for any values of its unknowns, so the minimisation that seeks good ones need not be trusted.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from spca_callbacks.arrays import EPSILON, FREE, IN, OUT, Floats
from spca_models import Problem
from spca_models.problem.regression import RIDGE

Bounds = Iterator[tuple[float, int]]
"""Each step's bound and work."""

# Both bounds invert the matrix, so they need this least eigenvalue.
_LEAST_EIGENVALUE = 1e-7
_SMOOTHINGS = (0.1, 0.03, 0.01, 0.003, 0.001)
_ROUNDS, _STEPS_A_ROUND = 4, 25
_FACTORISATION_STEPS = 300


def _step_work(order: int) -> int:
    return 100_000 + 80 * order**2 + order**3 // 4


def factorisation(problem: Problem) -> Bounds:
    """What stays unexplained is tr(K_N^-1), for K = A^-1 on the variables N that are left out."""
    regression, state = problem.regression, problem.state
    varying = np.flatnonzero(regression.inverse_spreads > 0)
    if problem.targets is not None or (left_out := len(varying) - problem.k) <= 0:
        return
    spreads, state = regression.weight / regression.inverse_spreads[varying], state[varying]
    values, vectors = np.linalg.eigh(regression.block(varying, varying) * np.outer(spreads, spreads))
    is_free, barred = state == FREE, np.count_nonzero(state == OUT)
    if values[0] < _LEAST_EIGENVALUE * values[-1] or not 0 < left_out - barred <= is_free.sum():
        return
    least = 1 / values[-1]
    factor = vectors * np.sqrt((1 / values - least).clip(0))
    margin = 100 * len(values) ** 2 * EPSILON * values[-1] / values[0] * regression.whole
    x = np.where(is_free, (left_out - barred) / is_free.sum(), state == OUT)
    for step in range(_FACTORISATION_STEPS):
        eigenvalues, basis = (each[..., ::-1] for each in np.linalg.eigh(factor.T @ (x[:, None] * factor)))
        # The convex envelope replaces the last eigenvalues by their mean over the places that remain.
        means = np.cumsum(eigenvalues[::-1].clip(0))[::-1][:left_out] / np.arange(left_out, 0, -1)
        kept = int(np.argmax(means >= eigenvalues[:left_out].clip(0)))
        slopes = np.sort((least + np.where(np.arange(len(x)) < kept, eigenvalues, means[kept])) ** -2.0)
        prices = (factor @ basis) ** 2 @ slopes
        dearest = np.lexsort((-prices, state))[:left_out]
        unexplained = (2 * np.sqrt(slopes) - least * slopes)[:left_out].sum() - prices[dearest].sum()
        yield regression.whole - float(unexplained) + margin, _step_work(len(x))
        x += 2 / (step + 4) * (np.isin(np.arange(len(x)), dearest) - x)


def priced_diagonals(problem: Problem) -> Bounds:
    """A support is a projection P of rank k that keeps a_i for each of its variables, and annuls b_i for each other.

    The a_i are the variables in coordinates that make them uncorrelated, and the b_i are the dual basis.
    """
    from scipy.optimize import minimize

    regression, state = problem.regression, problem.state
    fixed, free = (
        np.flatnonzero(state == IN),
        np.flatnonzero((state == FREE) & (regression.inverse_spreads > 0)),
    )
    if not 0 < (places := problem.k - len(fixed)) < len(free):
        return
    fit = regression.fit(fixed)
    scores = regression.block(free, fixed) @ fit.whitening
    values, vectors = np.linalg.eigh(
        regression.block(free, free) - scores @ scores.T + RIDGE * np.eye(len(free))
    )
    if values[0] < _LEAST_EIGENVALUE:
        return
    a, b = vectors * np.sqrt(values), vectors / np.sqrt(values)
    cross = b.T @ (regression.cross(free) - scores @ fit.cross)
    objective, bounds = cross @ cross.T, list[float]()
    if not (unit := float(objective.trace()) / len(free)) > 0:
        return
    smoothed = _smoothed_bound(objective / unit, a, b, places, bounds)
    prices, own = np.zeros(4 * len(free)), float(np.vdot(fit.cross, fit.cross))
    for width in np.repeat(_SMOOTHINGS, _ROUNDS):
        limits = {"maxfun": _STEPS_A_ROUND, "maxiter": _STEPS_A_ROUND, "maxcor": 20}
        prices = minimize(
            smoothed, prices, (width,), "L-BFGS-B", True, bounds=[(0, 1e4)] * len(prices), options=limits
        ).x
        yield own + unit * min(bounds), len(bounds) * 2 * _step_work(len(free))
        bounds.clear()


def _smoothed_bound(
    objective: Floats, a: Floats, b: Floats, places: int, bounds: list[float]
) -> Callable[[Floats, float], tuple[float, Floats]]:
    """A smooth function of the prices that is near the bound, with its gradient. The bound itself goes to `bounds`."""
    from scipy.optimize import brentq
    from scipy.special import expit

    size, a_squares, b_squares = len(a), (a**2).sum(axis=1), (b**2).sum(axis=1)
    a, b = a / np.sqrt(a_squares)[:, None], b / np.sqrt(b_squares)[:, None]
    cosine, one, zero = 1 / np.sqrt(a_squares * b_squares), np.ones(size), np.zeros(size)
    # Four inequalities for each variable, as the coefficients of a'Pa, a'Pb, b'Pb and 1 in what is at least 0.
    rows = np.array(
        [
            [zero, -cosine, one, zero],
            [zero, 1 / cosine, -one, zero],
            [-one, cosine, zero, 1 - cosine**2],
            [one, -1 / cosine, zero, zero],
        ]
    )
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    rounding = 100 * size**2 * EPSILON * float(b_squares.max())

    def smoothed(prices: Floats, width: float) -> tuple[float, Floats]:
        aa, ab, bb, constants = np.einsum("ci,cti->ti", prices.reshape(4, size).clip(0), rows)
        half = a.T @ (aa[:, None] * a + ab[:, None] * b) + b.T @ (bb[:, None] * b)
        values, vectors = np.linalg.eigh(objective + half / 2 + half.T / 2)
        bounds.append(values[-places:].sum() + constants.sum() + rounding * (size + prices.sum()))
        ends = values[0] - 40 * width, values[-1] + 40 * width
        middle = brentq(lambda at: expit((values - at) / width).sum() - places, *ends)
        shares, (x, y) = expit((values - middle) / width), (a @ vectors, b @ vectors)
        forms = np.array([x * x @ shares, x * y @ shares, y * y @ shares, one])
        value = places * middle + width * np.logaddexp(0, (values - middle) / width).sum() + constants.sum()
        return value if math.isfinite(value) else math.inf, np.einsum("cti,ti->ci", rows, forms).ravel()

    return smoothed
