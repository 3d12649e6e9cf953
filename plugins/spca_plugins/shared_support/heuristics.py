"""`greedy` and `local-search` for a shared support."""

from itertools import combinations
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices
from spca_callbacks.kernels.subspace import values_with_each
from spca_models import Method, Problem, Run
from spca_models.matrices.factored import Factored
from spca_plugins.heuristics.local_search import LocalSearch

_LEAST_GAIN = 1e-9
_POWER_STEPS = 12
_CANDIDATES_FROM_FACTORS = 200


class SharedGreedy(Method):
    """Add the variable that raises the sum of the leading eigenvalues most, k times."""

    goals: ClassVar = frozenset({"shared"})

    def solve(self, problem: Problem, run: Run) -> None:
        run.offer(fill(problem, run, np.array(problem.include, dtype=np.int64)))


class SharedLocalSearch(LocalSearch):
    """Swaps, from the given or the greedy support and from `restarts` block power runs."""

    goals: ClassVar = frozenset({"shared"})
    features: ClassVar = frozenset[str]()

    def solve(self, problem: Problem, run: Run) -> None:
        first = run.support if len(run.support) else np.array(problem.include, dtype=np.int64)
        for support in [
            fill(problem, run, first),
            *power_supports(problem, run, 8 * self.restarts)[: self.restarts],
        ]:
            run.offer(swap(problem, run, support, self.swaps))


def fill(problem: Problem, run: Run, support: Indices) -> Indices:
    """Grow `support` to k variables. Once the run must stop, the rest are taken in one step."""
    while len(support) < problem.k:
        candidates = _outside(problem, support)
        values = _values_with(problem, support, candidates)
        count = problem.k - len(support) if run.should_stop() else 1
        support = np.append(support, candidates[np.argsort(-values, kind="stable")[:count]])
    return np.sort(support)


def swap(problem: Problem, run: Run, support: Indices, swaps: int = 1) -> Indices:
    """A support of the same size that no exchange of up to `swaps` variables improves."""
    value, size = problem.value(support), 1
    while size <= min(swaps, len(support)):
        swapped = _better(problem, run, support, size, value + _LEAST_GAIN * max(value, 1.0))
        if swapped is None:
            size += 1
        else:
            support, value, size = swapped, problem.value(swapped), 1
    return np.sort(support)


def power_supports(problem: Problem, run: Run, starts: int) -> list[Indices]:
    """Block truncated power from sets of rows drawn by their weight. Distinct supports, best first."""
    matrix, allowed = problem.entries, np.flatnonzero(problem.state != OUT)
    if isinstance(matrix, Factored):
        weights = matrix.diagonal()[allowed] ** 2 + 1e-9
    else:
        weights = np.sort(matrix[allowed] ** 2)[:, -problem.k :].sum(axis=1).round(10) + 1e-9
    rng, found = np.random.default_rng(run.settings.seed), {}
    for _ in range(starts):
        images = matrix[rng.choice(allowed, problem.rank, replace=False, p=weights / weights.sum())].T
        for _ in range(_POWER_STEPS):
            support = problem.largest((images**2).sum(axis=1).round(10))
            if support.tobytes() in found:
                break
            values, vectors = np.linalg.eigh(matrix[support[:, None], support])
            values, vectors = values[-problem.rank :], vectors[:, -problem.rank :]
            found[support.tobytes()] = round(float(values.sum()), 9), support
            # Each variable's covariance with the components' unit-variance scores.
            images = matrix[support].T @ (vectors / np.sqrt(values.clip(1e-9)))
        if run.should_stop():
            break
    return [support for _, support in sorted(found.values(), key=lambda item: -item[0])]


def _better(problem: Problem, run: Run, support: Indices, size: int, level: float) -> Indices | None:
    """Lightest variables out first. The last one to enter is chosen among all at once."""
    weights = (problem.loadings(support)[support] ** 2).sum(axis=1).round(10)
    leaving = [i for i in np.argsort(weights, kind="stable") if problem.state[support[i]] == FREE]
    outside = _outside(problem, support)
    for positions in combinations(leaving, size):
        for entering in combinations(range(len(outside) - 1), size - 1):
            if run.should_stop() or not len(outside):
                return None
            kept = np.append(np.delete(support, positions), outside[list(entering)])
            candidates = outside[max(entering, default=-1) + 1 :]
            values = _values_with(problem, kept, candidates)
            if values.max() > level:
                return np.append(kept, candidates[values.argmax()])
    return None


def _outside(problem: Problem, support: Indices) -> Indices:
    state = problem.state
    state[support] = IN
    return np.flatnonzero(state == FREE)


def _values_with(problem: Problem, support: Indices, candidates: Indices) -> Floats:
    values, matrix = np.zeros(len(candidates)), problem.entries
    if isinstance(matrix, Factored):
        # Only those with the most variance, and covariance with the support, are tried.
        promise = matrix.diagonal() ** 2 + 2 * (matrix[support] ** 2).sum(axis=0)
        tried = np.argsort(-promise[candidates].round(10), kind="stable")[:_CANDIDATES_FROM_FACTORS]
        ids, found = np.append(support, candidates[tried]), np.empty(len(tried))
        fixed, entering = np.split(np.arange(len(ids)), [len(support)])
        values_with_each(
            np.ascontiguousarray(matrix[ids[:, None], ids]), fixed, entering, problem.rank, found
        )
        values[tried] = found
    else:
        values_with_each(matrix, support, candidates, problem.rank, values)
    # The kernel is accurate to about 1e-11. Closer values are ties, which go to the lower index.
    return np.where(values >= values.max() - 2e-10 * abs(values.max()), values.max(), values)
