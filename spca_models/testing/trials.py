"""Which trials a plugin gets for one goal, and on which cases."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial

from spca_callbacks import Callback, LazyCuts, UserCuts
from spca_models.engine.lookup import load_method, method_class, supported_goals
from spca_models.engine.method import Method
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.formulations import Formulation, Relaxation
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.problem import Problem
from spca_models.problem.goal import Goal, SubsetGoal
from spca_models.testing.callbacks import VarianceModel, check_on_host, check_on_solver
from spca_models.testing.cases import ENUMERABLE, SMALL, Case, limited_cases
from spca_models.testing.models import check_constrained_optimum, check_optimum, check_points
from spca_models.testing.results import check_result

Trial = Callable[[Problem, Counter[str]], None]
Plan = list[tuple[Trial, list[Case]]]


def method_plan(
    plugin: type[Method],
    name: str,
    solver: str | None,
    options: Mapping[str, object],
    cases: list[Case],
    is_further: bool,
) -> tuple[list[Case], Plan]:
    """The cases that are solved, and the trials. A solver is slow, so it gets fewer cases of a further goal."""
    sample = cases[0].problem()
    if issubclass(plugin, Formulation):
        options = {"prune": "none", "warm_start": False, **options}
    method = load_method(plugin, options, sample.goal)
    method.check(name, sample, Settings(solver=solver))
    through_solve = partial(check_result, plugin, solver, options)
    is_plain = is_further or not (sample.own_goal is None or isinstance(sample.goal, SubsetGoal))
    limited = [] if is_plain else limited_cases(cases, method.takes_budgets, method.takes_groups)
    if not isinstance(method, ModelMethod):
        return cases + limited, [(through_solve, cases + limited)]
    small, large = _sized(cases, 1, SMALL), _sized(cases, SMALL + 1, ENUMERABLE)
    solved = [*small[:: 2 if is_further else 1], *large[:: 7 if is_further else 3]]
    if not isinstance(method, Formulation):
        solved += _sized(cases, ENUMERABLE + 1, 13)[1::2]
        return solved + limited, [(through_solve, solved + limited)]
    return solved + limited, [
        (partial(check_points, method), cases),
        (partial(check_optimum, method, solver), solved),
        (partial(check_constrained_optimum, method, solver), _sized(solved, 3, SMALL)[::4]),
        (partial(check_optimum, method, solver), limited),
        (through_solve, solved + limited),
    ]


def callback_plan(
    factory: Callable[..., Callback],
    name: str,
    formulation: str | type[ModelMethod] | None,
    solver: str | None,
    options: Mapping[str, object],
    cases: list[Case],
) -> Plan:
    goal = cases[0].problem().goal
    if goal.name not in getattr(factory, "goals", [goal.name]):
        raise InputError(f"The callback {name} does not hold for {goal.words}, by its goals.")
    may_cut = not isinstance(factory, type) or issubclass(factory, LazyCuts | UserCuts)
    if solver is not None and not may_cut:
        raise InputError("Pruners are checked with no solver. Leave solver out.")
    host, built = _host(formulation, cases[0].problem()), partial(factory, **options)
    plan: Plan = [(partial(check_on_host, built, host), cases)]
    if may_cut and isinstance(host, Formulation):
        plan.append((partial(check_on_solver, built, host, solver), _sized(cases, SMALL + 1, 14)[::2]))
    return plan


def hosts(formulation: str | type[ModelMethod] | None, goal: Goal) -> bool:
    return formulation is None or goal.name in supported_goals(method_class(formulation)[1])


def _host(formulation: str | type[ModelMethod] | None, sample: Problem) -> ModelMethod:
    if formulation is None and len(sample.sizes) == 1:
        return VarianceModel()
    host = load_method(formulation or ("mio" if sample.goal.groups_overlap else "benders"), None, sample.goal)
    if not isinstance(host, Formulation | Relaxation):
        raise InputError(f"{formulation!r} has no model. Choose a Pyomo formulation such as 'benders'.")
    return host


def _sized(cases: list[Case], least: int, most: int) -> list[Case]:
    return [case for case in cases if least <= len(case.matrix) <= most]
