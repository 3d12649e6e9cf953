"""Good prices for the known supports: Newton's method on a smoothed bound. Any prices give a valid bound."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from spca_callbacks.arrays import Floats, Indices
from spca_plugins.coupled.pool import Pool
from spca_plugins.coupled.pricing import Prices, Pricing

# Beyond this many unknowns a step takes too long, and the prices stay as they are.
MOST_UNKNOWNS = 2000
_MOST_STEPS = 60
# The smoothing, as a share of the distance to the target.
_FIRST_SMOOTHING, _LAST_SMOOTHING, _COOLING = 0.2, 0.03, 3.0
_LEAST_WEIGHT = 1e-4
# Without it, a column of zeros would stay zero.
_NUDGE = 0.01


class Mixture(NamedTuple):
    """One pool's atoms at some loads: their eigenpairs, and the softmax weight of each."""

    values: Floats
    vectors: Floats
    weights: Floats
    smoothed: float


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
    ) -> None:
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
        # Indexed by atom, two columns of the loads, and two eigenvectors.
        blocks = slopes[:, None, None] * along.mT[:, :, None, None, :] * along.mT[:, None, :, :, None]
        diagonal = np.einsum("aijxx->aijx", blocks)
        diagonal += (along.mT[:, :, None] * along.mT[:, None]) @ slopes[:, None]
        diagonal -= np.eye(width)[:, :, None] * weights[:, None, None]
        blocks = vectors[:, None, None] @ blocks @ vectors.mT[:, None, None]
        cells = flat[:, :, None] * loads.size + flat[:, None, :]
        summed = np.bincount(cells.ravel(), blocks.transpose(0, 3, 1, 4, 2).ravel(), hessian.size)
        hessian += 2 * self.count * summed.reshape(hessian.shape)
        hessian -= np.outer(own, own * (self.count / temperature))


class PriceFit:
    """Minimises the cost of the loads plus each component's best profit in its pool."""

    def __init__(self, pricing: Pricing, pools: list[Pool], loads: Floats, rng: np.random.Generator) -> None:
        self._pricing = pricing
        self._members = np.unique(np.concatenate([pool.atoms.supports.ravel() for pool in pools]))
        self._parts = [_Part(pool, self._members) for pool in pools]
        self._metric = pricing.inverse_metric(self._members)
        self._components = sum(part.count for part in self._parts)
        self._step_work = 15_000 * len(pools) + sum(30 * pool.atoms.supports.size * pool.k for pool in pools)
        start = loads[self._members]
        nudge = rng.standard_normal(start.shape)
        self._move_to(start + _NUDGE * nudge / np.sqrt(np.vdot(nudge, self._metric @ nudge)))

    @property
    def prices(self) -> Prices:
        return self._pricing.prices(self._members, self._loads)

    def steps(self, target: float, resolution: float) -> Generator[int, None, None]:
        """Until it is clear how the least bound compares with `target`. Yields each step's work."""
        size, damping = self._loads.size, 0.3
        temperature = _FIRST_SMOOTHING * max(abs(self.estimate - target), resolution) / self._components
        metric = 2 * np.kron(self._metric, np.eye(self._loads.shape[1]))
        for _ in range(_MOST_STEPS if size <= MOST_UNKNOWNS else 0):
            before = self._smoothed(temperature)
            gradient, hessian = metric @ self._loads.ravel(), metric.copy()
            for part, mixture in zip(self._parts, self.mixtures, strict=True):
                part.add_derivatives(self._loads, mixture, temperature, gradient, hessian)
            start, gain = vars(self).copy(), 0.0
            while damping < 1e12:
                _, step, failed = dposv(hessian + damping * metric, -gradient, overwrite_a=True)
                yield size**3 // 1500 + size**2 // 4 + (0 if failed else self._step_work)
                if not failed:
                    self._move_to(start["_loads"] + step.reshape(self._loads.shape))
                    if (gain := before - self._smoothed(temperature)) >= -0.05 * gradient @ step:
                        damping /= 4 if gain > -0.4 * gradient @ step else 1
                        break
                    vars(self).update(start)
                damping = max(4 * damping, 1e-3)
            distance, blur = max(abs(self.estimate - target), resolution), temperature * self._components
            if damping >= 1e12 or self.estimate < 0.98 * target:
                break
            if gain < 0.05 * blur:
                if blur <= distance * (_LAST_SMOOTHING if self.estimate > target else _FIRST_SMOOTHING):
                    break
                temperature /= _COOLING
        self._smoothed(temperature)

    def _move_to(self, loads: Floats) -> None:
        self._loads, self._cost = loads, float(np.vdot(loads, self._metric @ loads))
        self._pairs = [part.eigenpairs(loads) for part in self._parts]
        tops = (part.count * values.max() for part, (values, _) in zip(self._parts, self._pairs, strict=True))
        self.estimate = self._cost + float(sum(tops))

    def _smoothed(self, temperature: float) -> float:
        self.mixtures = [_mixture(*pair, temperature) for pair in self._pairs]
        return self._cost + sum(
            part.count * mixture.smoothed for part, mixture in zip(self._parts, self.mixtures, strict=True)
        )


def _mixture(values: Floats, vectors: Floats, temperature: float) -> Mixture:
    top = values.max()
    weights = np.exp(np.maximum((values - top) / temperature, -200))
    return Mixture(values, vectors, weights / weights.sum(), float(top + temperature * np.log(weights.sum())))
