"""Hands what a pruner left at a node to the nodes inside it, whether or not the solver says whose child a node is."""

import numpy as np

from spca_callbacks.columns import Node, Variables

_MOST_KEPT = 20_000


class NodeStates:
    """The latest states, each with the variables that its node fixes at 0 and at 1, as bits."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._states: list[object] = []
        self._fixed = np.empty((0, 0), dtype=np.uint64)
        self._count = 0

    def keep(self, node: Node, state: object) -> None:
        fixed, place = self._bits(node), self._count % _MOST_KEPT
        if not self._count:
            self._fixed = np.empty((len(fixed), _MOST_KEPT), dtype=np.uint64)
        self._fixed[:, place], self._states[place : place + 1] = fixed, [state]
        self._count += 1

    def around(self, node: Node) -> object:
        """The state of the smallest known node that contains this one, or None."""
        if not self._count:
            return None
        known = self._fixed[:, : len(self._states)]
        containing = np.flatnonzero(~(known & ~self._bits(node)[:, None]).any(axis=0))[::-1]
        sizes = np.bitwise_count(known[:, containing]).sum(axis=0)
        return self._states[containing[sizes.argmax()]] if len(containing) else None

    def _bits(self, node: Node) -> np.ndarray:
        fixed = np.append(node.upper(self._variables) < 0.5, node.lower(self._variables) > 0.5)
        return np.packbits(np.pad(fixed, (0, -len(fixed) % 64))).view(np.uint64)
