"""Whether a method can take a request. A refusal names the methods that can, which it finds by asking them."""

from collections.abc import Callable
from contextlib import suppress

from spca_models.engine import options, registry
from spca_models.engine.method import FEATURES, Method, features_of
from spca_models.engine.settings import Settings
from spca_models.errors import InputError, UnsupportedError
from spca_models.modeling.settings import Options
from spca_models.problem import Problem
from spca_models.problem.goal import Goal, goal_named
from spca_models.runtime.clock import OutOfTime


def accepted(name: str, kind: type[Method], given: Options, problem: Problem, settings: Settings) -> Method:
    """The instance that will solve the problem, with its options set."""
    if settings.proof is not None and (obstacle := beyond_proofs(problem)):
        raise InputError(
            f"A stored proof cannot cover {obstacle}. Leave out proof: the result's bound holds all the same."
        )

    def works(other: str, stand_in: type[Method]) -> bool:
        shared = {key: given[key] for key in given.keys() & options.defaults(stand_in).keys()}
        return not _objection(other, options.with_options(stand_in, other, shared), problem, settings)

    method = options.with_options(class_for_goal(name, kind, problem.goal, works), name, given)
    if objection := _objection(name, method, problem, settings):
        raise InputError(f"{objection} {_advice('can', problem.goal, works)}")
    return method


def class_for_goal(
    name: str, kind: type[Method], goal: str, works: Callable[[str, type[Method]], bool] = lambda *_: True
) -> type[Method]:
    if load := registry.stand_in(kind, goal):
        return load()
    asked = goal if isinstance(goal, Goal) else goal_named(goal)
    own = "" if asked.is_built_in else f" A method of your own needs goals = frozenset({{{asked.name!r}}})."
    raise InputError(f"Method {name!r} does not support {asked.words}. {_advice('do', asked, works)}{own}")


def require_honoured(name: str, kind: type[Method], problem: Problem) -> None:
    """For a model that is built and not solved: refuse a budget or groups that it would ignore."""

    def works(_: str, other: type[Method]) -> bool:
        return hasattr(other, "assemble") and not unhonoured(other, problem)

    if objection := _ignored_limits(name, kind, problem):
        raise InputError(f"{objection} {_advice('can', problem.goal, works)}")


def unhonoured(method: Method | type[Method], problem: Problem) -> list[str]:
    """Which of "a budget" and "groups" the problem has and the method would ignore."""
    asked = [
        each for each, given in (("budget", problem.costs), ("groups", problem.groups)) if given is not None
    ]
    return [FEATURES[each].thing for each in asked if each not in features_of(method)]


def honours(method: Method, feature: str, problem: Problem, settings: Settings) -> bool:
    """Whether the method would honour "proof", "checkpoint" or "client" in this request."""
    is_covered = feature != "proof" or not beyond_proofs(problem)
    return feature in features_of(method) and is_covered and not method.needing_a_model(problem, settings)


def beyond_proofs(problem: Problem) -> str | None:
    """What in the problem no stored proof can state, whatever the method."""
    if problem.has_budget_or_groups:
        return "a budget or groups"
    if problem.origin.keys() & {"weighted", "pairwise"}:
        return "weights or pairwise gaps"
    return "several components" if problem.components > 1 else None


def _objection(name: str, method: Method, problem: Problem, settings: Settings) -> str | None:
    if ignored := _ignored_limits(name, method, problem):
        return ignored
    try:
        # Sizing a model can take an eigendecomposition. With no time for that, there is none to build it.
        with suppress(OutOfTime):
            method.check(name, problem, settings)
    except UnsupportedError as error:
        return str(error)
    for feature in settings.extras:
        if not honours(method, feature, problem, settings):
            clash = method.needing_a_model(problem, settings) if feature in features_of(method) else []
            case = f" together with {' and '.join(clash)}" if clash else _case(problem)
            return f"Method {name!r} cannot {FEATURES[feature]}{case}."
    return None


def _ignored_limits(name: str, method: Method | type[Method], problem: Problem) -> str | None:
    if problem.has_budget_or_groups and (ignored := unhonoured(method, problem)):
        return f"Method {name!r} cannot honour {' or '.join(ignored)}{_case(problem)}."
    return None


def _case(problem: Problem) -> str:
    return "" if problem.goal == "single" else f" with {problem.goal.words}"


def _advice(verb: str, goal: Goal, works: Callable[[str, type[Method]], bool]) -> str:
    fitting = []
    for name in registry.methods.names():
        # A plugin that is broken, or refuses for a reason of its own, is not worth advising.
        with suppress(Exception, SystemExit):
            if (load := registry.stand_in(registry.methods.load(name), goal)) and works(name, load()):
                fitting.append(name)
    return (
        f"These {verb}: {', '.join(fitting)}." if fitting else "No installed method takes this whole request."
    )
