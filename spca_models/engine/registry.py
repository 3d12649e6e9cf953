"""The methods and callbacks by name, and the class that stands behind a method's name for each goal."""

import functools
import pkgutil
from collections.abc import Callable
from typing import TypeVar

from spca_callbacks import Callback
from spca_models.engine.method import Method
from spca_models.errors import InputError
from spca_models.modeling.solver_choice import solvers
from spca_models.problem.goal import Goal, all_goals
from spca_models.runtime.plugins import Registry

Plugin = TypeVar("Plugin", bound=type)
_ANY_OWN_GOAL = "own"

methods = Registry("method", Method)
callbacks = Registry("callback", Callback)


@functools.cache
def variants(goal: str) -> Registry:
    """The classes that serve one goal under the name of a method that does not serve it itself."""
    return Registry("method", Method, group=f"spca.methods.{goal}")


def stand_in(kind: type[Method], goal: str) -> Callable[[], type[Method]] | None:
    """What loads the class for this goal. A subclass inherits no variants: they would run other code under its name."""
    is_own = isinstance(goal, Goal) and goal.name not in all_goals()
    if (goal := str(goal)) in kind.goals:
        return lambda: kind
    if goal in vars(kind).get("variants", ()):
        return functools.partial(pkgutil.resolve_name, kind.variants[goal])
    name = methods.name_of(kind)
    for each in map(variants, [goal, _ANY_OWN_GOAL] if is_own else [goal]):
        if name in each.names():
            return functools.partial(each.load, name)
    return None


def register(name: str, *, goal: str | None = None) -> Callable[[Plugin], Plugin]:
    """A class decorator that makes a method, formulation, callback or solver available by name.

    With `goal`, the class serves that goal under the name of an existing method, such as "auto".
    """
    if not isinstance(name, str):
        raise InputError('register needs a name, as in @register("my-method").')

    def decorate(plugin: Plugin) -> Plugin:
        for registry in (methods, callbacks, solvers) if goal is None else (variants(str(goal)),):
            if isinstance(plugin, type) and issubclass(plugin, registry.base):
                registry.add(name, plugin)
                return plugin
        raise InputError(f"{plugin!r} is not a subclass of Method, Formulation, Callback or Solver.")

    return decorate
