"""The engine's bookkeeping, on a tree whose leaves and bounds are known."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest

import spca_models as spca
from spca_models.search import BestFirst, Tree, TreeNode, Turn, take_turns


@dataclass(eq=False)
class Range(TreeNode):
    start: int
    stop: int


class Halves(Tree):
    """Finds the largest of some numbers, with bounds that are too high by the node's width."""

    def __init__(self, values, order):
        self.values, self.order = values, order

    def root(self):
        return Range(math.inf, 0, len(self.values))

    def visit(self, node):
        yield 1
        node.bound = min(node.bound, self.values[node.start : node.stop].max() + (node.stop - node.start - 1))
        yield 1
        middle = (node.start + node.stop) // 2
        halves = [Range(math.inf, node.start, middle), Range(math.inf, middle, node.stop)]
        return halves if middle > node.start else []

    def priority(self, node):
        return self.order * node.bound


@pytest.mark.parametrize("most_waiting", [2, 100])
@pytest.mark.parametrize("order", [1, 0, -1])
@pytest.mark.parametrize("shortfall", [-3, 0.5, 100])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_never_rises_and_holds_at_every_step(seed, shortfall, order, most_waiting, effort):
    effort(most_waiting_nodes=most_waiting)
    values = np.random.default_rng(seed).normal(size=23) * 4
    target = values.max() - shortfall
    search = BestFirst(Halves(values, order), lambda: target)
    bounds = [search.bound for _ in search.steps()]
    assert bounds == sorted(bounds, reverse=True)
    assert values.max() <= search.bound <= max(target, values.max())
    assert (len(search), search.is_held_up) == (0, shortfall > 0)


def test_a_node_that_a_rising_target_passes_stays_in_the_bound():
    values, target = np.arange(8.0), [0.0]
    search = BestFirst(Halves(values, 1), lambda: target[0])
    list(itertools.islice(search.steps(), 3))
    target[0] = 100.0
    assert search.lend(5) == []
    assert search.bound == 14


def test_lent_nodes_count_until_they_are_taken_back():
    search = BestFirst(Halves(np.arange(4.0), 1), lambda: 0.0, [Range(9, 0, 2), Range(7, 2, 4)])
    lent = search.lend(1)
    assert (search.bound, len(search), len(search.open_nodes())) == (9, 2, 2)
    search.take_back(lent, [Range(5, 0, 1)], settled=8)
    assert (search.bound, len(search)) == (8, 2)


def test_a_bound_of_nan_is_an_error():
    with pytest.raises(spca.CertificateError, match="NaN"):
        BestFirst(Halves(np.arange(4.0), 1), lambda: 0.0, [Range(math.nan, 0, 4)])


def test_turns_follow_their_shares_and_waits_and_are_closed():
    def endless(name):
        try:
            while True:
                order.append(name)
                yield 10
        finally:
            closed.append(name)

    order, closed = [], []
    turns = Turn(endless("a")), Turn(endless("b"), share=3), Turn(endless("c"), due=50), Turn(iter([1]))
    assert sum(take_turns(*turns, until=lambda: len(order) == 45)) == 451
    assert ([order.count(name) for name in "abc"], sorted(closed)) == ([10, 30, 5], ["a", "b", "c"])
    assert turns[-1].is_over
