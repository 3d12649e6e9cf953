"""An over-relaxed primal-dual hybrid gradient iteration on the strong relaxation."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import FREE, Floats, Indices, States
from spca_models.runtime.effort import effort
from spca_plugins.first_order.projections import capped_simplex, fantope_factor, ritz_pairs
from spca_plugins.first_order.row_cones import LEVEL, SHARE, Singles, fill_target, update_rows

# Any positive steps converge, as does any over-relaxation below 2. These did well on real matrices.
_OVER_RELAXATION = 1.8
_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 0.4, 0.02, 2.0
_BALANCE, _ADAPTATION = 0.5, 0.3
# The steps of z relative to that of x, and of the other multipliers relative to that of w.
_Z_STEP_PER_PLACE, _Z_STEP_IF_CAPPED = 3.0, 1.5
_A_STEP, _CUT_STEP, _CAP_STEP = 2.0, 0.5, 2.0
# These keep 32-bit entries from decaying into the subnormal range, where arithmetic is slow.
_LEAST_FLOOR, _LEAST_LOADING = 1e-8, 1e-9
_ESTIMATE_BLOCKS = 7


@dataclass
class Iterate:
    """All that the iteration needs to go on: the over-relaxed (x, z), the multipliers, and its hints."""

    x: Singles
    w: Singles
    cap: Floats
    z: Floats
    a: Floats
    mu: Floats
    nu: Floats
    hints: Floats
    vectors: Floats
    step: float = _FIRST_STEP

    @classmethod
    def zero(cls, size: int, capped: bool) -> Self:
        x, w = np.zeros((2, size, size), dtype=np.float32)
        hints = np.zeros((3, size))
        hints[LEVEL], hints[SHARE] = 1 / size, 0.5
        z, a, mu, nu = np.zeros((4, size))
        return cls(x, w, np.zeros((size * capped,) * 2), z, a, mu, nu, hints, np.empty((size, 0)))

    def restricted(self, kept: Indices) -> Self:
        """A copy on some of the variables."""
        x, w = (part[kept].take(kept, axis=1) for part in (self.x, self.w))
        cap = self.cap[kept].take(kept, axis=1) if len(self.cap) else self.cap
        z, a, mu, nu = (part[kept] for part in (self.z, self.a, self.mu, self.nu))
        hints = self.hints.take(kept, axis=1)
        return replace(
            self, x=x, w=w, cap=cap, z=z, a=a, mu=mu, nu=nu, hints=hints, vectors=self.vectors[kept]
        )

    def extended(self, matrix: Floats) -> Self:
        """On further variables, which come last in `matrix`. Their multipliers are those that they had outside."""
        old, new = len(self.x), self.zero(len(matrix), len(self.cap) > 0)
        new.w[:], new.a[:], new.mu[:], new.step = matrix, self.a.max(), np.median(self.mu), self.step
        new.hints[LEVEL] = self.hints[LEVEL].min()
        levels, both = self.hints[LEVEL][:, None], (2 - self.nu[:, None]) * matrix[:old, old:]
        new.w[:old, old:] = both.clip(-levels, levels)
        new.w[old:, :old] = (both - new.w[:old, old:]).T
        new.x[:old, :old], new.w[:old, :old], new.cap[:old, :old] = self.x, self.w, self.cap
        for name in ("z", "a", "mu", "nu", "hints"):
            getattr(new, name)[..., :old] = getattr(self, name)
        new.vectors = np.pad(self.vectors, ((0, len(matrix) - old), (0, 0)))
        return new


class Point(NamedTuple):
    """The projected point: x = FF' for the `factor` F, z, and the multipliers. The cap's is GG' for `cap_factor` G."""

    factor: Floats
    z: Floats
    w: Singles
    a: Floats
    mu: Floats
    nu: Floats
    cap_factor: Floats


