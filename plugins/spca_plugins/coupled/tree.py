"""Branching on which component may use a variable, with the price bound at each node. Best bound first."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, States
from spca_models import Problem, Run
from spca_plugins.coupled.moves import improved
from spca_plugins.coupled.node import Blend, Node, NodeSolver
from spca_plugins.coupled.pool import Atoms, most_atoms
from spca_plugins.coupled.pricing import Prices, Pricing

_SHARE_OF_ROUNDING = 0.1
# Once a leaf holds the bound up, other nodes can only give better solutions. They get as much work again, and this.
_PATIENCE = 100_000_000


class PriceTree:
    """Every solution fits some groups of exactly k_t variables, so the tree ranges over those."""

    def __init__(self, problem: Problem, run: Run, pricing: Pricing) -> None:
        self._problem, self._run, self._pricing = problem, run, pricing
        self._rng = np.random.default_rng(run.settings.seed)
        self._work = self._rounding_work = 0

    def steps(self) -> Iterator[int]:
        """Yields each step's work."""
        run, order, settled = self._run, count(), -np.inf
        waiting = [(-run.bound, next(order), self._root())]
        run.stats["nodes"] = 0
        patience = _PATIENCE
        while waiting and not run.closed and self._work < patience:
            node = heapq.heappop(waiting)[-1]
            others = max(settled, -waiting[0][0]) if waiting else settled
            children: list[Node] = []
            if node.bound > run.target:
                run.stats["nodes"] += 1
                solver = NodeSolver(self._pricing, run, node, self._rng)
                for work in solver.steps():
                    self._work += work
                    run.prove(max(others, node.bound))
                    yield work
                run.prove(max(others, node.bound))
                if node.bound > run.target:
                    children = self._children(node, solver.blends)
                    if not children or self._rounding_work <= _SHARE_OF_ROUNDING * self._work:
                        yield self._round(solver.blends)
            if not children:
                settled = max(settled, node.bound)
            for child in children:
                if self._has_solutions(child.states):
                    heapq.heappush(waiting, (-child.bound, -next(order), child))
            run.prove(max(settled, -waiting[0][0]) if waiting else settled)
            if waiting and -waiting[0][0] > settled:
                patience = 2 * self._work + _PATIENCE

    def _root(self) -> Node:
        problem, run = self._problem, self._run
        states = np.tile(np.where(problem.state == OUT, OUT, FREE).astype(np.int8), (problem.components, 1))
        # Every component starts with the incumbent's supports, which keeps the prices bounded.
        scores = problem.entries.diagonal()[None]
        if run.loadings is not None:
            scores = np.abs(run.loadings.T @ problem.entries) + 1e3 * (run.loadings.T != 0)
        ranked, seeds = np.argsort(np.where(states[0] == OUT, np.inf, -scores), kind="stable"), {}
        for k in set(problem.ks):
            supports = np.sort(ranked[: most_atoms(problem, k) * problem.ks.count(k), :k])
            variances = [np.linalg.eigvalsh(problem.entries[each[:, None], each])[-1] for each in supports]
            seeds[k] = Atoms(supports, self._pricing.norms(np.array(variances)))
        prices = Prices(np.zeros((problem.p, problem.components + 1)), 0.0)
        return Node(self._narrowed(states), run.bound, [seeds[k] for k in problem.ks], prices)

    def _children(self, node: Node, blends: list[Blend]) -> list[Node]:
        """Either the first of some interchangeable components has the variable, or none of them has."""
        scores = np.array([blend.scores() for blend in blends])
        unplaced = [i for i in self._problem.include if IN not in node.states[:, i]]
        scores[:, unplaced] += 2 * (scores[:, unplaced] >= 0)
        if scores.max() < 0:
            return []
        which, variable = np.unravel_index(scores.argmax(), scores.shape)
        components, having, lacking = blends[which].pool.components, node.states.copy(), node.states.copy()
        having[components[0], variable], lacking[components, variable] = IN, OUT
        return [
            Node(self._narrowed(states), node.bound, list(node.atoms), node.prices)
            for states in (lacking, having)
        ]

    def _narrowed(self, states: States) -> States:
        for state, k in zip(states, self._problem.ks, strict=True):
            if np.count_nonzero(state == IN) == k:
                state[state == FREE] = OUT
            elif np.count_nonzero(state != OUT) == k:
                state[state == FREE] = IN
        return states

    def _has_solutions(self, states: States) -> bool:
        return bool((states[:, self._problem.include] != OUT).any(axis=0).all())

    def _round(self, blends: list[Blend]) -> int:
        """Each component takes the heaviest vector that the earlier ones leave room for."""
        problem = self._problem
        groups: dict[int, Indices] = {}
        start: Floats = np.zeros((problem.p, problem.components))
        for blend in sorted(blends, key=lambda each: -each.weights[0]):
            for index in blend.pool.components:
                overlaps = np.einsum("ak,akr->ar", blend.vectors, start[blend.supports])
                best = np.argmax(blend.weights * np.maximum(1 - (overlaps**2).sum(axis=1), 1e-6) ** 4)
                groups[index] = blend.supports[best]
                start[groups[index], index] = blend.vectors[best]
        chosen = [groups[index] for index in range(problem.components)]
        if not problem.goal.allows(problem, chosen):
            return 0
        self._rounding_work += (work := improved(problem, self._run, chosen, start))
        return work
