"""Checks a formulation, method, cut, pruner, goal, bound or solver against enumeration. It needs no test framework."""

from spca_models.testing.checking import check
from spca_models.testing.findings import (
    ConformanceError,
    Counterexample,
    CounterexampleError,
    InconclusiveError,
)
from spca_models.testing.solvers import check_solver

__all__ = [
    "ConformanceError",
    "Counterexample",
    "CounterexampleError",
    "InconclusiveError",
    "check",
    "check_solver",
]
