"""The settings that every method shares."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spca_callbacks import Callback
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError
from spca_models.modeling.settings import SolverSettings, not_negative

# A checker rounds differently from the search, and needs some of the gap as room.
SMALLEST_GAP_WITH_PROOF = 1e-6


CallbackFactory = Callable[..., Callback]
"""Builds a callback from (model, problem)."""


@dataclass(kw_only=True)
class Settings(SolverSettings):
    """The arguments of `solve` that every method is given."""

    absolute_gap: float = 0.0
    constraints: Callable[[Model], object] | None = None
    callbacks: Sequence[str | CallbackFactory] = ()
    proof: Path | None = None
    checkpoint: Path | None = None
    client: Any = None
    keep_model: bool = False
    check_cuts: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.absolute_gap = not_negative("absolute_gap", self.absolute_gap)
        if math.isinf(self.absolute_gap):
            raise InputError("absolute_gap must be finite. It is in the units of the value.")
        if self.constraints is not None and not callable(self.constraints):
            raise InputError("constraints must be a function of the model, as in lambda m: m.z[0] <= m.z[1].")
        if self.keep_model not in (True, False):
            raise InputError(f"keep_model must be True or False, not {self.keep_model!r}.")
        if self.check_cuts not in (True, False):
            raise InputError(f"check_cuts must be True or False, not {self.check_cuts!r}.")
        if isinstance(self.callbacks, str) or not isinstance(self.callbacks, Sequence):
            self.callbacks = [self.callbacks]

    @property
    def extras(self) -> list[str]:
        """The settings in use that a method has to opt in to."""
        return [name for name in ("proof", "checkpoint", "client") if getattr(self, name) is not None]

    @property
    def for_models(self) -> list[str]:
        """The settings in use that only a Pyomo method can honour."""
        names = ("solver", "solver_options", "constraints", "callbacks", "keep_model", "check_cuts")
        return [name for name in names if getattr(self, name)]

    @property
    def may_forbid_supports(self) -> bool:
        """Whether a support needs the model's approval before it counts as a solution."""
        return self.constraints is not None or bool(self.callbacks)


def file_path(name: str, value: object) -> Path | None:
    if value is not None and not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the name of a file, not {value!r}.")
    return None if value is None else Path(value)
