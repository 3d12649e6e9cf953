"""Checks what `solve` returns for a method."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from spca_models.engine.method import Method
from spca_models.engine.solve import solve
from spca_models.problem import Problem
from spca_models.problem.scaling import scale
from spca_models.testing.enumeration import all_supports
from spca_models.testing.findings import Fault, InconclusiveError


def is_exact(method: Method) -> bool:
    return method.kind.startswith("exact")


def best_support(problem: Problem) -> list[int]:
    return max(all_supports(problem.p, problem.k, problem.include, problem.exclude), key=problem.value)


def check_result(
    method: Method, solver: str | None, options: Mapping[str, Any], problem: Problem, counts: Counter[str]
) -> None:
    """The bound holds and, if the method is exact, the gap closes."""
    result = solve(problem, method=type(method), solver=solver, options=options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    counts["solves"] += 1
    support, unit = best_support(problem), scale(problem).unit
    optimum = problem.value(support)
    found = (
        f"The result has the value {result.value / unit:.9g} and the bound {result.upper_bound / unit:.9g}"
    )
    truth = f"best support, {support}, explains {optimum / unit:.9g}"
    if result.upper_bound < optimum - 1e-10 * abs(optimum):
        raise Fault("bound", f"{found}, but the {truth}.", removed=support)
    if is_exact(method) and result.status == "time_limit":
        raise InconclusiveError(f"The solve of {problem} reached the time limit. Pass a lower largest.")
    if is_exact(method) and result.status != "optimal":
        raise Fault("gap", f"{found}, though an exact method must close the gap. The {truth}.")
