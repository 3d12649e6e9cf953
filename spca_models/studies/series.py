"""Several solves of one matrix under one time limit, where a Ctrl-C cuts all of the rest short."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.engine.solve import as_problem, given_arguments, solve
from spca_models.engine.starts import Start
from spca_models.errors import InfeasibleError, InputError, NoSolutionError, SolverError, SpcaError
from spca_models.matrices.validation import Tabular
from spca_models.modeling.settings import DEFAULT_TIME_LIMIT
from spca_models.problem import Problem, budgets
from spca_models.problem.goal import Goal
from spca_models.problem.regression import NEGLIGIBLE
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.result import Result, Status, with_bound
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock

_CHOICES = ("feature_names", "include", "exclude", *budgets.ARGUMENTS)


def take_choices(arguments: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Removes those for the problem's shape, and those about its variables."""
    if arguments.pop("select", False):
        if arguments.get("goal") is not None:
            raise InputError(
                "select=True stands for goal='principal_variables'. Give select or goal, not both."
            )
        arguments["goal"] = "principal_variables"
    shape, choices = (
        given_arguments(**{name: arguments.pop(name, None) for name in names})
        for names in ((*SHAPE_ARGUMENTS, "goal", "explain"), _CHOICES)
    )
    return shape, choices


def take_problem(source: Problem | Tabular, k: int | None, arguments: dict[str, Any]) -> Problem:
    """The problem, checked once. The arguments that describe it are removed from `arguments`."""
    shape, choices = take_choices(arguments)
    # On a busy machine, BLAS threads that wait for each other make the check many times slower.
    with blas_threads(1):
        return as_problem(source, k, shape, choices)


def grows_with_k(goal: Goal) -> bool:
    """Whether a smaller support is allowed too, and worth no more. A user's value may even depend on k."""
    return (goal.explains_variance or goal.regresses) and not goal.exact_size


def attempted(problem: Problem, run: Callable[[], Result]) -> Result | SpcaError:
    """The result, or why there is none: a user's goal may rule out every support of a size or a part."""
    try:
        return run()
    except (InfeasibleError, NoSolutionError, SolverError) as error:
        if grows_with_k(problem.goal):
            raise
        return error


class Series:
    """Use it inside `clock.watching()`, which takes the Ctrl-C that falls within or between its solves."""

    def __init__(self, arguments: dict[str, Any], clock: Clock | None = None) -> None:
        """`clock` has run since the call began, so that checking the matrix counts too."""
        if files := [name for name in ("proof", "checkpoint") if arguments.get(name) is not None]:
            raise InputError(f"A {files[0]} is for one solve, and this runs many. Pass it to solve.")
        self.arguments = dict(arguments)
        """Those that every solve gets, wherever it runs."""
        limit = self.arguments.pop("time_limit", DEFAULT_TIME_LIMIT)
        self._progress = self.arguments.pop("progress", None)
        self.client = self.arguments.pop("client", None)
        gaps = {name: arguments[name] for name in ("gap", "absolute_gap") if name in arguments}
        self._settings = Settings(time_limit=math.inf if limit is None else limit, **gaps)
        self.clock = clock or Clock(math.inf)
        self.clock.time_limit = self._settings.time_limit
        self.failures: dict[int, SpcaError] = {}
        """By k, why an `attempt` had no result."""

    @property
    def has_time(self) -> bool:
        return self.clock.remaining > 0 and not self.clock.interrupted

    def without_client(self) -> Self:
        """The same series, on the same clock, solved in this process."""
        local = copy.copy(self)
        local.client = None
        return local

    def solve(self, problem: Problem, solves_left: int, start: Start = None) -> Result:
        """Solve with an equal share of the time that is left; after a Ctrl-C, with none."""
        limit = 0.0 if self.clock.interrupted else self.clock.remaining / solves_left
        # The Ctrl-C may have reached the cluster too.
        client = None if self.clock.interrupted else self.client
        result = solve(
            problem, time_limit=limit, start=start, progress=self._watch, client=client, **self.arguments
        )
        self.clock.interrupted |= result.status == "interrupted"
        return self.marked(result)

    def attempt(self, problem: Problem, solves_left: int, start: Start = None) -> Result | None:
        found = attempted(problem, lambda: self.solve(problem, solves_left, start))
        if isinstance(found, Result):
            return found
        self.failures[problem.k] = found
        return None

    def with_bound(self, result: Result, source: Result, status_if_open: Status) -> Result:
        least = NEGLIGIBLE * result.total_variance if result.goal.regresses else 0.0
        absolute_gap = max(self._settings.absolute_gap, least)
        return with_bound(result, source, self._settings.gap, status_if_open, absolute_gap)

    def marked(self, result: Result) -> Result:
        """After a Ctrl-C, that is why a result had no more time."""
        if self.clock.interrupted and result.status == "time_limit":
            return dataclasses.replace(result, status="interrupted")
        return result

    def report(self, progress: Progress) -> None:
        """Pass on the progress of solves that run elsewhere."""
        try:
            self._watch(progress)
        except KeyboardInterrupt:
            self.clock.interrupted = True

    def _watch(self, progress: Progress) -> None:
        if self.clock.interrupted:
            raise KeyboardInterrupt
        if self._progress is not None:
            self._progress(dataclasses.replace(progress, seconds=self.clock.seconds))
