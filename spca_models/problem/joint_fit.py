"""Unit loadings on given supports, with u_s' M u_t = 0 for every two components.

Everything here is a plain array over the union of the supports. Column t of the mask is component t's support.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from spca_callbacks.arrays import Floats
from spca_models.runtime.clock import seconds_to_overdue
from spca_models.runtime.effort import effort

Mask = NDArray[np.bool_]

_FEASIBLE = 1e-12
_ROUNDING = 1e-15
_NEWTON_STEPS = 200
_RESTORING_STEPS = 40
# Restoring a smaller system takes milliseconds, so it goes on past the time limit.
_LARGEST_QUICK_SYSTEM = 10_000
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e9
_LEAST_DAMPING = 1e-10


def fitted(
    block: Floats,
    metric: Floats,
    mask: Mask,
    start: Floats,
    should_stop: Callable[[], bool] = bool,
    to_beat: float = -np.inf,
) -> Floats | None:
    """A local maximum of the total variance near `start`, or None if no feasible point turned up.

    It is no worse than a feasible `start`. Once `should_stop` says so, it only restores feasibility.
    It may give up as soon as `to_beat` looks out of reach.
    """
    if not mask.any(axis=0).all():
        return None
    pairs = _Pairs(metric, mask)
    if (known := _eigenvectors(block, pairs)) is not None:
        return known
    start = _unit_columns(mask, start)
    unit = _unit(block, start)
    found = _Lagrangian(block / unit, pairs, start).solved(should_stop, to_beat / unit)
    found = None if found is None else pairs.restored(found)
    if pairs.violation(start) <= _FEASIBLE and (
        found is None or np.vdot(start, block @ start) > np.vdot(found, block @ found)
    ):
        return pairs.restored(start)
    return found


def restored(metric: Floats, mask: Mask, start: Floats) -> Floats | None:
    """The feasible point nearest to `start`, to first order, or None if none turned up."""
    if not mask.any(axis=0).all():
        return None
    return _Pairs(metric, mask).restored(_unit_columns(mask, start))


def pulls(block: Floats, metric: Floats, mask: Mask, loadings: Floats) -> Floats:
    """A U - M U L for the multipliers L of a local maximum. On the mask, column t is u_t times its variance."""
    pairs = _Pairs(metric, mask)
    return block @ loadings - pairs.metric @ loadings @ pairs.square(pairs.multipliers(block, loadings, 1e-8))


def quadratic_model(
    block: Floats, metric: Floats, mask: Mask, loadings: Floats, wider: Mask
) -> tuple[Floats, Floats]:
    """Around a local maximum on `mask`, the gradient and Hessian of the variance lost, by the entries of `wider`.

    The constraints enter as penalties, and the variances in units of the largest.
    """
    block, pairs, all_pairs = block / _unit(block, loadings), _Pairs(metric, mask), _Pairs(metric, wider)
    coupling = pairs.square(pairs.multipliers(block, loadings, 1e-8))
    gradient, levels = _gradient(block, all_pairs, loadings, coupling)
    stiff = all_pairs.jacobian(loadings) * np.sqrt(_FIRST_PENALTY) / all_pairs.scales(loadings)[:, None]
    return gradient, _hessian(block, all_pairs, loadings, coupling, levels, stiff)


class _Pairs:
    """The constraints between the components, one for each pair whose supports interact."""

    def __init__(self, metric: Floats, mask: Mask) -> None:
        self.metric, self.mask = metric / (np.abs(metric).max() or 1.0), mask
        self.rows, self.columns = np.nonzero(mask)
        self.first, self.second = np.nonzero(np.triu(mask.T @ (np.abs(self.metric) @ mask), 1))
        self.weights = np.abs(self.metric.diagonal())
        self.membership = self.columns == np.arange(mask.shape[1])[:, None]

    def products(self, loadings: Floats) -> Floats:
        return (loadings.T @ (self.metric @ loadings))[self.first, self.second]

    def scales(self, loadings: Floats) -> Floats:
        """The size of the terms in each product, so that a small component's constraints count as much as any."""
        lengths = np.sqrt(self.weights @ loadings**2)
        scales = lengths[self.first] * lengths[self.second]
        return np.where(scales > 1e-100, scales, 1.0)

    def violation(self, loadings: Floats) -> float:
        return float(np.abs(self.products(loadings) / self.scales(loadings)).max(initial=0.0))

    def square(self, values: Floats) -> Floats:
        matrix = np.zeros((self.mask.shape[1],) * 2)
        matrix[self.first, self.second] = matrix[self.second, self.first] = values
        return matrix

    def jacobian(self, loadings: Floats) -> Floats:
        """The products' derivatives by the free loadings."""
        images = (self.metric @ loadings)[self.rows].T
        return (
            images[self.first] * self.membership[self.second]
            + images[self.second] * self.membership[self.first]
        )

    def tangent(self, vectors: Floats, loadings: Floats) -> Floats:
        """Rows over the free loadings, less their parts that would change a component's length."""
        normals = self.membership * loadings[self.mask]
        return vectors - (vectors @ normals.T) @ normals

    def moved(self, loadings: Floats, step: Floats) -> Floats:
        loadings = loadings.copy()
        loadings[self.mask] += step
        return loadings / np.sqrt((loadings**2).sum(axis=0))

    def multipliers(self, block: Floats, loadings: Floats, ridge: float) -> Floats:
        scales = self.scales(loadings)
        jacobian = self.tangent(self.jacobian(loadings), loadings) / scales[:, None]
        gram = jacobian @ jacobian.T
        gram += np.diag(ridge * np.maximum(gram.diagonal(), 1.0))
        return np.linalg.solve(gram, jacobian @ (block @ loadings)[self.mask]) / scales

    def restored(self, loadings: Floats) -> Floats | None:
        """Gauss-Newton steps of least norm, which need no independent constraints."""
        before = np.inf
        for _ in range(_RESTORING_STEPS):
            violation = self.violation(loadings)
            if violation <= _ROUNDING or before / 2 < violation <= _FEASIBLE / 10:
                break
            if len(self.first) * len(self.rows) > _LARGEST_QUICK_SYSTEM and seconds_to_overdue() <= 0:
                break
            before = violation
            jacobian = self.tangent(self.jacobian(loadings), loadings)
            # A row that is all rounding error must not be scaled up.
            lengths = np.maximum(np.linalg.norm(jacobian, axis=1), self.scales(loadings))
            step = np.linalg.lstsq(
                jacobian / lengths[:, None], self.products(loadings) / lengths, rcond=1e-11
            )[0]
            loadings = self.moved(loadings, -step / max(1.0, 2 * np.abs(step).max()))
        # Where two supports meet in one variable, one of its loadings should be exactly zero.
        for candidate in (np.where(np.abs(loadings) > 1e-13, loadings, 0.0), loadings + 0.0):
            if self.violation(candidate) <= _FEASIBLE:
                return candidate
        return None


