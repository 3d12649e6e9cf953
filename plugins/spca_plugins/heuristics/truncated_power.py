"""The `truncated-power` heuristic."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import IN, OUT, Floats, Indices
from spca_models import Method, Problem, Run, whole_number
from spca_models.matrices.factored import Factored
from spca_plugins.heuristics.within_budget import Packing
from spca_plugins.neighbours import has_lists, neighbours

_CELLS_PER_BATCH = 2_000_000


class TruncatedPower(Method):
    """Power iteration that keeps the k largest entries, from many starts (Yuan and Zhang 2013)."""

    features: ClassVar = frozenset({"budget", "groups"})

    starts: int = 64
    iterations: int = 100

    def __post_init__(self) -> None:
        whole_number("Option 'starts'", self.starts, least=1)
        whole_number("Option 'iterations'", self.iterations, least=1)

    def solve(self, problem: Problem, run: Run) -> None:
        for support in power_supports(problem, run, self.starts, self.iterations):
            run.offer(support)


def power_supports(problem: Problem, run: Run, starts: int, iterations: int) -> list[Indices]:
    """The distinct supports reached from the rows with the heaviest k entries, best first."""
    chosen, step = heaviest_rows(problem, run)[:starts], max(_CELLS_PER_BATCH // problem.p, 1)
    if problem.has_budget_or_groups:
        return Packing(problem, run).power_supports(
            np.split(chosen, range(step, len(chosen), step)), iterations
        )
    batches = [_iterate(problem, run, chosen[:step], iterations)]
    for start in range(step, len(chosen), step):
        if not run.should_stop():
            batches.append(_iterate(problem, run, chosen[start : start + step], iterations))
    supports, values = map(np.concatenate, zip(*batches, strict=True))
    supports.sort(axis=1)
    ranked = supports[np.argsort(-values.round(10), kind="stable")]
    return list({support.tobytes(): support for support in ranked}.values())


def heaviest_rows(problem: Problem, run: Run) -> Indices:
    """All variables, by the squares of their k largest entries."""
    if has_lists(problem):
        squares = (
            np.column_stack([neighbours(problem, run.should_stop).values, problem.entries.diagonal()]) ** 2
        )
    else:
        squares = problem.matrix**2
    count = min(problem.k, squares.shape[1])
    squares.partition(-count, axis=1)
    return np.argsort(-squares[:, -count:].sum(axis=1).round(10), kind="stable")


def _iterate(problem: Problem, run: Run, starts: Indices, iterations: int) -> tuple[Indices, Floats]:
    k, state = problem.k, problem.state
    # No entry of a scaled product reaches 2k, so this offset ranks included first and excluded last.
    offset = np.where(state == IN, 2.0 * k, np.where(state == OUT, -1.0, 0.0))
    products, rows, values = problem.entries[starts], np.arange(len(starts))[:, None], np.zeros(len(starts))
    for _ in range(iterations):
        supports = (np.abs(products) + offset).argpartition(-k, axis=1)[:, -k:]
        entries = products[rows, supports]
        entries /= np.maximum(np.abs(entries).max(axis=1), 1e-300)[
            :, None
        ]  # Or their squares could underflow.
        entries /= np.maximum(np.sqrt(np.einsum("ij,ij->i", entries, entries)), 1e-30)[:, None]
        products = _products(problem, supports, entries)
        previous, values = values, np.einsum("ij,ij->i", products[rows, supports], entries)
        if (values - previous).max() <= 1e-7 * values.max() or run.should_stop():
            break
    return supports.copy(), values


def _products(problem: Problem, supports: Indices, entries: Floats) -> Floats:
    """Each of the vectors that have these entries on these supports, times the matrix."""
    count, k = supports.shape
    if has_lists(problem):
        from scipy.sparse import csr_array

        vectors = csr_array((entries.ravel(), supports.ravel(), np.arange(count + 1) * k), (count, problem.p))
    else:
        vectors = np.zeros((count, problem.p))
        vectors[np.arange(count)[:, None], supports] = entries
    matrix = problem.entries
    return matrix.__rmatmul__(vectors) if isinstance(matrix, Factored) else vectors @ matrix
