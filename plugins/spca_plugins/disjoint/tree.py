"""Branch and price: the exact search over which component owns each variable."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices
from spca_models import Run
from spca_models.runtime.effort import effort
from spca_models.search import Subtree, Tree, TreeNode
from spca_models.search.spread_search import spread_search
from spca_plugins.disjoint.candidates import Candidates
from spca_plugins.disjoint.moves import improved, worth_to
from spca_plugins.disjoint.priced_search import PricedTest, rounding_margin
from spca_plugins.disjoint.prices import Market

UNDECIDED, UNUSED = -1, -2

_INHERITED_SUPPORTS = 60
_FIRST_SEEDS = 100
# The root halves the distance from its bound to its estimate until that is this share of the estimate.
_LAST_RUNG = 0.005


@dataclass(eq=False)
class Node(TreeNode):
    """`owners` holds a component, UNDECIDED or UNUSED for each variable. The rest is where its search starts."""

    owners: Indices
    prices: Floats
    seeds: list[Indices]


class OwnerTree(Tree[Node]):
    def __init__(self, run: Run) -> None:
        self._problem, self._run = run.problem, run
        self._required = run.problem.state == IN

    def root(self) -> Node:
        nothing = np.empty(0, dtype=np.int64)
        return self.unpacked(self._run.bound, nothing, np.flatnonzero(self._problem.state == OUT))

    def packed(self, node: Node) -> tuple[Indices, Indices]:
        owned = np.flatnonzero(node.owners >= 0)
        return node.owners[owned] * self._problem.p + owned, np.flatnonzero(node.owners == UNUSED)

    def unpacked(self, bound: float, first: Indices, second: Indices) -> Node:
        p, owners = self._problem.p, np.full(self._problem.p, UNDECIDED)
        owners[first % p], owners[second] = first // p, UNUSED
        return Node(bound, owners, np.zeros(p), [])

    def visit(self, node: Node) -> Generator[int, None, list[Node]]:
        problem, run = self._problem, self._run
        if np.count_nonzero(node.owners >= 0) == problem.capacity:
            supports = [np.flatnonzero(node.owners == index) for index in range(problem.components)]
            run.offer_supports(supports)
            margin = problem.components * rounding_margin(problem, np.zeros(1))
            node.bound = min(node.bound, sum(map(problem.value, supports)) + margin)
            return []
        is_root, is_settled = not node.seeds and np.array_equal(node.owners, self.root().owners), False
        if not node.seeds:
            loudest = np.argsort(-(problem.matrix**2).sum(axis=1), kind="stable")[:_FIRST_SEEDS, None]
            node.seeds = [loudest, *(support[None] for support in run.supports)]
        market = self._market(node)
        while node.bound > run.target:
            if not is_settled:
                yield from market.settle(enough=run.value)
                self._round(market)
            estimate, node.bound = market.estimate(market.prices), min(node.bound, run.bound)
            aim = max(run.target, estimate + (estimate - run.target) / 20)
            if aim >= node.bound:
                break
            is_rung = is_root and node.bound - aim > _LAST_RUNG * aim
            proved = yield from self._proof(market, (aim + node.bound) / 2 if is_rung else aim)
            if is_settled := proved < math.inf:
                node.bound = min(node.bound, proved)
                if not is_rung:
                    break
        return [] if node.bound <= run.target else self._children(node, market)

    def _market(self, node: Node) -> Market:
        problem, owners = self._problem, node.owners
        alike: dict[tuple[int, int], list[int]] = {}
        for index, k in enumerate(problem.ks):
            alike.setdefault((k, index if index in owners else UNDECIDED), []).append(index)
        buyers = []
        for (k, _), components in alike.items():
            state = np.where(owners == components[0], IN, np.where(owners == UNDECIDED, FREE, OUT))
            buyers.append(Candidates(problem.matrix, k, state.astype(np.int8), components))
            for seeds in node.seeds:
                buyers[-1].add_nearest(seeds, node.prices)
        return Market(buyers, owners == UNDECIDED, node.prices)

    def _proof(self, market: Market, aim: float) -> Generator[int, None, float]:
        """A bound near `aim`; or infinity, having found a support that the market did not know."""
        problem, prices = self._problem, market.prices
        margin = rounding_margin(problem, prices)
        slack = max((aim - market.estimate(prices)) / problem.components - 2 * margin, margin)
        bound = math.fsum(prices)
        for buyer in market.buyers:
            level = float(buyer.profits(prices).max()) + slack
            test = partial(PricedTest, k=buyer.k, prices=prices)
            root = Subtree(np.flatnonzero(buyer.state == IN), np.flatnonzero(buyer.state == FREE))
            with spread_search(self._run, test, problem, level, [root]) as search:
                while not search.finished:
                    before, support = search.test.work, search.advance(10 * effort().slice)
                    yield search.test.work - before
                    if support is not None:
                        buyer.add(support[None])
                        return math.inf
            bound += len(buyer.components) * (level + margin)
        return bound

    def _round(self, market: Market) -> None:
        """Start the heuristic from the supports that the fractional solution takes most of."""
        supports, taken = {}, np.zeros(self._problem.p)
        for buyer, weights in zip(market.buyers, market.weights, strict=True):
            for index in buyer.components:
                overlaps = taken[buyer.supports[: len(weights)]].mean(axis=1)
                supports[index] = buyer.supports[((weights > 1e-6) + weights - 3 * overlaps).argmax()]
                taken[supports[index]] = 1
        worth = worth_to(self._problem, [supports[index] for index in sorted(supports)])
        self._run.offer_supports(improved(self._problem, self._run, worth))

    def _children(self, node: Node, market: Market) -> list[Node]:
        variable = self._most_contested(node, market)
        seeds = [buyer.best(market.prices, _INHERITED_SUPPORTS) for buyer in market.buyers]
        # Of interchangeable components, only the first needs to be tried.
        takers = [buyer.components[0] for buyer in market.buyers if (buyer.state == IN).sum() < buyer.k]
        children = []
        for owner in takers if self._required[variable] else [UNUSED, *takers]:
            owners = node.owners.copy()
            owners[variable] = owner
            places, undecided = self._problem.capacity - np.count_nonzero(owners >= 0), owners == UNDECIDED
            can_fill = np.count_nonzero(undecided & self._required) <= places <= np.count_nonzero(undecided)
            children.append(Node(node.bound if can_fill else -math.inf, owners, market.prices, seeds))
        return children

    def _most_contested(self, node: Node, market: Market) -> int:
        usage = market.usage()
        used = usage.sum(axis=0)
        shares = usage / np.array([[len(buyer.components)] for buyer in market.buyers])
        doubt = 1 - np.maximum(shares.max(axis=0), 1 - used)
        # The prices do not reward included variables, so one that is left out comes first.
        scores = doubt * (market.prices + 0.01) + 1e-6 * used + self._required * (1 - used)
        return int(np.where(node.owners == UNDECIDED, scores, -np.inf).argmax())
