"""Best first: the queue of a tree's open nodes, and the one place where their bounds become the tree's."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from spca_callbacks.arrays import Indices
from spca_models.errors import CertificateError, InputError
from spca_models.runtime.effort import effort


@dataclass(eq=False)
class TreeNode:
    """No solution in the node exceeds `bound`. A subclass adds what the node stands for, and its warm start."""

    bound: float


Node = TypeVar("Node", bound=TreeNode)


class Tree(ABC, Generic[Node]):
    """Says how to tighten and split a node. Whatever a later visit needs belongs in the node, which may travel."""

    @abstractmethod
    def root(self) -> Node: ...

    @abstractmethod
    def visit(self, node: Node) -> Generator[int, None, Sequence[Node]]:
        """Lower `node.bound`, yielding the work of each step, and return children that hold all its solutions.

        With no children, the node's bound stands. A child that holds no solution has the bound minus infinity.
        """

    def priority(self, node: Node) -> float:
        """The node with the highest goes first, and among equals the newest."""
        return node.bound

    def packed(self, node: Node) -> tuple[Indices, Indices]:
        """For checkpoints: the node as two lists of distinct numbers below variables x components."""
        raise InputError(f"{type(self).__name__} must define packed and unpacked to keep a checkpoint.")

    def unpacked(self, bound: float, first: Indices, second: Indices) -> Node:
        raise NotImplementedError


class BestFirst(Generic[Node]):
    """Every solution is in a waiting node, in one that is lent out, or in one whose bound is part of `settled`.

    A node whose bound is at most `target()` is settled without a visit.
    """

    def __init__(
        self, tree: Tree[Node], target: Callable[[], float], nodes: Iterable[Node] | None = None
    ) -> None:
        self.tree, self._target = tree, target
        self.settled, self.visits = -math.inf, 0
        self.lent: set[Node] = set()
        self._waiting: list[tuple[float, int, Node]] = []
        self._newest_first, self._most_waiting = itertools.count(0, -1), effort().most_waiting_nodes
        self._add([tree.root()] if nodes is None else nodes)

    def __len__(self) -> int:
        return len(self._waiting) + len(self.lent)

    def open_nodes(self) -> list[Node]:
        return [*(node for _, _, node in self._waiting), *self.lent]

    @property
    def bound(self) -> float:
        """No solution exceeds it. It takes a pass over the open nodes."""
        return max([self.settled, *(node.bound for _, _, node in self._waiting), *map(_checked, self.lent)])

    @property
    def is_held_up(self) -> bool:
        """Whether a node that could not be split sets the bound, so that only a better solution can narrow the gap."""
        return self.settled > self._target() and self.settled >= self.bound

    def steps(self) -> Iterator[int]:
        """Visits nodes until none is left. It yields each step's work, and 0 after each node."""
        while nodes := self.lend(1):
            self.visits += 1
            [node] = nodes
            children = yield from self.tree.visit(node)
            bound = _checked(node)
            for child in children:
                child.bound = min(bound, _checked(child))
            self.take_back(nodes, children, -math.inf if children else bound)
            yield 0

    def lend(self, most: int) -> list[Node]:
        """The next nodes to visit. They count as open until they are taken back."""
        target, nodes = self._target(), list[Node]()
        while self._waiting and len(nodes) < most:
            node = heapq.heappop(self._waiting)[-1]
            if node.bound > target:
                nodes.append(node)
            else:
                self.settled = max(self.settled, node.bound)
        self.lent.update(nodes)
        return nodes

    def take_back(self, nodes: Iterable[Node], left: Iterable[Node], settled: float) -> None:
        """All solutions of the lent `nodes` are in those that are `left`, or are worth at most `settled`."""
        self.settled = max(self.settled, settled)
        self._add(left)
        self.lent.difference_update(nodes)

    def _add(self, nodes: Iterable[Node]) -> None:
        target = self._target()
        for node in nodes:
            if _checked(node) <= target:
                self.settled = max(self.settled, node.bound)
                continue
            # Depth first keeps a long queue from growing further.
            is_crowded = len(self._waiting) >= self._most_waiting
            priority = math.inf if is_crowded else self.tree.priority(node)
            heapq.heappush(self._waiting, (-priority, next(self._newest_first), node))


def _checked(node: TreeNode) -> float:
    """NaN loses every comparison, so its node would drop out of the bound."""
    if node.bound != node.bound:
        raise CertificateError("The bound of a node in the search is NaN.")
    return node.bound
