"""Checks a callback in each of its roles."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from spca_callbacks import Callback, LazyCuts, Pruner, UserCuts
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError
from spca_models.formulations import Formulation, variance_model
from spca_models.problem import Problem
from spca_models.problem.scaling import scale
from spca_models.testing.cuts import check_lazy_cuts, check_user_cuts
from spca_models.testing.pruners import check_pruner
from spca_models.testing.truth import Truth

# Each role's check, and the key under which it counts what it judged.
_ROLES: list[tuple[type, Callable[[Any, Truth, Counter[str]], None], str]] = [
    (LazyCuts, check_lazy_cuts, "lazy cuts"),
    (UserCuts, check_user_cuts, "user cuts"),
    (Pruner, check_pruner, "verdicts"),
]


class VarianceModel(Formulation):
    """The default host of a callback: `z`, `w` and nothing that ties them."""

    def build(self, problem: Problem) -> Model:
        return variance_model(problem)


def check_on_host(
    factory: Callable[[Model, Problem], Callback], host: Formulation, problem: Problem, counts: Counter[str]
) -> None:
    scaled = scale(problem).problem
    model = host.build(scaled)
    callback = factory(model, scaled)
    if not any(isinstance(callback, role) for role, _, _ in _ROLES):
        raise InputError(
            f"{type(callback).__name__} is not a LazyCuts, UserCuts or Pruner, so it removes nothing to check."
        )
    check_roles(callback, Truth(host, model, scaled), counts)


def check_roles(callback: Callback, truth: Truth, counts: Counter[str]) -> None:
    for role, check_role, key in _ROLES:
        if isinstance(callback, role):
            counts.setdefault(key, 0)
            check_role(callback, truth, counts)
