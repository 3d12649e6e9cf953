"""What the sparse PCA callbacks know: a problem, and a model whose `z` marks the chosen variables."""

from typing import ClassVar, Protocol

import numpy as np

from spca_callbacks.arrays import Floats, Indices, States
from spca_callbacks.columns import Point
from spca_callbacks.protocol import Callback
from spca_callbacks.pyomo_types import Model, Variable


class SparseProblem(Protocol):
    """The part of `spca_models.Problem` that callbacks read."""

    @property
    def matrix(self) -> Floats: ...

    @property
    def k(self) -> int: ...

    @property
    def ks(self) -> list[int]: ...

    @property
    def rank(self) -> int: ...

    @property
    def p(self) -> int: ...

    @property
    def state(self) -> States: ...

    @property
    def psd_shift(self) -> float: ...

    def value(self, support: Indices) -> float: ...


class MissingVariableError(ValueError):
    """A callback was paired with a model that lacks a variable it cuts on."""


class SupportCallback(Callback):
    """A callback that is built from a model and its problem, as registered callbacks are."""

    goals: ClassVar = frozenset({"single"})
    """The names of the goals for which it is valid, such as single, shared or orthogonal."""

    def __init__(self, model: Model, problem: SparseProblem) -> None:
        self.model = model
        self.problem = problem

    @property
    def w(self) -> Variable:
        """The model's variable for the variance explained."""
        if not hasattr(self.model, "w"):
            raise MissingVariableError(
                f"The callback {self.name!r} needs a model with the variable w, as benders has."
            )
        return self.model.w

    def support(self, point: Point) -> Indices:
        """The variables that an integral point chooses."""
        return np.flatnonzero(point.values(self.model.z) > 0.5)
