"""Good prices for the known supports: Newton's method on a smoothed bound. Any prices give a valid bound."""

import functools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from spca_callbacks.arrays import Floats, Indices
from spca_models.runtime.effort import effort
from spca_plugins.coupled.pool import Pool
from spca_plugins.coupled.pricing import Prices, Pricing

# The smoothing, as a share of the distance to the target.
_FIRST_SMOOTHING, _LAST_SMOOTHING, _COOLING = 0.2, 0.03, 3.0
_LEAST_WEIGHT = 1e-4
# Without it, a column of zeros would stay zero.
_NUDGE, _FIRST_NUDGE = 0.01, 0.5
_SADDLE, _MOST_DAMPING = 0.05, 1e12


class Mixture(NamedTuple):
    """One pool's atoms at some loads: their eigenpairs, and the softmax weight of each."""

    values: Floats
    vectors: Floats
    weights: Floats
    smoothed: float


class _Point(NamedTuple):
    """`pairs` has each pool's eigenpairs, and `estimate` is the bound if the pools held every support."""

    loads: Floats
    cost: float
    pairs: list[tuple[Floats, Floats]]
    estimate: float


class _Part:
    """One pool's term, on the positions of its variables among all the pools'."""

    def __init__(self, pool: Pool, members: Indices) -> None:
        self.count, self._models = len(pool.components), pool.models()
        self._places = members.searchsorted(pool.atoms.supports)
        self._scales = 1 / np.sqrt(pool.atoms.norms)[:, None, None]

    def eigenpairs(self, loads: Floats) -> tuple[Floats, Floats]:
        own = loads[self._places] * self._scales
        return np.linalg.eigh(self._models - own @ own.mT)

    def add_derivatives(
        self, loads: Floats, mixture: Mixture, temperature: float, gradient: Floats, hessian: Floats
    ) -> Iterator[int]:
        """Yields the work of each batch of atoms after the first."""
        active = np.flatnonzero(mixture.weights[:, -1] > _LEAST_WEIGHT * mixture.weights.max())
        values, weights, places = mixture.values[active], mixture.weights[active], self._places[active]
        vectors = mixture.vectors[active] * self._scales[active]
        atoms, width = len(places), loads.shape[1]
        along = vectors.mT @ loads[places]
        flat = (places[:, :, None] * width + np.arange(width)).reshape(atoms, -1)
        own = -2 * np.bincount(flat.ravel(), (vectors * weights[:, None, :] @ along).ravel(), loads.size)
        gradient += self.count * own
        # The divided differences of the weights, in a form that is stable where eigenvalues meet.
        apart = np.maximum(np.abs(values[:, :, None] - values[:, None, :]), 1e-9 * temperature)
        slopes = (
            np.maximum(weights[:, :, None], weights[:, None, :]) * -np.expm1(-apart / temperature) / apart
        )
        size = max(effort().most_hessian_terms // flat.shape[1] ** 2, 1)
        for start in range(0, atoms, size):
            batch = slice(start, start + size)
            terms = _curvatures(vectors[batch], along[batch], weights[batch], slopes[batch])
            cells = flat[batch, :, None] * loads.size + flat[batch, None, :]
            summed = np.bincount(cells.ravel(), terms.ravel(), hessian.size)
            hessian += 2 * self.count * summed.reshape(hessian.shape)
            if start:
                yield terms.size
        hessian -= np.outer(own, own * (self.count / temperature))


class PriceFit:
    """Minimises the cost of the loads plus each component's best profit in its pool."""

    def __init__(self, pricing: Pricing, pools: list[Pool], prices: Prices, rng: np.random.Generator) -> None:
        self._pricing, self._given = pricing, prices
        self._members = np.unique(np.concatenate([pool.atoms.supports.ravel() for pool in pools]))
        self._parts = [_Part(pool, self._members) for pool in pools]
        self._components = sum(part.count for part in self._parts)
        self._step_work = 15_000 * len(pools) + sum(30 * pool.atoms.supports.size * pool.k for pool in pools)
        start, self._damping = prices.loads[self._members], 0.3
        self._can_fit = start.size <= effort().most_newton_unknowns
        if not self._can_fit:
            self._point = self._at(start)
            return
        self._metric = pricing.inverse_metric(self._members)
        nudge = rng.standard_normal(start.shape)
        nudge *= (_NUDGE if start.any() else _FIRST_NUDGE) / np.sqrt(np.vdot(nudge, self._metric @ nudge))
        self._point = self._at(start + nudge)

    @property
    def prices(self) -> Prices:
        return self._pricing.prices(self._members, self._point.loads) if self._can_fit else self._given

    def steps(self, target: float, doubt: float, resolution: float) -> Generator[int, None, None]:
        """Until it is clear how the least bound compares with `target`, to within `resolution`. Yields the work.

        `doubt` is about how far the start is from the least bound.
        """
        blur = max(_FIRST_SMOOTHING * doubt, _LAST_SMOOTHING * max(self._point.estimate - target, resolution))
        for _ in range(effort().most_newton_steps if self._can_fit else 0):
            gain = yield from self._step(blur / self._components)
            estimate = self._point.estimate
            if self._damping > _MOST_DAMPING or estimate < 0.98 * target:
                break
            if gain < 0.05 * blur:
                share = _LAST_SMOOTHING if estimate > target else _FIRST_SMOOTHING
                if blur <= 1.5 * share * max(abs(estimate - target), resolution):
                    break
                blur /= _COOLING
        self.mixtures = self._smoothed(self._point, blur / self._components)[1]

    def _step(self, temperature: float) -> Generator[int, None, float]:
        """One damped step. Returns what it gained, or infinity near a saddle, where a small gain shows nothing."""
        loads, (before, mixtures) = self._point.loads, self._smoothed(self._point, temperature)
        gradient, hessian, is_saddle = self._cost_hessian @ loads.ravel(), self._cost_hessian.copy(), False
        for part, mixture in zip(self._parts, mixtures, strict=True):
            yield from part.add_derivatives(loads, mixture, temperature, gradient, hessian)
        while self._damping <= _MOST_DAMPING:
            damped = self._damping * self._cost_hessian
            damped += hessian
            _, step, failed = dposv(damped.T, -gradient, overwrite_a=True)
            yield loads.size**3 // 1500 + loads.size**2 // 4 + (0 if failed else self._step_work)
            is_saddle |= failed and self._damping > _SADDLE
            if not failed:
                point = self._at(loads + step.reshape(loads.shape))
                gain, promised = before - self._smoothed(point, temperature)[0], -float(gradient @ step)
                if gain >= 0.05 * promised:
                    self._point, self._damping = point, self._damping / (3 if gain > 0.4 * promised else 1)
                    return math.inf if is_saddle else gain
            self._damping = max(4 * self._damping, 1e-3)
        return 0.0

    def _at(self, loads: Floats) -> _Point:
        cost = float(np.vdot(loads, self._metric @ loads)) if self._can_fit else self._given.cost
        pairs = [part.eigenpairs(loads) for part in self._parts]
        tops = (part.count * values.max() for part, (values, _) in zip(self._parts, pairs, strict=True))
        return _Point(loads, cost, pairs, cost + float(sum(tops)))

    @functools.cached_property
    def _cost_hessian(self) -> Floats:
        return 2 * np.kron(self._metric, np.eye(self._point.loads.shape[1]))

    def _smoothed(self, point: _Point, temperature: float) -> tuple[float, list[Mixture]]:
        mixtures = [_mixture(*pair, temperature) for pair in point.pairs]
        terms = (part.count * mixture.smoothed for part, mixture in zip(self._parts, mixtures, strict=True))
        return point.cost + sum(terms), mixtures


def _curvatures(vectors: Floats, along: Floats, weights: Floats, slopes: Floats) -> Floats:
    """Each atom's share of half the Hessian, indexed twice by variable and column of the loads."""
    # Indexed by atom, two columns of the loads, and two eigenvectors.
    blocks = slopes[:, None, None] * along.mT[:, :, None, None, :] * along.mT[:, None, :, :, None]
    diagonal = np.einsum("aijxx->aijx", blocks)
    diagonal += (along.mT[:, :, None] * along.mT[:, None]) @ slopes[:, None]
    diagonal -= np.eye(along.shape[2])[:, :, None] * weights[:, None, None]
    return (vectors[:, None, None] @ blocks @ vectors.mT[:, None, None]).transpose(0, 3, 1, 4, 2)


def _mixture(values: Floats, vectors: Floats, temperature: float) -> Mixture:
    top = values.max()
    weights = np.exp(np.maximum((values - top) / temperature, -200))
    return Mixture(values, vectors, weights / weights.sum(), float(top + temperature * np.log(weights.sum())))
