"""`check`: runs a plugin's trials for each of its goals, and reports the first fault."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

from spca_callbacks import Callback
from spca_models.engine import registry
from spca_models.engine.method import Method
from spca_models.errors import InputError, SolverError, unknown_name
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.matrices.validation import whole_number
from spca_models.modeling.solver import Solver
from spca_models.problem.goal import Goal, SubsetGoal, all_goals, goal_named
from spca_models.problem.nodes import NodeBound
from spca_models.problem.scaling import scale
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.references import is_reference, resolve
from spca_models.testing.bounds import check_bound, check_own_bounds
from spca_models.testing.cases import Case, GoalMaker, Matrices, limited_cases, seeded_cases
from spca_models.testing.enumeration import best_solution
from spca_models.testing.findings import Counterexample, CounterexampleError, Fault, InconclusiveError
from spca_models.testing.goals import check_goal
from spca_models.testing.matrices import definiteness
from spca_models.testing.shrinking import shrink
from spca_models.testing.solvers import check_basics
from spca_models.testing.trials import Plan, Trial, callback_plan, hosts, method_plan

_KINDS = ("definite", "semidefinite", "indefinite")
_ADVICE = (
    'By default the matrices include singular ones. If the goal needs others, pass matrices="definite", or a '
    "function of (p, rng) that makes a matrix."
)


def check(
    plugin: str | type[Method] | Callable[..., Callback] | None = None,
    *,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    formulation: str | type[ModelMethod] | None = None,
    goal: str | GoalMaker | None = None,
    bound: NodeBound | None = None,
    matrices: Matrices = "semidefinite",
    largest: int | None = None,
    seeds: int = 2,
) -> dict[str, int]:
    """Check a formulation, method, cut, pruner, goal or bound against enumeration, and count what was judged.

    If the plugin is wrong, this prints the smallest counterexample and raises `CounterexampleError`. If it
    gave nothing to judge, this raises `InconclusiveError`. For orthogonal and uncorrelated components, the truth
    is the best of several fits on each choice of supports.

    Args:
        plugin: A class or a registered name. Leave it out to check only `goal` or `bound`.
        solver: For a formulation, or for the solves that give a cut its LP points. Most default to "scip".
            A solver that you name must also pass the trials of `check_solver` on senses and offsets.
        options: A method's options. A cut or pruner is built as `plugin(model, problem, **options)`.
        formulation: The formulation or relaxation whose model a cut or pruner gets; by default `variance_model`.
        goal: By default, each built-in goal among the plugin's `goals`. Otherwise a goal's name, an instance that
            suits any matrix, or a function of (matrix, rng) that makes a `Goal`. Your own goal is checked first,
            with its `bound` and `compiled_bound`.
        bound: A function of (problem, node), as the option `bound` of "bnb" takes. It bounds the variance, unless
            `goal` says otherwise.
        matrices: "definite", "semidefinite", "indefinite", or a function of (p, rng) that makes a p x p matrix.
            Unless the goal is a `SubsetGoal`, "semidefinite" includes what rounding and gaps make of such matrices.
        largest: The most variables. By default, every family of matrices is tried up to 6 variables, and some
            with up to 22 variables and k up to 20.
        seeds: How often each family is tried at each size. Each goal after the first gets half as many.
    """
    largest = None if largest is None else whole_number("largest", largest, least=1)
    seeds = whole_number("seeds", seeds, least=1)
    if plugin is None and goal is None and bound is None:
        raise InputError("check needs a plugin, a goal or a bound.")
    if not (bound is None or callable(bound)):
        raise InputError(f"bound takes a function of (problem, node), not {bound!r}.")
    if not (callable(matrices) or (isinstance(matrices, str) and matrices in _KINDS)):
        raise InputError(f"matrices takes {', '.join(map(repr, _KINDS))} or a function of (p, rng).")
    factory = None if plugin is None else _load(plugin)
    name = plugin if isinstance(plugin, str) else getattr(plugin, "__name__", repr(plugin))
    name = name if plugin else "The goal" if bound is None else "The bound"
    is_method = isinstance(factory, type) and issubclass(factory, Method)
    if is_method and formulation is not None:
        raise InputError(f"formulation is the host of a cut or pruner, and {name} is a method.")
    goals = _declared_goals(factory, name, formulation) if goal is None else [_given_goal(goal)]
    counts = Counter[str]()
    with blas_threads(1):
        for number, each in enumerate(goals):
            with _advising(callable(each) and matrices == "semidefinite"):
                cases = seeded_cases(largest, (seeds + 1) // 2 if number else seeds, each, matrices)
            if not cases:
                continue
            sample, plan, varied = cases[0].problem(), Plan(), cases + limited_cases(cases, True, True)
            if isinstance(factory, type) and issubclass(factory, Method):
                cases, plan = method_plan(factory, name, solver, options or {}, cases, is_further=number > 0)
            elif factory is not None:
                plan = callback_plan(
                    cast("Callable[..., Callback]", factory), name, formulation, solver, options or {}, cases
                )
            if callable(each) or (factory is None and bound is None):
                has_nodes = sample.goal.has_bound and len(sample.sizes) == 1
                own: Plan = [(check_own_bounds, varied if has_nodes else []), (check_goal, cases)]
                _run(f"The goal {sample.goal.name!r}", own, counts)
            if bound is not None:
                if len(sample.sizes) > 1:
                    raise InputError(f"bound is for one support, and {sample.goal.words} has several.")
                counts.setdefault("bounds", 0)
                _run("The bound", [(partial(check_bound, bound), varied)], counts)
            counts["problems"] += len(cases)
            _run(name, plan, counts)
    if not counts:
        raise InconclusiveError(
            f"No problem of at most {largest} variables has this goal. Pass a higher largest."
        )
    if not is_method:
        _require_evidence(name, counts)
    if solver is not None:
        check_basics(solver)
    return dict(counts)


def _run(name: str, plan: Plan, counts: Counter[str]) -> None:
    for trial, cases in plan:
        for case in cases:
            with _advising(_may_be_unsuited(case)):
                fault = _find_fault(trial, counts, case)
            if fault:
                case, fault = shrink(case, fault, partial(_find_fault, trial, Counter()))
                error = CounterexampleError(name, _counterexample(case, fault))
                print(error)
                raise error from fault.__cause__


def _may_be_unsuited(case: Case) -> bool:
    return callable(case.goal) and case.matrices == "semidefinite" and definiteness(case.matrix) < 1


@contextmanager
def _advising(is_apt: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_apt:
            error.add_note(_ADVICE)
        raise


def _declared_goals(
    factory: object, name: str, formulation: str | type[ModelMethod] | None
) -> list[str | GoalMaker]:
    declared = getattr(factory, "goals", ["single"])
    if not (built_in := [goal for goal in all_goals() if goal.name in declared]):
        raise InputError(
            f"{name} serves no built-in goal. Pass goal=, a function of (matrix, rng) that makes its goal."
        )
    # With no goal in common, loading the host says so.
    return [goal.name for goal in [each for each in built_in if hosts(formulation, each)] or built_in]


def _given_goal(goal: object) -> str | GoalMaker:
    if isinstance(goal, Goal) and goal.name not in all_goals():
        return lambda matrix, rng: goal
    if isinstance(goal, str):
        return goal_named(str(goal)).name
    if isinstance(goal, type) or not callable(goal):
        raise InputError(
            f"goal takes a name, an instance of a Goal, or a function of (matrix, rng), not {goal!r}."
        )
    return goal


def _load(plugin: object) -> Callable[..., Any]:
    if isinstance(plugin, Goal) or (isinstance(plugin, type) and issubclass(plugin, Goal)):
        raise InputError("Check a goal by its keyword, as in check(goal=lambda matrix, rng: MyGoal()).")
    if is_reference(plugin):
        plugin = resolve(plugin)
    if isinstance(plugin, str):
        for plugins in (registry.methods, registry.callbacks):
            if plugin in plugins.names():
                return plugins.load(plugin)
        raise unknown_name(
            "method or callback", plugin, [*registry.methods.names(), *registry.callbacks.names()]
        )
    if isinstance(plugin, type) and issubclass(plugin, Solver):
        raise InputError(
            'Check a solver with check_solver, or through a formulation, as in check("benders", solver="its-name").'
        )
    if not callable(plugin):
        raise InputError(f"check takes a class or a registered name, not {plugin!r}.")
    return plugin


def _find_fault(trial: Trial, counts: Counter[str], case: Case) -> Fault | None:
    try:
        problem = case.problem()
        is_sure = problem.goal.is_surely_solvable(problem) and not isinstance(problem.goal, SubsetGoal)
        if is_sure or best_solution(problem):
            trial(problem, counts)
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
    reason, problem = fault.detail, case.problem()
    if callable(case.goal):
        reason += f"\nThe goal was made with rng = np.random.default_rng({case.seed})."
    if _may_be_unsuited(case):
        reason += f"\n{_ADVICE}"
    if case.is_pairwise:
        reason += (
            '\nA matrix like this one comes from missing="pairwise", and may be indefinite. `Problem` would refuse '
            "it as input, so solve the counterexample's `problem`."
        )
    if (unit := scale(problem).unit) != 1:
        reason += f"\nThese numbers are for the matrix divided by {unit:.9g}, as plugins see it."
    return Counterexample(
        matrix=case.matrix,
        k=case.ks if len(case.ks) > 1 else case.ks[0],
        include=case.include,
        exclude=case.exclude,
        goal=problem.goal,
        costs=case.costs,
        budget=case.budget,
        groups=case.groups,
        made_at=fault.made_at,
        removed=fault.removed,
        reason=reason,
        problem=problem,
    )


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
