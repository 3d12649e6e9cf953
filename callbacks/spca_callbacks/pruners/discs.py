"""Pruners from eigenvalue inclusion regions (Bertsimas, Cory-Wright and Pauphilet 2022, sections 2.4, 2.5)."""

import numpy as np

from spca_callbacks.arrays import EPSILON, FREE, OUT, Floats, States
from spca_callbacks.kernels.discs import magnitude_order, row_radii
from spca_callbacks.protocol import Verdict
from spca_callbacks.pruners.base import SupportPruner
from spca_callbacks.pyomo_types import Model
from spca_callbacks.support import SparseProblem


class GershgorinPruner(SupportPruner):
    """Every eigenvalue lies in a disc around a variance, whose radius is the rest of that row."""

    name = "gershgorin"

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        super().__init__(model, problem)
        self._order = magnitude_order(problem.matrix)

    def judge(self, state: States, cutoff: float) -> Verdict:
        matrix, rows = self.problem.matrix, np.flatnonzero(state != OUT)
        radii = np.empty(len(state))
        row_radii(matrix, state, self.problem.k, self._order, radii)
        centres, radii = matrix.diagonal()[rows], radii[rows]
        bound = self.bound(centres, radii)
        if bound + 8 * EPSILON * abs(bound) <= cutoff:
            return Verdict(clear=True)
        widest = rows[(centres + radii).argmax()]
        free = [j for j in (widest, *self._order[widest].tolist()) if state[j] == FREE]
        return Verdict(branch=self.model.z[int(free[0])] if free else None)

    def bound(self, centres: Floats, radii: Floats) -> float:
        return float((centres + radii).max())


class CassiniPruner(GershgorinPruner):
    """Brauer's ovals, which pair the rows and are never wider than Gershgorin's discs."""

    name = "cassini"

    def bound(self, centres: Floats, radii: Floats) -> float:
        products = np.outer(radii, radii)
        np.fill_diagonal(products, 0)  # A row paired with itself then stands for a support of one.
        halves = centres / 2
        return float((halves + halves[:, None] + np.sqrt((halves - halves[:, None]) ** 2 + products)).max())
