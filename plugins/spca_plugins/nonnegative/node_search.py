"""The Schur search within one node of the non-negative search."""

from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models import Problem
from spca_plugins.nonnegative.majorants import plain_problem
from spca_plugins.search.descent import DEPTH, SIZE
from spca_plugins.search.level_search import LevelSearch


class Node(NamedTuple):
    """The vectors that are positive on all of `fixed`, any of `optional` and at most `places` of `free`."""

    optional: Indices
    fixed: Indices
    free: Indices
    places: int

    @property
    def variables(self) -> Indices:
        return np.concatenate([self.optional, self.fixed, self.free])

    def taking(self, variable: int) -> "Node":
        return self.leaving(variable)._replace(fixed=np.append(self.fixed, variable), places=self.places - 1)

    def leaving(self, variable: int) -> "Node":
        return self._replace(free=self.free[self.free != variable])


class NodeSearch(LevelSearch):
    """Searches a majorant, given on `node.variables`, and can hand back what it has not cleared."""

    has_wide_nodes = False

    def __init__(self, problem: Problem, node: Node, majorant: Floats, level: float) -> None:
        self._node, self._variables = node, node.variables
        taken = len(node.optional) + len(node.fixed)
        local = plain_problem(problem, majorant).derived(
            ks=[taken + min(node.places, len(node.free))], include=list(range(taken)), exclude=[]
        )
        super().__init__(local, level)

    def advance(self, work: int) -> Indices | None:
        reached = super().advance(work)
        return None if reached is None else self._variables[reached]

    def open_nodes(self) -> list[Node]:
        """The deepest comes last. Unlike in the plain search, no node is covered by one with more variables."""
        node = self._node
        if self._fixed is None:
            return [node]
        nodes, deepest = [], self._counters[DEPTH]
        for depth in range(deepest + 1):
            node = node._replace(free=self._variables[self._ids[depth, : self._levels[depth, SIZE]]])
            if depth < deepest:
                nodes.append(node.leaving(node.free[-1]))
                node = node.taking(node.free[-1])
        return [*nodes, node]
