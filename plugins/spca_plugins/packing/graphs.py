"""Undirected weighted graphs, from adjacency matrices."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_models import InputError
from spca_plugins.packing.functions import Forms
from spca_plugins.packing.program import require_room_for


@dataclass(frozen=True)
class Graph:
    """Each edge once, with `tails` below `heads`."""

    order: int
    tails: Indices
    heads: Indices
    weights: Floats

    @classmethod
    def from_adjacency(cls, adjacency: ArrayLike | Sparse) -> Self:
        """From a symmetric matrix, or from one triangle of it. A zero is no edge, and repeated entries add up."""
        try:
            matrix = sparse.coo_array(adjacency)
            is_square = (
                matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0 and matrix.dtype.kind in "biuf"
            )
        except (TypeError, ValueError):
            is_square = False
        if not is_square:
            raise InputError("The adjacency matrix must be square, not empty, and hold real numbers.")
        require_room_for(matrix.shape[0])
        for fault, is_faulty in [
            ("a weight that is not finite", ~np.isfinite(matrix.data)),
            ("a negative weight", matrix.data < 0),
            ("a self-loop", (matrix.row == matrix.col) & (matrix.data != 0)),
        ]:
            if is_faulty.any():
                place = f"[{matrix.row[is_faulty][0]}, {matrix.col[is_faulty][0]}]"
                raise InputError(f"The adjacency matrix has {fault} at {place}. Remove or mend that entry.")
        matrix = matrix.astype(np.float64).tocsr()
        matrix.eliminate_zeros()
        upper, lower = sparse.triu(matrix, format="csr"), sparse.triu(matrix.T, format="csr")
        if upper.nnz and lower.nnz and (unequal := (abs(upper - lower) > 1e-12 * upper).tocoo()).nnz:
            i, j = unequal.row[0], unequal.col[0]
            raise InputError(
                f"The adjacency matrix is not symmetric: entries [{i}, {j}] and [{j}, {i}] differ."
            )
        edges = (upper if upper.nnz else lower).tocoo()
        return cls(matrix.shape[0], edges.row.astype(np.int64), edges.col.astype(np.int64), edges.data)

    def without_isolated_vertices(self) -> tuple["Graph", Indices]:
        """The rest of the graph, and which vertices it has."""
        kept, ends = np.unique(np.concatenate([self.tails, self.heads]), return_inverse=True)
        return Graph(len(kept), ends[: len(self.tails)], ends[len(self.tails) :], self.weights), kept

    def laplacian(self) -> Floats:
        return self.squared_differences().combined(self.weights)

    def edge_entries(self) -> Forms:
        """X_ij for each edge."""
        return Forms.of_entries(self.order, (self.tails, self.heads, 1.0))

    def squared_differences(self, weights: float | Floats = 1.0) -> Forms:
        """weight * (X_ii + X_jj - 2 X_ij) for each edge."""
        tails, heads = self.tails, self.heads
        return Forms.of_entries(
            self.order, (tails, tails, weights), (heads, heads, weights), (tails, heads, -2 * weights)
        )
