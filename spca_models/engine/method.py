"""The base class of every way to solve a problem."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast, dataclass_transform

from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.errors import UnsupportedError
from spca_models.problem import Problem
from spca_models.problem.spellings import Spelling, declared, reconcile


class Feature(NamedTuple):
    """Its words complete "This method cannot ..."."""

    verb: str
    thing: str

    def __str__(self) -> str:
        return f"{self.verb} {self.thing}"


FEATURES = {
    "solver": Feature("use", "a solver"),
    "budget": Feature("honour", "a budget"),
    "groups": Feature("honour", "groups"),
    "proof": Feature("write", "a proof"),
    "checkpoint": Feature("keep", "a checkpoint"),
    "client": Feature("run on", "a Dask cluster"),
}


def lacking_solver(name: str, unused: Sequence[str]) -> str:
    return f"Method {name!r} uses no solver, so it cannot honour {' or '.join(unused)}."


@dataclass_transform(kw_only_default=True)
class Method(ABC):
    """Annotated class attributes are the options; the first line of the docstring is the summary."""

    kind: ClassVar[str] = "heuristic"
    goals: ClassVar[frozenset[str]] = frozenset({"single"})
    """What it can solve. Any method that solves one component also serves the mode "deflation"."""
    variants: ClassVar[Mapping[str, str]] = {}
    """For other goals, the class that stands in under the same name, as "module:Class". See also `register`."""
    features: ClassVar[frozenset[str]] = frozenset()
    """Which of "solver", "budget", "groups", "proof", "checkpoint" and "client" it honours; the rest are refused.

    A subclass's set replaces its parent's. `takes_solver`, `takes_budgets`, `takes_groups` and `extras` each read
    a part of the set, and a subclass that sets one changes only that part.
    """
    takes_solver: ClassVar[bool] = cast(bool, Spelling("features", "solver"))
    takes_budgets: ClassVar[bool] = cast(bool, Spelling("features", "budget"))
    takes_groups: ClassVar[bool] = cast(bool, Spelling("features", "groups"))
    extras: ClassVar[frozenset[str]] = cast(
        frozenset[str], Spelling("features", "proof", "checkpoint", "client")
    )

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        reconcile(cls, Method, "features")
        dataclass(cls, kw_only=True, eq=False)

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        """Refuse, before any work, what the method cannot do. `name` is what the user calls the method."""
        if (unused := settings.for_models) and not self.takes_solver:
            raise UnsupportedError(lacking_solver(name, unused))

    def needing_a_model(self, problem: Problem, settings: Settings) -> list[str]:
        """What in this request only a Pyomo model can honour, which rules out a proof, a checkpoint and a client."""
        return settings.for_models

    @abstractmethod
    def solve(self, problem: Problem, run: Run) -> None:
        """Offer supports and prove bounds to `run`. `problem` is scaled: its largest variance is 1."""


def features_of(method: Method | type[Method]) -> frozenset[str]:
    """Its `features`, allowing for a `takes_budgets` or the like that was set after the class was made."""
    return declared(method, Method)
