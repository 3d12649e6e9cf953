"""A resumable proof that no non-negative vector exceeds the run's target. docs/guides/nonnegative.md says why."""

from enum import IntEnum

import numpy as np

from spca_callbacks.arrays import FREE, Floats, Indices
from spca_callbacks.kernels.schur import rounding_error
from spca_models import Problem, Run
from spca_plugins.nonnegative.heuristic import improved_support
from spca_plugins.nonnegative.majorants import fitted_majorant
from spca_plugins.nonnegative.node_search import Node, NodeSearch

# What a step in Python costs, in the compiled search's units of work.
_WORK_PER_STEP = 40_000


class Step(IntEnum):
    """What to try on a node: a search on one of three majorants, and when all have failed, a split."""

    CLIPPED, FITTED, SIGNED, SPLIT = range(4)


class SplittingSearch:
    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run = problem, run
        included, nothing = np.array(problem.include, dtype=np.int64), np.empty(0, dtype=np.int64)
        root = Node(included, nothing, np.flatnonzero(problem.state == FREE), problem.k - len(included))
        self._waiting = [(root, Step.CLIPPED)]
        self._search: NodeSearch | None = None
        self._step = Step.CLIPPED
        self._last_hit, self._last_vector = nothing, np.zeros(problem.p)
        self.nodes = self.work = 0

    @property
    def finished(self) -> bool:
        return self._search is None and not self._waiting

    @property
    def bound(self) -> float:
        """What a finished search proves. Rounding enters twice: in the pivots, and in the eigenvectors' signs."""
        return self._run.target * (1 + 2 * rounding_error(self._problem.k, self._problem.p))

    def advance(self, work: int) -> None:
        limit = self.work + work
        while not self.finished and self.work < limit and not self._run.should_stop():
            self.work += _WORK_PER_STEP
            if self._search is None:
                self._open(*self._waiting.pop())
            if self._search is not None:
                self._go_on(self._search, work)

    def _open(self, node: Node, step: Step) -> None:
        if not len(node.optional) and (node.places <= 1 or len(node.free) <= 1):
            self._enumerate(node)
        elif step is Step.SPLIT:
            self._split(node)
        elif len(node.variables):
            self._step = step
            self._search = NodeSearch(self._problem, node, self._majorant(node, step), self._run.target)

    def _majorant(self, node: Node, step: Step) -> Floats:
        variables = node.variables
        block = self._problem.matrix[variables[:, None], variables]
        if step is Step.FITTED:
            return fitted_majorant(block, self._last_vector[variables])
        return block.clip(0) if step is Step.CLIPPED else block

    def _go_on(self, search: NodeSearch, work: int) -> None:
        nodes_before, work_before = search.nodes, search.work
        hit = search.advance(work)
        self.nodes += search.nodes - nodes_before
        self.work += search.work - work_before
        if hit is not None:
            self._examine(hit)
        if search.finished:
            self._search = None
        elif hit is not None or self._run.target > search.level:
            *others, deepest = search.open_nodes()
            step = Step.CLIPPED if self._run.target > search.level else Step(self._step + 1)
            self._waiting += [*((node, Step.CLIPPED) for node in others), (deepest, step)]
            self._search = None

    def _examine(self, hit: Indices) -> None:
        """A support that reaches the level on a majorant may or may not hold a better vector."""
        self.work += 2 * _WORK_PER_STEP
        self._last_hit, self._last_vector = hit, self._problem.loadings(hit)[:, 0]
        self._offer(np.flatnonzero(self._last_vector))

    def _offer(self, support: Indices) -> None:
        problem, run = self._problem, self._run
        if run.offer(support):
            run.offer(improved_support(problem, run, problem.loadings(support)[:, 0]))

    def _split(self, node: Node) -> None:
        self.nodes += 1
        if len(node.optional):
            without = node._replace(optional=node.optional[1:])
            children = [without, without._replace(fixed=np.append(node.fixed, node.optional[0]))]
        else:
            blamed = self._last_hit[np.isin(self._last_hit, node.free)]
            variable = blamed[0] if len(blamed) else node.free[-1]
            children = [node.leaving(variable), node.taking(variable)]
        self._waiting += [(child, Step.CLIPPED) for child in children]

    def _enumerate(self, node: Node) -> None:
        """A best vector is the leading eigenvector of its support, so supports where that has both signs are out."""
        self.nodes += 1
        if len(node.fixed):
            self._offer_best(node.fixed[None])
        if node.places and len(node.free):
            self._offer_best(np.column_stack([np.tile(node.fixed, (len(node.free), 1)), node.free]))

    def _offer_best(self, supports: Indices) -> None:
        self.work += 20 * supports.size * supports.shape[1]
        values, vectors = np.linalg.eigh(self._problem.matrix[supports[:, :, None], supports[:, None, :]])
        leading = vectors[:, :, -1]
        values = np.where((leading >= 0).all(axis=1) | (leading <= 0).all(axis=1), values[:, -1], -np.inf)
        if values.max() > self._run.value:
            self._offer(supports[values.argmax()])
