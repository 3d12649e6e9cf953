"""Holds cones by lazy linear cuts, for solvers that lack them."""

from collections.abc import Iterator

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Columns, Point
from spca_callbacks.cones import Cones, PsdCone, RotatedCones
from spca_callbacks.form import cone_entries
from spca_callbacks.protocol import Cut, LazyCuts

_MOST_EIGENVECTORS = 8


class ConeCuts(LazyCuts):
    """Eigenvector cuts v'Xv >= 0 for a PSD cone, and tangent planes for the others."""

    def __init__(self, cones: Cones, columns: Columns) -> None:
        self._cones, self._columns = cones, columns
        self._matrix, self._constants = cone_entries(cones, columns)
        self._ends = np.cumsum(cones.sizes).tolist()

    @property
    def name(self) -> str:
        return "psd-cuts" if isinstance(self._cones, PsdCone) else "cone-cuts"

    def cuts(self, point: Point) -> Iterator[Cut]:
        entries = self._matrix @ point.at(self._columns.every) + self._constants
        for start, end in zip([0, *self._ends], self._ends, strict=False):
            for normal in self._separating_normals(entries[start:end]):
                coefficients = normal @ self._matrix[start:end]
                used = np.flatnonzero(coefficients)
                variables = [self._columns.variables[i] for i in used]
                yield Cut(variables, coefficients[used], lower=-float(normal @ self._constants[start:end]))

    def _separating_normals(self, entries: Floats) -> Iterator[Floats]:
        """Vectors y with y . e >= 0 for every e in the cone, and y . entries < 0."""
        if isinstance(self._cones, PsdCone):
            rows, columns = np.triu_indices(self._cones.order)
            matrix = np.zeros((self._cones.order,) * 2)
            matrix[rows, columns] = entries
            values, vectors = np.linalg.eigh(matrix, UPLO="U")
            for vector in vectors[:, values < 0].T[:_MOST_EIGENVECTORS]:
                yield vector[rows] * vector[columns] * np.where(rows == columns, 1, 2)
        elif isinstance(self._cones, RotatedCones):
            # |x|^2 <= a b is |(a - b, 2x)| <= a + b.
            first, second = entries[:2]
            if (
                direction := _direction(first + second, np.append(first - second, 2 * entries[2:]))
            ) is not None:
                yield np.concatenate([[1 - direction[0], 1 + direction[0]], -2 * direction[1:]])
        elif (direction := _direction(entries[0], entries[1:])) is not None:
            yield np.append(1.0, -direction)


def _direction(radius: float, vector: Floats) -> Floats | None:
    length = float(np.linalg.norm(vector))
    return vector / (length or 1.0) if length > radius else None
