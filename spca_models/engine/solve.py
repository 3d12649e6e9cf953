"""`solve`: builds the problem, finds the method, and runs it."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.pyomo_types import Model
from spca_callbacks.session import FalseClaimError
from spca_models.engine import registry
from spca_models.engine.certificate import checked_result, reported_k
from spca_models.engine.deflation import deflate
from spca_models.engine.lookup import method_class
from spca_models.engine.method import Method
from spca_models.engine.run import Progress, Run
from spca_models.engine.settings import CallbackFactory, Settings, file_path
from spca_models.engine.starts import Start, starting_supports
from spca_models.engine.validator import accepted
from spca_models.errors import InputError, NoSolutionError, SolverError
from spca_models.modeling.claims import until_believed
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from spca_models.problem import Problem, Variables
from spca_models.problem.budgets import Costs, Labels
from spca_models.problem.goal import Goal
from spca_models.problem.regression import NEGLIGIBLE
from spca_models.problem.scaling import unscaled
from spca_models.problem.shape import Deflation, Mode
from spca_models.result import Result
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock, OutOfTime, seconds_to_overdue
from spca_models.runtime.overrun import is_too_late_for
from spca_models.runtime.plugins import is_built_in
from spca_models.runtime.solver_log import Verbose


def solve(
    problem: Problem | ArrayLike,
    k: int | Iterable[int] | None = None,
    *,
    components: int | None = None,
    mode: Mode | None = None,
    deflation: Deflation | None = None,
    nonnegative: bool | None = None,
    goal: Goal | str | None = None,
    explain: Variables = None,
    method: str | type[Method] = "auto",
    solver: str | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float = DEFAULT_GAP,
    absolute_gap: float = 0.0,
    threads: int = 1,
    seed: int = 0,
    options: Options | None = None,
    solver_options: Options | None = None,
    constraints: Callable[[Model], object] | None = None,
    callbacks: Sequence[str | CallbackFactory] = (),
    feature_names: Iterable[object] | None = None,
    include: Variables = None,
    exclude: Variables = None,
    costs: Costs = None,
    budget: float | None = None,
    groups: Labels = None,
    start: Start = None,
    progress: Callable[[Progress], object] | None = None,
    proof: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    verbose: Verbose = False,
    keep_model: bool = False,
    check_cuts: bool = False,
) -> Result:
    """Find the k variables that explain most variance, and prove how close to the best they are.

    At the time limit or on Ctrl-C, the result holds the best support so far and a valid bound.
    `components`, `mode`, `deflation` and `nonnegative` override the problem's.

    Args:
        problem: A `Problem`, or its matrix, with `k`, `feature_names`, `include`, `exclude`, `costs`, `budget`
            and `groups`.
        goal: An instance of your own `Goal`, to maximise that in place of the variance.
        explain: "all", for components whose scores explain most of all the variables. See `Problem`.
        method: A name from ``spca methods``, or a `Method` class. `options` go to it.
        solver: For a Pyomo method, a name from ``spca solvers``; most default to "scip".
        time_limit: Seconds, or None. Compiling and loading kernels does not count.
        gap: Stop once (bound - value) / value is at most this. Values under 1e-9 count as 1e-9.
        absolute_gap: Also stop once the bound is within this of the value. A goal whose best value is near 0 needs it.
        threads: For the search, BLAS and the solver.
        seed: The same input, settings and seed give the same answer unless a limit cuts in.
            From a quarter of the time limit on, effort shifts towards the bound.
        solver_options: The solver's own parameters, by its own names.
        constraints: A function of the model that adds or returns Pyomo constraints on `model.z`.
        callbacks: Further callbacks, by registered name or as classes built from (model, problem).
        start: A first support; for several components that have their own, a list with one for each.
        progress: Called up to ten times a second with a `Progress`.
        proof: A file for a proof of the bound, which `verify` checks.
        checkpoint: A file to save the search in and resume it from.
        client: A Dask client on whose cluster the search runs.
        verbose: True shows the solver's log on standard error. A file's name adds the log to that file.
        keep_model: Leave the solved Pyomo model and its cuts on the result, as `model` and `cuts`.
        check_cuts: Test each cut against the best supports known, and raise `CertificateError` if it removes one.
    """
    settings = Settings(
        solver=solver,
        time_limit=math.inf if time_limit is None else time_limit,
        gap=gap,
        absolute_gap=absolute_gap,
        threads=threads,
        seed=seed,
        solver_options=solver_options or {},
        constraints=constraints,
        callbacks=callbacks,
        proof=file_path("proof", proof),
        checkpoint=file_path("checkpoint", checkpoint),
        client=client,
        verbose=verbose,
        keep_model=keep_model,
        check_cuts=check_cuts,
    )
    options = dict(options or {})
    deflation = options.pop("deflation", deflation)
    shape = given_arguments(
        components=components,
        mode=mode,
        deflation=deflation,
        nonnegative=nonnegative,
        goal=goal,
        explain=explain,
    )
    name, kind = method_class(method)
    clock = Clock(settings.time_limit)
    with blas_threads(settings.threads), clock.taking_ctrl_c():
        choices = given_arguments(feature_names=feature_names, include=include, exclude=exclude)
        choices |= given_arguments(costs=costs, budget=budget, groups=groups)
        problem = as_problem(problem, k, shape, choices)
        if problem.goal.regresses:
            problem = _for_regression(problem, settings)
        with clock.running():
            chosen = accepted(name, kind, options, problem, settings)
        saved = None
        if settings.extras:
            from spca_models.engine.extras import prepare_extras

            problem, saved = prepare_extras(problem, settings)

        def solve_step(step: Problem, first: list[list[int]]) -> Result:
            is_series_overdue = seconds_to_overdue() <= 0
            with clock.running():
                # Even a small model costs too much to begin for each solve of an overdue series.
                is_late = is_too_late_for(step.p) or (hasattr(chosen, "build") and is_series_overdue)
                is_late = is_late and not (settings.may_forbid_supports or settings.extras)
                run = Run(step, settings, clock, progress, unscaled(step) if is_late else None)
            if saved is not None:
                run.resume(saved, saved.begin(step))
            _run_method(None if is_late else chosen, name, run, first)
            return checked_result(step, run, name)

        first = starting_supports(problem, start)
        return (
            deflate(problem, solve_step, clock, first) if problem.is_stepwise else solve_step(problem, first)
        )


def select(problem: Problem | ArrayLike, k: int | None = None, **arguments: Any) -> Result:
    """Find the principal variables: the k on which a regression explains most of all the variables.

    If the problem has targets, it is those that they explain. It takes the arguments of `solve`.
    """
    return solve(problem, k, goal="principal_variables", **arguments)


def _for_regression(problem: Problem, settings: Settings) -> Problem:
    regression = problem.regression
    settings.absolute_gap = max(settings.absolute_gap, NEGLIGIBLE * regression.whole * regression.unit)
    if regression.shrinkage < 1e-6:
        return problem
    note = (
        "The matrix is indefinite, and a regression needs a semidefinite one. So every covariance was shrunk by "
        f"{100 * regression.shrinkage:.2g}%, and the value and the bound are for that matrix."
    )
    return problem.derived(notes=[*problem.notes, note])


def _run_method(method: Method | None, name: str, run: Run, starts: list[list[int]]) -> None:
    """Afterwards the run holds a solution: if need be, the variables of largest variance."""
    problem, may_forbid_supports = run.problem, run.settings.may_forbid_supports
    run.starts = [np.array(each) for each in starts]
    if len(starts) == 1:
        run.start = run.starts[0]
    if starts and not may_forbid_supports and not run.offer_supports(starts):
        run.notes.append(f"The start was not used, since it is no solution for {problem.goal.words}.")
    if method and not is_built_in(type(method).__module__):
        # A plugin may serve a goal under a built-in name, such as "auto".
        is_ours = name in registry.methods and is_built_in(registry.methods.load(name).__module__)
        own_name = type(method).__name__ if is_ours else name
        run.rely_on(own_name)
        run.word_of = None if method.takes_solver else own_name

    def attempt(caution: int) -> None:
        if method is None:
            raise OutOfTime
        run.settings = dataclasses.replace(run.settings, caution=caution)
        try:
            method.solve(problem, run)
            if caution:
                run.require_consistent()
        except FalseClaimError:
            run.retract()
            raise

    with run.clock.watching():
        try:
            until_believed(attempt, lambda: str(run.solver), run.notes)
        except OutOfTime:
            run.timed_out = True
    if run.settings.keep_model and run.kept.model is None:
        run.notes.append("The solve ended before it had solved a model, so none is kept.")
    if run.settings.verbose and run.solver is None:
        run.notes.append(f"Method {name!r} ran no solver, so there is no solver's log.")
    if run.settings.check_cuts and not run.stats.get("cuts_checked"):
        run.notes.append("check_cuts judged no cut in this solve.")
    if len(run.support):
        return
    if may_forbid_supports:
        raise SolverError(
            "The solve stopped before it found a support that satisfies the side constraints. "
            "Allow more time, or pass one as start."
        )
    with run.clock.running():
        _fall_back(run)


def _fall_back(run: Run) -> None:
    problem, goal = run.problem, run.problem.goal
    for supports in goal.plain_solutions(problem):
        if goal.allows(problem, supports):
            run.offer_supports(supports)
        if len(run.support):
            return
    limits = " within the budget and groups" if problem.has_budget_or_groups else ""
    if goal.if_none_found and not (run.timed_out or run.clock.interrupted):
        raise NoSolutionError(
            f"No {problem.components} {goal.name} components with k = {reported_k(problem)} were found{limits}. "
            f"{goal.if_none_found}"
        )
    raise SolverError(
        f"The solve stopped before it found a solution{limits}. Allow more time. {goal.if_none_found}".strip()
    )


def given_arguments(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def as_problem(
    source: Problem | ArrayLike, k: int | Iterable[int] | None, shape: dict[str, Any], choices: dict[str, Any]
) -> Problem:
    if not isinstance(source, Problem):
        if k is None:
            raise InputError("k is missing: say how many variables to choose, as in solve(matrix, k=5).")
        return Problem(source, k, **shape, **choices)
    is_other = k is not None and set(k if isinstance(k, Iterable) else [k]) != set(source.ks)
    given = ["k", *choices] if is_other else [*choices]
    if given:
        raise InputError(f"A Problem has its own {' and '.join(given)}. Pass that when you build it.")
    return source.reshaped(**shape) if shape else source
