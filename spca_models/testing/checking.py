"""`check`: chooses the trials for a plugin, and runs them on every case."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

from spca_callbacks import Callback
from spca_models.engine import registry
from spca_models.engine.lookup import load_method
from spca_models.engine.method import Method
from spca_models.engine.settings import Settings
from spca_models.errors import InputError, SolverError, unknown_name
from spca_models.formulations import Formulation
from spca_models.matrices.validation import whole_number
from spca_models.modeling.solver import Solver
from spca_models.problem import Problem
from spca_models.problem.scaling import scale
from spca_models.runtime.blas import blas_threads
from spca_models.testing.callbacks import VarianceModel, check_on_host
from spca_models.testing.cases import Case, seeded_cases
from spca_models.testing.findings import Counterexample, CounterexampleError, Fault, InconclusiveError
from spca_models.testing.models import check_optimum, check_points
from spca_models.testing.results import check_result
from spca_models.testing.shrinking import shrink

Trial = Callable[[Problem, Counter[str]], None]


def check(
    plugin: str | type[Method] | Callable[..., Callback],
    *,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    formulation: str | type[Formulation] | None = None,
    largest: int = 6,
    seeds: int = 2,
) -> dict[str, int]:
    """Check a formulation, method, cut or pruner against enumeration, and return counts of what was judged.

    `plugin` is a class or a registered name. A method or formulation takes `solver` ("scip") and `options`. A cut
    or pruner is built as `plugin(model, problem, **options)` on the model of `formulation`, by default
    `variance_model`. Each family of matrices is tried `seeds` times at each size up to `largest` variables.

    If the plugin is wrong, this prints the smallest counterexample and raises `CounterexampleError`. If it
    gave nothing to judge, this raises `InconclusiveError`.
    """
    cases = list(
        seeded_cases(whole_number("largest", largest, least=1), whole_number("seeds", seeds, least=1))
    )
    name = plugin if isinstance(plugin, str) else getattr(plugin, "__name__", repr(plugin))
    factory = _load(plugin)
    is_method = isinstance(factory, type) and issubclass(factory, Method)
    if is_method:
        if formulation is not None:
            raise InputError(f"formulation is the host of a cut or pruner, and {name} is a method.")
        trials = _method_trials(
            cast("type[Method]", factory), name, solver, options or {}, cases[0].problem()
        )
    else:
        if solver is not None:
            raise InputError("Cuts and pruners are checked with no solver. Leave solver out.")
        trials = [partial(check_on_host, partial(factory, **options or {}), _host(formulation))]
    counts = Counter(problems=len(cases))
    with blas_threads(1):
        for trial in trials:
            for case in cases:
                if fault := _find_fault(trial, counts, case):
                    case, fault = shrink(case, fault, partial(_find_fault, trial, Counter()))
                    error = CounterexampleError(name, _counterexample(case, fault))
                    print(error)
                    raise error from fault.__cause__
    if not is_method:
        _require_evidence(name, counts)
    return dict(counts)


def _load(plugin: object) -> Callable[..., Any]:
    if isinstance(plugin, str):
        for plugins in (registry.methods, registry.callbacks):
            if plugin in plugins.names():
                return plugins.load(plugin)
        raise unknown_name(
            "method or callback", plugin, [*registry.methods.names(), *registry.callbacks.names()]
        )
    if isinstance(plugin, type) and issubclass(plugin, Solver):
        raise InputError('Check a solver through a formulation, as in check("benders", solver="its-name").')
    if not callable(plugin):
        raise InputError(f"check takes a class or a registered name, not {plugin!r}.")
    return plugin


def _method_trials(
    plugin: type[Method], name: str, solver: str | None, options: Mapping[str, Any], sample: Problem
) -> list[Trial]:
    if issubclass(plugin, Formulation):
        options = {"prune": "none", "warm_start": False, **options}
    method = load_method(plugin, options)
    method.check(name, sample, Settings(solver=solver))
    through_solve = partial(check_result, method, solver, options)
    if isinstance(method, Formulation):
        return [partial(check_points, method), partial(check_optimum, method, solver), through_solve]
    return [through_solve]


def _host(formulation: str | type[Formulation] | None) -> Formulation:
    host = load_method(formulation or VarianceModel, None)
    if not isinstance(host, Formulation):
        raise InputError(f"{formulation!r} has no model. Choose a Pyomo formulation such as 'benders'.")
    return host


def _find_fault(trial: Trial, counts: Counter[str], case: Case) -> Fault | None:
    try:
        trial(case.problem(), counts)
    except Fault as fault:
        return fault
    except (InputError, SolverError, InconclusiveError):
        raise
    except Exception as error:
        crash = Fault(type(error).__name__, f"It raises {type(error).__name__}: {error}")
        crash.__cause__ = error
        return crash
    return None


def _counterexample(case: Case, fault: Fault) -> Counterexample:
    reason = fault.detail
    if (unit := scale(case.problem()).unit) != 1:
        reason += f"\nThese numbers are for the matrix divided by {unit:.9g}, as plugins see it."
    return Counterexample(**vars(case), made_at=fault.made_at, removed=fault.removed, reason=reason)


def _require_evidence(name: str, counts: Counter[str]) -> None:
    if counts["unjudged"]:
        raise InconclusiveError(
            f"{name} uses variables that have no true value. Give them one in the formulation's assign."
        )
    if unseen := [key for key, count in counts.items() if not count]:
        raise InconclusiveError(
            f"{name} gave no {' and no '.join(unseen)} on {counts['problems']} problems, so nothing is known of "
            "them. If it needs larger problems or another model, pass largest or formulation."
        )
