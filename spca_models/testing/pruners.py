"""Checks a pruner with no solver: it may not clear, fix, cut or bound away a support that beats the cutoff."""

import math
from collections import Counter

import numpy as np

from spca_callbacks import Node, Point, Pruner, Verdict
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.rows import rows_of_answer
from spca_models.testing.findings import Fault
from spca_models.testing.truth import TOLERANCE, Truth

_NODES, _DEEP = 12, 100


def check_pruner(pruner: Pruner, truth: Truth, counts: Counter[str]) -> None:
    rng, columns = np.random.default_rng(0), truth.columns
    watched = columns.positions(pruner.variables)
    if not truth.is_assigned[watched].all():
        counts["unjudged"] += 1
        return
    root = Node(columns, columns.lower.__getitem__, columns.upper.__getitem__, -truth.sign * math.inf, 0)
    state = (pruner.prune(root) or Verdict()).state
    for number, share in enumerate(np.linspace(0, 1, _NODES)):
        anchor = truth.points[truth.values.argmax()] if number % 4 == 1 else rng.choice(truth.points)
        decided = watched[rng.random(len(watched)) < share]
        if number % 3 == 1:  # A dive takes the same branch every time.
            decided = decided[anchor[decided] == number % 2]
        # A solver fixes variables without branching, and branches on variables that are not watched.
        depth = [len(decided), len(decided), 0, len(decided), _DEEP + len(decided)][number % 5]
        lower, upper = columns.lower.copy(), columns.upper.copy()
        lower[decided] = upper[decided] = anchor[decided]
        inside = np.flatnonzero((truth.points[:, decided] == anchor[decided]).all(axis=1))
        values = truth.values[inside]
        best, margin = values.max(), TOLERANCE * max(1.0, abs(values.max()))
        place = _place(truth, decided, anchor)
        # The last cutoff gives even a weak pruner something to clear.
        for cutoff in map(float, (best - margin, rng.choice(values) - margin, -math.inf, 2 * abs(best) + 1)):
            # The mean of some of the node's solutions is a point of any relaxation.
            middle = truth.points[rng.choice(inside, 3)].mean(axis=0)
            point = Point(columns, middle.__getitem__) if number % 2 and truth.is_assigned.all() else None
            node = Node(columns, lower.__getitem__, upper.__getitem__, truth.sign * cutoff, depth, point)
            node.state = state if number % 3 else None
            verdict = pruner.prune(node) or Verdict()
            origin = f"At {place}, at depth {depth} with the cutoff {node.cutoff:.9g}, {pruner.name}"
            _judge(verdict, inside[values > cutoff], truth, counts, origin)
            _judge_bound_and_cuts(verdict, inside[values > cutoff], truth, counts, origin)


def _judge_bound_and_cuts(
    verdict: Verdict, wanted: Indices, truth: Truth, counts: Counter[str], origin: str
) -> None:
    wanted = wanted[np.argsort(-truth.values[wanted], kind="stable")]
    claims = []
    if (bound := verdict.bound) is not None:
        slack = TOLERANCE * max(1.0, abs(bound)) if math.isfinite(bound) else 0.0
        claims.append((f"gives the bound {bound:.9g}", ~(truth.values[wanted] <= truth.sign * bound + slack)))
    for row in rows_of_answer(verdict.cuts, truth.columns):
        if truth.is_assigned[row.positions].all():
            sides = truth.points[np.ix_(wanted, row.positions)] @ row.coefficients
            is_broken = sides > row.upper + TOLERANCE * max(1.0, abs(row.upper))
            claims.append((f"makes the local cut {row.written(truth.columns)}", is_broken))
        else:
            counts["unjudged"] += 1
    for action, is_removed in claims:
        counts["verdicts"] += 1
        for index in wanted[is_removed][:1]:
            detail = f"{origin} {action}.\nThat removes {truth.describe(index)}."
            raise Fault("verdict", detail, removed=truth.supports[index])


def _judge(verdict: Verdict, wanted: Indices, truth: Truth, counts: Counter[str], origin: str) -> None:
    fixed = truth.columns.dense(verdict.fix)
    positions = np.flatnonzero(~np.isnan(fixed))
    if not truth.is_assigned[positions].all():
        counts["unjudged"] += 1
    elif verdict.clear or len(positions):
        counts["verdicts"] += 1
    if not (verdict.clear or len(positions)):
        return
    for index in wanted[np.argsort(-truth.values[wanted], kind="stable")]:
        differing = np.flatnonzero(np.abs(truth.points[index] - fixed) > TOLERANCE)
        if verdict.clear or len(differing):
            action = "clears the node" if verdict.clear else f"fixes {_equations(truth, differing, fixed)}"
            detail = f"{origin} {action}.\nThat removes {truth.describe(index)}."
            raise Fault("verdict", detail, removed=truth.supports[index])


def _place(truth: Truth, decided: Indices, values: Floats) -> str:
    return f"the node {_equations(truth, decided, values)}" if len(decided) else "the root"


def _equations(truth: Truth, positions: Indices, values: Floats) -> str:
    return ", ".join(f"{truth.columns.variables[i]} = {values[i]:g}" for i in positions)
