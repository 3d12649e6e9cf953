"""A set of supports, as a goal's `bound` sees it, and what `bound` may say about it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Indices
from spca_models.errors import CertificateError, InputError
from spca_models.problem import budgets

if TYPE_CHECKING:
    from spca_models.problem.problem import Problem


@dataclass(slots=True, eq=False)
class Node:
    """The supports made of all of `fixed` and at most `places` of `free`; exactly that many if the goal needs k.

    Both are arrays of indices in no particular order, and must not be changed. There is always a place left.
    """

    fixed: Indices
    free: Indices
    places: int
    cutoff: float
    """Only supports that beat this value still matter. It is infinite until a support is known."""
    state: object = None
    """What the `Bound` of the node's parent left for it, or None. A bound must be able to do without it."""


@dataclass(slots=True, eq=False)
class Bound:
    """No support in the node beats `value`. The rest is optional."""

    value: float
    _: KW_ONLY
    include: Sequence[int] | Indices = ()
    """Free variables that are in every support of the node that beats its `cutoff`."""
    exclude: Sequence[int] | Indices = ()
    """Free variables that are in no such support."""
    branch: int | None = None
    """The free variable to branch on."""
    support: Sequence[int] | Indices | None = None
    """A promising support. It is checked and evaluated before it counts."""
    state: object = None
    """It becomes the `state` of the node's children."""


NodeBound = Callable[["Problem", Node], float | Bound]


def node_of(
    problem: "Problem", fixed: Indices, free: Indices, cutoff: float, state: object = None
) -> Node | None:
    """The node with whole groups, and without what cannot fit. None if it surely holds no allowed support.

    If no choice remains, it has no places, and `fixed` is its only support.
    """
    if problem.has_budget_or_groups:
        if (kept := _within_limits(problem, fixed, free)) is None:
            return None
        fixed, free = kept
    places, is_exact = problem.k - len(fixed), problem.goal.exact_size
    if places < 0 or (is_exact and len(free) < places):
        return None
    if is_exact and len(free) == places:
        fixed, places = np.concatenate([fixed, free]), 0
    return Node(fixed, free if places else free[:0], min(places, len(free)), cutoff, state)


def _within_limits(problem: "Problem", fixed: Indices, free: Indices) -> tuple[Indices, Indices] | None:
    given = np.full(problem.p, OUT, dtype=np.int8)
    given[free], given[fixed] = FREE, IN
    state = budgets.narrowed(problem, given)
    fixed, free = np.flatnonzero(state == IN), free[state[free] == FREE]
    least = fixed
    if problem.goal.exact_size and problem.costs is not None:
        least = np.append(fixed, free[np.argsort(problem.costs[free])[: max(problem.k - len(fixed), 0)]])
    return (fixed, free) if OUT not in given[fixed] and budgets.affords(problem, least) else None


def judged(problem: "Problem", node: Node, bound: NodeBound) -> Bound:
    """What `bound` says of a node, checked. A node without places is worth what its one support is."""
    if not node.places:
        support = np.sort(node.fixed)
        is_allowed = problem.goal.allows(problem, [support])
        found = Bound(problem.value(support), support=support) if is_allowed else None
        answer = found or Bound(-problem.goal.sign * math.inf)
    elif isinstance(given := bound(problem, node), Bound):
        answer, named = (
            given,
            [*given.include, *given.exclude, *([] if given.branch is None else [given.branch])],
        )
        if strangers := set(map(int, named)).difference(node.free.tolist()):
            raise InputError(f"A Bound names the variable {min(strangers)}, which is not free in its node.")
    else:
        answer = Bound(given)
    try:
        answer.value = float(answer.value)
    except (TypeError, ValueError):
        raise InputError(f"bound must return a number or a Bound, not {answer.value!r}.") from None
    if answer.value != answer.value:
        what = "bound" if node.places else "value"
        raise CertificateError(f"The {what} is NaN at the node that fixes {sorted(node.fixed.tolist())}.")
    return answer


def after(node: Node, answer: Bound) -> tuple[Indices, Indices] | None:
    """The fixed and the free variables once the answer's `include` and `exclude` hold. None if they cannot."""
    taken, dropped = (np.isin(node.free, each) for each in (answer.include, answer.exclude))
    if (taken & dropped).any() or taken.sum() > node.places:
        return None
    return np.append(node.fixed, node.free[taken]), node.free[~taken & ~dropped]


def root_bound(problem: "Problem") -> float:
    """The goal's own `bound` on all the supports. Infinite, on the side that says nothing, if there are none."""
    goal, state = problem.goal, problem.state
    unknown = goal.sign * math.inf
    root = node_of(problem, np.flatnonzero(state == IN), np.flatnonzero(state == FREE), -unknown)
    bound = unknown if root is None else judged(problem, root, goal.bound).value
    return bound if math.isfinite(bound) else unknown
