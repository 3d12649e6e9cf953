"""Maximum variance unfolding, and its use to refine an embedding. Each takes the settings of `solve`."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spca_callbacks.arrays import Floats
from spca_models import InputError
from spca_models.matrices import validation
from spca_plugins.packing.functions import Forms, Linear, OnForms, Step
from spca_plugins.packing.graphs import Graph
from spca_plugins.packing.program import PackingProgram, PackingResult, require_room_for
from spca_plugins.packing.solving import solve


def unfold(
    points: ArrayLike,
    neighbors: int = 5,
    dimensions: int = 2,
    *,
    penalty: float | None = None,
    trace: float | None = None,
    **settings: Any,
) -> PackingResult:
    """Spread the points out while neighbours keep their distances. `details["embedding"]` has the coordinates.

    It maximises trace(K) - penalty * |errors in neighbours' squared distances| over centred Gram matrices K.
    """
    graph, squares, most = _neighborhood(points, neighbors, trace)
    validation.whole_number("dimensions", dimensions, least=1)
    if penalty is not None and not 0 < penalty < np.inf:
        raise InputError(f"penalty must be positive and finite, not {penalty!r}.")
    if penalty is None:
        # Stretching every distance by some share then costs twice what it can gain.
        penalty = 2 * most / (float(np.linalg.norm(squares)) or 1.0)
    centring = np.eye(graph.order) - 1 / graph.order
    program = PackingProgram(centring, [_Misfit(graph.squared_differences(), squares, penalty)], most)
    result = solve(program, **settings)
    assert result.matrix is not None
    gram = centring @ result.matrix @ centring
    return dataclasses.replace(result, matrix=gram, details={"embedding": _root(gram)[:, :dimensions]})


def refine_embedding(
    points: ArrayLike,
    embedding: ArrayLike,
    neighbors: int = 5,
    *,
    trace: float | None = None,
    **settings: Any,
) -> PackingResult:
    """The linear map of an embedding that spreads it most, with no neighbours further apart than their points.

    The optimum is the mapped embedding's summed squared length. `details["embedding"]` has its coordinates.
    """
    graph, squares, most = _neighborhood(points, neighbors, trace)
    given = _table(embedding, "embedding")
    if len(given) != graph.order:
        raise InputError(f"The embedding has {len(given)} rows for {graph.order} points.")
    # In an orthonormal basis of the centred embedding, the objective is the trace.
    basis, lengths, _ = np.linalg.svd(given - given.mean(axis=0), full_matrices=False)
    basis = basis[:, lengths > 1e-12 * lengths[0]]
    differences = basis[graph.tails] - basis[graph.heads]
    if not basis.size or (np.abs(differences[squares == 0]) > 1e-9).any():
        raise InputError(
            "The embedding is constant, or it separates points that coincide. Remove duplicate points."
        )
    scaled = differences[squares > 0] / np.sqrt(squares[squares > 0, None])
    limits = Linear(Forms(np.outer(row, row) for row in scaled))
    result = solve(PackingProgram(np.eye(basis.shape[1]), [limits], most), **settings)
    assert result.matrix is not None
    return dataclasses.replace(result, details={"embedding": basis @ _root(result.matrix)})


class _Misfit(OnForms):
    """weight * |forms - targets|, as a cost. Its multipliers lie in a ball."""

    def __init__(self, forms: Forms, targets: Floats, weight: float) -> None:
        super().__init__(forms)
        self._targets, self._weight = targets, weight

    def cost(self, u: Floats) -> float:
        return self._weight * float(np.linalg.norm(u - self._targets))

    def price(self, y: Floats) -> float:
        return float(y @ self._targets) if np.linalg.norm(y) <= self._weight else np.inf

    def prox(self, y: Floats, step: Step) -> Floats:
        moved = y - step * self._targets
        return moved / max(1.0, (1 + 1e-12) * float(np.linalg.norm(moved)) / self._weight)


def _neighborhood(points: ArrayLike, neighbors: int, trace: float | None) -> tuple[Graph, Floats, float]:
    """The nearest-neighbour graph, its squared edge lengths, and the limit on the trace."""
    from scipy.sparse.csgraph import shortest_path
    from sklearn.neighbors import kneighbors_graph

    table = _table(points, "points")
    require_room_for(len(table))
    count = min(validation.whole_number("neighbors", neighbors, least=1), len(table) - 1)
    if not np.ptp(table, axis=0).any():
        raise InputError("The points all coincide, so there is nothing to unfold.")
    nearest = kneighbors_graph(table, count)
    graph = Graph.from_adjacency(nearest + nearest.T)
    squares = ((table[graph.tails] - table[graph.heads]) ** 2).sum(axis=1)
    if trace is None:
        # No two points can end further apart than their shortest path. The floor keeps an edge of length 0.
        lengths = sparse.csr_array(
            (np.sqrt(squares).clip(1e-150), (graph.tails, graph.heads)), shape=nearest.shape
        )
        trace = float((shortest_path(sparse.csr_matrix(lengths), directed=False) ** 2).sum()) / (
            2 * graph.order
        )
        if trace == np.inf:
            raise InputError(
                "The neighbour graph is not connected, so its parts fly apart. Raise neighbors, or set trace."
            )
    return graph, squares, trace


def _table(values: ArrayLike, what: str) -> Floats:
    table = validation.as_table(values, what)
    validation.require_finite(table, [str(i) for i in range(table.shape[1])], what)
    return table


def _root(matrix: Floats) -> Floats:
    """F with F F' = matrix, the heaviest column first."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1]
