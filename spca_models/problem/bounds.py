"""Upper bounds that cost about one pass over the matrix. Every result is at least this tight."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from spca_callbacks.arrays import EPSILON, FREE, IN, OUT, Floats
from spca_models.errors import InputError
from spca_models.matrices.factored import Entries, Factored
from spca_models.problem.problem import Problem
from spca_models.runtime.clock import OutOfTime, seconds_to_overdue
from spca_models.runtime.effort import effort
from spca_models.runtime.overrun import LARGEST_QUICK_ORDER, dense_step, has_time_for, is_too_late_for

_ROWS_PER_PASS = 256
# Beyond this many variables, streaming the discs would take most of an easy solve.
_MOST_STREAMED = 10_000

EntrySizes = Callable[[Floats], Floats]
"""For each entry A_ij, the most that it can add for each unit of |x_i x_j|."""


def cheap_bound(problem: Problem) -> float:
    """The goal's bound, with a margin for rounding. Like `Problem.score`, it is negated if the goal is minimised."""
    goal = problem.goal
    if not goal.explains_variance:
        if not (bound := goal.sign * float(goal.cheap_bound(problem))) > -math.inf:
            raise InputError(f"The cheap bound of the goal {goal.name!r} cannot be {goal.sign * bound}.")
        return bound + 8 * problem.p * EPSILON * abs(bound)
    try:
        bound = _rough_bound(problem) if is_too_late_for(problem.p) else goal.cheap_bound(problem)
    except OutOfTime:
        bound = _rough_bound(problem)
    return bound + 8 * int(np.count_nonzero(problem.state != OUT)) * EPSILON * abs(bound)


def objective_cap(problem: Problem) -> float:
    """The upper limit that a model puts on its objective: the cheap bound, or if unaided one far above the trace."""
    bound = cheap_bound(problem)
    return bound + problem.k * (abs(bound) or 1.0) if problem.is_unaided else bound


def _rough_bound(problem: Problem) -> float:
    """For when there is no time. The solves of a series share its one pass over the matrix."""
    if isinstance(problem.entries, Factored):
        return trace_bound(problem)
    if "largest covariances" not in problem.memo:
        largest = np.empty(problem.p)
        for start in range(0, problem.p, _ROWS_PER_PASS):
            rows = np.abs(problem.matrix[start : start + _ROWS_PER_PASS])
            np.fill_diagonal(rows[:, start:], 0)
            largest[start : start + _ROWS_PER_PASS] = rows.max(axis=1)
        problem.memo["largest covariances"] = largest
    allowed = problem.state != OUT
    variances, largest = problem.matrix.diagonal()[allowed], problem.memo["largest covariances"][allowed]
    discs = sum(float((variances + (min(k, len(largest)) - 1) * largest).max()) for k in problem.ks)
    return max(discs, 0.0) if problem.slack is None else min(discs, trace_bound(problem))


def one_component_bound(problem: Problem, sizes: EntrySizes = np.abs) -> float:
    """The least of the trace, Gershgorin and dense-eigenvalue bounds."""
    matrix = _allowed_block(problem)
    # Weighted discs are as tight as the trace, without having to prove that the matrix is semidefinite.
    is_unproved = problem.slack is None
    bound = gershgorin_bound(problem, disc_weights(problem), sizes) if is_unproved else trace_bound(problem)
    bound = min(bound, gershgorin_bound(problem, sizes=sizes))
    if bound > 0 and _eigenvalue_estimate(matrix, bound) < 1:
        bound = min(bound, _dense_bound(problem, 1, lambda: largest_eigenvalue_bound(matrix)))
    return bound


def joint_bound(problem: Problem) -> float:
    """The same three bounds, for orthonormal or uncorrelated components."""
    plain = problem.without_budget_or_groups()
    discs = {k: gershgorin_bound(plain.derived(ks=[k], include=[])) for k in set(problem.ks)}
    bound, matrix, count = sum(discs[k] for k in problem.ks), _allowed_block(problem), problem.components
    # Without a slack, the trace bound costs a factorisation, which is wasted unless the variances are small.
    if problem.slack is not None or _trace(problem) < bound:
        with suppress(OutOfTime):
            bound = min(bound, trace_bound(problem))
    if len(matrix) > LARGEST_QUICK_ORDER and (bound <= 0 or _sum_estimate(matrix, bound, count) >= 1):
        return bound
    return min(bound, _dense_bound(problem, count, lambda: float(np.linalg.eigvalsh(matrix)[-count:].sum())))


def joint_bound_from_factors(problem: Problem, factors: Factored) -> float:
    """The same, without the matrix. A bound that cannot help is soon given up."""
    bound, count, allowed = trace_bound(problem), problem.components, problem.state != OUT
    if not bound > 0:
        return bound
    part = factors if allowed.all() else factors.rescaled(allowed.astype(float))
    if allowed.sum() <= _MOST_STREAMED:
        bound = min(bound, count * _streamed_disc_bound(problem, part, bound / count))
    if _sum_estimate(part, bound, count) < 1:
        with suppress(OutOfTime):
            bound = min(bound, part.leading_sum_bound(count))
    return bound


