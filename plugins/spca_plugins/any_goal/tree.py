"""The tree that takes a variable in or leaves it out, with a goal's own bound at each node."""

import math
import pickle
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models import Node, Run
from spca_models.problem import nodes
from spca_models.search import Subtree, Tree, TreeNode
from spca_plugins.any_goal.local_search import WORK_PER_CALL

Order = Literal["best", "depth"] | Callable[[Node, float], float]


@dataclass(eq=False)
class Supports(TreeNode):
    fixed: Indices
    free: Indices
    state: object = None

    def __getstate__(self) -> dict[str, object]:
        """A state that cannot travel to or from a worker stays behind, since it only saves work."""
        try:
            pickle.dumps(self.state)
        except Exception:
            return vars(self) | {"state": None}
        return vars(self)


def root_of(run: Run) -> Subtree:
    """The free variables of the best support come first, since branching on them settles most."""
    fixed, free, _ = Subtree.root(run.problem)
    return Subtree(fixed, free[np.argsort(~np.isin(free, run.support), kind="stable")])


class SupportTree(Tree[Supports]):
    def __init__(self, run: Run, order: Order) -> None:
        self._run, self._problem, self._order = run, run.problem, order
        self._bound, self._sign = run.problem.goal.bound, run.problem.goal.sign

    def root(self) -> Supports:
        return Supports(self._run.bound, *root_of(self._run))

    def visit(self, node: Supports) -> Generator[int, None, list[Supports]]:
        run, problem, target = self._run, self._problem, self._run.target
        asked = nodes.node_of(problem, node.fixed, node.free, self._sign * target, node.state)
        yield WORK_PER_CALL
        if asked is None:
            node.bound = -math.inf
            return []
        answer = nodes.judged(problem, asked, self._bound)
        node.bound = min(node.bound, score := self._sign * answer.value)
        if answer.support is not None and (asked.places or score > run.value):
            run.offer_if_allowed(answer.support)
        if not asked.places or node.bound <= run.target:
            return []
        fixed, free, children = asked.fixed, asked.free, []
        if len(answer.include) or len(answer.exclude):
            # What the answer rules out may be worth up to the cutoff, which this child keeps in the tree's bound.
            children.append(Supports(target, fixed, free))
            if (kept := nodes.after(asked, answer)) is None:
                return children
            fixed, free = kept
            if len(fixed) == problem.k or not len(free):
                return [*children, Supports(node.bound, fixed, free, answer.state)]
        if answer.branch is None or answer.branch not in free:
            taken, free = free[:1], free[1:]
        else:
            taken, free = free[free == answer.branch], free[free != answer.branch]
        sides = fixed, np.concatenate([fixed, taken])
        return children + [Supports(node.bound, side, free, answer.state) for side in sides]

    def priority(self, node: Supports) -> float:
        if isinstance(self._order, str):
            return node.bound if self._order == "best" else 0.0
        places, cutoff = self._problem.k - len(node.fixed), self._sign * self._run.target
        return float(
            self._order(Node(node.fixed, node.free, places, cutoff, node.state), self._sign * node.bound)
        )

    def packed(self, node: Supports) -> tuple[Indices, Indices]:
        return node.fixed, node.free

    def unpacked(self, bound: float, first: Indices, second: Indices) -> Supports:
        return Supports(bound, first, second)
