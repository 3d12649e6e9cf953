"""The pruner of the goals that explain by regression, which reads the model's rows on z."""

import math
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from spca_callbacks import Monitor, Point
from spca_callbacks.arrays import EPSILON, FREE, IN, Indices, States
from spca_callbacks.columns import Columns
from spca_callbacks.linear_rows import LinearRows, RowReader
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support_rows import SupportRows, support_rows
from spca_models.formulations.explaining.completions import Tables, best_completion
from spca_models.formulations.machinery.goal_pruner import GoalPruner
from spca_models.problem import Problem
from spca_models.problem.explaining import ExplainingGoal
from spca_models.problem.nodes import Bound, Node
from spca_models.problem.regression import RIDGE
from spca_models.runtime.effort import effort

# With more variables in a support, the margin for rounding would come near the ridge.
_MOST_PLACES = 100
_MOST_TERMS = 10_000_000
# The arithmetic that one node gets, and how many supports a node may have for that to be worth trying.
_WORK, _MOST_SUPPORTS = 30_000_000, 10**11
_REFILLS_A_NODE, _REFILLS_A_SOLUTION = 6, 120


class RegressionPruner(GoalPruner, RowReader, Monitor):
    """Beyond the goal's bound, it tries the supports of a small node that satisfy the rows, and improves solutions."""

    goals: ClassVar = frozenset({"principal_variables", "explaining_scores"})

    def __init__(self, model: Model, problem: Problem) -> None:
        super().__init__(model, problem)
        self._rows: SupportRows | None = None
        self._best, self._refills = np.empty(0, dtype=np.int64), 0
        self._rng = np.random.default_rng(0)

    def read_rows(self, rows: LinearRows, columns: Columns) -> None:
        self._rows = support_rows(rows, columns, self.variables, self._problem)
        vars(self).pop("_tables", None)

    def on_solution(self, point: Point) -> None:
        problem, support = self._problem, np.flatnonzero(point.values(self.variables) > 0.5)
        if not len(self._best) or problem.value(support) > problem.value(self._best):
            self._best, self._refills = support, _REFILLS_A_SOLUTION

    def narrowed(self, state: States) -> States | None:
        return state if self._rows is None else self._rows.propagated(state)

    def bound(self, problem: Problem, node: Node) -> Bound:
        answer = cast(ExplainingGoal, problem.goal).bound(problem, node)
        if answer.value <= node.cutoff or (tables := self._tables) is None:
            return answer
        # The margin is for the rounding of the sums.
        level = node.cutoff / problem.regression.unit * (1 - 1e-11)
        if self._rows is not None and len(better := self._refilled(tables, level)):
            answer.support = better
        elif math.comb(len(node.free), node.places) <= _MOST_SUPPORTS:
            names, taken = np.concatenate([node.fixed, node.free]), len(node.fixed)
            better, reached = best_completion(tables, names, taken, level, _WORK)
            if len(better):
                answer.support = better
            elif reached == len(names):
                return Bound(node.cutoff)
            elif reached > taken:
                answer.exclude, answer.branch = names[taken:reached], int(names[reached])
        return answer

    def _refilled(self, tables: Tables, level: float) -> Indices:
        """A support above the level, if one comes of choosing two to four of the best solution's variables afresh."""
        for _ in range(min(_REFILLS_A_NODE, self._refills)):
            self._refills -= 1
            kept = np.union1d(
                self._rng.permutation(self._best)[2 + self._refills % 3 :], self._problem.include
            )
            state = np.where(np.isin(range(len(self._state)), kept), IN, self._state)
            if (narrow := self.narrowed(state)) is not None:
                fixed, free = (
                    np.flatnonzero(narrow == IN),
                    self._rng.permutation(np.flatnonzero(narrow == FREE)),
                )
                if len(
                    found := best_completion(tables, np.append(fixed, free), len(fixed), level, _WORK // 3)[0]
                ):
                    return found
        return self._best[:0]

    @cached_property
    def _tables(self) -> Tables | None:
        """The ridge is a little smaller than the goal's, so that rounding can only overstate a value."""
        problem, regression, every = self._problem, self._problem.regression, np.arange(self._problem.p)
        rows = LinearRows([]) if self._rows is None else self._rows.linear
        p, k = problem.p, problem.k
        if p > effort().largest_pencil or k > _MOST_PLACES or p * len(rows.upper) > _MOST_TERMS:
            return None
        metric = regression.block(every, every) + (RIDGE - 4 * (k + 2) ** 2 * EPSILON) * np.eye(p)
        terms = np.zeros((p, len(rows.upper)))
        np.add.at(terms, (rows.positions, rows.owners), rows.coefficients)
        scores, cross = cast(ExplainingGoal, problem.goal).scores(problem), regression.cross(every)
        return Tables(metric, np.ascontiguousarray(cross), terms, rows.upper, problem.rank, k, scores)
