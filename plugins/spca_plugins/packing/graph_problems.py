"""MAXCUT, Lovasz's theta, Szegedy's number and vector colouring. Each takes the settings of `solve`."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_models import InputError
from spca_plugins.packing.functions import Forms, Linear, OnForms, Step, Term, water_level
from spca_plugins.packing.graphs import Graph
from spca_plugins.packing.program import PackingProgram, PackingResult
from spca_plugins.packing.roundings import fill_diagonal, rescale_diagonal, restore_cone
from spca_plugins.packing.solving import solve

_HYPERPLANES = 200


def maxcut(adjacency: ArrayLike | Sparse, **settings: Any) -> PackingResult:
    """Goemans and Williamson's relaxation, in units of cut weight. `details` has a `cut` and its `cut_weight`."""
    graph = Graph.from_adjacency(adjacency)
    core, kept = graph.without_isolated_vertices()
    if not len(kept):
        result, roots = solve(PackingProgram([[0.0]], []), **settings), np.empty(0)
    else:
        # Weighting each vertex by its degree, as the normalised Laplacian does, evens out the multipliers.
        laplacian = core.laplacian()
        shares = laplacian.diagonal() / laplacian.trace()
        roots = np.sqrt(shares)
        result = solve(_with_diagonal(laplacian / 4 / np.outer(roots, roots), [], shares), **settings)
    matrix = _on_all_vertices(graph, kept, result, roots)
    side, weight = _best_hyperplane(graph, matrix, settings.get("seed", 0))
    return dataclasses.replace(result, matrix=matrix, details={"cut": side.tolist(), "cut_weight": weight})


def theta(adjacency: ArrayLike | Sparse, **settings: Any) -> PackingResult:
    """max <J, X> over PSD X of trace 1 that is zero on the edges. Weights play no part."""
    return _largest_sum(Graph.from_adjacency(adjacency), -np.inf, settings)


def szegedy(adjacency: ArrayLike | Sparse, **settings: Any) -> PackingResult:
    """max <J, X> over PSD X of trace 1 that is at most zero on the edges. Weights play no part."""
    return _largest_sum(Graph.from_adjacency(adjacency), 0.0, settings)


def coloring(adjacency: ArrayLike | Sparse, **settings: Any) -> PackingResult:
    """The largest t for which unit vectors have inner products of at most -t along every edge.

    `details["vector_chromatic_number"]` brackets 1 + 1 / t. Weights play no part.
    """
    graph = Graph.from_adjacency(adjacency)
    core, kept = graph.without_isolated_vertices()
    if not len(kept):
        raise InputError("The graph has no edges, so one colour is enough and the program is unbounded.")
    ones = np.ones(core.order)
    result = solve(
        _with_diagonal(np.zeros((core.order,) * 2), [_Largest(core.edge_entries())], ones), **settings
    )
    # The corners of a simplex are a colouring of any graph, so t is at least 1 / (n - 1).
    least, most = max(result.lower_bound or 0.0, 1 / (core.order - 1)), min(result.upper_bound, 1.0)
    details = {"vector_chromatic_number": [1 + 1 / most, 1 + 1 / least]}
    return dataclasses.replace(result, matrix=_on_all_vertices(graph, kept, result, ones), details=details)


class _NotPositive(OnForms):
    """Forms that are at most zero or, if their multipliers may be negative, exactly zero."""

    def __init__(self, forms: Forms, least_multiplier: float) -> None:
        super().__init__(forms)
        self._least = least_multiplier

    def price(self, y: Floats) -> float:
        return 0.0 if (y >= self._least).all() else np.inf

    def prox(self, y: Floats, step: Step) -> Floats:
        return np.maximum(y, self._least)


class _Largest(OnForms):
    """The largest form, as a cost. Its multipliers lie on the simplex."""

    def cost(self, u: Floats) -> float:
        return float(u.max())

    def price(self, y: Floats) -> float:
        # The forms are entries of a correlation matrix, so a sum that misses 1 can gain no more than it misses by.
        return abs(float(y.sum()) - 1) if (y >= 0).all() else np.inf

    def prox(self, y: Floats, step: Step) -> Floats:
        return np.maximum(y - water_level(y, 1.0), 0.0)


def _with_diagonal(objective: Floats, terms: list[Term], diagonal: Floats) -> PackingProgram:
    """With the trace fixed at their sum, upper limits on the diagonal entries fix them all."""
    vertices = np.arange(len(diagonal))
    limits = Linear(Forms.of_entries(len(diagonal), (vertices, vertices, 1 / diagonal)))
    roundings = [partial(fill_diagonal, diagonal), partial(rescale_diagonal, diagonal)]
    return PackingProgram(objective, [*terms, limits], diagonal.sum(), exact_trace=True, roundings=roundings)


def _largest_sum(graph: Graph, least_multiplier: float, settings: dict[str, Any]) -> PackingResult:
    def mend_edges(x: Floats) -> Floats:
        mended, entries = x.copy(), x[graph.tails, graph.heads]
        mended[graph.tails, graph.heads] = mended[graph.heads, graph.tails] = entries.clip(max=0) * (
            least_multiplier == 0
        )
        return restore_cone(mended)

    terms = [_NotPositive(graph.edge_entries(), least_multiplier)]
    return solve(
        PackingProgram(np.ones((graph.order,) * 2), terms, exact_trace=True, roundings=[mend_edges]),
        **settings,
    )


def _on_all_vertices(graph: Graph, kept: Indices, result: PackingResult, roots: Floats) -> Floats:
    """The solution with a unit diagonal, and an axis of its own for each isolated vertex."""
    matrix = np.eye(graph.order)
    if len(kept) and result.matrix is not None:
        matrix[np.ix_(kept, kept)] = result.matrix / np.outer(roots, roots)
    return matrix


def _best_hyperplane(graph: Graph, matrix: Floats, seed: int) -> tuple[Indices, float]:
    """The heaviest cut from random hyperplanes, as the side that holds vertex 0."""
    values, vectors = np.linalg.eigh(matrix)
    normals = np.random.default_rng(seed).standard_normal((graph.order, _HYPERPLANES))
    sides = ((vectors * np.sqrt(values.clip(0))) @ normals > 0).T
    weights = [float(graph.weights @ (side[graph.tails] != side[graph.heads])) for side in sides]
    best = sides[int(np.argmax(weights))]
    return np.flatnonzero(best == best[0]), max(weights)
