"""What a model's linear rows say about the support alone: budgets, conflicts, groups and the like."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spca_callbacks.arrays import EPSILON, FREE, IN, OUT, Floats, Indices, States
from spca_callbacks.columns import Columns
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.pyomo_types import Variable
from spca_callbacks.rows import Row
from spca_callbacks.session import ANY_TOLERANCE
from spca_callbacks.support import SparseProblem

Mask = NDArray[np.bool_]

# Each knapsack costs a node one more pass over its block.
_MOST_KNAPSACKS = 4


class Knapsack(NamedTuple):
    """The costs of the variables that still enter, none negative, sum to at most `room`."""

    costs: Floats
    room: float


class SupportRows:
    """Rows over the p entries of z that every feasible support satisfies. The last one is sum(z) <= k."""

    def __init__(self, rows: list[Row], problem: SparseProblem) -> None:
        self._p = p = problem.p
        self.linear = LinearRows([*rows, Row(np.arange(p), np.ones(p), float(problem.k))])

    def allows(self, support: Collection[int]) -> bool:
        return bool((self.excess(np.isin(np.arange(self._p), list(support))) <= 0).all())

    def excess(self, is_chosen: Mask) -> Floats:
        """By how much each row is broken."""
        rows = self.linear
        return rows.sums(rows.coefficients * is_chosen[rows.positions]) - rows.upper

    def propagated(self, state: States) -> States | None:
        """The node with what the rows force in or out, or None if it holds no feasible support."""
        box = self.linear.tightened(1.0 * (state == IN), 1.0 * (state != OUT), np.ones(self._p, dtype=bool))
        if box is None or not box[1].any():
            return None
        return np.where(box[0] > 0, IN, np.where(box[1] > 0, FREE, OUT)).astype(np.int8)

    def knapsacks(self, state: States) -> list[Knapsack]:
        """The tightest rows at a node. A free variable with a negative coefficient counts as chosen."""
        rows, places = self.linear, self.linear.upper[-1] - (state == IN).sum()
        costs = rows.coefficients.clip(0) * (state == FREE)[rows.positions]
        rooms, totals = self._rooms(state), rows.sums(costs)
        # A row on two variables is no more than a conflict.
        binds = (np.minimum(totals, places * rows.largest(costs)) > rooms) & (rows.sums(costs > 0) > 2)
        binding = np.flatnonzero(binds & (rooms > 0))
        tightest = binding[np.argsort(rooms[binding] / totals[binding], kind="stable")[:_MOST_KNAPSACKS]]
        spread = (np.bincount(rows.positions, costs * (rows.owners == row), self._p) for row in tightest)
        return [Knapsack(own.astype(float), room) for own, room in zip(spread, rooms[tightest], strict=True)]

    @cached_property
    def conflicts(self) -> Mask:
        """The pairs that no feasible support holds, such as those of an at-most-one row."""
        conflicts = np.zeros((self._p, self._p), dtype=bool)
        rooms = self._rooms(np.full(self._p, FREE, dtype=np.int8))
        for index in np.flatnonzero(
            2 * self.linear.largest(self.linear.coefficients.clip(0)) > rooms
        ).tolist():
            row = self.linear.rows[index]
            costs = row.coefficients.clip(0)
            conflicts[row.positions[:, None], row.positions] |= costs[:, None] + costs > rooms[index]
        return conflicts

    @cached_property
    def bundles(self) -> Indices:
        """A label for each variable. Those with one label enter together, by rows such as z[a] == z[b]."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        implications = [
            row.positions[np.argsort(row.coefficients)]
            for row in self.linear.rows
            if len(row.positions) == 2 and row.coefficients.min() < 0 <= row.upper < row.coefficients.max()
        ]
        needed, needing = np.array(implications, dtype=np.int64).reshape(-1, 2).T
        graph = coo_array((np.ones(len(needed)), (needing, needed)), shape=(self._p, self._p))
        return connected_components(graph, connection="strong")[1].astype(np.int64)

    def _rooms(self, state: States) -> Floats:
        rows = self.linear
        at = state[rows.positions]
        return rows.upper - rows.sums(
            rows.coefficients * np.where(rows.coefficients > 0, at == IN, at != OUT)
        )


def support_rows(
    rows: LinearRows, columns: Columns, z: Variable, problem: SparseProblem
) -> SupportRows | None:
    """A model's rows with every other variable at its most lenient bound. None if they add nothing to the problem."""
    variable_of = np.full(len(columns), -1)
    own_columns = columns.positions(z)
    variable_of[own_columns] = np.arange(problem.p)
    variables, coefficients = variable_of[rows.positions], rows.coefficients
    is_z, rises, state = variables >= 0, coefficients > 0, problem.state[variables]
    least = coefficients * np.where(rises, columns.lower[rows.positions], columns.upper[rows.positions])
    own, others = coefficients * is_z, np.where(is_z, 0.0, least)
    upper = rows.upper - rows.sums(others)

    # The most that a row can reach on the problem's own supports, which have `rank` to k variables.
    heaviest = np.full(len(upper), own.min(initial=0.0))
    np.maximum.at(heaviest, rows.owners, own)
    count = np.where(heaviest > 0, problem.k, problem.rank * (rows.sums(is_z) == problem.p))
    most = np.minimum(rows.sums(own * np.where(rises, state != OUT, state == IN)), heaviest * count)
    binding = np.flatnonzero(most > upper)
    kept = [Row(np.array([i]), -np.ones(1), -1.0) for i in np.flatnonzero(columns.lower[own_columns] > 0.5)]
    kept += [Row(np.array([i]), np.ones(1), 0.0) for i in np.flatnonzero(columns.upper[own_columns] < 0.5)]
    if not (len(binding) or kept):
        return None

    # Whatever the model's own check lets pass must pass here too, also after the rounding of a node's sums.
    sizes = np.abs(rows.upper) + 2 * rows.sums(np.abs(others) - own.clip(None, 0))
    is_mixed = rows.sums(~columns.is_integer[rows.positions]) > 0
    upper += 8 * (problem.p + rows.sums(~is_z) + 2) * EPSILON * sizes
    upper[is_mixed] += 2 * ANY_TOLERANCE * np.maximum(sizes, rows.largest(coefficients).clip(1))[is_mixed]
    for index in binding.tolist():
        row = rows.row(index)
        members = variable_of[row.positions]
        kept.append(Row(members[members >= 0], row.coefficients[members >= 0], float(upper[index])))
    return SupportRows(kept, problem)
