"""`optimal-spca`: the exact search of Berk and Bertsimas (2019)."""

import math
import sys
from typing import ClassVar, Literal

import numpy as np

from spca_callbacks.arrays import OUT
from spca_callbacks.kernels.discs import magnitude_order, variance_order
from spca_models import Method, Problem, Run, whole_number
from spca_models.engine.run import TIE
from spca_models.runtime.overrun import dense_step
from spca_plugins.heuristics.vectors import leading_eigenvector
from spca_plugins.optimal_spca.lower import truncated_power
from spca_plugins.optimal_spca.queue import Queue, push
from spca_plugins.optimal_spca.tree import Tree, explore

# Counted in matrix entries read, not in time, so that a run is repeatable. A slice takes some 20 ms.
_SLICE = 60_000_000
_WARM_START_STEPS = 100


class OptimalSpca(Method):
    """Branch-and-bound on eigenvalue, trace and Gershgorin bounds (Berk and Bertsimas 2019).

    The search is best-first up to `queue_cap` open nodes and depth-first beyond. It branches on the largest
    loading of the node's leading eigenvector (`power_steps` away from the root's), on that of the root's,
    on the largest variance, or at random.
    """

    kind: ClassVar[str] = "exact"

    queue_cap: int = 10_000
    branching: Literal["node-eigenvector", "root-eigenvector", "variance", "random"] = "node-eigenvector"
    power_steps: int = 10
    truncated_power_steps: int = 2
    warm_start: bool = True

    def __post_init__(self) -> None:
        self.queue_cap = min(whole_number("Option 'queue_cap'", self.queue_cap, least=1), sys.maxsize)
        self.power_steps = whole_number("Option 'power_steps'", self.power_steps, least=0)
        self.truncated_power_steps = whole_number(
            "Option 'truncated_power_steps'", self.truncated_power_steps, least=0
        )

    def solve(self, problem: Problem, run: Run) -> None:
        run.stats["nodes"] = 0
        state = problem.state
        allowed = np.flatnonzero(state != OUT)
        if len(allowed) == problem.k:
            # There is nothing to branch on, and the first bound already holds this block's eigenvalue.
            run.offer(allowed)
            return
        tree = self._tree(problem)
        support = np.empty(problem.k, np.int64)
        if self.warm_start:
            truncated_power(tree.matrix, state, tree.root_vector, _WARM_START_STEPS, support)
            run.offer(support)

        queue = Queue.empty(self.queue_cap, problem.p)
        # The bound that every run starts from is the least of the three upper bounds at the root.
        push(queue, run.bound, state, tree.root_vector)
        rng = np.random.default_rng(run.settings.seed)
        closed = reached = -math.inf
        # With no budget it only compiles, here, where the clock sees that and waits.
        explore(tree, queue, rng, run.value, run.target, 0, support)
        while queue.size[0] and not run.closed and not run.should_stop():
            queue = queue.with_room()
            incumbent = max(reached, run.value * (1 + TIE))
            nodes, bound, reached = dense_step(
                problem.p // 2, explore, tree, queue, rng, incumbent, run.target, _SLICE, support
            )
            closed = max(closed, bound)
            if reached > incumbent and run.offer(support):
                closed = max(closed, queue.discard(run.target))
            run.prove(max(closed, queue.best_bound()))
            run.stats["nodes"] += nodes

    def _tree(self, problem: Problem) -> Tree:
        matrix = np.ascontiguousarray(problem.matrix)
        # Numba compiles afresh for each layout and for writeable arrays.
        matrix.flags.writeable = False
        root_vector = np.array(leading_eigenvector(matrix))
        priorities = {"root-eigenvector": root_vector, "variance": matrix.diagonal().copy()}
        return Tree(
            matrix=matrix,
            k=problem.k,
            psd_shift=problem.psd_shift,
            by_variance=variance_order(matrix),
            by_magnitude=dense_step(problem.p // 2, magnitude_order, matrix),
            root_vector=root_vector,
            adaptive=self.branching == "node-eigenvector",
            # Equal priorities leave the choice to the random tie-break.
            priorities=priorities.get(self.branching, np.zeros(problem.p)),
            power_steps=self.power_steps,
            truncated_power_steps=self.truncated_power_steps,
        )
