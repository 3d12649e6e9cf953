"""What a check reports."""

from dataclasses import dataclass

from spca_callbacks.arrays import Floats
from spca_models.problem import Problem


class Fault(Exception):
    """A plugin is wrong on one case. Shrinking keeps to faults of the same `kind`."""

    def __init__(
        self, kind: str, detail: str, made_at: list[int] | None = None, removed: list[int] | None = None
    ) -> None:
        super().__init__(detail)
        self.kind, self.detail, self.made_at, self.removed = kind, detail, made_at, removed


@dataclass(frozen=True, kw_only=True, eq=False)
class Counterexample:
    """A problem on which a plugin is wrong."""

    matrix: Floats
    k: int | list[int]
    """A list, with one k for each component, if there are several."""
    include: list[int]
    exclude: list[int]
    made_at: list[int] | None
    """The support at which a lazy cut was made."""
    removed: list[int] | None
    """The support that is wrongly ruled out."""
    reason: str
    goal: str = "single"
    """The problem's `Goal`, which equals its name."""
    costs: list[int] | None = None
    budget: int | None = None
    groups: list[int] | None = None
    problem: Problem | None = None
    """All of the above, ready to solve."""

    def __str__(self) -> str:
        rows = ",\n          ".join(map(str, self.matrix.tolist()))
        lines = [f"matrix = [{rows}]", f"k = {self.k}"]
        lines += [f"goal = {str(self.goal)!r}"] if self.goal != "single" else []
        given = {name: getattr(self, name) for name in ("include", "exclude", "costs", "budget", "groups")}
        lines += [f"{name} = {value}" for name, value in given.items() if value not in (None, [])]
        return "\n".join([*lines, self.reason])


class CounterexampleError(AssertionError):
    """The plugin is wrong on `counterexample`."""

    def __init__(self, name: str, counterexample: Counterexample) -> None:
        super().__init__(name, counterexample)
        self.counterexample = counterexample

    def __str__(self) -> str:
        return f"{self.args[0]} is wrong. The smallest counterexample found:\n{self.counterexample}"


class InconclusiveError(AssertionError):
    """The check saw too little to pass the plugin."""


class ConformanceError(AssertionError):
    """A solver plugin is wrong. `failures` says, for each trial that failed, what the plugin did."""

    def __init__(self, name: str, failures: dict[str, str]) -> None:
        super().__init__(name, failures)
        self.failures = failures

    def __str__(self) -> str:
        lines = [f"- {trial}: {failure}" for trial, failure in self.failures.items()]
        return "\n".join([f"The solver {self.args[0]} failed these trials:", *lines])
