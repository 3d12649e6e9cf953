"""`local-search` for non-negative loadings."""

from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import FREE, OUT, Floats, Indices
from spca_models import Method, Problem, Run, whole_number
from spca_models.problem.loadings import climb, variances

_LEAST_GAIN = 1e-9
_POWER_STEPS = 20
_MOVES_TRIED = 8


class NonnegativeLocalSearch(Method):
    """Projected truncated power from many rows, then swaps from the best 1 + `restarts` and the given support."""

    goals: ClassVar = frozenset({"nonnegative"})

    restarts: int = 4

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        count = self.restarts + 1
        given = [problem.loadings(support)[:, 0] for support in run.supports]
        for start in given + _power_vectors(problem, run, 16 * count)[:count]:
            run.offer(improved_support(problem, run, start))
            if run.should_stop():
                return


def improved_support(problem: Problem, run: Run, start: Floats) -> Indices:
    """The positive entries of a vector that is no worse than `start`, after additions and swaps."""
    x = climb(problem.matrix, start)
    while not run.should_stop():
        level = _variance(problem, x) + _LEAST_GAIN
        moved = (climb(problem.matrix, move) for move in _promising_moves(problem, x))
        better = next((each for each in moved if _variance(problem, each) > level), None)
        if better is None:
            break
        x = better
    return np.flatnonzero(x)


def _variance(problem: Problem, x: Floats) -> float:
    return float(variances(problem.matrix, x[:, None])[0])


def _promising_moves(problem: Problem, x: Floats) -> list[Floats]:
    """Vectors with one variable added and at most one dropped, ranked by the best mix of the old and the new."""
    matrix, state = problem.matrix, problem.state
    used = np.flatnonzero(x)
    entering = np.flatnonzero((x == 0) & (state != OUT))
    # Row 0 keeps every variable, and row 1 + i drops used[i].
    kept = x[used] * (1 - np.eye(len(used) + 1, len(used), -1))
    kept /= np.maximum(np.linalg.norm(kept, axis=1, keepdims=True), 1e-300)
    old = np.einsum("ij,ij->i", kept @ matrix[used[:, None], used], kept)[:, None]
    new, coupling = matrix.diagonal()[entering], (kept @ matrix[used[:, None], entering]).clip(0)
    scores = (old + new) / 2 + np.hypot((old - new) / 2, coupling)
    angles = np.arctan2(2 * coupling, old - new) / 2
    takes_place = state == FREE
    room = problem.k - len(problem.include) - takes_place[used].sum() + np.append(0, takes_place[used])
    scores[room[:, None] < takes_place[entering]] = -np.inf
    moves = []
    for flat in np.argsort(-scores, axis=None, kind="stable")[:_MOVES_TRIED]:
        row, column = divmod(int(flat), len(entering))
        if np.isfinite(scores[row, column]):
            move = np.zeros(problem.p)
            move[used] = np.cos(angles[row, column]) * kept[row]
            move[entering[column]] = max(np.sin(angles[row, column]), 1e-6)
            moves.append(move)
    return moves


def _power_vectors(problem: Problem, run: Run, starts: int) -> list[Floats]:
    """Vectors with distinct supports, reached from the heaviest rows, best first."""
    state = problem.state
    allowed = np.flatnonzero(state != OUT)
    rows = _projected(problem, problem.matrix[allowed])
    heaviest = np.argsort(-np.einsum("ij,ij->i", rows, rows).round(10), kind="stable")[:starts]
    vectors = np.zeros((len(heaviest), problem.p))
    vectors[np.arange(len(heaviest)), allowed[heaviest]] = 1
    products, values = problem.matrix[allowed[heaviest]], np.zeros(len(heaviest))
    for _ in range(_POWER_STEPS):
        stepped = _projected(problem, products)
        lengths = np.linalg.norm(stepped, axis=1, keepdims=True)
        np.divide(stepped, lengths, out=vectors, where=lengths > 0)
        products = vectors @ problem.matrix
        previous, values = values, np.einsum("ij,ij->i", products, vectors)
        if (values - previous).max() <= 1e-7 or run.should_stop():
            break
    ranked = vectors[np.argsort(-values.round(10), kind="stable")]
    return list({(vector > 0).tobytes(): vector for vector in ranked}.values())


def _projected(problem: Problem, rows: Floats) -> Floats:
    """Each row's positive entries, on the included variables and on the largest others that fit."""
    projected, free = rows.clip(0), np.flatnonzero(problem.state == FREE)
    projected[:, problem.state == OUT] = 0
    if (surplus := len(free) - problem.k + len(problem.include)) > 0:
        smallest = projected[:, free].argpartition(surplus - 1, axis=1)[:, :surplus]
        np.put_along_axis(projected, free[smallest], 0, axis=1)
    return projected
