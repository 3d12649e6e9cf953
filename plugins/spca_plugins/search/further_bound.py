"""Adds a user's bound to a built-in search, which then goes one node at a time."""

from dataclasses import replace

import numpy as np

from spca_models import Problem
from spca_models.problem import nodes
from spca_models.search import Descent, LevelTest, MakeTest, Outcome, Subtree

_WORK_PER_CALL = 50_000


class WithFurtherBound(LevelTest):
    def __init__(self, problem: Problem, make_test: MakeTest, bound: nodes.NodeBound) -> None:
        super().__init__(problem)
        self._inner, self._bound = make_test(problem), bound

    def root(self) -> Subtree:
        return self._inner.root()

    def proved_by(self, level: float) -> float:
        return self._inner.proved_by(level)

    def judge(self, subtree: Subtree, level: float) -> Outcome:
        problem = self.problem
        self.nodes, self.work = self.nodes + 1, self.work + _WORK_PER_CALL
        # In the search, a fixed variable stands for its whole group.
        fixed = np.array(problem.whole_groups(subtree.fixed), dtype=np.int64)
        if (node := nodes.node_of(problem, fixed, subtree.free, level)) is None:
            return Outcome()
        if not node.places:
            return self._one_step(subtree, level)
        answer = nodes.judged(problem, node, self._bound)
        if answer.value <= level:
            return Outcome()
        if answer.support is not None:
            offered = np.unique(answer.support)
            if problem.goal.allows(problem, [offered]) and problem.value(offered) > level:
                return Outcome(offered)
        # A non-negative vector may be zero on an included variable, though every support lists it.
        answer = replace(answer, include=np.setdiff1d(answer.include, problem.include))
        if len(answer.include) or len(answer.exclude):
            return Outcome(None, [] if (kept := nodes.after(node, answer)) is None else [Subtree(*kept)])
        found = self._one_step(subtree, level)
        if answer.branch is None or not found.left:
            return found
        rest = node.free[node.free != answer.branch]
        return Outcome(None, [Subtree(node.fixed, rest), Subtree(np.append(node.fixed, answer.branch), rest)])

    def _one_step(self, subtree: Subtree, level: float) -> Outcome:
        before, found = self._inner.work, self._inner.judge(subtree, level)
        if isinstance(found, Descent):
            found = found.advance(1) or Outcome(None, found.open_subtrees())
        self.work += self._inner.work - before
        return found
