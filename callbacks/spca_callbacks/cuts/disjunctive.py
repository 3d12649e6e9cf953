"""The cones 0 <= W_i <= V of the disjunctive relaxation, as cuts on V and z alone."""

from collections.abc import Iterator

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Point
from spca_callbacks.protocol import Cut, LazyCuts
from spca_callbacks.pyomo_types import Model

_BISECTIONS = 24
# A singular V would give cuts with unbounded coefficients.
_LEAST_EIGENVALUE = 1e-7


class DisjunctiveCuts(LazyCuts):
    """gain_i <= <Q, V> + mu z_i, where gain_i stands for c_i' W_i c_i.

    Any Q above both 0 and B = c_i c_i' - mu I gives one, as the sum of <Q, V - W_i> >= 0 and <Q - B, W_i> >= 0. B has
    one positive eigenvalue, so Q = B y y' B / y'By is such a matrix for every y with y'By > 0.
    """

    name = "disjunctive-cuts"

    def __init__(self, model: Model, factor: Floats) -> None:
        self._model, self._columns = model, factor.T

    def cuts(self, point: Point) -> Iterator[Cut]:
        model, rank = self._model, self._columns.shape[1]
        rows, columns = np.triu_indices(rank)
        upper = np.zeros((rank, rank))
        upper[rows, columns] = point.values(model.V)
        prices, directions = self._best_duals(upper, point.values(model.z))
        for i, (c, price, y) in enumerate(zip(self._columns, prices, directions, strict=True)):
            image = c * (c @ y) - price * y
            if (weight := image @ y) > 1e-6 * np.linalg.norm(image) * np.linalg.norm(y):
                dual = image[rows] * image[columns] * np.where(rows == columns, 1, 2) / weight
                yield Cut([model.gain[i], model.z[i], model.V], np.concatenate([[1, -price], -dual]), upper=0)

    def _best_duals(self, upper: Floats, z: Floats) -> tuple[Floats, Floats]:
        """For each variable, the mu at which the best W = y y' has trace z_i, and that y."""
        values, vectors = np.linalg.eigh(upper, UPLO="U")
        values = values.clip(_LEAST_EIGENVALUE)
        root = vectors * np.sqrt(values)
        whitened = self._columns @ root
        outer = whitened[:, :, None] * whitened[:, None, :]
        low, high = np.zeros(len(z)), (self._columns**2).sum(axis=1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            tops = np.linalg.eigh(outer - middle[:, None, None] * np.diag(values))[1][:, :, -1]
            is_too_heavy = tops**2 @ values > z
            low, high = np.where(is_too_heavy, middle, low), np.where(is_too_heavy, high, middle)
        return middle, tops @ root.T
