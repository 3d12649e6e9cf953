"""The numbers that the convex integer program is built from."""

from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices
from spca_models.problem import Problem
from spca_models.runtime.overrun import dense_step

# The threshold moves up to an eigenvalue that is this close above it, which saves its SOS2 constraints.
_SAME_EIGENVALUE = 1e-9


@dataclass(frozen=True)
class Spectrum:
    """The eigenpairs of the variables that can be chosen, heaviest first."""

    features: Indices
    values: Floats
    vectors: Floats
    reach: Floats
    """theta_j: the largest norm that eigenvector j has on an allowed support."""
    threshold: float
    leading: int
    """How many eigenvalues exceed the threshold."""


def split_spectrum(problem: Problem, most_leading: int | None) -> Spectrum:
    """With None the threshold is 0, as in the plain program, or the least eigenvalue if that is negative."""
    features = np.flatnonzero(problem.state != OUT)
    values, vectors = dense_step(len(features), np.linalg.eigh, problem.matrix[features[:, None], features])
    values, vectors = values[::-1], vectors[:, ::-1]
    threshold = min(0.0, values[-1]) if most_leading is None else values[min(most_leading, len(values) - 1)]
    leading = int((values > threshold + _SAME_EIGENVALUE).sum())
    state, squares = problem.state[features], vectors**2
    free = -np.sort(-squares[state == FREE], axis=0)[: problem.k - len(problem.include)]
    reach = np.sqrt(squares[state == IN].sum(axis=0) + free.sum(axis=0))
    return Spectrum(features, values, vectors, reach, float(values[leading:].max(initial=threshold)), leading)
