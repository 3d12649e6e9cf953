"""What `auto` does for every goal."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

from spca_models import Method, Problem, Run
from spca_models.engine.lookup import load_method
from spca_models.engine.settings import Settings
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.overrun import has_time_for

# What the first-order relaxation costs, in eigenproblems, before it improves on the cheap bounds.
_DECOMPOSITIONS_TO_PAY_OFF = 20


def optional_relaxation(problem: Problem, steps: Iterator[int]) -> Iterator[int]:
    """The steps of a relaxation, for as long as there is time for them. The search then goes on alone."""
    if has_time_for(problem.p, _DECOMPOSITIONS_TO_PAY_OFF):
        with suppress(OutOfTime):
            yield from steps


class DefaultMethod(Method):
    """Works without a solver, unless a setting needs one. It then runs `formulation`, and says so."""

    kind: ClassVar[str] = "default"
    takes_solver: ClassVar[bool] = True
    formulation: ClassVar[str] = "benders"

    warm_start: bool = True

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        if settings.for_models:
            self._model_method(problem).check(name, problem, settings)

    def solve(self, problem: Problem, run: Run) -> None:
        if needs := run.settings.for_models:
            run.notes.append(f"auto ran {self.formulation}, to honour {' and '.join(needs)}.")
            self._model_method(problem).solve(problem, run)
        else:
            self.solve_without_solver(problem, run)

    @abstractmethod
    def solve_without_solver(self, problem: Problem, run: Run) -> None: ...

    def _model_method(self, problem: Problem) -> Method:
        return load_method(self.formulation, {"warm_start": self.warm_start}, problem.goal)
