"""The solver and the limits, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from spca_models.errors import InputError
from spca_models.matrices.validation import require_modest, whole_number
from spca_models.runtime.solver_log import Verbose, check_verbose
from spca_models.wording import shown

Options = Mapping[str, Any]
"""Settings by name, of whatever type each one takes."""

DEFAULT_GAP = 1e-4
DEFAULT_TIME_LIMIT = 60.0
# Below this, rounding in 64-bit floats could decide a proof.
SMALLEST_GAP = 1e-9
MOST_THREADS = 1024


@dataclass(kw_only=True)
class SolverSettings:
    solver: str | None = None
    time_limit: float = DEFAULT_TIME_LIMIT
    gap: float = DEFAULT_GAP
    threads: int = 1
    seed: int = 0
    solver_options: Options = field(default_factory=dict)
    verbose: Verbose = False
    caution: int = 0
    """How often a solver's claim has been refuted in this solve."""

    def __post_init__(self) -> None:
        self.time_limit = not_negative("time_limit", self.time_limit)
        self.gap = max(not_negative("gap", self.gap), SMALLEST_GAP)
        if math.isinf(self.gap):
            raise InputError("gap must be finite: 0.01 means 1%.")
        self.threads = whole_number("threads", self.threads, least=1, most=MOST_THREADS)
        self.seed = whole_number("seed", self.seed, least=0)
        check_verbose(self.verbose)
        require_modest("solver_options", self.solver_options)


def not_negative(name: str, value: object) -> float:
    require_modest(name, value)
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number of at least 0, not {shown(value)}.")
    return float(value)
