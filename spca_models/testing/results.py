"""Checks what `solve` returns for a method."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from spca_models.engine.lookup import load_method
from spca_models.engine.method import Method
from spca_models.engine.solve import solve
from spca_models.errors import NoSolutionError
from spca_models.modeling.settings import DEFAULT_TIME_LIMIT
from spca_models.problem import Problem
from spca_models.problem.scaling import scale
from spca_models.testing.cases import SMALL
from spca_models.testing.enumeration import best_solution, chosen, worth
from spca_models.testing.findings import Fault, InconclusiveError
from spca_models.testing.truth import describe

_SECONDS_FOR_A_LARGE_CASE = 1.0


def is_exact(method: Method) -> bool:
    return method.kind.startswith("exact")


def time_limit(problem: Problem) -> float:
    """A large case need not finish: the bound so far must hold too."""
    return DEFAULT_TIME_LIMIT if problem.p <= SMALL else _SECONDS_FOR_A_LARGE_CASE


def require_finished(problem: Problem) -> None:
    """Call it when a solve ran out of time."""
    if problem.p <= SMALL:
        raise InconclusiveError(f"A solve of {problem} reached the time limit. Pass a lower largest.")


def check_result(
    plugin: type[Method],
    solver: str | None,
    options: Mapping[str, Any],
    problem: Problem,
    counts: Counter[str],
) -> None:
    """The bound holds and, if the method is exact, the gap closes."""
    if (best := best_solution(problem)) is None:
        return
    method = load_method(plugin, options, problem.goal)
    try:
        result = solve(problem, method=plugin, solver=solver, options=options, time_limit=time_limit(problem))
    except NoSolutionError:
        if not is_exact(method):
            return
        detail = f"It finds no solution, but there is {describe(problem, best, scale(problem).unit)}."
        raise Fault("none", detail, removed=chosen(problem, best)) from None
    if result.status == "interrupted":
        raise KeyboardInterrupt
    counts["solves"] += 1
    optimum, unit = worth(problem, best), scale(problem).unit
    found = f"The result has the value {result.value / unit:.9g} and the bound {result.bound / unit:.9g}"
    truth = f"best is {describe(problem, best, unit)}"
    # A user's goal may find its values by iteration, on a matrix whose largest entry is 1.
    slack = 1e-10 * abs(optimum) if problem.own_goal is None else 1e-8 * max(1.0, abs(optimum))
    if problem.goal.sign * result.bound < optimum - slack:
        raise Fault("bound", f"{found}, but the {truth}.", removed=chosen(problem, best))
    if not is_exact(method) or result.status == "optimal":
        return
    if result.status == "time_limit":
        require_finished(problem)
    # Near zero, a solver's absolute tolerance leaves any relative gap open.
    elif problem.own_goal is None or abs(result.bound - result.value) > 1e-5:
        raise Fault("gap", f"{found}, though an exact method must close the gap. The {truth}.")
