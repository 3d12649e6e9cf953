"""Checks a callback in each of its roles."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from spca_callbacks import Callback, LazyCuts, Pruner, UserCuts
from spca_callbacks.cuts.benders import BendersCuts
from spca_callbacks.pyomo_types import Model
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.formulations import Formulation, variance_model
from spca_models.formulations.explaining.benders import RegressionCuts
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.problem import Problem
from spca_models.problem.scaling import scale
from spca_models.testing.cuts import check_lazy_cuts, check_user_cuts
from spca_models.testing.pruners import check_pruner
from spca_models.testing.real_points import check_in_a_solve
from spca_models.testing.truth import Truth

Factory = Callable[[Model, Problem], Callback]

# Each role's check, and the key under which it counts what it judged.
# The pruner comes first, so that a cut which remembers a node is seen to be local.
_ROLES: list[tuple[type, Callable[[Any, Truth, Counter[str]], None], str]] = [
    (Pruner, check_pruner, "verdicts"),
    (LazyCuts, check_lazy_cuts, "lazy cuts"),
    (UserCuts, check_user_cuts, "user cuts"),
]


class VarianceModel(Formulation):
    """The default host of a callback: `z` and `w`, which Benders cuts tie where they hold."""

    def build(self, problem: Problem) -> Model:
        return variance_model(problem)

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        return [
            cuts(model, problem) for cuts in (BendersCuts, RegressionCuts) if problem.goal.name in cuts.goals
        ]


def check_on_host(factory: Factory, host: ModelMethod, problem: Problem, counts: Counter[str]) -> None:
    check_roles(*_hosted(factory, host, problem), counts)


def check_on_solver(
    factory: Factory, host: Formulation, solver: str | None, problem: Problem, counts: Counter[str]
) -> None:
    callback, truth = _hosted(factory, host, problem)
    if isinstance(callback, LazyCuts | UserCuts):
        others = host.callbacks(truth.model, truth.problem)
        check_in_a_solve(callback, others, solver or str(host.default_solver), truth, counts)


def check_roles(callback: Callback, truth: Truth, counts: Counter[str]) -> None:
    for role, check_role, key in _ROLES:
        if isinstance(callback, role):
            counts.setdefault(key, 0)
            check_role(callback, truth, counts)


def _hosted(factory: Factory, host: ModelMethod, problem: Problem) -> tuple[Callback, Truth]:
    scaled = scale(problem).problem
    if isinstance(host, Formulation):
        callback = factory(model := host.build(scaled), scaled)
    else:  # A relaxation gains its w along with a callback.
        model, callbacks = host.assemble(scaled, Settings(callbacks=[factory]))
        callback = callbacks[-1]
    name = type(callback).__name__
    if not any(isinstance(callback, role) for role, _, _ in _ROLES):
        raise InputError(f"{name} is not a LazyCuts, UserCuts or Pruner, so it removes nothing to check.")
    if isinstance(callback, LazyCuts) and callback.is_side_constraint:
        raise InputError(
            f"{name} is a side constraint, so it may remove any support. There is nothing to check."
        )
    return callback, Truth(host, model, scaled)