def _streamed_disc_bound(problem: Problem, factors: Factored, ceiling: float) -> float:
    """Gershgorin's bound, or infinity once it passes `ceiling` or half of the time. Barred variables must be 0."""
    allowed, bound, reserve = np.flatnonzero(problem.state != OUT), 0.0, seconds_to_overdue() / 2
    k, order = min(problem.k, len(allowed)), allowed[np.argsort(-factors.variances[allowed], kind="stable")]
    for start in range(0, len(order), effort().factor_rows_per_pass):
        rows = factors[order[start : start + effort().factor_rows_per_pass]]
        np.abs(rows, out=rows).partition(-k, axis=1)
        bound = max(bound, float(rows[:, -k:].sum(axis=1).max()))
        if bound >= ceiling or (start and seconds_to_overdue() < reserve):
            return math.inf
    return bound + k * factors.rounding * float(factors.magnitudes[allowed].max())


def _dense_bound(problem: Problem, count: int, compute: Callable[[], float]) -> float:
    """The sum of the leading eigenvalues, which serves every k; or infinity, if it would take half of the time."""
    allowed = problem.state != OUT
    order, key = int(allowed.sum()), (count, allowed.tobytes())
    known, bound = problem.memo.get("dense bound", (None, math.inf))
    if known == key:
        return float(bound)
    if has_time_for(order, decompositions=2):
        with suppress(OutOfTime):
            bound = dense_step(order, compute)
            problem.memo["dense bound"] = key, bound
            return bound
    return math.inf


def _trace(problem: Problem) -> float:
    variances = problem.entries.diagonal()
    return float(variances[problem.largest(variances)].sum())


def _allowed_block(problem: Problem) -> Floats:
    allowed = np.flatnonzero(problem.state != OUT)
    return problem.matrix if len(allowed) == problem.p else problem.matrix[allowed[:, None], allowed]


def trace_bound(problem: Problem) -> float:
    variances = problem.entries.diagonal()
    support = problem.largest(variances)
    # Each eigenvalue that is left out may be as low as -psd_shift.
    hidden = len(support) - (0 if problem.goal.constrains_scores else problem.rank * len(problem.sizes))
    return float(variances[support].sum()) + hidden * problem.psd_shift


def disc_weights(problem: Problem) -> Floats:
    """The standard deviations, kept positive. They make Gershgorin's discs as tight as the trace."""
    variances = np.maximum(problem.entries.diagonal(), 0)
    shift = 1e-12 * float(variances.max()) if problem.slack is None else problem.psd_shift
    return np.sqrt(variances + max(shift, 1e-300))


def gershgorin_bound(problem: Problem, weights: Floats | None = None, sizes: EntrySizes = np.abs) -> float:
    state = problem.state
    allowed, included, is_free = np.flatnonzero(state != OUT), np.flatnonzero(state == IN), state == FREE
    places, bound = min(problem.k - len(included), int(is_free.sum())), 0.0
    for start in range(0, len(allowed), _ROWS_PER_PASS):
        own = allowed[start : start + _ROWS_PER_PASS]
        rows = sizes(problem.matrix[own])
        if weights is not None:
            with np.errstate(over="ignore"):
                rows *= weights / weights[own, None]
        sums = rows[:, included].sum(axis=1)
        if places:
            free = rows if is_free.all() else rows[:, is_free]
            free.partition(-places, axis=1)
            sums += free[:, -places:].sum(axis=1)
        bound = max(bound, float(sums.max()))
    return bound


def largest_eigenvalue_bound(matrix: Floats) -> float:
    """The largest eigenvalue of a symmetric matrix, never understated by more than rounding."""
    size = len(matrix)
    if size > LARGEST_QUICK_ORDER:
        from scipy.sparse.linalg import ArpackError, eigsh

        try:
            start = np.random.default_rng(0).standard_normal(size)
            estimate = float(eigsh(matrix, k=1, which="LA", v0=start, return_eigenvectors=False)[0])
            # Lanczos can miss an eigenvalue; a Cholesky factor proves that it did not.
            bound = estimate + 8 * size * EPSILON * abs(estimate)
            shifted = -matrix
            shifted.flat[:: size + 1] += bound
            np.linalg.cholesky(shifted)
            return bound
        except (ArpackError, np.linalg.LinAlgError):
            pass
    return float(np.linalg.eigvalsh(matrix)[-1])


def _sum_estimate(matrix: Entries, unit: float, count: int) -> float:
    """At most the sum of the `count` leading eigenvalues of matrix / unit, from a few steps of block power."""
    image = np.random.default_rng(0).standard_normal((len(matrix), count))
    for _ in range(6):
        basis = np.linalg.qr(image)[0]
        image = matrix @ basis / unit
    return float(np.vdot(basis, image))


def _eigenvalue_estimate(matrix: Floats, unit: float) -> float:
    """A few power steps on matrix / unit: enough to see, most of the time, that its eigenvalue would not help."""
    sample = matrix[:: max(len(matrix) // 1000, 1)] / unit
    vector, length = sample[np.einsum("ij,ij->i", sample, sample).argmax()], 0.0
    for _ in range(6):
        if not vector.any() or length >= 1:
            break
        vector = matrix @ (vector / np.linalg.norm(vector)) / unit
        length = float(np.linalg.norm(vector))
    return length