class _Lagrangian:
    """Damped Newton steps on an augmented Lagrangian. The columns keep unit length throughout."""

    def __init__(self, block: Floats, pairs: _Pairs, start: Floats) -> None:
        self.block, self.pairs = block, pairs
        # A symmetric start, such as two equal columns, would never leave its saddle.
        self.loadings = _unit_columns(pairs.mask, start + 1e-5 * _generic(*start.shape))
        self.multipliers = pairs.multipliers(self.block, self.loadings, 1e-2)
        self.penalties = _FIRST_PENALTY / pairs.scales(self.loadings) ** 2
        self.damping = 1e-2

    def solved(self, should_stop: Callable[[], bool], to_beat: float) -> Floats | None:
        pairs, penalty, before = self.pairs, _FIRST_PENALTY, np.inf
        for _ in range(_NEWTON_STEPS):
            if should_stop():
                break
            gain, violation = self._descend(), pairs.violation(self.loadings)
            if gain > max(1e-14, 0.1 * penalty * min(violation, 1e-2) ** 2):
                continue
            # At its minimum the merit bounds every feasible point nearby.
            if -2 * self._merit(self.loadings) + 10 * gain < to_beat:
                return None
            if violation < 1e-7:
                break
            self.multipliers += self.penalties * pairs.products(self.loadings)
            if violation > before / 10:
                penalty *= 5
                if penalty > _LAST_PENALTY:
                    break
            before = violation
            self.penalties = penalty / pairs.scales(self.loadings) ** 2
        return self.loadings

    def _merit(self, loadings: Floats) -> float:
        products = self.pairs.products(loadings)
        cost = products @ (self.multipliers + self.penalties * products / 2)
        return float(cost - np.vdot(loadings, self.block @ loadings) / 2)

    def _descend(self) -> float:
        """Take one step, and return what it gained."""
        pairs, loadings = self.pairs, self.loadings
        coupling = pairs.square(self.multipliers + self.penalties * pairs.products(loadings))
        gradient, levels = _gradient(self.block, pairs, loadings, coupling)
        stiff = pairs.jacobian(loadings) * np.sqrt(self.penalties)[:, None]
        prepare = self._factorised if len(gradient) <= effort().most_factorised_loadings else self._iterative
        solve, merit = prepare(coupling, levels, stiff), self._merit(loadings)
        while self.damping < 1e12:
            step = solve(-gradient)
            if step is not None:
                if -gradient @ step < _ROUNDING:
                    break
                for share in (1.0, 0.3):
                    moved = pairs.moved(loadings, share * step)
                    if (gain := merit - self._merit(moved)) > 0:
                        self.loadings = moved
                        self.damping = (
                            max(self.damping / 5, _LEAST_DAMPING) if share == 1 else 2 * self.damping
                        )
                        return gain
            self.damping = max(4 * self.damping, 1e-6)
        self.damping = min(self.damping, 1.0)
        return 0.0

    def _factorised(
        self, coupling: Floats, levels: Floats, stiff: Floats
    ) -> Callable[[Floats], Floats | None]:
        """A solver of the damped Newton system, which gives None where that is not positive definite."""
        hessian = _hessian(self.block, self.pairs, self.loadings, coupling, levels, stiff)
        identity = np.eye(len(hessian))

        def solve(target: Floats) -> Floats | None:
            damped = hessian + self.damping * identity
            try:
                np.linalg.cholesky(damped)
                return np.asarray(np.linalg.solve(damped, target), np.float64)
            except np.linalg.LinAlgError:
                return None

        return solve

    def _iterative(
        self, coupling: Floats, levels: Floats, stiff: Floats
    ) -> Callable[[Floats], Floats | None]:
        """The same by truncated conjugate gradients."""
        pairs = self.pairs

        def times(vector: Floats) -> Floats:
            change = np.zeros(pairs.mask.shape)
            change[pairs.mask] = vector
            image = (
                pairs.metric @ (change @ coupling) - self.block @ change + change * (levels + self.damping)
            )
            return pairs.tangent(image[pairs.mask] + (stiff @ vector) @ stiff, self.loadings)

        def solve(target: Floats) -> Floats | None:
            step, residual, direction = np.zeros(len(target)), target, target
            size = target @ target
            for _ in range(60):
                if size <= 1e-4 * (target @ target):
                    break
                image = times(direction)
                if (curvature := direction @ image) <= 0:
                    return None
                step, residual = step + size / curvature * direction, residual - size / curvature * image
                size, previous = residual @ residual, size
                direction = residual + size / previous * direction
            return step

        return solve


