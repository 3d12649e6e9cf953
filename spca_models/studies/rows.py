"""One run of a comparison: what is asked, and what came of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from spca_models.modeling.accounts import PHASES
from spca_models.modeling.settings import DEFAULT_TIME_LIMIT
from spca_models.result import Result, plain, relative_gap

COLUMNS = (
    "k", "method", "solver", "value", "upper_bound", "gap", "status", "nodes", "cuts", "seconds",
    "support_names", "reason", "input", "variant", "seed", "root_bound", "solver_bound", "root_gap", "own_gap",
    "lower_bound", "primal_integral", *PHASES,
)  # fmt: skip


@dataclass(frozen=True)
class Pairing:
    """A method with one solver or none, its arguments for `solve`, and perhaps a name."""

    method: str
    solver: str | None
    arguments: Mapping[str, Any]
    name: str = ""

    @property
    def variant(self) -> str:
        return self.name or f"{self.method}{f' on {self.solver}' if self.solver else ''}"

    @property
    def seed(self) -> int:
        return self.arguments.get("seed", 0)

    def row(self, k: int, result: Result | None = None, reason: str | None = None) -> "Row":
        limit = self.arguments.get("time_limit", DEFAULT_TIME_LIMIT)
        solver, limit = result.solver if result else self.solver, math.inf if limit is None else limit
        return Row(
            k, self.method, solver, result, reason, variant=self.variant, seed=self.seed, time_limit=limit
        )


@dataclass(frozen=True)
class Row:
    """One run: its `result`, or the `reason` why it has none."""

    k: int
    method: str
    solver: str | None
    result: Result | None = None
    reason: str | None = None
    input: str = ""
    variant: str = ""
    seed: int = 0
    time_limit: float = math.inf
    primal_integral: float | None = None
    """In seconds, against the comparison's best value and longest run for this input and k."""

    @property
    def lower_bound(self) -> float | None:
        """What was proved if the goal is minimised, and otherwise the value."""
        return self.result.lower_bound if self.result else None

    @property
    def status(self) -> str:
        """The result's, or "failed"."""
        return self.result.status if self.result else "failed"

    @property
    def own_gap(self) -> float | None:
        """The gap that the method's own bound leaves, without the cheap bounds."""
        return self._gap("solver_bound")

    @property
    def root_gap(self) -> float | None:
        """The gap that its bound at the root leaves."""
        return self._gap("root_bound")

    def _gap(self, key: str) -> float | None:
        if self.result is None or not math.isfinite(bound := _or_nan(self.result.stats.get(key))):
            return None
        return relative_gap(self.result.score, self.result.sign * bound)

    def to_dict(self) -> dict[str, Any]:
        """The CSV's columns, and `Result.to_dict()` as `result`."""
        result = None if self.result is None else self.result.to_dict()
        known = {**result["stats"], **result} if result else {}
        cells = {column: getattr(self, column, known.get(column)) for column in COLUMNS}
        return {**plain(cells), "result": result}


def _or_nan(number: float | None) -> float:
    return math.nan if number is None else number
