"""The supports that a component is known to be able to choose. They steer the prices, and prove nothing."""

from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, States
from spca_models import Problem
from spca_plugins.coupled.pricing import Pricing
from spca_plugins.disjoint.estimates import swap_gains_from_rows

_CLIMBERS = 12
_MOST_KEPT = 40
# They keep a step short and its arrays small: the entries in all the pools' blocks, and in the rows of one climb.
_MOST_BLOCK_ENTRIES = _MOST_ROW_ENTRIES = 1_000_000


def most_atoms(problem: Problem, k: int) -> int:
    """How many supports a pool keeps for each of its components."""
    return min(max(_MOST_BLOCK_ENTRIES // (problem.components * k * k), 2), _MOST_KEPT)


class Atoms(NamedTuple):
    """Supports of k variables, each with the u'Mu near which its profit is modelled."""

    supports: Indices
    norms: Floats

    def at(self, chosen: Indices | slice) -> "Atoms":
        return Atoms(self.supports[chosen], self.norms[chosen])

    def __add__(self, other: "Atoms") -> "Atoms":  # type: ignore[override]
        return Atoms(np.vstack([self.supports, other.supports]), np.append(self.norms, other.norms))


class Pool:
    """Serves `components` that are interchangeable: they have the same k and the same `state`."""

    def __init__(self, pricing: Pricing, k: int, state: States, components: list[int]) -> None:
        self.k, self.state, self.components = k, state, components
        self._pricing, self._entries = pricing, pricing.problem.entries
        self._most_kept = most_atoms(pricing.problem, k) * len(components)
        self._batch = max(_MOST_ROW_ENTRIES // (k * len(state)), 1)
        self.atoms = Atoms(np.empty((0, k), dtype=np.int64), np.empty(0))
        self._blocks: Floats = np.empty((0, k, k))
        self.level = 0.0
        """About the best profit."""

    def add(self, atoms: Atoms) -> None:
        atoms = self.atoms + atoms
        keys = [(support.tobytes(), norm) for support, norm in zip(*atoms, strict=True)]
        first = sorted(dict(zip(reversed(keys), reversed(range(len(keys))), strict=True)).values())
        self.atoms = atoms.at(np.array(first))
        self._blocks = np.vstack([self._blocks, self._blocks_of(self.atoms.supports[len(self._blocks) :])])

    def inherit(self, atoms: Atoms, loads: Floats) -> None:
        """Take those that the state allows, and for the others the nearest that it does."""
        states = self.state[atoms.supports]
        fits = (states != OUT).all(axis=1) & (
            (states == IN).sum(axis=1) == np.count_nonzero(self.state == IN)
        )
        others = np.flatnonzero(~fits)[: min(2 * _CLIMBERS, self._batch)]
        self.add(atoms.at(np.flatnonzero(fits)) + self.nearest(atoms.at(others), loads))

    def models(self) -> Floats:
        """For each atom, the matrix whose top eigenvalue is about its profit, before any payment."""
        return self._priced(self.atoms, self._blocks, np.empty((len(self.state), 0)))

    def rank(self, loads: Floats) -> None:
        """Put the most profitable atoms first, drop the last, and set `level`."""
        profits = np.linalg.eigvalsh(self._priced(self.atoms, self._blocks, loads))[:, -1]
        order = np.argsort(-profits, kind="stable")[: self._most_kept]
        self.atoms, self._blocks = self.atoms.at(order), self._blocks[order]
        self.level = max(float(profits.max()), self._pricing.least_level)

    def nearest(self, seeds: Atoms, loads: Floats) -> Atoms:
        """A power step to an allowed support. A seed may have any size."""
        return self._moves(seeds, loads, swaps=False)

    def completed(self, part: Indices, loads: Floats) -> Indices:
        """An allowed support that contains these variables, which include the fixed ones."""
        nearest = self.nearest(Atoms(part[None], np.ones(1)), loads).supports[0]
        return np.sort(np.append(part, np.setdiff1d(nearest, part))[: self.k])

    def climb(self, seeds: Atoms, loads: Floats, steps: int) -> float:
        """Improve on each seed by power steps and swaps, and keep the good ones. Returns the best profit met."""
        reached, seeds = self._assessed(seeds, loads)
        self.add(seeds)
        best = float(reached.max())
        for _ in range(steps):
            moved = self._moves(seeds, loads, swaps=True)
            profits, moved = self._assessed(moved, loads)
            self.add(moved.at(np.flatnonzero(profits > min(self.level, reached.min()))))
            better = profits.reshape(2, -1).argmax(axis=0) * len(reached) + np.arange(len(reached))
            better = better[profits[better] > reached + 1e-9]
            if not len(better):
                break
            seeds, reached, best = moved.at(better), profits[better], max(best, profits.max())
        return float(best)

    def leaders(self) -> list[Atoms]:
        """The atoms to climb from, in batches."""
        first = self.atoms.at(slice(max(self._most_kept * _CLIMBERS // _MOST_KEPT, 1)))
        return [first.at(slice(at, at + self._batch)) for at in range(0, len(first.norms), self._batch)]

    def _assessed(self, atoms: Atoms, loads: Floats) -> tuple[Floats, Atoms]:
        """What each atom's best vector earns, and the atom at that vector's own norm."""
        blocks = self._blocks_of(atoms.supports)
        x = np.linalg.eigh(self._priced(atoms, blocks, loads))[1][:, None, :, -1]
        variances = (x @ blocks * x).sum(axis=(1, 2))
        atoms = Atoms(atoms.supports, self._pricing.norms(variances))
        return (x @ self._priced(atoms, blocks, loads) * x).sum(axis=(1, 2)), atoms

    def _moves(self, seeds: Atoms, loads: Floats, swaps: bool) -> Atoms:
        """The power steps, followed by the best swaps."""
        (supports, norms), each = seeds, np.arange(len(seeds.norms))
        slopes = self._pricing.tangents(norms, self.level)[0][:, None]
        rows = slopes[:, :, None] * self._entries[supports.ravel()].reshape(*supports.shape, len(loads))
        rows -= loads[supports] / norms[:, None, None] @ loads.T
        x = np.linalg.eigh(np.take_along_axis(rows, supports[:, None, :], axis=2))[1][:, None, :, -1]
        scores = np.abs(x @ rows)[:, 0] + np.where(self.state == FREE, 0, np.copysign(np.inf, self.state))
        moved = np.argpartition(-scores, self.k - 1, axis=1)[:, : self.k]
        if not swaps:
            return Atoms(np.sort(moved), norms)
        variances = slopes * self._entries.diagonal() - (loads**2).sum(axis=1) / norms[:, None]
        entering = np.tile(np.where(self.state == FREE, 0, -np.inf), (len(each), 1))
        entering[each[:, None], supports] = -np.inf
        leaving = np.where(self.state[supports] == FREE, 0, -np.inf)
        gains = swap_gains_from_rows(rows, variances, supports) + leaving[:, :, None] + entering[:, None, :]
        out, into = np.divmod(gains.reshape(len(each), -1).argmax(axis=1), len(loads))
        swapped, possible = supports.copy(), np.isfinite(gains[each, out, into])
        swapped[each[possible], out[possible]] = into[possible]
        return Atoms(np.sort(np.vstack([moved, swapped])), np.tile(norms, 2))

    def _priced(self, atoms: Atoms, blocks: Floats, loads: Floats) -> Floats:
        slopes, shifts = (part[:, None, None] for part in self._pricing.tangents(atoms.norms, self.level))
        own = loads[atoms.supports]
        return slopes * blocks + shifts * np.eye(self.k) - own / atoms.norms[:, None, None] @ own.mT

    def _blocks_of(self, supports: Indices) -> Floats:
        if isinstance(self._entries, np.ndarray):
            return self._entries[supports[:, :, None], supports[:, None, :]]
        return np.array([self._entries[each[:, None], each] for each in supports]).reshape(-1, self.k, self.k)
