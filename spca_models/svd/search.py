"""The exact search: it branches on the rows, and for chosen rows R solves sparse PCA of A_R'A_R."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import EPSILON
from spca_models.engine.lookup import load_method
from spca_models.engine.run import Run
from spca_models.problem import Problem
from spca_models.runtime import memory
from spca_models.search import BestFirst, Tree, TreeNode
from spca_models.svd.heuristic import polish
from spca_models.svd.run import Side, SvdRun, largest


@dataclass(eq=False)
class _Node(TreeNode):
    """`taken`, and further rows from position `first` on. Bounds are squared."""

    taken: tuple[int, ...]
    first: int
    bound_of_taken: float


def needed_bytes(side: Side) -> float:
    """The Gram matrix, its scaled copy and the Schur search's stack."""
    return 8 * 8.0 * side.matrix.shape[1] ** 2


def branching_side(run: SvdRun) -> Side:
    """The side with the least work if nothing is pruned, among those that fit in memory."""

    def cost(side: Side) -> tuple[bool, int]:
        height, width = side.matrix.shape
        return not memory.fits(needed_bytes(side)), math.comb(height, side.rows) * max(width, 100) ** 2

    return min(run.sides, key=cost)


class RowSearch(Tree[_Node]):
    def __init__(self, run: SvdRun, side: Side) -> None:
        self._run, self._side = run, side
        weights = side.weights()
        self._order = largest(weights, len(weights))
        self._weights = weights[self._order]
        self._template = Problem([[1.0]], side.columns)
        self._schur_search = load_method("bnb", {"warm_start": False})
        self._search = BestFirst(self, lambda: run.value**2 * (1 + run.settings.gap))
        self._steps = self._search.steps()

    def advance(self, nodes: float = math.inf) -> None:
        run, search = self._run, self._search
        limit = search.visits + nodes
        while (
            not (run.closed or run.should_stop())
            and search.visits < limit
            and next(self._steps, None) is not None
        ):
            # The bound takes a pass over the open nodes.
            if not search.visits % (1 + len(search) // 100):
                run.prove(math.sqrt(search.bound))
        run.stats["nodes"] = search.visits
        run.prove(math.sqrt(search.bound))

    def root(self) -> _Node:
        return self._node((), 0, 0.0)

    def visit(self, node: _Node) -> Generator[int, None, list[_Node]]:
        yield from ()
        height, places, children = len(self._order), self._side.rows - len(node.taken), []
        if not places:
            return []
        if height - node.first > places:
            children.append(self._node(node.taken, node.first + 1, node.bound_of_taken))
            taken = (*node.taken, node.first)
        else:
            taken = (*node.taken, *range(node.first, height))
        first = taken[-1] + 1
        bound = self._bound_of(taken, enough=self._run.value**2 - self._most_added(taken, first))
        return [*children, self._node(taken, first, bound)]

    def _most_added(self, taken: tuple[int, ...], first: int) -> float:
        """A row adds at most its weight to the top eigenvalue, and the rows come heaviest first."""
        return float(self._weights[first : first + self._side.rows - len(taken)].sum())

    def _node(self, taken: tuple[int, ...], first: int, bound_of_taken: float) -> _Node:
        return _Node(bound_of_taken + self._most_added(taken, first), taken, first, bound_of_taken)

    def _bound_of(self, taken: tuple[int, ...], enough: float) -> float:
        """The squared value of these rows on their best columns, within the gap; or any bound down to `enough`."""
        run, side, rows = self._run, self._side, self._order[list(taken)]
        if len(taken) == 1:
            return float(self._weights[taken[0]])
        gram = side.matrix[rows].T @ side.matrix[rows]
        slack = np.full(len(gram), 2 * len(rows) * EPSILON * gram.trace())
        inner = Run(self._template.derived(matrix=gram, slack=slack), run.settings, run.clock)
        if inner.unscaled_bound > enough:
            inner.value = enough / inner.unit
            self._schur_search.solve(inner.problem, inner)
        if len(inner.support) and inner.value * inner.unit > run.value**2:
            polish(run, side, rows, inner.support)
        return inner.unscaled_bound
