"""The base class of every way to solve a problem."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, dataclass_transform

from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.problem import Problem


@dataclass_transform(kw_only_default=True)
class Method(ABC):
    """Annotated class attributes are the options; the first line of the docstring is the summary."""

    kind: ClassVar[str] = "heuristic"
    goals: ClassVar[frozenset[str]] = frozenset({"single"})
    """What it can solve. Any method that solves one component also serves the mode "deflation"."""
    variants: ClassVar[Mapping[str, str]] = {}
    """For other goals, the class that stands in under the same name, as "module:Class". See also `register`."""
    takes_solver: ClassVar[bool] = False
    takes_budgets: ClassVar[bool] = False
    """Whether it keeps to `problem.costs` and `problem.budget`. If not, such a problem is refused."""
    takes_groups: ClassVar[bool] = False
    """Likewise, for `problem.groups`."""
    extras: ClassVar[frozenset[str]] = frozenset()
    """Which of the settings "proof", "checkpoint" and "client" it honours."""

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        dataclass(cls, kw_only=True, eq=False)

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        """Refuse, before any work, what the method cannot do. `name` is what the user calls the method."""
        if settings.for_models:
            raise InputError(
                f"Method {name!r} uses no solver, so it cannot honour {' or '.join(settings.for_models)}. "
                "Leave that out, or choose a Pyomo method such as 'benders'."
            )

    def needing_a_model(self, problem: Problem, settings: Settings) -> list[str]:
        """What in this request only a Pyomo model can honour, which rules out `extras`."""
        return settings.for_models

    @abstractmethod
    def solve(self, problem: Problem, run: Run) -> None:
        """Offer supports and prove bounds to `run`. `problem` is scaled: its largest variance is 1."""
