"""Whether some non-negative vector of a subtree exceeds a level. docs/guides/nonnegative.md says why it works.

A subtree's vectors are positive on all of its fixed variables. An included variable has its place either way, so it
stays among the free ones, as "optional", until a split decides whether its loading is positive.
"""

from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np

from spca_callbacks.arrays import IN, Floats, Indices
from spca_callbacks.kernels.schur import rounding_error
from spca_models import Problem
from spca_models.search import Descent, LevelTest, Outcome, Subtree
from spca_plugins.nonnegative.majorants import fitted_majorant, plain_problem
from spca_plugins.search.schur_test import SchurTest

# What a step in Python costs.
_WORK_PER_STEP = 40_000


class Step(IntEnum):
    """What to try on a subtree: a search on one of three majorants, and when all have failed, a split."""

    CLIPPED, FITTED, SIGNED, SPLIT = range(4)


class Hint(NamedTuple):
    """The next step, and the support that defeated the last one, with its non-negative loadings."""

    step: Step
    hit: Indices
    loadings: Floats


class SplittingTest(LevelTest):
    is_compiled: ClassVar = False

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._is_included = problem.state == IN

    def root(self) -> Subtree:
        included, free, _ = super().root()
        return Subtree(included[:0], np.concatenate([included, free]))

    def proved_by(self, level: float) -> float:
        """Rounding enters twice: in the pivots, and in the eigenvectors' signs."""
        return level + 2 * abs(level) * rounding_error(self.problem.k, self.problem.p)

    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        self.work += _WORK_PER_STEP
        problem, fixed, is_optional = self.problem, subtree.fixed, self._is_included[subtree.free]
        optional, free = subtree.free[is_optional], subtree.free[~is_optional]
        places = problem.k - len(problem.include) - int(np.count_nonzero(~self._is_included[fixed]))
        hint = subtree.hint if isinstance(subtree.hint, Hint) else Hint(Step.CLIPPED, free[:0], np.empty(0))
        if places < 0:
            return Outcome()
        if not len(optional) and (places <= 1 or len(free) <= 1):
            return self._enumerate(fixed, free if places else free[:0], level)
        if hint.step is Step.SPLIT:
            self.nodes += 1
            variable = np.concatenate([optional, hint.hit[np.isin(hint.hit, free)], free[-1:]])[0]
            rest = subtree.free[subtree.free != variable]
            return Outcome(None, [Subtree(fixed, rest), Subtree(np.append(fixed, variable), rest)])
        return _OnMajorant(self, optional, fixed, free, places, hint, level)

    def _enumerate(self, fixed: Indices, free: Indices, level: float) -> Outcome:
        """A best vector is the leading eigenvector of its support, so supports where that has both signs are out."""
        self.nodes += 1
        for supports in (fixed[None], np.column_stack([np.tile(fixed, (len(free), 1)), free])):
            if supports.size:
                self.work += 20 * supports.size * supports.shape[1]
                values, vectors = np.linalg.eigh(
                    self.problem.matrix[supports[:, :, None], supports[:, None, :]]
                )
                leading = vectors[:, :, -1]
                values = np.where(
                    (leading >= 0).all(axis=1) | (leading <= 0).all(axis=1), values[:, -1], -np.inf
                )
                if values.max() > level:
                    return Outcome(supports[values.argmax()])
        return Outcome()


class _OnMajorant(Descent):
    """The Schur search on a matrix that is at least as large as the problem's, entry by entry."""

    def __init__(
        self,
        test: LevelTest,
        optional: Indices,
        fixed: Indices,
        free: Indices,
        places: int,
        hint: Hint,
        level: float,
    ) -> None:
        self._test, self._optional, self._step, self._level = test, optional, hint.step, level
        names = self._names = np.concatenate([optional, fixed, free])
        majorant, taken = test.problem.matrix[names[:, None], names], len(optional) + len(fixed)
        if hint.step is Step.FITTED:
            x = np.zeros(test.problem.p)
            x[hint.hit] = hint.loadings
            majorant = fitted_majorant(majorant, x[names])
        elif hint.step is Step.CLIPPED:
            majorant = majorant.clip(0)
        local = plain_problem(test.problem, majorant).derived(ks=[taken + min(places, len(free))])
        self._inner = SchurTest(local, largest=len(free))
        self._root = Subtree(np.arange(taken), np.arange(taken, len(names)))
        self._begun = self._inner.judge(self._root, level)

    def advance(self, work: int) -> Outcome | None:
        test, inner = self._test, self._inner
        found = self._begun.advance(work) if isinstance(self._begun, Descent) else self._begun
        test.nodes, test.work, inner.nodes, inner.work = (
            test.nodes + inner.nodes,
            test.work + inner.work,
            0,
            0,
        )
        if found is None or found.reached is None:
            return found
        # A support that reaches the level on a majorant may or may not hold a vector that does.
        test.work += 2 * _WORK_PER_STEP
        hit = self._names[found.reached]
        x = test.problem.loadings(hit)[:, 0]
        if x[hit] @ test.problem.matrix[hit[:, None], hit] @ x[hit] > self._level:
            return Outcome(np.flatnonzero(x))
        *others, deepest = self.open_subtrees()
        return Outcome(None, [*others, deepest._replace(hint=Hint(Step(self._step + 1), hit, x[hit]))])

    def open_subtrees(self) -> list[Subtree]:
        """Unlike in the plain search, no branch is covered by one with more variables."""
        names, optional = self._names, self._optional
        branches = self._inner.blocks.stack.branches() if isinstance(self._begun, Descent) else [self._root]
        return [
            Subtree(names[fixed[len(optional) :]], np.append(optional, names[free]))
            for fixed, free, _ in branches
        ]
