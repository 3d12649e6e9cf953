"""Proves how much a component can earn at given prices, by the one-component search."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from spca_callbacks.arrays import EPSILON, FREE, IN, Floats, Indices
from spca_models import Problem, Run
from spca_models.matrices.factored import Factored
from spca_models.runtime.effort import effort
from spca_models.search import Subtree
from spca_models.search.spread_search import spread_search
from spca_plugins.coupled.moves import WORK_UNIT
from spca_plugins.coupled.pool import Atoms, Pool
from spca_plugins.coupled.pricing import Pricing, Question, Span, entry_rounding
from spca_plugins.neighbours import has_lists, neighbours
from spca_plugins.search.schur_test import SchurTest

_SLICE = 2_000_000
_CLIMBING_STEPS = 10


class Ceiling:
    """Searches at `level`, and raises it past each support that it meets. Those join the pool."""

    def __init__(
        self, run: Run, pricing: Pricing, pool: Pool, loads: Floats, level: float, room: float
    ) -> None:
        self._run, self._pricing, self._pool, self._loads = run, pricing, pool, loads
        self.level, self._room = max(level, pricing.least_level), room
        self._margin = 0.0
        self._last: tuple[tuple[float, float], Problem, float] | None = None

    def steps(self, effort: float, useless: float) -> Generator[int, None, float]:
        """Returns the bound. Whenever it has spent `effort`, the level moves towards the one that is `useless`."""
        state, spent = self._pool.state, 0
        root = Subtree(np.flatnonzero(state == IN), np.flatnonzero(state == FREE))
        waiting = [(self._pricing.whole_span(self._pool.k), [root])]
        while waiting:
            if self.level >= useless:
                return math.inf
            span, subtrees = waiting.pop()
            if (question := self._pricing.question(span, self.level)) is None:
                continue
            problem, unit = yield from self._priced_problem(question)
            with spread_search(self._run, SchurTest, problem, question.level / unit, subtrees) as search:
                reached = None
                while reached is None and not search.finished and spent <= effort:
                    before, reached = search.test.work, search.advance(_SLICE)
                    spent += (work := 5_000 + (search.test.work - before) // WORK_UNIT)
                    yield work
            forming = problem.k * (entry_rounding(problem) + 2 * (self._loads.shape[1] + 4) * EPSILON)
            self._margin = max(
                self._margin,
                (search.test.proved_by(search.level) - search.level + forming) * unit * question.leverage,
            )
            # What is cleared stays cleared at a higher level, and for a part of the span.
            if reached is not None:
                waiting += [(part, search.open_subtrees()) for part in self._pass(reached, span)]
                yield 50_000 + 20 * problem.k * problem.p
            elif not search.finished:
                waiting.append((span, search.open_subtrees()))
                self.level, spent = self.level + min(self._room, (useless - self.level) / 2), 0
                self._room, effort = 2 * self._room, 1.2 * effort
        return self.level + self._margin

    def _pass(self, reached: Indices, span: Span) -> list[Span]:
        """Get past a support that the search met: raise the level or, if the span's width is to blame, halve that."""
        pool, low = self._pool, max(span.low, self.level)
        middle, pool.level = (low + span.high) / 2, self.level
        seed = Atoms(pool.completed(reached, self._loads)[None], self._pricing.norms(np.array([middle])))
        profit = pool.climb(seed, self._loads, _CLIMBING_STEPS)
        if profit < self.level and span.low < span.high and (span.high - low) ** 2 > self._room * low:
            return [Span(span.low, middle), Span(middle, span.high)]
        self._room *= 2 if profit < self.level else 1
        self.level = max(self.level, profit) + self._room
        return [span]

    def _priced_problem(self, question: Question) -> Generator[int, None, tuple[Problem, float]]:
        """The question's matrix, divided by a unit that keeps its entries within 1."""
        if self._last is None or self._last[0] != question[:2]:
            whole, self._last = self._pricing.problem, None
            unit = 1.001 * question.variance + question.payment * float((self._loads**2).sum(axis=1).max())
            weight, loads = question.variance / unit, self._loads * math.sqrt(question.payment / unit)
            if isinstance(whole.entries, Factored):
                part = whole.entries.rescaled(np.full(whole.p, math.sqrt(weight)))
                variances = part.variances - (loads**2).sum(axis=1)
                matrix: Floats | Factored = replace(
                    part, less=np.hstack([part.less, loads]), variances=variances
                )
            else:
                # In strips, so that it takes the room of one matrix only.
                matrix = priced = loads @ loads.T
                for start in range(0, whole.p, effort().tile):
                    strip = priced[start : start + effort().tile]
                    np.subtract(weight * whole.entries[start : start + effort().tile], strip, out=strip)
                    if start:
                        yield strip.size // 4
            self._last = question[:2], whole.derived(matrix=matrix, ks=[self._pool.k], mode="deflation"), unit
            while has_lists(whole) and not _has_neighbours(self._last[1]):
                yield 8 * effort().tile ** 2 // 2
        return self._last[1:]


def _has_neighbours(problem: Problem) -> bool:
    """Lists a few more tiles of the matrix, and says whether that was all."""
    tiles = iter([False] * 8)
    return bool(np.isfinite(neighbours(problem, lambda: next(tiles, True)).floors).all())
