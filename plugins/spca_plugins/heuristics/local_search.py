"""The `local-search` heuristic."""

from itertools import combinations, islice
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, IN, Floats, Indices
from spca_models import InputError, Method, Problem, Run, Settings, whole_number
from spca_plugins.heuristics.greedy import fill_greedily
from spca_plugins.heuristics.truncated_power import power_supports
from spca_plugins.heuristics.vectors import spectrum
from spca_plugins.heuristics.within_budget import Packing

# A swap must gain this share. It also keeps level * I - A_SS far enough from singular to invert.
_LEAST_GAIN = 1e-9
_BATCH = 20_000


class LocalSearch(Method):
    """Swap up to `swaps` variables at a time while that helps (Li and Xie, Algorithm 2).

    It starts from the given support, or else from the greedy one, and from the best `restarts` supports of
    the truncated power method.
    """

    features: ClassVar = frozenset({"budget", "groups"})

    swaps: int = 1
    restarts: int = 0

    def __post_init__(self) -> None:
        whole_number("Option 'swaps'", self.swaps, least=1)
        whole_number("Option 'restarts'", self.restarts, least=0)

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        if self.swaps > 1 and problem.has_budget_or_groups:
            raise InputError(f"With a budget or groups, method {name!r} needs swaps=1, not {self.swaps}.")

    def solve(self, problem: Problem, run: Run) -> None:
        first = run.support if len(run.support) else np.array(problem.include, dtype=np.int64)
        starts = [fill_greedily(problem, run, first)]
        if self.restarts:
            starts += power_supports(problem, run, 8 * self.restarts, iterations=20)[: self.restarts]
        for support in starts:
            run.offer(swap_to_local_optimum(problem, run, support, self.swaps))


def swap_to_local_optimum(problem: Problem, run: Run, support: Indices, swaps: int = 1) -> Indices:
    """A support of the same size that no exchange of up to `swaps` variables improves."""
    if problem.has_budget_or_groups:
        return Packing(problem, run).exchanged(support, _LEAST_GAIN)
    if len(support) == problem.p or run.should_stop():
        return np.sort(support)
    values, vectors = spectrum(problem.entries, support)
    size = 1
    while size <= min(swaps, len(support)) and not run.should_stop():
        level = values[-1] + _LEAST_GAIN * max(values[-1], 1.0)
        if size == 1:
            swapped = _single_swap(problem, support, (vectors / (level - values)) @ vectors.T, level)
        else:
            swapped = _multiple_swap(problem, run, support, size, level)
        size += 1
        if swapped is not None:
            new_values, new_vectors = spectrum(problem.entries, swapped)
            if new_values[-1] > (values[-1] + level) / 2:
                support, values, vectors, size = swapped, new_values, new_vectors, 1
    return np.sort(support)


def _movable(problem: Problem, support: Indices) -> tuple[Indices, Indices]:
    """The positions in `support` that may leave, and the variables that may enter."""
    state = problem.state
    leaving = np.flatnonzero(state[support] == FREE)
    state[support] = IN
    return leaving, np.flatnonzero(state == FREE)


def _single_swap(problem: Problem, support: Indices, resolvent: Floats, level: float) -> Indices | None:
    """Rank all exchanges at once by the Schur diagonal; `resolvent` is (level * I - A_SS)^-1."""
    leaving, entering = _movable(problem, support)
    if not len(leaving) or not len(entering):
        return None
    columns = problem.entries[support[:, None], entering]
    solved = resolvent @ columns
    with_all = problem.entries.diagonal()[entering] + np.einsum("ij,ij->j", columns, solved)
    # Dropping a variable changes the resolvent by rank one.
    diagonals = with_all - solved[leaving] ** 2 / resolvent.diagonal()[leaving, None]
    out, into = np.unravel_index(diagonals.argmax(), diagonals.shape)
    if diagonals[out, into] <= level:
        return None
    swapped = support.copy()
    swapped[leaving[out]] = entering[into]
    return swapped


def _multiple_swap(problem: Problem, run: Run, support: Indices, size: int, level: float) -> Indices | None:
    leaving, entering = _movable(problem, support)
    for positions in combinations(leaving, size):
        kept = np.delete(support, positions)
        columns = problem.entries[kept[:, None], entering]
        shifted = level * np.eye(len(kept)) - problem.entries[kept[:, None], kept]
        solved = np.linalg.solve(shifted, columns)
        diagonal = problem.entries.diagonal()[entering] + np.einsum("ij,ij->j", columns, solved)
        subsets = combinations(range(len(entering)), size)
        while len(batch := np.array(list(islice(subsets, _BATCH)), dtype=np.int64)):
            # A batch's subsets differ mostly in their last member, so the others need few rows.
            heads, head = np.unique(batch[:, :-1], return_inverse=True)
            rows = problem.entries[entering[heads, None], entering] + columns[:, heads].T @ solved
            blocks = np.zeros((len(batch), size, size))
            blocks[:, :-1] = rows[head.reshape(len(batch), -1, 1), batch[:, None, :]]
            blocks[:, -1, -1] = diagonal[batch[:, -1]]
            tops = np.linalg.eigvalsh(blocks, UPLO="U")[:, -1]
            if tops.max() > level:
                return np.concatenate([kept, entering[batch[tops.argmax()]]])
            if run.should_stop():
                return None
    return None
