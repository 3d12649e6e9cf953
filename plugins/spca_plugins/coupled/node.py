"""The price bound for the solutions that one node of the tree allows."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import FREE, Floats, Indices, States
from spca_models import Run
from spca_models.search import TreeNode
from spca_plugins.coupled.ceiling import Ceiling
from spca_plugins.coupled.newton import PriceFit
from spca_plugins.coupled.pool import Atoms, Pool
from spca_plugins.coupled.pricing import Prices, Pricing

# As shares of the distance to the target: new supports that matter, the room of a search, and a bound that is near
# enough to the best for its node.
_WORTH_REFITTING, _ROOM, _NEAR_ENOUGH = 0.1, 0.02, 0.15
_FITS_PER_SEARCH, _MOST_SEARCHES = 8, 12
_LEAST_EFFORT = 5_000_000
_CLIMBING_STEPS = 3


@dataclass(eq=False)
class Node(TreeNode):
    """`states` has a row for each component. `atoms`, one set for each, and `prices` come from the parent."""

    states: States
    atoms: list[Atoms]
    prices: Prices


@dataclass(frozen=True)
class Blend:
    """The weighted vectors that the relaxation gives the components of one pool, the heaviest first."""

    pool: Pool
    supports: Indices
    vectors: Floats
    weights: Floats

    def scores(self) -> Floats:
        """For each free variable, how much it is used without being in all of the supports."""
        size, places, weights = len(self.pool.state), self.supports.ravel(), self.weights[:, None]
        used = np.bincount(places, (weights * self.vectors**2).ravel(), size)
        held = np.bincount(places, np.repeat(self.weights, self.pool.k), size) / self.weights.sum()
        return np.where(self.pool.state == FREE, (used + 1e-9) * (1.0001 - held), -1)


class NodeSolver:
    """Alternates between fitting the prices to the pools, and looking for supports that earn more."""

    def __init__(self, pricing: Pricing, run: Run, node: Node, rng: np.random.Generator) -> None:
        self._pricing, self._run, self._node, self._rng = pricing, run, node, rng
        alike: dict[tuple[int, bytes], list[int]] = {}
        for index, (k, state) in enumerate(zip(pricing.problem.ks, node.states, strict=True)):
            alike.setdefault((k, state.tobytes()), []).append(index)
        self._pools = [Pool(pricing, k, node.states[each[0]], each) for (k, _), each in alike.items()]
        for pool in self._pools:
            for atoms in {id(node.atoms[index]): node.atoms[index] for index in pool.components}.values():
                pool.inherit(atoms, node.prices.loads)
        self.blends: list[Blend] = []
        self.estimate = self._ranked()
        """The bound if the pools held every support."""

    def steps(self) -> Iterator[int]:
        """Lowers the node's bound until it reaches the target or is near its least. Yields each step's work."""
        node, effort, fitted = self._node, _LEAST_EFFORT, self._target
        for _ in range(_MOST_SEARCHES):
            for _ in range(_FITS_PER_SEARCH):
                doubt = abs(self.estimate - fitted)
                yield from self._fit(doubt)
                fitted = self._ranked()
                for pool in self._pools:
                    for seeds in pool.leaders():
                        pool.climb(seeds, node.prices.loads, _CLIMBING_STEPS)
                        yield 60_000 + 30 * seeds.supports.size * len(pool.state)
                self.estimate, distance = self._ranked(), self._distance(fitted)
                is_settled = self.estimate - fitted <= _WORTH_REFITTING * distance and doubt <= 8 * distance
                if is_settled or self.estimate < self._target:
                    break
            if not self._is_near(fitted):
                bound = yield from self._search(effort)
                node.bound, effort = min(node.bound, bound), 2 * effort
            if node.bound <= self._target or self._is_near(fitted):
                break
        for pool in self._pools:
            for index in pool.components:
                node.atoms[index] = pool.atoms

    @property
    def _target(self) -> float:
        """There may be no solution yet."""
        return max(self._run.target, 0.0)

    def _distance(self, bound: float) -> float:
        return max(abs(bound - self._target), 0.3 * self._run.settings.gap * self._target, 1e-9)

    def _is_near(self, fitted: float) -> bool:
        return self._node.bound - fitted <= _NEAR_ENOUGH * (self._node.bound - self._target)

    def _ranked(self) -> float:
        prices = self._node.prices
        for pool in self._pools:
            pool.rank(prices.loads)
        return prices.cost + sum(len(pool.components) * pool.level for pool in self._pools)

    def _fit(self, doubt: float) -> Iterator[int]:
        node = self._node
        fit = PriceFit(self._pricing, self._pools, node.prices, self._rng)
        yield from fit.steps(self._target, doubt, max(self._distance(self._target), doubt / 2))
        node.prices, self.blends = fit.prices, []
        for pool, mixture in zip(self._pools, fit.mixtures, strict=True):
            order = np.argsort(-mixture.weights, axis=None, kind="stable")[: len(mixture.weights) + pool.k]
            atoms, pairs = np.unravel_index(order, mixture.weights.shape)
            vectors, weights = mixture.vectors[atoms, :, pairs], mixture.weights[atoms, pairs]
            self.blends.append(Blend(pool, pool.atoms.supports[atoms], vectors, weights))

    def _search(self, effort: int) -> Generator[int, None, float]:
        node, count = self._node, self._pricing.problem.components
        room = _ROOM * self._distance(self.estimate) / count
        spare = max(0.99 * (self._target - self.estimate) / count, room)
        bound = self.estimate
        for pool in self._pools:
            many, level = len(pool.components), pool.level
            ceiling = Ceiling(self._run, self._pricing, pool, node.prices.loads, level + spare, room)
            reached = yield from ceiling.steps(effort, useless=level + (node.bound - bound) / many)
            if (bound := bound + many * (reached - level)) >= node.bound:
                break
        self.estimate = self._ranked()
        return bound + 1e-14 * (count + node.prices.cost + abs(bound))
