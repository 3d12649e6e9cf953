"""The pruners' own tree, for solvers that do not show a node's bounds."""

import math
from dataclasses import dataclass, field

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.rows import Row
from spca_callbacks.session import Session


@dataclass(eq=False)
class Branch:
    """A node of the tree. Its bounds, on the watched variables, include what the pruners fixed."""

    lower: Floats
    upper: Floats
    depth: int
    score: float
    """The pruners' bound on it, negated if the objective is minimised."""
    clear: bool = False
    split: int | None = None
    cuts: list[Row] = field(default_factory=list)
    children: dict[int, "Branch"] = field(default_factory=dict)


class Branches:
    def __init__(self, session: Session, takes_solutions: bool = True) -> None:
        self._session, self._takes_solutions = session, takes_solutions
        watched = [session.columns.positions(pruner.variables) for pruner in session.pruners]
        self.watched: Indices = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *watched]))

    def root(self) -> Branch:
        columns = self._session.columns
        return self._judged(Branch(columns.lower[self.watched], columns.upper[self.watched], 0, math.inf))

    def split(self, branch: Branch, preferences: Floats) -> bool:
        """Give a branch its two children, unless all of its variables are fixed."""
        if not branch.children:
            if not len(free := np.flatnonzero(branch.lower < branch.upper)):
                return False
            if branch.split not in free.tolist():
                branch.split = int(free[preferences[free].argmax()])
            for side in (1, 0):
                child = Branch(branch.lower.copy(), branch.upper.copy(), branch.depth + 1, branch.score)
                child.lower[branch.split] = child.upper[branch.split] = side
                branch.children[side] = self._judged(child)
        return True

    def _judged(self, branch: Branch) -> Branch:
        session, columns, watched, hint = self._session, self._session.columns, self.watched, None
        lower, upper = columns.lower.copy(), columns.upper.copy()
        for pruner in session.pruners:
            lower[watched], upper[watched] = branch.lower, branch.upper
            node = session.node(lower.__getitem__, upper.__getitem__, branch.depth)
            verdict = session.prune(pruner, node, self._takes_solutions)
            fixed = columns.dense(verdict.fix)[watched]
            np.fmax(branch.lower, fixed, out=branch.lower)
            np.fmin(branch.upper, fixed, out=branch.upper)
            if verdict.clear or (branch.lower > branch.upper).any():
                branch.clear = True
                return branch
            branch.cuts += verdict.cuts  # type: ignore[arg-type]
            if verdict.bound is not None and session.sign * verdict.bound < branch.score:
                branch.score = session.sign * verdict.bound
                branch.cuts += filter(None, [session.objective_row(verdict.bound)])
            hint = verdict.branch if hint is None else hint
        if session.branchers:
            lower[watched], upper[watched] = branch.lower, branch.upper
            chosen = session.branch(session.node(lower.__getitem__, upper.__getitem__, branch.depth))
            hint = hint if chosen is None else chosen
        if hint is not None and len(matches := np.flatnonzero(watched == columns.position(hint))):
            branch.split = int(matches[0])
        return branch
