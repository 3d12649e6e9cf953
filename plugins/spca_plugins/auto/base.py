"""What `auto` does for every goal."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

from spca_models import InputError, Method, Problem, Run, Settings
from spca_models.engine.lookup import load_method
from spca_models.engine.validator import unhonoured
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.overrun import has_time_for

# What the first-order relaxation costs, in eigenproblems, before it improves on the cheap bounds.
_DECOMPOSITIONS_TO_PAY_OFF = 20


def optional_relaxation(size: int, steps: Iterator[int]) -> Iterator[int]:
    """The steps of a relaxation, for as long as there is time for them. The search then goes on alone."""
    if has_time_for(size, _DECOMPOSITIONS_TO_PAY_OFF):
        with suppress(OutOfTime):
            yield from steps


class DefaultMethod(Method):
    """Works without a solver, unless a setting needs one. It then runs `formulation`, and says so."""

    kind: ClassVar[str] = "default"
    features: ClassVar = frozenset({"solver", "budget", "groups", "checkpoint", "client"})
    formulation: ClassVar[str] = "benders"
    search_class: ClassVar[type[Method]] = Method  # type: ignore[type-abstract]
    """The search that says whether a budget and groups can do without a solver."""

    warm_start: bool = True

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        if self.needing_a_model(problem, settings):
            self._model_method(problem).check(name, problem, settings)

    def solve(self, problem: Problem, run: Run) -> None:
        if needs := self.needing_a_model(problem, run.settings):
            run.notes.append(f"auto ran {self.formulation}, to honour {' and '.join(needs)}.")
            self._model_method(problem).solve(problem, run)
        else:
            self.solve_without_solver(problem, run)

    def needing_a_model(self, problem: Problem, settings: Settings) -> list[str]:
        return [*settings.for_models, *unhonoured(self.search_class, problem)]

    def require_search(self, option: str, problem: Problem, settings: Settings) -> None:
        """Refuse an option that a model would ignore."""
        if needs := self.needing_a_model(problem, settings):
            raise InputError(
                f"The option {option!r} is for the search, which cannot honour {' or '.join(needs)}."
            )

    @abstractmethod
    def solve_without_solver(self, problem: Problem, run: Run) -> None: ...

    def _model_method(self, problem: Problem) -> Method:
        return load_method(self.formulation, {"warm_start": self.warm_start}, problem.goal)
