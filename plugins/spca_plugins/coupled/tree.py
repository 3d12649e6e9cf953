"""Branching on which component may use a variable, with the price bound at each node. Best bound first."""

from collections.abc import Generator

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, States
from spca_models import Run
from spca_models.search import Tree
from spca_plugins.coupled.moves import WORK_UNIT, improved
from spca_plugins.coupled.node import Blend, Node, NodeSolver
from spca_plugins.coupled.pool import Atoms, most_atoms
from spca_plugins.coupled.pricing import Prices, Pricing

_SHARE_OF_ROUNDING = 0.1


class PriceTree(Tree[Node]):
    """Every solution fits some supports of exactly k_t variables, so the tree ranges over those."""

    def __init__(self, run: Run, pricing: type[Pricing]) -> None:
        self._problem, self._run, self._pricing = run.problem, run, pricing(run.problem)
        self._rng = np.random.default_rng(run.settings.seed)
        self._work = self._rounding_work = 0

    def root(self) -> Node:
        barred = np.flatnonzero(np.tile(self._problem.state == OUT, self._problem.components))
        return self.unpacked(self._run.bound, barred[:0], barred)

    def packed(self, node: Node) -> tuple[Indices, Indices]:
        return np.flatnonzero(node.states == IN), np.flatnonzero(node.states == OUT)

    def unpacked(self, bound: float, first: Indices, second: Indices) -> Node:
        count, p = self._problem.components, self._problem.p
        states = np.full((count, p), FREE, dtype=np.int8)
        states.flat[first], states.flat[second] = IN, OUT
        return Node(bound, self._narrowed(states), [], Prices(np.zeros((p, count + 1)), 0.0))

    def visit(self, node: Node) -> Generator[int, None, list[Node]]:
        node.atoms = list(node.atoms) or self._first_atoms()
        solver = NodeSolver(self._pricing, self._run, node, self._rng)
        for work in solver.steps():
            self._work += work
            yield WORK_UNIT * work
        if node.bound <= self._run.target:
            return []
        children = self._children(node, solver.blends)
        if not children or self._rounding_work <= _SHARE_OF_ROUNDING * self._work:
            yield WORK_UNIT * self._round(solver.blends)
        return children

    def _first_atoms(self) -> list[Atoms]:
        problem, run = self._problem, self._run
        # Every component starts with the incumbent's supports, which keeps the prices bounded.
        scores = problem.entries.diagonal()[None]
        if run.loadings is not None:
            scores = np.abs(run.loadings.T @ problem.entries) + 1e3 * (run.loadings.T != 0)
        ranked, seeds = np.argsort(np.where(problem.state == OUT, np.inf, -scores), kind="stable"), {}
        for k in set(problem.ks):
            supports = np.sort(ranked[: most_atoms(problem, k) * problem.ks.count(k), :k])
            variances = [np.linalg.eigvalsh(problem.entries[each[:, None], each])[-1] for each in supports]
            seeds[k] = Atoms(supports, self._pricing.norms(np.array(variances)))
        return [seeds[k] for k in problem.ks]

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
            Node(node.bound if self._has_solutions(states) else -np.inf, states, node.atoms, node.prices)
            for states in map(self._narrowed, (lacking, having))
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
        supports: dict[int, Indices] = {}
        start: Floats = np.zeros((problem.p, problem.components))
        for blend in sorted(blends, key=lambda each: -each.weights[0]):
            for index in blend.pool.components:
                overlaps = np.einsum("ak,akr->ar", blend.vectors, start[blend.supports])
                best = np.argmax(blend.weights * np.maximum(1 - (overlaps**2).sum(axis=1), 1e-6) ** 4)
                supports[index] = blend.supports[best]
                start[supports[index], index] = blend.vectors[best]
        chosen = [supports[index] for index in range(problem.components)]
        if not problem.goal.allows(problem, chosen):
            return 0
        self._rounding_work += (work := improved(problem, self._run, chosen, start))
        return work
