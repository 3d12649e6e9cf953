"""The goal `orthogonal`."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.problem.coupled import CoupledGoal


class Orthogonal(CoupledGoal):
    """Orthonormal loadings, each with its own variables and its own k."""

    name = "orthogonal"
    words = "the mode 'orthogonal'"
    place = 4

    def metric(self, block: Floats) -> Floats:
        return np.eye(len(block))