def _gradient(block: Floats, pairs: _Pairs, loadings: Floats, coupling: Floats) -> tuple[Floats, Floats]:
    """Of the Lagrangian, by the free loadings; and the multipliers of the unit lengths."""
    slopes = pairs.metric @ (loadings @ coupling) - block @ loadings
    levels = -(slopes * loadings).sum(axis=0)
    return (slopes + loadings * levels)[pairs.mask], levels


def _hessian(
    block: Floats, pairs: _Pairs, loadings: Floats, coupling: Floats, levels: Floats, stiff: Floats
) -> Floats:
    """Of the Lagrangian plus |stiff x|^2 / 2, along the unit spheres. Across them it is the identity."""
    rows, columns, normals = pairs.rows, pairs.columns, pairs.membership * loadings[pairs.mask]
    hessian = pairs.metric[rows][:, rows] * coupling[columns][:, columns] + stiff.T @ stiff
    hessian -= block[rows][:, rows] * (columns[:, None] == columns)
    hessian.flat[:: len(rows) + 1] += levels[columns]
    hessian -= (hessian @ normals.T) @ normals
    return hessian - normals.T @ (normals @ hessian - normals)


def _unit(block: Floats, loadings: Floats) -> float:
    """About the largest variance of a component."""
    return float(max(np.abs(block).max(), (loadings * (block @ loadings)).sum(axis=0).max())) or 1.0


def _eigenvectors(block: Floats, pairs: _Pairs) -> Floats | None:
    """The global optimum in the two cases that have a closed form: equal supports, and ones that do not interact."""
    mask, count = pairs.mask, pairs.mask.shape[1]
    loadings = np.zeros(mask.shape)
    if (mask == mask[:, :1]).all() and len(used := np.flatnonzero(mask[:, 0])) >= count:
        loadings[used] = np.linalg.eigh(block[used][:, used])[1][:, : -count - 1 : -1]
    elif not len(pairs.first):
        for column, used in enumerate(map(np.flatnonzero, mask.T)):
            loadings[used, column] = np.linalg.eigh(block[used][:, used])[1][:, -1]
    else:
        return None
    return pairs.restored(loadings)


def _unit_columns(mask: Mask, start: Floats) -> Floats:
    """`start` on the mask. A column with nothing there gets arbitrary entries."""
    loadings = np.where(mask & np.isfinite(start), start, 0.0)
    if not (filled := loadings.any(axis=0)).all():
        loadings = np.where(filled, loadings, mask * _generic(*mask.shape))
    loadings /= np.abs(loadings).max(axis=0)
    return loadings / np.linalg.norm(loadings, axis=0)


def _generic(rows: int, columns: int) -> Floats:
    """Fixed entries without a pattern."""
    return np.sin(np.arange(1.0, rows * columns + 1) ** 2).reshape(rows, columns)