class Splitting:
    """Iterates on a matrix whose sparse eigenvalues are near 1. `state` has no excluded variable."""

    def __init__(
        self,
        matrix: Floats,
        k: int,
        components: int,
        state: States,
        psd_shift: float,
        iterate: Iterate,
        floor: float = 0.0,
        threads: int = 1,
    ) -> None:
        size, self._k, self._free = len(matrix), k, state == FREE
        self._matrix = np.where(np.abs(matrix) < _LEAST_LOADING**2, 0, matrix).astype(np.float32)
        self._places = k - int(np.count_nonzero(~self._free))
        self._components, self._has_cuts, self._capped = components, components > 1, len(iterate.cap) > 0
        self._shift, self._floor = psd_shift, max(floor, _LEAST_FLOOR)
        self._variances = matrix.diagonal() + psd_shift
        self._row_squares = np.maximum(np.einsum("ij,ij->i", matrix, matrix), 1e-12)
        self._target = np.empty_like(self._matrix)
        self._threads = threads if size >= effort().least_split_on_threads else 1
        self._pool = ThreadPoolExecutor(self._threads - 1, "spca") if self._threads > 1 else None
        self._rng = np.random.default_rng(0)
        self.iterate = iterate
        if not iterate.z.any():
            iterate.z[:] = self._nearest_z(iterate.z)
        nothing = np.empty((size, 0))
        a, mu, nu = np.zeros((3, size))
        self.point = Point(nothing, iterate.z, np.zeros_like(iterate.w), a, mu, nu, nothing)
        self._anchor: Point | None = None

    def advance(self, afresh: bool, keeps_w: bool) -> None:
        """Move `point`; its w only if `keeps_w`. With `afresh`, the eigenvectors owe nothing to earlier iterations."""
        old, step = self.iterate, self.iterate.step
        z_step = step * (_Z_STEP_IF_CAPPED if self._capped else _Z_STEP_PER_PLACE * self._k)
        target = self._reduced(1.0, step, old.w, old.a, old.nu, old.cap)
        factor, old.vectors = fantope_factor(target, self._components, old.vectors, afresh)
        prices = old.mu + old.nu * self._variances + (old.cap.diagonal() if self._capped else 0)
        z = self._nearest_z(old.z + z_step * prices)
        # The iteration converges if the dual steps that act on x add up to 1 / step, and likewise for z.
        on_x = 1 / (step * (1 + _A_STEP + self._has_cuts * _CUT_STEP + self._capped * _CAP_STEP))
        on_z = 1 / (z_step * (1 + self._has_cuts + self._capped))
        diagonal, ahead = 2 * np.einsum("ij,ij->i", factor, factor) - old.x.diagonal(), 2 * z - old.z
        a, mu, nu = old.a - on_x * _A_STEP * diagonal, old.mu - on_z * ahead, old.nu
        cap_factor = self.point.cap_factor
        if self._has_cuts:
            rows = 2 * ((self._matrix @ factor) * factor).sum(axis=1) - np.einsum(
                "ij,ij->i", self._matrix, old.x
            )
            excess = rows + self._shift * diagonal - self._variances * ahead
            nu = np.maximum(
                nu + excess / (self._row_squares / (on_x * _CUT_STEP) + self._variances**2 / on_z), 0
            )
        if self._capped:
            over = 2 * factor @ factor.T - old.x - np.diag(ahead)
            values, vectors = np.linalg.eigh(old.cap + over / (1 / (on_x * _CAP_STEP) + 1 / on_z))
            cap_factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
            old.cap = old.cap + _OVER_RELAXATION * (cap_factor @ cap_factor.T - old.cap)
        columns = np.where(np.abs(factor.T) < _LEAST_LOADING, _LEAST_LOADING, factor.T).astype(
            np.float32, order="C"
        )
        w, steps = np.empty_like(old.w[: len(z) * keeps_w]), (on_x, _A_STEP, on_z / on_x, _OVER_RELAXATION)
        self._on_threads(update_rows, old.x, old.w, w, columns, a, mu, old.hints, self._k, self._floor, steps)
        for relaxed, new in ((old.z, z), (old.a, a), (old.mu, mu), (old.nu, nu)):
            relaxed += _OVER_RELAXATION * (new - relaxed)
        self.point = Point(factor, z, w if keeps_w else self.point.w, a, mu, nu, cap_factor)

    def leading_estimate(self, lift: Floats) -> float:
        """About the top eigenvalue of the point's reduced matrix, for one component. Its vector is tracked."""
        point, tracked = self.point, self.iterate.vectors
        start = np.column_stack([self._rng.standard_normal(len(lift)), tracked[:, -3:]])
        reduced = self._reduced(0.0, 1.0, point.w, lift, point.nu, self.iterate.cap)
        values, vectors = ritz_pairs(reduced, start, _ESTIMATE_BLOCKS)
        self.iterate.vectors = np.column_stack([vectors[:, -1], tracked])
        return float(values[-1])

    def rebalance(self, damping: float) -> None:
        """Move the step towards the ratio of how far x and w have gone since the last call."""
        now, then, self._anchor = self.point, self._anchor, self.point
        if then is None:
            return
        products = (
            (first.factor.T @ second.factor) ** 2 for first, second in ((now, now), (then, then), (now, then))
        )
        primal = np.sqrt(max(np.dot([each.sum() for each in products], [1, 1, -2]), 0))
        dual = float(np.linalg.norm(now.w - then.w))
        if min(primal, dual) > 1e-6:
            wanted = min(max(_BALANCE * primal / dual, _LEAST_STEP), _MOST_STEP)
            self.iterate.step *= float(wanted / self.iterate.step) ** (_ADAPTATION * damping)

    def _reduced(
        self, keep: float, step: float, w: Singles, lift: Floats, nu: Floats, cap: Floats
    ) -> Singles:
        """keep x, plus `step` times the matrix less what the multipliers take from it."""
        target = self._target
        if self._has_cuts:
            w = w + nu.astype(np.float32)[:, None] * self._matrix
        self._on_threads(fill_target, target, self.iterate.x, keep, self._matrix, w, step)
        target.flat[:: len(target) + 1] += step * (lift - self._shift * nu)
        if self._capped:
            target -= step * cap
        return target

    def _on_threads(self, work: Callable[..., None], *arguments: object) -> None:
        pool, count = self._pool, self._threads
        others = [pool.submit(work, index, count, *arguments) for index in range(1, count)] if pool else []
        work(0, count, *arguments)
        for other in others:
            other.result()

    def _nearest_z(self, values: Floats) -> Floats:
        z = np.ones(len(values))
        z[self._free] = capped_simplex(values[self._free], self._places)
        return z
