"""Which variants a comparison runs: methods x solvers, or named ones. Mistakes are refused before any run."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from spca_models.engine import registry
from spca_models.engine.config import SOLVER_SETTINGS, Config, naming, normalized
from spca_models.engine.lookup import (
    check_options,
    class_for_goal,
    goal_of,
    load_method,
    method_class,
    option_names,
    require_name,
    supported_goals,
    takes_solver,
)
from spca_models.engine.method import lacking_solver
from spca_models.engine.settings import Settings
from spca_models.engine.solve import solve
from spca_models.errors import InputError, SolverError, unknown_name
from spca_models.modeling.settings import Options
from spca_models.problem.goal import Goal
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.studies.rows import Pairing

# The arguments of `solve` that belong to an input or to the comparison, or name a file that runs would share.
_NOT_OF_A_VARIANT = {
    "problem", "k", "goal", "feature_names", "include", "exclude", "seed", "progress", "client", "proof", "checkpoint",
    "costs", "budget", "groups", *SHAPE_ARGUMENTS,
}  # fmt: skip


def merged(shared: Options, own: Options) -> dict[str, Any]:
    """`own` wins, and within options key by key."""
    both = [
        key
        for key in ("options", "solver_options")
        if all(isinstance(each.get(key), Mapping) for each in (shared, own))
    ]
    return {**shared, **own, **{key: {**shared[key], **own[key]} for key in both}}


def named_pairings(variants: Mapping[str, Options], shared: Options, goals: Sequence[Goal]) -> list[Pairing]:
    if not variants:
        raise InputError("There is no variant to compare.")
    pairings = []
    for name, own in variants.items():
        with naming(f"Variant {name!r}"):
            if not isinstance(own, Mapping):
                raise InputError(
                    f'It must hold arguments for solve, as in {{"method": "benders"}}, not {own!r}.'
                )
            pairings.append(_named_pairing(str(name), merged(shared, own), goals))
    return pairings


def _named_pairing(name: str, arguments: Options, goals: Sequence[Goal]) -> Pairing:
    known = set(inspect.signature(solve).parameters) - _NOT_OF_A_VARIANT
    for key in arguments:
        if key not in known:
            raise unknown_name("setting", key, known)
    limits = ("time_limit", "gap", "absolute_gap", "threads", "callbacks", "constraints")
    settings = Settings(**{key: arguments[key] for key in limits if arguments.get(key) is not None})
    for callback in settings.callbacks:
        if isinstance(callback, str):
            require_name(registry.callbacks, callback)
    method, solver = arguments.get("method", "auto"), arguments.get("solver")
    if solver is not None:
        require_name(registry.solvers, solver)
    with suppress(SolverError):  # A broken plugin, which its rows will show.
        method, kind = method_class(method)
        solver = solver or getattr(kind, "default_solver", None)
        if not kind.takes_solver and (unused := [key for key in SOLVER_SETTINGS if arguments.get(key)]):
            raise InputError(lacking_solver(method, unused))
        options = {key: item for key, item in (arguments.get("options") or {}).items() if key != "deflation"}
        for goal in goals:
            try:
                class_for_goal(method, kind, goal)
            except InputError:
                continue  # So will they show a goal that the method lacks.
            (check_options if method in registry.methods else load_method)(
                arguments.get("method", "auto"), options, goal
            )
    return Pairing(method, solver, arguments, name)


def plan(
    methods: Sequence[str], solvers: Sequence[str], given: Mapping[str, Any], config: Config
) -> tuple[list[Pairing], list[str]]:
    """The pairings to run, and notes. `given` holds further arguments for `solve`, which override `config`."""
    given, goal = normalized(given), goal_of(config.shape(given))
    _check_shared(methods, solvers, given)
    names = list(dict.fromkeys(methods)) or [config.method]
    working = [method for method in names if _can_run(method, goal)]
    if len(working) == len(names):
        _require_takers(names, {**given, "solver": solvers}, goal)
    pairings, notes = [], []
    for method in names:
        if method not in working:
            pairings.append(Pairing(method, None, {"method": method}))
            continue
        own = {**_share_of(method, given, goal), **({"method": method} if methods else {})}
        for choice in [{"solver": name} for name in dict.fromkeys(solvers) if takes_solver(method)] or [{}]:
            arguments, dropped = config.overridden({**own, **choice})
            pairings.append(Pairing(method, _solver_of(method, arguments), arguments))
            notes += dropped
    return pairings, list(dict.fromkeys(notes))


def _check_shared(methods: Sequence[str], solvers: Sequence[str], given: Mapping[str, Any]) -> None:
    Settings(**{key: value for key, value in given.items() if key not in ("options", *SHAPE_ARGUMENTS)})
    for plugins, names in (
        (registry.methods, methods),
        (registry.solvers, solvers),
        (registry.callbacks, given.get("callbacks", ())),
    ):
        for name in names:
            require_name(plugins, name)


def _can_run(method: str, goal: Goal) -> bool:
    try:
        return goal in supported_goals(registry.methods.load(method))
    except SolverError:
        return False


def _require_takers(methods: Sequence[str], given: Mapping[str, Any], goal: Goal) -> None:
    """A setting that reaches no method is a mistake."""
    known = {key for method in methods for key in option_names(method, goal)}
    for key in given.get("options", {}):
        if key not in known:
            raise unknown_name(f"option for {' or '.join(methods)}:", key, known)
    unused = [key for key in SOLVER_SETTINGS if given.get(key)]
    if unused and not any(map(takes_solver, methods)):
        raise InputError(
            f"None of the methods uses a solver, so none can honour {' or '.join(unused)}. "
            "Leave that out, or add a Pyomo method such as 'benders'."
        )


def _share_of(method: str, given: Mapping[str, Any], goal: Goal) -> dict[str, Any]:
    share = {key: value for key, value in given.items() if key not in SOLVER_SETTINGS or takes_solver(method)}
    options = {
        key: value for key, value in given.get("options", {}).items() if key in option_names(method, goal)
    }
    try:
        check_options(method, options, goal)
    except InputError:
        raise
    except (Exception, SystemExit):
        pass  # The plugin's own fault, which its rows will show.
    return {**share, "options": options}


def _solver_of(method: str, arguments: Mapping[str, Any]) -> str | None:
    return arguments.get("solver") or getattr(registry.methods.load(method), "default_solver", None)
