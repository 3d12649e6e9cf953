"""What a solver or a relaxation proves by itself, apart from the cheap bounds."""

import math
from dataclasses import dataclass, field

Rows = list[list[float]]


@dataclass
class Strength:
    """The bounds are in the units of the problem that the run was given, and infinite until there is one."""

    root_bound: float = math.inf
    bound: float = math.inf
    history: Rows = field(default_factory=list)
    sees_root: bool = True

    def record(self, seconds: float, bound: float, at_root: bool) -> None:
        if bound < self.bound:
            self.bound = bound
            add_change(self.history, [seconds, bound])
        if at_root and self.sees_root:
            self.root_bound = self.bound

    def stats(self, seconds: float) -> dict[str, float | Rows | None]:
        return {
            "root_bound": self.root_bound if math.isfinite(self.root_bound) else None,
            "solver_bound": self.bound if math.isfinite(self.bound) else None,
            "solver_history": [*self.history, [seconds, self.bound]] if self.history else [],
        }


def add_change(history: Rows, row: list[float]) -> None:
    """A row starts with its seconds. Changes within 2% of that time replace each other, which keeps the list short."""
    if len(history) > 1 and row[0] < 1.02 * history[-2][0]:
        history.pop()
    history.append(row)
