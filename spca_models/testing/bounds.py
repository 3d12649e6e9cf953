"""Checks a bound at random nodes, reached as a search reaches them, against the supports that each node holds."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from spca_callbacks.arrays import FREE, IN, Floats
from spca_models.problem import Problem, nodes
from spca_models.problem.goal import Goal
from spca_models.problem.nodes import Bound, Node, NodeBound
from spca_models.problem.scaling import scale
from spca_models.testing.enumeration import full_solutions, worth
from spca_models.testing.findings import Fault
from spca_models.testing.truth import TOLERANCE, describe, witnesses

_DIVES, _VISITS_PER_VARIABLE = 8, 3


def check_own_bounds(problem: Problem, counts: Counter[str]) -> None:
    goal = problem.goal
    if (compiled := goal.compiled_bound(problem)) is not None:
        function, data = compiled
        check_bound(lambda _, node: function(data, node.fixed, node.free, node.places), problem, counts, True)
    if type(goal).bound is not Goal.bound:
        check_bound(goal.bound, problem, counts)


def check_bound(bound: NodeBound, problem: Problem, counts: Counter[str], is_compiled: bool = False) -> None:
    """Values and cutoffs are scores here: negated, if the goal is minimised."""
    problem, rng = scale(problem).problem, np.random.default_rng(0)
    sign, listed = problem.goal.sign, [*witnesses(problem), *full_solutions(problem)]
    scores = np.array([worth(problem, each) for each in listed])
    # Rounding must not decide whether a support beats a bound.
    scores -= TOLERANCE * np.maximum(1.0, np.abs(scores))
    holds = np.array([np.isin(range(problem.p), each[0]) for each in listed])
    for _ in range(_DIVES):
        root = np.flatnonzero(problem.state == IN), rng.permutation(np.flatnonzero(problem.state == FREE))
        waiting = [nodes.node_of(problem, *root, -sign * math.inf)]
        for _ in range(_VISITS_PER_VARIABLE * problem.p):
            node = waiting.pop(-1 if rng.random() < 0.8 else 0) if waiting else None
            if node is None or not (node.places or is_compiled):
                continue
            outside = np.setdiff1d(range(problem.p), [*node.fixed, *node.free])
            is_inside = holds[:, node.fixed].all(axis=1) & ~holds[:, outside].any(axis=1)
            inside = np.where(is_inside, scores, -np.inf)
            if node.places and rng.random() < 0.6:
                # Just under the best with, or without, some variable, a wrong claim about that one shows.
                side = holds[:, rng.choice(node.free)] == (rng.random() < 0.5)
                level = inside[side].max(initial=-np.inf)
                node.cutoff = sign * max(sign * node.cutoff, float(level - TOLERANCE * (abs(level) + 1)))
            place = _place(node, "compiled_bound" if is_compiled else "bound")
            answer = nodes.judged(problem, node, bound) if node.places else Bound(bound(problem, node))  # type: ignore[arg-type]
            counts["bounds"] += 1
            for claim, removed in _claims(answer, sign * answer.value, sign * node.cutoff, inside, holds):
                if removed.any():
                    best = listed[int(np.where(removed, inside, -np.inf).argmax())]
                    detail = f"{place} {claim}.\nThat rules out {describe(problem, best)}."
                    raise Fault("node", detail, removed=best[0].tolist())
            if node.places and sign * answer.value > sign * node.cutoff:
                waiting += _children(problem, node, answer, rng)


def _claims(
    answer: Bound, score: float, cutoff: float, inside: Floats, holds: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Each thing that the answer says, with the supports that prove it wrong."""
    yield f"is {answer.value:.9g}", inside > score
    yield from ((f"includes {i}", (inside > cutoff) & ~holds[:, i]) for i in answer.include)
    yield from ((f"excludes {i}", (inside > cutoff) & holds[:, i]) for i in answer.exclude)


def _children(problem: Problem, node: Node, answer: Bound, rng: np.random.Generator) -> list[Node | None]:
    """Now and then they get no state, as on a solver or after a checkpoint."""
    fixed, free = nodes.after(node, answer) or (node.fixed, node.free[:0])
    state = answer.state if rng.random() < 0.9 else None
    follows = answer.branch in free.tolist() and (state is not None or rng.random() < 0.5)
    taken = free[free == answer.branch] if follows else rng.permutation(free)[:1]
    sides = [fixed, np.append(fixed, taken)][:: -1 if rng.random() < 0.3 else 1]
    return [nodes.node_of(problem, side, free[~np.isin(free, taken)], node.cutoff, state) for side in sides]


def _place(node: Node, name: str) -> str:
    state = "" if node.state is None else " and the state that its parent left"
    return (
        f"At the node with fixed = {node.fixed.tolist()}, free = {node.free.tolist()}, places = {node.places}, "
        f"cutoff = {node.cutoff:.9g}{state}, the {name}"
    )
