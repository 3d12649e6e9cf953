"""The form of a problem that methods see, which is the same whatever the user's units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spca_callbacks.arrays import OUT, Floats
from spca_models.matrices.factored import Entries, Factored
from spca_models.problem.problem import Problem

# Rounding to 36 of a double's 52 fraction bits wipes out the last-bit noise that a change of units leaves,
# so ties break the same way at every scale.
_DROPPED_BITS = 16
RELATIVE_ERROR = 1.001 * 2.0 ** (_DROPPED_BITS - 53)


@dataclass(frozen=True)
class Scaled:
    """`problem` is the user's divided by `unit`; no support's value differs by more than `error`."""

    problem: Problem
    unit: float
    error: float

    def error_up_to(self, value: float) -> float:
        """The error for supports worth at most `value`, whose entries cannot be much larger than that."""
        problem = self.problem
        if problem.slack is None or isinstance(problem.entries, Factored):
            return self.error
        entries = abs(value) + (problem.components + 1) * problem.psd_shift
        return min(self.error, 2 * RELATIVE_ERROR * problem.capacity * problem.components * entries)

    def to_user_bound(self, bound: float) -> float:
        return (bound + self.error_up_to(bound)) * self.unit

    def from_user_bound(self, bound: float) -> float:
        return _round_up(bound / self.unit + self.error, bits=40)


def scale(problem: Problem) -> Scaled:
    """Make the largest variance 1, zero the variables that cannot be chosen, and cap k. Indices stay."""
    if problem.goal.regresses:
        regression = problem.regression
        return Scaled(
            unscaled(problem).problem.derived(residual=replace(regression, unit=1.0)), regression.unit, 0.0
        )
    if not problem.goal.explains_variance:
        return unscaled(problem)
    state = problem.state
    barred = state == OUT
    k = min(problem.k, problem.p - int(barred.sum()))
    shape = {"ks": [min(each, k) for each in problem.ks], "exclude": np.flatnonzero(barred).tolist()}
    if problem.goal.constrains_scores:
        return _exactly_scaled(problem, shape)
    if isinstance(problem.entries, Factored) and problem.goal.takes_factors:
        each = _shared_scaling(problem, problem.entries)
        shared = {name: vars(each.problem)[name] for name in ("entries", "slack", "memo")}
        error = k * problem.rank * len(problem.sizes) * each.error
        return Scaled(problem.derived(**shared, **shape), each.unit, _round_up(error, bits=4))
    matrix = np.array(problem.matrix)
    matrix[barred] = 0
    matrix[:, np.flatnonzero(barred)] = 0
    largest = float(max(matrix.max(), -matrix.min()))
    if largest == 0:
        unit, relative_error = 1.0, 0.0
    else:
        unit, relative_error = largest, RELATIVE_ERROR
    matrix /= unit
    round_fractions(matrix)
    matrix.flags.writeable = False

    row_squares = np.einsum("ij,ij->i", matrix, matrix)
    # The Frobenius norm of the rounding error bounds its effect on any eigenvalue.
    block_norm = min(float(k), math.sqrt(np.sort(row_squares)[-k:].sum()))
    slack = None
    if problem.slack is not None:
        shift = problem.psd_shift / unit + relative_error * math.sqrt(row_squares.sum()) if largest else 0.0
        slack = np.full(problem.p, _round_up(shift, bits=4))
    scaled = problem.derived(matrix=matrix, slack=slack, **shape)
    return Scaled(scaled, unit, _round_up(relative_error * block_norm * problem.components, bits=4))


def unscaled(problem: Problem) -> Scaled:
    """For a goal whose units are its own, or a run that has no time to copy the matrix."""
    k = problem.k if problem.goal.exact_size else min(problem.k, int(np.count_nonzero(problem.state != OUT)))
    return Scaled(problem.derived(ks=[min(each, k) for each in problem.ks]), 1.0, 0.0)


def _exactly_scaled(problem: Problem, shape: Mapping[str, object]) -> Scaled:
    """By a power of two, so the largest variance is above 1/4 and at most 1, and no constraint moves.

    Rounding could remove a solution, and no margin on the value pays for that.
    """
    allowed = problem.state != OUT
    exponent = math.ceil(math.log2(problem.entries.diagonal()[allowed].max() or 1.0) / 2 - 1e-12)
    root = math.ldexp(1.0, min(exponent, 511))
    multipliers, unit = allowed / root, root * root
    entries: Entries
    if isinstance(problem.entries, Factored):
        entries = problem.entries.rescaled(multipliers)
    else:
        entries = problem.entries * multipliers
        entries *= multipliers[:, None]
        entries.flags.writeable = False
    slack = None if problem.slack is None else np.full(problem.p, problem.psd_shift / unit)
    return Scaled(problem.derived(matrix=entries, slack=slack, **shape), unit, 0.0)


def _shared_scaling(problem: Problem, factors: Factored) -> Scaled:
    """Solves that differ only in k, or by further exclusions, share what they learn of the factors."""
    allowed = problem.state != OUT
    wider, known = problem.memo.get("scaled", (np.zeros_like(allowed), None))
    if (allowed & ~wider).any():
        known = _scale_factors(problem, factors)
        problem.memo["scaled"] = allowed, known
    elif factors.variances[allowed].max() != factors.variances[wider].max():
        return _scale_factors(problem, factors)
    elif (allowed != wider).any():
        whole = known.problem
        part = whole.derived(matrix=whole.entries.rescaled(allowed.astype(float)))
        part.memo["before exclusions"] = whole.entries, whole.memo
        return Scaled(part, known.unit, known.error)
    return known


def _scale_factors(problem: Problem, factors: Factored) -> Scaled:
    """Its `error` is for one entry."""
    allowed = problem.state != OUT
    unit = float(factors.variances[allowed].max()) or 1.0
    scaled = factors.rescaled(allowed / math.sqrt(unit))
    magnitude, error = float((factors.magnitudes[allowed] / unit).max()), 2 * factors.rounding
    # Where the terms mostly cancel, rounding them would cost too much accuracy.
    if magnitude <= 4:
        error += 6 * RELATIVE_ERROR
        for values in (
            scaled.dense,
            scaled.less,
            scaled.variances,
            getattr(scaled.sparse, "data", np.empty(0)),
        ):
            round_fractions(values)
    error *= magnitude
    return Scaled(problem.derived(matrix=scaled, slack=np.full(problem.p, problem.p * error)), unit, error)


def round_fractions(values: Floats) -> None:
    bits = values.view(np.uint64)
    bits += np.uint64(1 << (_DROPPED_BITS - 1))
    bits &= ~np.uint64((1 << _DROPPED_BITS) - 1)


def _round_up(value: float, bits: int) -> float:
    if math.isinf(value):
        return value
    fraction, exponent = math.frexp(value)
    return math.ldexp(math.ceil(fraction * 2**bits), exponent - bits)
