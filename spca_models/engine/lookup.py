"""What a plugin's name stands for, for those who check a request before they run it."""

import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from spca_models.engine import options, registry
from spca_models.engine.method import Method
from spca_models.engine.validator import class_for_goal as class_for_goal
from spca_models.engine.validator import require_honoured as require_honoured
from spca_models.engine.validator import unhonoured as unhonoured
from spca_models.errors import SpcaError, unknown_name
from spca_models.modeling.settings import Options
from spca_models.problem.goal import DEFLATION, Goal, all_goals, goal_for, goal_named
from spca_models.runtime.plugins import Registry, is_built_in
from spca_models.runtime.references import is_reference


def load_method(
    method: str | type[Method], given: Mapping[str, object] | None = None, goal: str = "single"
) -> Method:
    """An instance for the goal, with its options set."""
    name, kind = method_class(method)
    return options.with_options(class_for_goal(name, kind, goal), name, given or {})


def method_class(method: str | type[Method]) -> tuple[str, type[Method]]:
    if isinstance(method, type) and issubclass(method, Method):
        return method.__name__, method
    return method, registry.methods.load(method)


def supported_goals(kind: type[Method]) -> list[str]:
    return [goal.name for goal in all_goals() if registry.stand_in(kind, goal)]


def goal_of(arguments: Options) -> Goal:
    """`Problem.goal` for these arguments of `solve`, before any input is read."""
    if arguments.get("explain"):
        return goal_named("explaining_scores")
    components, mode = arguments.get("components", 1), arguments.get("mode", DEFLATION)
    # A clash of the two is reported once the problem is built, since a flag may still replace either.
    goal = goal_for(components, mode, nonnegative=False)
    return goal if goal.is_joint else goal_for(components, mode, bool(arguments.get("nonnegative")))


def has_model(method: str) -> bool:
    """Whether a method is a formulation. Asking `issubclass` would import Pyomo for every method."""
    return hasattr(registry.methods.load(method), "assemble")


def takes_solver(method: str) -> bool:
    return registry.methods.load(method).takes_solver


def option_names(method: str, goal: str) -> list[str]:
    return list(options.defaults(class_for_goal(method, registry.methods.load(method), goal)))


def check_options(method: str, given: Options, goal: str) -> None:
    """Refuse unknown options, wrong values and unknown pruners."""
    load_method(method, given, goal)
    if has_model(method):
        pruners = given.get("prune", [])
        for name in [pruners] if isinstance(pruners, str) else pruners:
            if is_reference(name):
                registry.callbacks.load(name)
            elif name not in (known := [*registry.callbacks.names(), "none", "default"]):
                raise unknown_name("pruner", name, known)


def require_name(plugins: Registry, name: Any) -> None:
    """Refuse an unknown name without loading a registered plugin. A solver may go by its Pyomo name."""
    if is_reference(name):
        plugins.load(name)
    if name in plugins:
        return
    if plugins is not registry.solvers or not plugins.load("pyomo").knows(name):
        raise unknown_name(plugins.kind, name, plugins.names())


def named_plugins(arguments: Options) -> Iterator[tuple[str, str, type]]:
    """The kind, name and class of each plugin from outside that these arguments of `solve` name."""
    pruners = (arguments.get("options") or {}).get("prune")
    for plugins, given in (
        (registry.methods, arguments.get("method")),
        (registry.solvers, arguments.get("solver")),
        (registry.callbacks, arguments.get("callbacks")),
        (registry.callbacks, pruners),
    ):
        for name in given if isinstance(given, list | tuple) else [given]:
            with suppress(SpcaError):  # The solve meets the same fault, and reports it.
                if isinstance(name, str) and not is_built_in((plugin := plugins.load(name)).__module__):
                    yield plugins.kind, name, plugin


def packed_plugins(arguments: Options) -> bytes:
    """For `adopt_plugins` in another process, which may lack the files and has registered nothing."""
    import cloudpickle

    return cloudpickle.dumps(list(named_plugins(arguments)))


def adopt_plugins(packed: bytes) -> None:
    registries = {each.kind: each for each in (registry.methods, registry.solvers, registry.callbacks)}
    for kind, name, plugin in pickle.loads(packed):
        # In the sender's own process, a file's name must go on following the file.
        if not (is_reference(name) and plugin.__module__ != "__main__" and plugin.__module__ in sys.modules):
            registries[kind].add(name, plugin)
