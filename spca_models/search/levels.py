"""The level search: a proof, which can pause, that no support exceeds a given value."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import FREE, Indices
from spca_models.problem import Problem
from spca_models.proofs.evidence import Journal


class Subtree(NamedTuple):
    """The supports made of all of `fixed` and some of `free`. A `hint` only saves work: checkpoints leave it out."""

    fixed: Indices
    free: Indices
    hint: object = None

    @classmethod
    def root(cls, problem: Problem) -> Self:
        return cls(np.array(problem.include, dtype=np.int64), np.flatnonzero(problem.state == FREE))


class Outcome(NamedTuple):
    """A support that reaches the level. Or else what is `left` of the subtree, with the part to search first last."""

    reached: Indices | None = None
    left: Sequence[Subtree] = ()


class Descent(ABC):
    """A search within one subtree that keeps its own state between steps, as compiled code does."""

    @abstractmethod
    def advance(self, work: int) -> Outcome | None:
        """Do about this much work, and at least one node. None means that it has only paused."""

    @abstractmethod
    def open_subtrees(self) -> list[Subtree]:
        """What is not yet cleared, with the next to search last."""


class LevelTest(ABC):
    """Answers "can this subtree reach the level?". Each search makes its own, and reads its `nodes` and `work`."""

    is_compiled: ClassVar[bool] = False
    """Whether its time goes to code that releases Python's lock, so that threads can share it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.nodes = self.work = 0
        self.journal: Journal | None = None
        """If a stored proof is wanted, where its steps go."""

    @abstractmethod
    def judge(self, subtree: Subtree, level: float) -> Outcome | Descent:
        """Clear the subtree, split it, find a support above the level, or begin a descent. It must add to `work`."""

    def root(self) -> Subtree:
        return Subtree.root(self.problem)

    def proved_by(self, level: float) -> float:
        """The bound that holds once every subtree is cleared: the level, and any margin for rounding."""
        return level


MakeTest = Callable[[Problem], LevelTest]


class LevelSearch:
    """Clears subtrees one after another, until none is left or a support reaches the level."""

    def __init__(self, test: LevelTest, level: float, subtrees: Sequence[Subtree] | None = None) -> None:
        self.test, self.level = test, level
        self._waiting = [test.root()] if subtrees is None else list(subtrees)
        self._descent: Descent | None = None

    @property
    def finished(self) -> bool:
        return self._descent is None and not self._waiting

    def open_subtrees(self) -> list[Subtree]:
        """What is not yet cleared, with the next to search last."""
        return [*self._waiting, *([] if self._descent is None else self._descent.open_subtrees())]

    def raise_level(self, level: float) -> None:
        """Go on at a higher level. What was cleared stays cleared."""
        if level > self.level:
            self._waiting, self._descent, self.level = self.open_subtrees(), None, level

    def advance(self, work: int, should_stop: Callable[[], bool] = lambda: False) -> Indices | None:
        """Do about this much work. Returns any support met that reaches the level, whose subtree stays open."""
        limit = self.test.work + work
        while not self.finished and self.test.work < limit:
            reached = self._open() if self._descent is None else None
            # A new descent gets its first node at once, or short tasks could hand it back unchanged for ever.
            if self._descent is not None:
                reached = self._descend(self._descent, limit)
            if reached is not None or should_stop():
                return reached
        return None

    def _open(self) -> Indices | None:
        found = self.test.judge(self._waiting[-1], self.level)
        if isinstance(found, Descent):
            self._waiting[-1:], self._descent = [], found
            return None
        if found.reached is None:
            self._waiting[-1:] = found.left
        return found.reached

    def _descend(self, descent: Descent, limit: int) -> Indices | None:
        if (found := descent.advance(max(limit - self.test.work, 1))) is None:
            return None
        self._waiting += found.left if found.reached is None else descent.open_subtrees()
        self._descent = None
        return found.reached
