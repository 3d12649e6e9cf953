"""Checks a formulation, method, cut, pruner, goal or bound against enumeration. It needs no test framework."""

from spca_models.testing.checking import check
from spca_models.testing.findings import Counterexample, CounterexampleError, InconclusiveError

__all__ = ["Counterexample", "CounterexampleError", "InconclusiveError", "check"]
