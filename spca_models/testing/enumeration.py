"""The truth about a small problem, by trying every support.

Where the supports do not settle the loadings, each is fitted from several starts. The best is then a value that can
be reached, and nearly always the optimum.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.problem import Problem
from spca_models.problem.goal import SubsetGoal

_CHAINS = 6

Supports = list[Indices]


def top_eigenvalue(matrix: Floats, support: Sequence[int]) -> float:
    return float(np.linalg.eigvalsh(matrix[np.ix_(support, support)])[-1])


def all_supports(p: int, k: int, include: Sequence[int] = (), exclude: Sequence[int] = ()) -> list[list[int]]:
    """Every allowed support of full size; a smaller one is never better."""
    free = [i for i in range(p) if i not in include and i not in exclude]
    return [sorted([*include, *rest]) for rest in combinations(free, min(k - len(include), len(free)))]


def enumerate_optimum(
    matrix: Floats, k: int, include: Sequence[int] = (), exclude: Sequence[int] = ()
) -> float:
    supports = np.array(all_supports(len(matrix), k, include, exclude))
    return float(np.linalg.eigvalsh(matrix[supports[:, :, None], supports[:, None, :]])[:, -1].max())


def supports_of_any_size(
    p: int, k: int, include: Sequence[int] = (), exclude: Sequence[int] = ()
) -> list[list[int]]:
    """Every allowed support. Side constraints can make any of them the optimum."""
    sizes = range(max(1, len(include)), min(k, p - len(exclude)) + 1)
    return [support for size in sizes for support in all_supports(p, size, include, exclude)]


def solutions(problem: Problem) -> list[Supports]:
    """Everything that the goal allows, of any size."""
    if problem.goal.exact_size and len(problem.sizes) == 1:
        return full_solutions(problem)
    free = [i for i in range(problem.p) if i not in problem.exclude]
    if problem.goal.groups_overlap:
        choices = [
            [each for size in range(1, k + 1) for each in combinations(free, size)] for k in problem.sizes
        ]
        listed = _arrangements(choices, problem.sizes)
    else:
        listed = _packings(free, problem.sizes)
    return _allowed(problem, listed)


def full_solutions(problem: Problem) -> list[Supports]:
    """For a goal with one support, those of full size."""
    listed = all_supports(problem.p, problem.k, problem.include, problem.exclude)
    return _allowed(problem, ([np.array(each, dtype=np.int64)] for each in listed))


def _allowed(problem: Problem, listed: Iterable[Supports]) -> list[Supports]:
    """A subset goal may also rule a support out by its value."""
    goal = problem.goal
    allowed = (each for each in listed if goal.allows(problem, each))
    return [each for each in allowed if not isinstance(goal, SubsetGoal) or worth(problem, each) != -math.inf]


def some_solutions(problem: Problem) -> list[Supports]:
    """For a problem with too many to list: nested supports, and the neighbours of the best of them."""
    rng, include = np.random.default_rng(0), problem.include
    free = [i for i in range(problem.p) if i not in include and i not in problem.exclude]
    heaviest = sorted(free, key=lambda i: -np.abs(problem.matrix[i]).sum())
    orders = [heaviest, heaviest[::-1], *(rng.permutation(free).tolist() for _ in range(_CHAINS))]
    room = problem.k - len(include)
    found = [order[:size] for order in orders for size in range(room + 1)]
    for order in orders[:3]:
        found += [[*order[:i], *order[i + 1 : room], j] for i in range(room) for j in order[room : room + 2]]
    supports = dict.fromkeys(tuple(sorted([*include, *rest])) for rest in found)
    listed = ([np.array(support, dtype=np.int64)] for support in sorted(supports, key=len) if support)
    return _allowed(problem, listed)


def worth(problem: Problem, supports: Supports) -> float:
    """The score: the value, negated if it is minimised. Minus infinity if no loadings are found to be feasible."""
    if not problem.goal.groups_overlap:
        return problem.goal.solution(problem, supports)[0]
    known, key = (
        problem.memo.setdefault("fits", {}),
        (problem.goal.name, *(each.tobytes() for each in supports)),
    )
    if key not in known:
        known[key] = problem.goal.solution(problem, supports)[0]
    return float(known[key])


def chosen(problem: Problem, supports: Supports) -> list[int]:
    return sorted(problem.goal.used(problem, supports))


def best_solution(problem: Problem, most: int | None = None) -> Supports | None:
    """The best of those that choose at most `most` variables, if there is one."""
    if problem.goal.groups_overlap:
        return _best_overlapping(problem, most)
    is_full = problem.goal.ranks_supports and most is None and not problem.has_budget_or_groups
    if is_full and (allowed := full_solutions(problem)):
        return max(allowed, key=lambda supports: worth(problem, supports))
    allowed = [
        supports for supports in solutions(problem) if most is None or len(chosen(problem, supports)) <= most
    ]
    return max(allowed, key=lambda supports: worth(problem, supports), default=None)


def _best_overlapping(problem: Problem, most: int | None) -> Supports | None:
    """Fits the supports by falling ceiling, until none that is left can beat the best."""
    free, sizes = [i for i in range(problem.p) if i not in problem.exclude], problem.sizes
    # A further variable never harms a support, so each is as large as the variables at hand allow.
    pools = [free]
    if most is not None or problem.has_budget_or_groups:
        pools = supports_of_any_size(
            problem.p, problem.p if most is None else most, problem.include, problem.exclude
        )
    listed = {
        tuple(each.tobytes() for each in supports): supports
        for pool in pools
        for supports in _arrangements([list(combinations(pool, min(k, len(pool)))) for k in sizes], sizes)
        if problem.goal.allows(problem, supports)
    }
    best, reached = None, -math.inf
    for ceiling, supports in sorted(
        ((_ceiling(problem, each), each) for each in listed.values()), key=lambda pair: -pair[0]
    ):
        if ceiling - 1e-12 * abs(ceiling) <= reached:
            break
        if (value := worth(problem, supports)) > reached:
            best, reached = supports, value
    return best


def _ceiling(problem: Problem, supports: Supports) -> float:
    """The least of the supports' own values, and the leading eigenvalues on their union."""
    union = chosen(problem, supports)
    leading = np.linalg.eigvalsh(problem.matrix[np.ix_(union, union)])[-len(supports) :]
    return min(sum(map(problem.value, supports)), float(leading.clip(0).sum()))


def _arrangements(choices: list[list[tuple[int, ...]]], sizes: list[int]) -> Iterator[Supports]:
    """One choice for each support. Neighbours of the same size are interchangeable, so they come in one order only."""
    for picked in product(*choices):
        if all(picked[t - 1] <= picked[t] for t in range(1, len(sizes)) if sizes[t - 1] == sizes[t]):
            yield [np.array(each, dtype=np.int64) for each in picked]


def _packings(free: list[int], sizes: list[int]) -> Iterator[Supports]:
    """Supports that share no variable, each within its size."""
    if not sizes:
        yield []
        return
    for size in range(1, min(sizes[0], len(free)) + 1):
        for support in combinations(free, size):
            for others in _packings([i for i in free if i not in support], sizes[1:]):
                yield [np.array(support), *others]
